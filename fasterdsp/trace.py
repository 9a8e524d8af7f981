import json
import sys
import textwrap
from typing import Any

import click

from controller.runtime.logs import printable
from fasterdsp import tables
from fasterdsp.client import Client, client_options
from fasterdsp.common import FAILED
from fasterdsp.tables import Row, port, rate, table

_HEADER = "switch", "in", "out", "packets", "bytes", "packets/s", "rate"


@click.command()
@click.argument("host")
@click.argument("group")
@click.option("--source", help="Only this sender's stream.")
@click.option("--vlan", type=int, help="By default, the one in which the host has joined.")
@click.option(
    "--seconds",
    type=click.FloatRange(0, 20),
    default=2,
    show_default=True,
    help="To measure rates for. Longer finds smaller losses.",
)
@client_options
def trace(
    host: str,
    group: str,
    source: str | None,
    vlan: int | None,
    as_json: bool,
    seconds: float = 2,
    **connection: Any,
) -> None:
    """Show a stream's path to a host, or why there is none; exit 1 if it is not served.

    HOST is a name, an IP address, a MAC address, or a port such as 3:1.
    """
    found = Client(**connection).get(
        "trace", host=host, group=group, source=source, vlan=vlan, seconds=seconds or None
    )
    if as_json:
        click.echo(json.dumps(found, indent=1))
    else:
        place = f" at port {port(found['at'])}" if found["at"] and port(found["at"]) != host else ""
        domain = f" in VLAN {found['vlan']}" if found["vlan"] else ""
        subject = f"{found['group']}{domain} to {host}{place}"
        if not found["streams"]:
            click.echo(_verdict(subject, found))
        for stream in found["streams"]:
            click.echo(_verdict(f"{subject}, from {tables.source(stream)}", stream))
            if stream["hops"]:
                click.echo(textwrap.indent(table(_HEADER, map(_hop, stream["hops"])), "  "))
            if pair := stream.get("redundancy"):
                click.echo(printable(f"  {_other_copy(pair)}"))
                click.echo(printable(f"  {tables.receiver(pair)} is {tables.protection(pair)}"))
        if hint := found.get("hint"):
            click.echo(printable(f"hint: {hint}"))
    sys.exit(0 if found["verdict"] == "served" else FAILED)


def _verdict(subject: str, finding: Row) -> str:
    why = finding.get("explanation") or finding["reason"]
    return printable(f"{subject}: {finding['verdict'].replace('_', ' ')}: {why}")


def _other_copy(pair: Row) -> str:
    name = "backup" if pair["copy"] == "main" else "main"
    copy, joined = pair["other_copy"], pair[f"{name}_port"]
    if not (copy and joined and (copy["arcs"] or pair["weakness"] != "one_copy")):
        return f"the {name} copy is {pair['other_group']}"
    way = " ".join([port(copy, "root", "root_port"), *map(tables.link, copy["arcs"]), port(joined)])
    return f"the {name} copy, {pair['other_group']} from {tables.source(copy)}, comes by {way}"


def _hop(hop: Row) -> list[object]:
    ports = (hop.get(f"{key}_name") or hop[key] for key in ("in_port", "out_port"))
    counts = ("-" if hop.get(key) is None else hop[key] for key in ("packets", "bytes", "packet_rate"))
    return [tables.switch_in(hop), *ports, *counts, rate(hop.get("rate"))]
