import json
import sys
import textwrap
from typing import Any

import click

from controller.model import switch_name
from controller.runtime.logs import printable
from fasterdsp.client import Client, client_options
from fasterdsp.common import FAILED
from fasterdsp.tables import Row, port, table

_COLUMNS = "in_port", "out_port", "packets", "bytes"


@click.command()
@click.argument("host")
@click.argument("group")
@click.option("--source", help="Only this sender's stream.")
@click.option("--vlan", type=int, help="By default, the one in which the host has joined.")
@client_options
def trace(
    host: str, group: str, source: str | None, vlan: int | None, as_json: bool, **connection: Any
) -> None:
    """Show a stream's path to a host, or why there is none; exit 1 if it is not served.

    HOST is an IP address, a MAC address, or a port such as 3:1.
    """
    found = Client(**connection).get("trace", host=host, group=group, source=source, vlan=vlan)
    if as_json:
        click.echo(json.dumps(found, indent=1))
    else:
        place = f" at port {port(found['at'])}" if found["at"] and port(found["at"]) != found["host"] else ""
        domain = f" in VLAN {found['vlan']}" if found["vlan"] else ""
        subject = f"{found['group']}{domain} to {found['host']}{place}"
        if not found["streams"]:
            click.echo(_verdict(subject, found))
        for stream in found["streams"]:
            click.echo(_verdict(f"{subject}, from {stream['source']}", stream))
            if stream["hops"]:
                click.echo(
                    textwrap.indent(
                        table(["switch", "in", "out", "packets", "bytes"], map(_hop, stream["hops"])), "  "
                    )
                )
    sys.exit(0 if found["verdict"] == "served" else FAILED)


def _verdict(subject: str, finding: Row) -> str:
    return printable(f"{subject}: {finding['verdict'].replace('_', ' ')}: {finding['reason']}")


def _hop(hop: Row) -> list[object]:
    return [switch_name(hop["switch"]), *("-" if hop[name] is None else hop[name] for name in _COLUMNS)]
