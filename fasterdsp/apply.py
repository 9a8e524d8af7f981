import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import click

from controller.runtime.logs import printable
from fasterdsp.client import Body, Client, RefusedError, client_options
from fasterdsp.common import FAILED, WRONG_INPUT, reported
from fasterdsp.tables import Row, table

_BAD_REQUEST, _NOT_FOUND = 400, 404


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--set", "name", help="The set's name. By default, the one in the file, or else the file's own."
)
@click.option("--dry-run", is_flag=True, help="Show the difference and whether it fits, and change nothing.")
@click.option(
    "--wait", type=click.FloatRange(0, 600), default=30, show_default=True, help="Seconds for the receivers."
)
@client_options
def apply(
    files: tuple[Path, ...], name: str | None, dry_run: bool, wait: float, as_json: bool, **connection: Any
) -> None:
    """Make a stream set what the files say; exit 1 unless every receiver is then served.

    Each file is YAML, JSON, a spreadsheet's CSV, or SDP.
    """
    from fasterdsp import set_files

    with reported():
        names, parts = zip(*map(set_files.read, files), strict=True)
    entries, client = [entry for part in parts for entry in part], Client(**connection)
    if not (name := name or next(filter(None, names), None)) and len(files) > 1:
        raise click.UsageError("several files make one set, so it needs --set NAME")
    path = f"stream-sets/{quote(name := str(name or files[0].stem), safe='')}"
    kept = [entry.fields for entry in entries if entry.is_of_sdp and "receivers" not in entry.fields]
    body = {"streams": [entry.fields for entry in entries], "revision": None}
    try:
        revision = _keep_receivers(client, path, kept) if kept else None
        answer = client.submit("PUT", path, Body(body, revision), wait=wait, dry_run=dry_run)
    except RefusedError as error:
        if error.status == _BAD_REQUEST:
            placed = re.sub(
                r"streams\[(\d+)\](?:\.|(?=\W|$))",
                lambda m: entries[int(m[1])].place + ": " * m[0].endswith("."),
                error.message,
            )
            click.echo(printable(placed), err=True)
            sys.exit(WRONG_INPUT)
        if not (isinstance(answer := error.answer, dict) and "refused" in answer):
            raise
    unserved = answer.get("refused") or [
        {"group": stream["group"]} | receiver
        for stream in answer["streams"]
        for receiver in stream["receivers"]
        if receiver["status"] != "served"
    ]
    click.echo(
        json.dumps(answer, indent=1) if as_json else "\n".join(_lines(name, answer, unserved, dry_run))
    )
    sys.exit(FAILED if unserved else 0)


def _keep_receivers(client: Client, path: str, streams: list[Row]) -> int:
    """Returns the revision that they are of."""
    try:
        present = client.get(path)
    except RefusedError as error:
        if error.status != _NOT_FOUND:
            raise
        return 0
    receivers = {stream["group"]: stream["receivers"] for stream in present["streams"]}
    for stream in streams:
        stream["receivers"] = receivers.get(stream.get("group"), [])
    return int(present["revision"])


def _lines(name: str, answer: Row, unserved: list[Row], dry_run: bool) -> Iterator[str]:
    yield from map(printable, _difference(answer["changes"]))
    if unserved:
        rows = [
            [row["group"], row["port"] + _in(row), row.get("status", "refused"), row["reason"]]
            for row in unserved
        ]
        yield table(["group", "port", "status", "reason"], rows)
    if "refused" in answer:
        yield "Nothing was changed, since these receivers do not fit."
    elif dry_run:
        yield "It fits. Nothing was changed."
    else:
        total = sum(len(stream["receivers"]) for stream in answer["streams"])
        served = f"{total - len(unserved):,} of {total:,} receivers are served"
        yield printable(f"{name} is at revision {answer['revision']}: {served}.")


def _in(receiver: Row) -> str:
    return "" if (vlan := receiver.get("vlan")) is None else f" in VLAN {vlan}"


def _difference(changes: Row) -> Iterator[str]:
    from topologies.values import format_bandwidth

    def named(row: Row) -> str:
        return f"{row['group']} ({row['name']})" if row["name"] else str(row["group"])

    def shown(value: object) -> str:
        if isinstance(value, str):
            return format_bandwidth(float(value[:-3])) if re.fullmatch(r"\d+bps", value) else value
        return "none" if value is None else json.dumps(value)

    yield from (
        f"{sign} {named(row)}" for sign, key in (("-", "removed"), ("+", "added")) for row in changes[key]
    )
    for row in changes["changed"]:
        yield from (
            f"~ {named(row)}: {key} from {shown(row['from'][key])} to {shown(new)}"
            for key, new in row["to"].items()
        )
    for sign, key in ("-", "disconnected"), ("+", "connected"):
        yield from (
            f"{sign} {named(r)} to {' and '.join(filter(None, (r['port'], r['backup_port'])))}{_in(r)}"
            for r in changes[key]
        )
    if not any(changes.values()):
        yield "There is no difference."
