import json
import sys
import time
from typing import Any, NoReturn

import click

from controller.runtime.logs import printable
from fasterdsp.client import Client, NoAnswerError, client_options
from fasterdsp.common import INTERRUPTED
from fasterdsp.tables import LAYOUTS, table

_ALL = 10**6


def _follow(client: Client, as_json: bool, query: dict[str, Any]) -> NoReturn:
    """From the last few events on, through any restart of the controller."""
    events, after, is_lost = client.get("events", limit=_ALL if query["since"] else 10, **query), 0, False
    try:
        while True:
            for event in events:
                after, text = (
                    event["id"],
                    printable(f"{event['time']}  {event['level']:<7}  {event['message']}"),
                )
                click.echo(json.dumps(event) if as_json else text)
            try:
                # A controller that has lost its history numbers its events from 1 again.
                if is_lost and max((e["id"] for e in client.get("events", limit=1)), default=0) < after:
                    after = 0
                events, is_lost = client.get("events", after=after, limit=_ALL, wait=20, **query), False
            except NoAnswerError as error:
                if not is_lost:
                    click.echo(f"{error.message}; trying again", err=True)
                events, is_lost = [], True
                time.sleep(1)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)


@click.command()
@click.argument("view", type=click.Choice(list(LAYOUTS), case_sensitive=False), default="status")
@click.option("--group", help="Only this group's, for groups, streams, trees, pairs and events.")
@click.option("--source", help="With --group, only this source's, for streams, trees, pairs and events.")
@click.option("--switch", help="Only the events at this switch.")
@click.option("--port", help="Only the events at this port, such as 1:3, or on its cable.")
@click.option("--before", type=int, metavar="ID", help="Only the events before the one with this id.")
@click.option("--fold", is_flag=True, help="One line for what one cause did to many streams.")
@click.option(
    "--since", metavar="TIME", help="Only the events since a time ago, such as 10min, or since a date."
)
@click.option("--follow", "-f", is_flag=True, help="Go on printing events as they happen.")
@client_options
def show(
    view: str,
    group: str | None,
    as_json: bool,
    switch: str | None = None,
    since: str | None = None,
    follow: bool = False,
    source: str | None = None,
    port: str | None = None,
    before: int | None = None,
    fold: bool = False,
    **connection: Any,
) -> None:
    """Ask a running controller what it knows."""
    client = Client(**connection)
    if view != "events" and (switch or port or since or before is not None or fold or follow):
        raise click.UsageError("--switch, --port, --since, --before, --fold and --follow are for events")
    if follow and before is not None:
        raise click.UsageError("--follow waits for new events, so it does not go with --before")
    query = {"group": group, "source": source, "switch": switch, "port": port, "since": since}
    query["fold"] = "true" if fold else None
    if follow:
        _follow(client, as_json, query)
    answer = client.get(view, before=before, limit=_ALL if since else None, **query)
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
