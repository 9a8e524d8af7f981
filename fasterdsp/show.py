import json
from typing import Any

import click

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
    rows = [answer] if view == "status" else answer + (client.get("failed-links") if view == "links" else [])
    header, lines = LAYOUTS[view]
    click.echo(table(header.split(","), [line for row in rows for line in lines(row)]))
