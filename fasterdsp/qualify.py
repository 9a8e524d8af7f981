import contextlib
import signal
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import click

from fasterdsp.common import FAILED, config_option, reported

_Value = TypeVar("_Value")


def _parsed(parse: Callable[[str], _Value], text: str, option: str) -> _Value:
    try:
        return parse(text)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint=option) from None


@contextlib.contextmanager
def _on_signals(interrupt: Callable[[], None]) -> Iterator[None]:
    numbers = [
        n for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) != signal.SIG_IGN
    ]
    before = {number: signal.signal(number, lambda *_: interrupt()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@click.command()
@config_option
@click.option("--listen", metavar="[HOST:]PORT", help="In place of openflow.listen, as beside a controller.")
@click.option("--switch", metavar="SWITCH", help="Wait for this one, by its id or its name in the file.")
@click.option("--timeout", default="60s", show_default=True, metavar="TIME", help="How long to wait for it.")
@click.option(
    "--fill",
    type=click.IntRange(1, 10**6),
    metavar="MOST",
    help="Find its sizes by adding up to MOST flows, and as many group entries. Not for a switch in service.",
)
def qualify(
    path: Path | None, listen: str | None, switch: str | None, timeout: str, fill: int | None
) -> None:
    """Try a switch's features, and print the configuration that suits it; exit 1 if none does.

    It waits for one switch to connect, as `run` would. Its rules match no traffic, and are removed again.
    """
    import yaml

    from controller import config
    from controller.config.directory import accepting
    from controller.config.tls import server_context
    from controller.config.values import Address, parse_address, parse_switch
    from controller.model import switch_name
    from controller.network.naming import Naming
    from controller.qualify import arrival
    from controller.qualify.report import report
    from controller.qualify.session import QualifyError, Session
    from controller.qualify.survey import survey
    from controller.runtime.logs import printable
    from topologies.values import parse_duration

    def say(text: str) -> None:
        # The rules must be removed even if the terminal has gone.
        with contextlib.suppress(OSError):
            click.echo(printable(text), err=True)

    with reported(QualifyError):
        settings, naming = config.load(path), Naming()
        naming.set_names(settings.names)
        own, seconds = settings.openflow, _parsed(parse_duration, timeout, "--timeout")
        with accepting(naming):
            allowed = own.allowed_switches if switch is None else {_parsed(parse_switch, switch, "--switch")}
        tls = server_context(own.tls, path.parent if path else Path(), "openflow.tls")
        address = own.listen if listen is None else _parsed(parse_address, listen, "--listen")
        with arrival.listen(address) as listener:
            say(f"waiting for a switch on {Address(*listener.getsockname()[:2])}{' over TLS' * bool(tls)}")
            connection, arrived = arrival.wait_for_switch(listener, tls, allowed, seconds, say)
        naming.set_ports(arrived.dpid, arrived.ports)
        name = naming.switch(arrived.dpid)
        title = f"switch {switch_name(arrived.dpid)}" + f" ({name})" * bool(name)
        session = Session(connection, arrived)
        with connection.socket, _on_signals(session.interrupt):
            say(f"trying {title}, from {connection.peer}")
            found = survey(session, fill, say)
    for line in title, *report(found):
        click.echo(f"# {printable(line)}")
    if not (section := found.settings()):
        say("no profile fits this switch")
        sys.exit(FAILED)
    click.echo(yaml.safe_dump({"openflow": section}, sort_keys=False), nl=False)
