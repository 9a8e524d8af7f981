"""The findings as lines of text."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator

from controller.qualify.filling import Filled
from controller.qualify.findings import WITHOUT, Findings, Measure
from controller.qualify.trials import Faults
from controller.rules.layout import Table

_WIDTH = 100


def report(found: Findings) -> Iterator[str]:
    rows = [*_features(found.general | found.tables.get(found.table, {}) | found.pipeline)]
    used = found.general | found.tables.get(found.table, {}) | ({} if found.lacks("full") else found.pipeline)
    rows += [("note", f"without {name}, {cost}") for name, cost in WITHOUT.items() if used.get(name)]
    if found.table:
        rows.append(
            ("table", f"{found.table} takes the basic profile's flows; the switch must lead packets to it")
        )
    if found.tables:
        rows += _figures(found)
    for profile in "full", "basic":
        lacks = found.lacks(profile)
        rows.append((profile, f"does not fit, for lack of {_joined(lacks)}" if lacks else "fits"))
    for label, text in rows:
        yield from textwrap.wrap(text, _WIDTH, initial_indent=f"{label:<10}", subsequent_indent=" " * 12)


def _features(faults: Faults) -> Iterator[tuple[str, str]]:
    by_fault = defaultdict(list)
    for name, fault in faults.items():
        by_fault[fault].append(name)
    yield "has", _joined(by_fault.pop(None, ["nothing that was tried"]))
    for fault, names in by_fault.items():
        yield "lacks", f"{_joined(names)}: {fault}"


def _figures(found: Findings) -> Iterator[tuple[str, str]]:
    tables = [found.table] if found.lacks("full") else list(map(int, Table))
    by_size = defaultdict(list)
    for table in tables:
        by_size[found.table_sizes.get(table)].append(f"table {table}")
    told = "; ".join(f"{size:,} in {_joined(names)}" for size, names in by_size.items() if size)
    yield "flows", _size(told, found.filled_flows)
    if found.has_groups:
        yield "groups", _size(f"{found.max_groups:,}" if found.max_groups else "", found.filled_groups)
    rate = found.rate
    yield "rate", f"not measured: {rate}" if isinstance(rate, str) else f"{rate:,.0f} changes a second"
    yield "barriers", f"by listings, {_lag(found.lag_of_listings)}"
    yield "barriers", f"by packets, {_lag(found.lag_of_packets)}"


def _size(told: str, filled: Filled | None) -> str:
    text = f"it says {told}" if told else "it does not say how many"
    if filled:
        return f"{text}; it has room for {'at least ' * (not filled.is_full)}{filled.rules:,} of ours"
    return text if told else f"{text}; --fill finds out"


def _lag(lag: Measure) -> str:
    if isinstance(lag, str):
        return f"not measured: {lag}"
    return f"answered up to {lag * 1000:.0f} ms early" if lag else "not answered early"


def _joined(names: list[str]) -> str:
    """
    >>> _joined(["table 8", "table 9", "goto"]), _joined(["table 0"])
    ('tables 8 9, goto', 'table 0')
    """
    tables = [name.removeprefix("table ") for name in names if name.startswith("table ")]
    rest = [name for name in names if not name.startswith("table ")]
    return ", ".join([f"table{'s' * (len(tables) > 1)} {' '.join(tables)}"] * bool(tables) + rest)
