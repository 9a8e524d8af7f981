import json
import sys
from collections.abc import Iterator
from typing import Any

import click

from controller.runtime.logs import printable
from fasterdsp.client import Client, client_options
from fasterdsp.common import FAILED
from fasterdsp.tables import Row, port, stream, switch_in, table


@click.command()
@client_options
def whatif(as_json: bool, **connection: Any) -> None:
    """Try every single failure of a cable or a switch; exit 1 if one would cost a receiver its stream.

    Nothing changes. A switch's own sources and receivers are counted apart.
    """
    found = Client(**connection).get("whatif")
    click.echo(json.dumps(found, indent=1) if as_json else "\n".join(_lines(found)))
    sys.exit(0 if found["safe"] else FAILED)


def _lines(found: Row) -> Iterator[str]:
    def failure(row: Row) -> str:
        cable = row["cable"]
        return (
            f"cable {port(cable, 'from', 'from_port')} - {port(cable, 'to', 'to_port')}"
            if cable
            else f"switch {switch_in(row)}"
        )

    harmful, rows = [row for row in found["failures"] if row["receivers"]], []
    for row in harmful:
        rows += [[failure(row), stream(each), port(each), each["explanation"]] for each in row["receivers"]]
        if more := row["cut_off"] + row["no_room"] - len(row["receivers"]):
            rows.append([failure(row), f"and {more:,} more", "", ""])
    if rows:
        yield table(["failure", "stream", "receiver", "why"], rows)
    if own := [
        f"{switch_in(row)} ({row['on_the_switch']:,})" for row in found["failures"] if row["on_the_switch"]
    ]:
        yield printable(f"Receivers that go down with their own or their source's switch: {', '.join(own)}")
    tried = f"Of {found['cables']:,} cables and {found['switches']:,} switches"
    yield f"{tried}, {len(harmful) or 'none'} would cost {'any other' if own else 'a'} receiver its stream."
