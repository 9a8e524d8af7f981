import json
from typing import Any

import click

from controller.runtime.logs import printable
from fasterdsp.client import Client, client_options
from fasterdsp.tables import LAYOUTS, table


@click.command()
@click.argument("view", type=click.Choice(list(LAYOUTS), case_sensitive=False), default="status")
@click.option("--group", help="Only this group's, for groups and trees.")
@client_options
def show(view: str, group: str | None, as_json: bool, **connection: Any) -> None:
    """Ask a running controller what it knows."""
    client = Client(**connection)
    answer = client.get(view, group=group)
    if as_json:
        click.echo(json.dumps(answer, indent=1))
        return
    if view == "cluster" and not answer["members"]:
        click.echo("This controller runs alone: its configuration has no cluster section.")
        return
    more = client.get("failed-links") if view == "links" else []
    rows = [answer] if view in ("status", "cluster") else answer + more
    header, lines = LAYOUTS[view]
    click.echo(table(header.split(","), [line for row in rows for line in lines(row)]))
    for alarm in answer["alarms"] if view == "cluster" else ():
        click.echo(f"alarm: {printable(alarm)}")
