"""Printing results as Markdown."""

from collections.abc import Iterable, Mapping, Sequence

from tests.fasterdsp.released import RELEASE


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def print_comparison(title: str, old: Mapping[str, float], new: Mapping[str, float]) -> None:
    """The latest release's figures beside the checkout's."""
    rows = [(name, old[name], now, old[name] / now if now and old[name] else "") for name, now in new.items()]
    print_table([title, RELEASE, "now", "ratio"], rows)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int) else str(value)
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")
