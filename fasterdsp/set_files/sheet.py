"""A spreadsheet with a row for each stream, or for each of its receivers."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from fasterdsp.set_files.entry import Entry
from topologies import InputError, text
from topologies.document import quoted
from topologies.readers import delimited

_COLUMNS = {
    ("group",): "group, multicast group, multicast address, multicast",
    ("name",): "name, stream, label",
    ("vlan",): "vlan",
    ("source", "address"): "source, source address, source ip, address",
    ("source", "port"): "source port",
    ("bandwidth",): "bandwidth, bitrate, bit rate, rate",
    ("priority",): "priority",
    ("max_delay",): "max delay",
    ("backup", "group"): "backup, backup group",
    ("backup", "source", "address"): "backup source, backup source address, backup source ip",
    ("backup", "source", "port"): "backup source port",
    ("backup", "vlan"): "backup vlan",
    ("backup", "max_skew"): "max skew",
    ("receivers",): "receivers, receiver, receiver port, receiver ports, destination, destinations",
    ("backup_ports",): "backup receivers, backup receiver, backup receiver port, backup port, backup ports",
    ("receiver_vlan",): "receiver vlan, receivers vlan, destination vlan",
    ("receiver_backup_vlan",): "backup receiver vlan",
}
_PLACES = {name: place for place, names in _COLUMNS.items() for name in names.split(", ")}
_QUANTITIES = "bandwidth", "max_delay", "max_skew"
_MOST_TITLES = 10
_Column = tuple[tuple[str, ...], str]
"""Where its cells go in a stream, and the unit that its heading gives."""


def read(content: str, name: str) -> list[Entry]:
    rows, columns = _table(content, name)
    streams: dict[str, Entry] = {}
    for line, cells in rows:
        where = f"{name}:{line}"
        if kind := _other_kind(cells, columns, is_first=line == rows[0][0]):
            text.warn(f"{where}: is taken for a row of {kind}, and is skipped")
            continue
        if any(cells[max(columns) + 1 :]) and len(cells) > columns.width:
            raise InputError(f"{where}: has more cells than the header; put quotes round a cell with a comma")
        given = {
            place: _value(cells[at], place[-1], unit, columns.thousands, where)
            for at, (place, unit) in columns.items()
            if cells[at : at + 1] > [""]
        }
        if not given or list(map(_column, cells)) == columns.headings:
            continue
        if ("group",) not in given:
            raise InputError(f"{where}: has no group; repeat it in each of a stream's rows")
        entry = streams.setdefault(given["group",].lower(), Entry({"receivers": []}, where))
        receivers = _receivers(given.pop(("receivers",), ""), given.pop(("backup_ports",), ""), where)
        vlans = {
            key: cell for key in ("vlan", "backup_vlan") if (cell := given.pop((f"receiver_{key}",), ""))
        }
        entry.fields["receivers"] += [receiver | vlans for receiver in receivers]
        for (*parents, key), value in given.items():
            fields = entry.fields
            for parent in parents:
                fields = fields.setdefault(parent, {})
            if fields.setdefault(key, value).lower() != value.lower():
                raise InputError(
                    f"{where}: {key} is {quoted(value)}, but {quoted(fields[key])} in the group's earlier row"
                )
    if not streams:
        raise InputError(f"{name}: has a header and no streams")
    return list(streams.values())


class _Columns(dict[int, _Column]):
    def __init__(self, cells: list[str], delimiter: str) -> None:
        self.thousands = ",." if delimiter == ";" else ","
        """What might part them. Semicolons are written where the comma is the decimal mark."""
        self.headings, self.width = list(map(_column, cells)), len(cells)
        super().__init__({at: column for at, column in enumerate(self.headings) if column})


def _other_kind(cells: list[str], columns: _Columns, is_first: bool) -> str | None:
    """What a row is, if it is no stream's. Units stand in for those that the headings lack."""
    (group,) = (cells[at : at + 1] for at, (place, _) in columns.items() if place == ("group",))
    if re.search("[.:]\\w", "".join(group)):
        return None
    if not (is_first and delimited.are_units(cells)):
        return "totals" if any(map(delimited.is_total, cells)) else None
    for at, (place, unit) in list(columns.items()):
        columns[at] = place, unit or "".join(cells[at : at + 1]).strip("()[]- ")
    return "units"


def _table(content: str, name: str) -> tuple[list[tuple[int, list[str]]], _Columns]:
    """The rows below the header, each with its line."""
    for delimiter in ",;\t|":
        rows = _rows(content, delimiter, name)
        for line, cells in (row for _, row in zip(range(_MOST_TITLES), rows, strict=False)):
            columns = _Columns(cells, delimiter)
            if ("group",) not in (places := [place for place, _ in columns.values()]):
                continue
            if repeated := [cells[at] for at, (place, _) in columns.items() if places.count(place) > 1]:
                raise InputError(
                    f"{name}:{line}: the columns {' and '.join(map(quoted, repeated))} mean the same"
                )
            if unknown := [cell for at, cell in enumerate(cells) if cell and at not in columns]:
                text.warn(f"{name}:{line}: these columns are not used: {', '.join(map(quoted, unknown))}")
            return list(rows), columns
    raise InputError(
        f"{name}:1: expected YAML or JSON with the key streams, SDP, or CSV with a column called group"
    )


def _rows(content: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells := [" ".join(cell.split()) for cell in cells]) and not cells[0].startswith("#"):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{name}:{reader.line_num}: not valid CSV: {error}") from None


def _column(heading: str) -> _Column | None:
    heading = unicodedata.normalize("NFKC", heading)
    words, unit = (
        found.groups() if (found := re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", heading)) else (heading, "")
    )
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\s_.-]+", " ", words).strip(" :*").lower()
    return (_PLACES[words], unit) if words in _PLACES else None


def _value(cell: str, key: str, unit: str, thousands: str, where: str) -> str:
    """A spreadsheet may write 7 as 7.0, 1.5 as 1,5, and guard a cell with an apostrophe."""
    cell = cell.removeprefix("'")
    if key not in _QUANTITIES:
        return re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell) if key.endswith(("vlan", "priority")) else cell
    if re.match(rf"[1-9]\d{{0,2}}[{thousands}]\d{{3}}(?!\d)", cell):
        raise InputError(f"{where}: {key} {quoted(cell)} could have a decimal mark or a thousands separator")
    cell = re.sub(r"^(\d+),(\d+)", r"\1.\2", cell)
    return f"{cell} {unit}" if unit and re.fullmatch(r"[\d.]+([eE][+-]?\d+)?", cell) else cell


def _receivers(ports: str, backup_ports: str, where: str) -> list[dict[str, Any]]:
    """A switch's name may have spaces, so a space parts two ports only after a port's own name."""
    mains, backups = (re.findall(r"[^\s,;][^,;:]*(?::[^\s,;]*)?", cell) for cell in (ports, backup_ports))
    if backups and len(backups) != len(mains):
        raise InputError(
            f"{where}: has {len(mains)} receivers and {len(backups)} backup ports; expected one for each"
        )
    return [
        {"port": port} | ({"backup_port": backups[at]} if backups else {}) for at, port in enumerate(mains)
    ]
