"""The controller's configuration in a lab: the user's, the map's costs, and later changes."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import yaml

from mininet_scripts.blueprint import Blueprint, Link
from mininet_scripts.hardware import Hardware, with_profile
from topologies.values import parse_dpid

_FIT_LABEL = re.compile(r"(?=.*[^\W0-9a-fA-FxX])[^\W\d][\w .,()'/-]{0,63}")
"""One that the controller cannot take for an id or an address."""
_CONNECTING = "listen", "tls", "allowed_switches"


class Settings:
    def __init__(
        self, blueprint: Blueprint, config: Mapping[str, Any], hardware: Mapping[str, Hardware] | None = None
    ) -> None:
        self._blueprint, self._hardware = blueprint, hardware or {}
        self.sections = dict(config)
        self._by_name: dict[str, Any] = {}
        self.costs: dict[Link, float] = {}
        self.drained_links: set[Link] = set()
        self.drained_switches: set[int] = set()

    def text(self, own: Mapping[str, Any] | None = None) -> str:
        return yaml.safe_dump(self.values(own))

    def values(self, own: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """`own` holds the sections of one member of a cluster."""
        # The lab has a loopback, a state directory and an etcd of its own.
        rest = {
            name: section
            for name, section in self.sections.items()
            if name not in ("openflow", "api", "state", "cluster")
        }
        if own:
            given = self.sections.get("cluster") or {}
            rest |= {**own, "cluster": own["cluster"] | {key: given[key] for key in given.keys() & {"lease"}}}
        if openflow := self._openflow() | rest.get("openflow", {}):
            rest["openflow"] = openflow
        return (
            rest
            | {"costs": self._costs(), "drain": self._drain()}
            | self._admission()
            | {"names": self._names()}
        )

    def _openflow(self) -> dict[str, Any]:
        given = with_profile(self.sections, self._hardware).get("openflow") or {}
        return {key: value for key, value in given.items() if key not in _CONNECTING}

    def _names(self) -> Any:
        return with_names(self._blueprint, self.sections)["names"]

    def _key(self, entry: Mapping[str, Any]) -> tuple[int, int, int]:
        tail, head = (self._dpid(entry[end]) for end in ("from", "to"))
        return tail, head, int(entry.get("from_port") or 0)

    def _dpid(self, switch: Any) -> int:
        return parse_dpid(self._by_name.get(str(switch).strip().casefold(), switch))

    def _admission(self) -> dict[str, Any]:
        """The bandwidths of the cables to hosts, unless the user gives their ports others."""
        given = self.sections.get("admission") or {}
        named = {str(entry.get("port")) for entry in given.get("ports") or []}
        ports = {
            f"{self._blueprint.dpids[tail.switch]}:{tail.port}": f"{data['bandwidth']:.0f}bps"
            for (tail, _), data in self._blueprint.host_links.items()
            if "bandwidth" in data and tail.switch in self._blueprint.dpids
        }
        more = [{"port": port, "bandwidth": rate} for port, rate in ports.items() if port not in named]
        return {"admission": given | {"ports": [*(given.get("ports") or []), *more]}} if more else {}

    def _name(self, link: Link) -> dict[str, Any]:
        tail, head = (hex(self._blueprint.dpids[end.switch]) for end in link)
        return {"from": tail, "to": head, "from_port": link.tail.port}

    def _costs(self) -> dict[str, Any]:
        """From the weakest to the strongest: the map, the user's `costs`, and costs changed since."""
        costs = dict(self.sections.get("costs") or {})
        self._by_name = {_name_in(entry): dpid for dpid, entry in (self._names()["switches"] or {}).items()}
        listed = costs.get("links") or []
        entries = {self._key(entry): entry for entry in [*filter(None, map(_way_back, listed)), *listed]}
        for link, data in self._blueprint.links.items():
            key = self._key(name := self._name(link))
            given = entries.get(key) or entries.get((*key[:2], 0))
            # Naming a metric asks for it to be used, and a cost would override it.
            is_priced = "metric" in costs or (given or {}).keys() & {"cost", "bandwidth"}
            values: dict[str, Any] = {} if is_priced else {"cost": float(data.get("weight", 1))}
            if link in self._blueprint.impairments and "delay" in data:
                values |= {"delay": f"{self._blueprint.impairments[link].delay}s"}
            if "bandwidth" in data:
                values |= {"bandwidth": f"{data['bandwidth']:.0f}bps"}
            values |= (given or {}) | ({"cost": float(self.costs[link])} if link in self.costs else {})
            if values:
                entries[key] = {k: v for k, v in values.items() if k not in ("both", "to_port")} | name
        return costs | {"links": list(entries.values())}

    def _drain(self) -> dict[str, Any]:
        given = self.sections.get("drain") or {}
        return {
            "links": [*(given.get("links") or []), *map(self._name, sorted(self.drained_links))],
            "switches": [*(given.get("switches") or []), *map(hex, sorted(self.drained_switches))],
        }


def with_names(blueprint: Blueprint, config: Mapping[str, Any]) -> dict[str, Any]:
    """A configuration with the map's names for switches and for hosts, unless it has its own."""
    labels = Counter(label.casefold() for label in blueprint.labels.values())
    switches = {}
    for switch, dpid in blueprint.dpids.items():
        label = blueprint.labels.get(switch, "")
        is_fit = _FIT_LABEL.fullmatch(label) and labels[label.casefold()] == 1
        switches[hex(dpid)] = {
            "name": label if is_fit else switch,
            "position": blueprint.positions.get(switch),
        }
    if len({_name_in(entry) for entry in switches.values()}) < len(switches):
        switches = {dpid: entry | {"name": None} for dpid, entry in switches.items()}
    cards = (
        (name, card) for name, host in blueprint.hosts.items() for card in (host, blueprint.second_card(name))
    )
    hosts = {address: name for name, card in cards for address in card[1:]}
    given = config.get("names") or {}
    return {
        **config,
        "names": {"switches": switches, "hosts": hosts} | given if isinstance(given, dict) else given,
    }


def _way_back(entry: Mapping[str, Any]) -> dict[str, Any] | None:
    ends = {
        "from": entry.get("to"),
        "to": entry.get("from"),
        "from_port": entry.get("to_port"),
        "to_port": None,
    }
    return {**entry, **ends, "both": False} if str(entry.get("both")).lower() in ("true", "yes") else None


def _name_in(entry: Any) -> str:
    return str(entry.get("name") if isinstance(entry, dict) else entry).casefold()
