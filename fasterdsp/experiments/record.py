"""The JSON file from which an experiment can be run again."""

import contextlib
import hashlib
import json
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from fasterdsp.experiments.paper import Trial
from mininet_scripts.experiment.compare import versions
from topologies import InputError
from topologies.text import read_text, warn

_FORMAT = 1


class Record:
    def __init__(self, arguments: Sequence[str], saved: Mapping[str, Any] | None = None) -> None:
        """`arguments` hold every option that counts. For a rerun, `saved` is the first run's record."""
        self._saved, inputs = saved or {}, _digests(arguments)
        self.fields = {
            "format": _FORMAT,
            "arguments": list(arguments),
            "inputs": inputs,
            "versions": versions(),
        }
        for name, digest in self._saved.get("inputs", {}).items():
            if inputs.get(name, digest) != digest:
                warn(f"{name} has changed since the saved run")

    def write(self, path: Path, more: Mapping[str, Any]) -> Path:
        path.write_text(json.dumps({**self.fields, **more}, indent=1, default=str) + "\n", encoding="utf-8")
        return path

    def finish(self, path: Path, trials: Sequence[Trial]) -> Path:
        """For computed figures, which a rerun must give again."""
        text = repr([(*trial[:3], [f"{value:.9g}" for value in trial.figures.values()]) for trial in trials])
        self.fields["figures"] = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
        return self.write(path, {})

    def compare(self) -> None:
        if "figures" not in self._saved:
            return
        if self._saved["figures"] != self.fields.get("figures"):
            then = self._saved.get("versions", {})
            changed = [
                f"{name} was {then[name]}" for name, now in versions().items() if then.get(name, now) != now
            ]
            raise click.ClickException(
                "; ".join(["the figures differ from those of the saved run", *changed])
            )
        click.echo("The figures are the same as those of the saved run.")


def read(path: Path) -> dict[str, Any]:
    """Its `arguments` are a list of texts. Raises InputError."""
    try:
        saved = json.loads(read_text(path))
        # The releases wrote only the command, and only for an emulation.
        arguments = saved["arguments"] if "arguments" in saved else shlex.split(saved["command"])[2:]
        is_whole = isinstance(arguments, list) and all(isinstance(word, str) for word in arguments)
        is_whole &= all(isinstance(saved.get(key, {}), dict) for key in ("inputs", "versions"))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}") from None
    except (TypeError, KeyError, AttributeError, RecursionError):
        is_whole = False
    if not is_whole:
        raise InputError(f"{path}: expected the .json file that an experiment has written")
    if saved.get("format", _FORMAT) != _FORMAT:
        raise InputError(f"{path}: its format is {saved['format']!r}, and this release reads {_FORMAT}")
    return {**saved, "arguments": arguments}


def _digests(arguments: Sequence[str]) -> dict[str, str]:
    """Of the files that they name: maps, traces, configurations and algorithms."""
    values = [word.partition("=")[2] if word.startswith("--") else word for word in arguments]
    names = [name for value in values for name in (value, value.rpartition(":")[0]) if name]
    digests = {}
    for name in names:
        with contextlib.suppress(OSError, ValueError):
            if Path(name).is_file():
                digests[name] = hashlib.sha256(Path(name).read_bytes()).hexdigest()
    return digests
