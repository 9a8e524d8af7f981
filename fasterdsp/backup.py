"""Commands for what the controller has stored."""

import json
from pathlib import Path
from typing import Any

import click

from controller.runtime.logs import printable
from fasterdsp.client import Body, Client, client_options
from fasterdsp.common import output_file, reported


@click.command()
@click.argument("file", **output_file())
@client_options
def backup(file: Path, as_json: bool, **connection: Any) -> None:
    """Save all that has been set through the API, stream sets included. The configuration file is not."""
    stored = Client(**connection).get("backup")
    with reported(OSError), click.open_file(file, "w", "utf-8", atomic=True) as saved:
        saved.write(json.dumps(stored, indent=1) + "\n")
    counts = {
        kind: len(entries) for kind, entries in stored.items() if kind not in ("version", "switch_names")
    }
    click.echo(
        json.dumps(counts) if as_json else f"Saved {_counted(counts)} in {click.format_filename(file)}."
    )


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@client_options
def restore(file: Path, as_json: bool, **connection: Any) -> None:
    """Replace all that has been set through the API with a backup, a state.json or a cluster-state.json."""
    from controller.config.store import MAX_BYTES
    from topologies.text import InputError, read_text

    with reported():
        try:
            stored = json.loads(read_text(file, MAX_BYTES))
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"{file}: is not a backup, since it is not JSON: {error}") from None
    found = Client(**connection).submit("PUT", "backup", Body(stored))
    text = f"Restored {_counted(found['after'])}, in the place of {_counted(found['before'])}."
    click.echo(json.dumps(found) if as_json else text)


@click.command()
@click.argument("switch")
@client_options
def forget(switch: str, as_json: bool, **connection: Any) -> None:
    """Forget a switch that is gone for good, with its cables and all that the API has set for it."""
    found = Client(**connection).send("DELETE", "switches", switch=switch)
    text = f"Switch {switch} is forgotten, and so are {found['removed']} entries that were set for it."
    click.echo(json.dumps(found) if as_json else printable(text))


def _counted(counts: dict[str, int]) -> str:
    return (
        ", ".join(f"{kind.replace('_', ' ')}: {count:,}" for kind, count in counts.items() if count)
        or "nothing"
    )
