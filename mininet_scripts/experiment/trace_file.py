"""A workload from a CSV file, with an event in each row."""

import contextlib
import ipaddress
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from mininet_scripts.blueprint import Blueprint
from mininet_scripts.experiment.workload import Action, Script, Verb, nth_group
from topologies.document import quoted
from topologies.readers import delimited
from topologies.readers.draft import Draft
from topologies.text import WINDOWS, read_text
from topologies.values import parse_bandwidth, parse_duration

MAX_EVENTS = 200_000
_COLUMNS = {
    "time": "time t seconds timestamp",
    "event": "event action verb type",
    "host": "host node switch from",
    "group": "group stream channel",
    "to": "to",
    "bandwidth": "bandwidth rate",
}
_VERBS: dict[str, Verb] = {
    "send": "send",
    "start": "send",
    "stop": "stop_sending",
    "stop_sending": "stop_sending",
    "join": "join",
    "leave": "leave",
    "cut": "cut",
    "restore": "restore",
}
_ENDINGS: dict[Verb, Verb] = {"join": "leave", "send": "stop_sending", "cut": "restore"}
_LAST_FOR = 1.0
"""What is still going on at the last event gets so many seconds more."""


def read_trace(path: Path, blueprint: Blueprint) -> Script:
    """Times count from the first event. Raises InputError, with the line."""
    draft = Draft(str(path))
    rows = sorted(_rows(read_text(path, legacy=WINDOWS).splitlines(), draft), key=lambda row: row[0])
    if not rows:
        raise draft.error("there are no events")
    names, groups = _Names(blueprint), _groups([cells.get("group", "") for *_, cells in rows])
    actions, going_on, bandwidths = list[Action](), dict[tuple[Verb, str, str], None](), dict[str, float]()
    for time, draft.line, cells in rows:
        try:
            action = _action(time - rows[0][0], cells, names, groups)
            _follow(action, going_on)
            if cells.get("bandwidth"):
                _declare(action, parse_bandwidth(cells["bandwidth"]), bandwidths)
        except ValueError as error:
            raise draft.error(str(error)) from None
        actions.append(action)
    sent = {action.group for action in actions if action.verb == "send"}
    for action, (_, draft.line, cells) in zip(actions, rows, strict=True):
        if action.verb == "join" and action.group not in sent:
            sent.add(action.group)
            draft.warn(f"no row sends to the group {quoted(cells['group'])}")
    duration = actions[-1].time + _LAST_FOR * bool(going_on or not actions[-1].time)
    endings = sorted(Action(duration, *ending) for ending in going_on)
    return Script(actions + endings, duration, bandwidths)


def _rows(lines: list[str], draft: Draft) -> Iterator[tuple[float, int, dict[str, str]]]:
    """Each with its time and its line."""
    for delimiter in ",;\t":
        rows = delimited.rows(lines, delimiter, draft)
        headers = (list(map(_column, cells)) for _, (_, cells) in zip(range(10), rows, strict=False))
        if columns := next((names for names in headers if {"time", "event"} <= set(names)), None):
            break
    else:
        draft.line = 1
        raise draft.error("expected a header with the columns time, event, host and group")
    for number, (line, cells) in enumerate(rows):
        if number >= MAX_EVENTS:
            raise draft.error(f"the limit is {MAX_EVENTS:,} events")
        if any(cells[len(columns) :]):
            raise draft.error(f"there are {len(cells)} cells, and the header has {len(columns)}")
        named = {name: cell for name, cell in zip(columns, cells, strict=False) if cell}
        time = named.get("time", "")
        try:
            yield parse_duration(time if delimiter == "," else time.replace(",", ".")), line, named
        except ValueError as error:
            raise draft.error(f"time: {error}") from None


def _column(title: str) -> str:
    plain = re.sub(r"\s*[(\[]\s*s(ec(onds)?)?\s*[)\]]$|_s$", "", title.strip().lower())
    return next((name for name, titles in _COLUMNS.items() if plain in titles.split()), "")


def _groups(written: list[str]) -> dict[str, str]:
    """The address for each. A name gets one that the file does not use."""
    groups = {}
    for text in written:
        with contextlib.suppress(ValueError):
            groups[text] = str(ipaddress.ip_address(text))
    taken = set(groups.values())
    unused = (group for group in map(nth_group, count()) if group not in taken)
    return groups | dict(
        zip(dict.fromkeys(t for t in written if t and t not in groups), unused, strict=False)
    )


class _Names:
    """A switch's name or label stands for its first host."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._switches = {label.casefold(): switch for switch, label in blueprint.labels.items()}
        self._switches |= {switch.casefold(): switch for switch in blueprint.dpids}
        first = {host.end.switch: name for name, host in reversed(blueprint.hosts.items())}
        self._hosts = {text: first.get(switch) for text, switch in self._switches.items()}
        self._hosts |= {name.casefold(): name for name in blueprint.hosts}
        self._cables = {(tail.switch, head.switch) for tail, head in blueprint.links}

    def host(self, text: str) -> str:
        if not (host := self._hosts.get(text.casefold())):
            is_bare = text.casefold() in self._hosts
            raise ValueError(f"switch {text} has no host" if is_bare else f"there is no host {quoted(text)}")
        return host

    def cable(self, one: str, other: str) -> tuple[str, str]:
        tail, head = sorted(self._switches.get(text.casefold(), "") for text in (one, other))
        if (tail, head) not in self._cables:
            raise ValueError(f"there is no cable between {quoted(one)} and {quoted(other)}")
        return tail, head


def _action(time: float, cells: dict[str, str], names: _Names, groups: dict[str, str]) -> Action:
    if not (verb := _VERBS.get((event := cells.get("event", "")).lower())):
        raise ValueError(f"expected send, stop, join, leave, cut or restore, got {quoted(event)}")
    host, group = cells.get("host", ""), cells.get("group", "")
    if verb in ("cut", "restore"):
        return Action(time, verb, *names.cable(host, cells.get("to", group)))
    address = ipaddress.ip_address(groups.get(group, "0.0.0.0"))
    is_link_local = (
        address.packed[:3] == b"\xe0\0\0" if address.version == 4 else address.packed[1] & 0xF <= 2
    )
    if not address.is_multicast or is_link_local:
        raise ValueError(f"expected a name or a routed multicast address as the group, got {quoted(group)}")
    return Action(time, verb, names.host(host), groups[group])


def _follow(action: Action, going_on: dict[tuple[Verb, str, str], None]) -> None:
    _, verb, host, group = action
    if (key := (_ENDINGS.get(verb, verb), host, group)) not in going_on and verb in _ENDINGS:
        going_on[key] = None
    elif verb in _ENDINGS:
        raise ValueError(f"the same {verb} for {host} has not ended")
    elif key in going_on:
        del going_on[key]
    else:
        raise ValueError(f"nothing that this could end is going on for {host}")


def _declare(action: Action, bandwidth: float, bandwidths: dict[str, float]) -> None:
    if action.verb in ("cut", "restore") or not 1e3 <= bandwidth <= 4e12:
        raise ValueError("a bandwidth is a group's, and from 1kbps to 4Tbps")
    if bandwidths.setdefault(action.group, bandwidth) != bandwidth:
        raise ValueError("the group has another bandwidth in an earlier row")
