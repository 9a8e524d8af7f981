"""What is worth keeping when a test fails."""

import json
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from mininet_scripts.blueprint import Blueprint
from mininet_scripts.errors import LabError
from mininet_scripts.inside.commands import SCRATCH
from mininet_scripts.sandbox import Sandbox

_VIEWS = "status", "switches", "links", "failed-links", "groups", "trees", "pairs"


def verdicts(
    api: Callable[[str], Any], blueprint: Blueprint, group: str, hosts: Iterable[str], source: str | None
) -> Iterator[str]:
    """The controller's own account of why each host does or does not get a group."""
    only = f"&source={blueprint.host(source).address_for(group)}" if source else ""
    for host in sorted(hosts):
        end = blueprint.host(host).end
        place = (
            f"{blueprint.dpids[end.switch]}:{end.port}"
            if end.switch in blueprint.dpids
            else blueprint.host(host).mac
        )
        try:
            found = api(f"trace?host={place}&group={group}{only}")
        except LabError as error:
            yield f"the controller cannot be asked about {host}: {str(error).splitlines()[0]}"
            return
        yield f"the controller says of {host}: {found['verdict'].replace('_', ' ')}: {found['explanation']}"


def save(
    folder: Path, sandbox: Sandbox, switches: Iterable[str], log: Callable[[], str], api: Callable[[str], Any]
) -> None:
    """A part that cannot be had, such as a stopped switch's rules, is replaced by the reason."""

    def output(*command: str) -> str:
        return str(sandbox.call("run", list(command)))

    def rules(switch: str) -> str:
        kinds = "flows", "groups", "meters"
        return "".join(output("ovs-ofctl", "-O", "OpenFlow13", f"dump-{kind}", switch) for kind in kinds)

    parts: dict[str, Callable[[], str]] = {"controller.log": log}
    parts |= {name: partial(output, "cat", str(SCRATCH / name)) for name in ("config.yaml", "ovs.log")}
    parts["controller.json"] = lambda: json.dumps({view: api(view) for view in _VIEWS}, indent=1)
    parts |= {f"{switch}.rules": partial(rules, switch) for switch in switches}
    folder.mkdir(parents=True, exist_ok=True)
    for name, read in parts.items():
        try:
            text = read()
        except LabError as error:
            text = f"{error}\n"
        (folder / name).write_text(text, encoding="utf-8")
