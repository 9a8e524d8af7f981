"""What operators are told of the cluster."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import pydantic

from controller.config import Config
from controller.model import Prose, listing, switch_name
from controller.runtime.cluster.election import Election, Member

_OWN_SECTIONS = "openflow", "api", "state", "cluster"
"""These name a member's own addresses and files."""
_SWITCHES_NAMED = 5
_FULL = (
    "etcd is past its quota (NOSPACE), so no standby can take over and the API takes no changes; "
    "compact and defragment it, then run `etcdctl alarm disarm`"
)


def section_digests(config: Config) -> dict[str, str]:
    """Defaults are left out, so that a release with new keys still agrees with the one before."""
    sections = {name: value for name, value in _plain(config).items() if name not in _OWN_SECTIONS}
    if config.openflow.allowed_switches is not None:
        sections["openflow.allowed_switches"] = _plain(config.openflow.allowed_switches)
    for key in _plain(config.openflow).keys() & {"profile", "table", "groups", "switches"}:
        sections[f"openflow.{key}"] = _plain(getattr(config.openflow, key))
    return {name: hashlib.sha256(repr(value).encode()).hexdigest()[:16] for name, value in sections.items()}


def report(
    election: Election, me: Member, unreachable: str | None, troubles: list[str], is_full: bool = False
) -> dict[str, Any]:
    """Without etcd, the other members are as they were last seen."""
    members = election.members | {election.id: me}
    leader_id = election.id if election.term else election.leader if election.leader != election.id else None
    leader = members.get(leader_id or "")
    rows = [
        {
            "name": member.name,
            "role": "leader" if key == leader_id else "standby",
            "warm": member.is_warm,
            "switches": len(member.switches),
            "version": member.version,
            "api": member.api,
            "config_differs": _differing(member, leader or me),
        }
        for key, member in sorted(members.items(), key=lambda item: item[1].name)
    ]
    if unreachable:
        effect = "the API takes no changes" if election.term else "this standby cannot take over"
        alarms = [f"etcd cannot be reached, so {effect}: {unreachable}"]
    else:
        alarms = [_FULL] * is_full + list(_alarms(members, leader))
    return {
        "name": me.name,
        "leader": leader and leader.name,
        "leader_api": leader and leader.api,
        "generation": election.generation,
        "has_etcd": not unreachable,
        "members": rows,
        "alarms": alarms + troubles,
    }


def _alarms(members: Mapping[str, Member], leader: Member | None) -> Iterator[str]:
    for name, count in Counter(member.name for member in members.values()).items():
        if count > 1:
            yield f"{count} members are called {name}; set cluster.name"
    if not leader:
        yield "there is no leader"
        return
    standbys = sorted((member for member in members.values() if member is not leader), key=lambda m: m.name)
    if not standbys:
        yield "there is no standby"
    for standby in standbys:
        if sections := _differing(standby, leader):
            yield f"the configurations of {standby.name} and the leader differ under {', '.join(sections)}"
        for one, other in (standby, leader), (leader, standby):
            if missing := sorted(set(one.switches).difference(other.switches)):
                names = listing(map(switch_name, missing[:_SWITCHES_NAMED]))
                names += ", ..." * bool(missing[_SWITCHES_NAMED:])
                subject = Prose("switches %s reach" if missing[1:] else "switch %s reaches", names)
                roles = ["the leader" if member is leader else "the standby" for member in (one, other)]
                yield subject + f" {roles[0]} {one.name} but not {roles[1]} {other.name}"


def _differing(one: Member, other: Member) -> list[str]:
    return sorted({name for name, _ in one.sections.items() ^ other.sections.items()})


def _plain(value: Any) -> Any:
    """The same for equal settings in every process."""
    if isinstance(value, pydantic.BaseModel):
        defaults = {
            n: field.get_default(call_default_factory=True) for n, field in type(value).model_fields.items()
        }
        return {name: _plain(inner) for name, inner in sorted(value) if inner != defaults[name]}
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in sorted(value.items())}
    if isinstance(value, set | frozenset):
        return sorted(map(str, value))
    return [_plain(inner) for inner in value] if isinstance(value, list | tuple) else str(value)
