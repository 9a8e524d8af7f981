"""Showing how far a long computation has got."""

import contextlib
import logging
from collections.abc import Callable, Iterator

import click
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress


class _Echo(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(record.getMessage(), err=True)


_ECHO = _Echo()


@contextlib.contextmanager
def progress() -> Iterator[Callable[[str], Callable[[float], None]]]:
    """A bar on a terminal, and elsewhere a line every five seconds. Yields what starts a named task."""
    solver = logging.getLogger("dsp.compiled")
    solver.setLevel(logging.INFO)
    solver.addHandler(_ECHO)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task, reported_at = bar.add_task("reading", total=1), bar.get_time()

        def starting(name: str) -> Callable[[float], None]:
            def advance(done: float) -> None:
                nonlocal reported_at
                bar.update(task, completed=done)
                if not console.is_terminal and bar.get_time() > reported_at + 5:
                    reported_at = bar.get_time()
                    click.echo(f"{name}: {done:.0%} done", err=True)

            bar.reset(task, description=escape(name))
            return advance

        yield starting
