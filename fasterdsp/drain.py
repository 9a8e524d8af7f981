import json
import sys
from typing import Any

import click

from controller.runtime.logs import printable
from fasterdsp.client import Client, client_options
from fasterdsp.common import FAILED
from fasterdsp.tables import Row, link, outlet, receiver, stream, table

_WHAT = click.argument("words", nargs=-1, required=True, metavar="link A B | switch S")


def _target(words: tuple[str, ...]) -> tuple[str, dict[str, str]]:
    match [words[0].lower(), *words[1:]]:
        case ["link" | "cable", tail, head]:
            return "drain/links", {"from": tail, "to": head}
        case ["switch", switch]:
            return "drain/switches", {"switch": switch}
    raise click.UsageError("expected link A B, or switch S")


@click.command()
@_WHAT
@click.option("--port", "from_port", help="A's port, to choose one of several cables.")
@click.option(
    "--dry-run", is_flag=True, help="Give the answer and the trees that would move, and change nothing."
)
@click.option(
    "--timeout", type=click.FloatRange(0, 600), default=60, show_default=True, help="Seconds to wait."
)
@client_options
def drain(
    words: tuple[str, ...],
    from_port: str | None,
    dry_run: bool,
    timeout: float,
    as_json: bool,
    **connection: Any,
) -> None:
    """Move traffic off a cable or a switch; exit 0 only if it is then safe to pull.

    A, B and S are switches' names or datapath ids.
    """
    client, (path, fields) = Client(**connection), _target(words)
    found = client.get(f"preview/{path}", from_port=from_port, **fields) if dry_run else None
    found = found or client.send("POST", path, from_port=from_port, wait=timeout, **fields)["outcome"]
    click.echo(json.dumps(found, indent=1) if as_json else "\n".join(_lines(found, " ".join(words), dry_run)))
    sys.exit(0 if found["safe"] else FAILED)


@click.command()
@_WHAT
@click.option("--port", "from_port", help="A's port, if the drain named one.")
@client_options
def undrain(words: tuple[str, ...], from_port: str | None, as_json: bool, **connection: Any) -> None:
    """Put a drained cable or switch back in service, and say so if another drain still holds it."""
    client, (path, fields) = Client(**connection), _target(words)
    found = client.get(f"preview/{path}", undo="true", from_port=from_port, **fields)
    reasons = [obstacle["explanation"] for obstacle in found["obstacles"]]
    if found["removes"] or not reasons:
        client.send("DELETE", path, from_port=from_port, **fields)
    state = f"stays drained: {'; '.join(reasons)}" if reasons else "is back in service"
    answer = {"undrained": fields} | ({"obstacles": found["obstacles"]} if reasons else {})
    click.echo(json.dumps(answer) if as_json else printable(f"{' '.join(words)} {state}."))
    sys.exit(FAILED if reasons and not found["removes"] else 0)


def _lines(found: Row, subject: str, dry_run: bool) -> list[str]:
    lines = []
    if found.get("moves"):
        moves = [
            [
                stream(move),
                f"{move['cost']:g} to {move['new_cost']:g}",
                *(" ".join(map(link, move[key])) for key in ("gained", "lost")),
            ]
            for move in found["moves"]
        ]
        lines += [
            f"Trees that would move: {found['moving_streams']}",
            table(["stream", "cost", "gains", "loses"], moves),
        ]
    elif dry_run:
        lines.append("No tree would move.")
    if found.get("unprotected"):
        exposed = [[stream(row), receiver(row), row["explanation"]] for row in found["unprotected"]]
        lines.append(f"Receivers that would be left unprotected: {found['unprotected_receivers']}")
        lines.append(table(["stream", "receiver", "why"], exposed))
    if found["dependents"]:
        rows = [
            [stream(row), " ".join(map(outlet, row["receivers"])) or "it is still moving"]
            for row in found["dependents"]
        ]
        lines.append(f"Streams that {'would ' * dry_run}still depend on it: {found['dependent_streams']}")
        lines.append(table(["stream", "receivers"], rows))
    lines += [printable(f"Obstacle: {obstacle['explanation']}.") for obstacle in found["obstacles"]]
    verdict = "safe" if found["safe"] else "NOT safe"
    if dry_run:
        return [
            *lines,
            printable(f"After a drain, {subject} would be {verdict} to pull. Nothing was changed."),
        ]
    rest = "" if found["safe"] else " It stays drained until `fasterdsp undrain`."
    return [*lines, printable(f"{subject} is drained, and {verdict} to pull.{rest}")]
