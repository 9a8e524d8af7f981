"""What differs between two configurations, in the terms of what has to be done again."""

from operator import attrgetter
from typing import NamedTuple

from controller.config import Config
from controller.config.values import Network
from controller.model import Stream


class SettingsChange(NamedTuple):
    streams: set[Stream]
    """Those whose static source has come, gone or moved."""
    ranges: set[Network]
    """Those of groups whose declaration has."""
    touches_all_streams: bool
    """Any stream may now be allowed or admitted otherwise."""
    changes_trees: bool
    """Trees are chosen in another way."""
    changes_links: bool
    changes_rules: bool
    """Every switch's own rules may differ."""


def compare(old: Config, new: Config) -> SettingsChange:
    def differ(*keys: str) -> bool:
        return any(attrgetter(key)(old) != attrgetter(key)(new) for key in keys)

    sources = [{(Stream(s.address, s.group, s.vlan), s.port) for s in c.static.sources} for c in (old, new)]
    declared = [{(d.groups, d.bandwidth, d.priority) for d in c.admission.streams} for c in (old, new)]
    admission = (f"admission.{key}" for key in type(new.admission).model_fields if key != "streams")
    return SettingsChange(
        streams={stream for stream, _ in sources[0] ^ sources[1]},
        ranges={groups for groups, *_ in declared[0] ^ declared[1]},
        touches_all_streams=differ("policy", "vlans", *admission),
        changes_trees=differ("routing", "costs.metric"),
        changes_links=differ("costs.links"),
        changes_rules=differ("vlans", "limits", "policy") or checks_copies(old) != checks_copies(new),
    )


def checks_copies(config: Config) -> bool:
    """Whether a group's packet could get round the configuration by being sent to a host's MAC address."""
    return bool(config.policy.send or config.policy.receive or config.static.sources)
