"""Whether a record may be acted on: policy, source-specific ranges and limits."""

from controller.config import Config
from controller.config.hosts import MAX_FILTER
from controller.model import HostAddress, Port, Prose, VlanGroup
from controller.network.membership.members import Members
from controller.network.policy import Access, Reason
from controller.packets.gmp import Kind, Record


class RefusedError(Exception):
    def __init__(self, reason: Reason, why: str) -> None:
        self.reason, self.why = reason, why


def screened(
    config: Config, access: Access, members: Members, port: Port, vlan: int, host: str, record: Record
) -> Record:
    """The record to act on. Raises RefusedError if there is none."""
    if not access.carries(port, vlan):
        raise RefusedError(Reason.VLAN, f"it is not one of the ports of VLAN {vlan}")
    if rule := access.has_policy and access.denies_receiving(port, vlan, host, record.group):
        raise RefusedError(Reason.POLICY, Prose("%s denies %s", rule, HostAddress(host)))
    if access.is_source_specific(record.group):
        record = _source_specific(access, record)
    states, limits = members.at(port), config.limits
    known = states.get(VlanGroup(record.group, vlan))
    if known is None and len(states) >= limits.groups_per_port and not is_leave(record):
        raise RefusedError(Reason.LIMIT, f"limits.groups_per_port is {limits.groups_per_port}")
    if not record.sources:
        return record
    if added := known.growth(record) if known else len(record.sources) * (record.kind is not Kind.BLOCK):
        if added + (known.size() if known else 0) > MAX_FILTER:
            raise RefusedError(Reason.LIMIT, f"a port may name {MAX_FILTER} sources for a group")
        if added + members.named_sources[port] > limits.filter_sources_per_port:
            raise RefusedError(
                Reason.LIMIT, f"limits.filter_sources_per_port is {limits.filter_sources_per_port}"
            )
    return record


def is_leave(record: Record) -> bool:
    """Whether a record asks for nothing."""
    return record.kind is Kind.BLOCK or not (
        record.sources or record.kind in (Kind.IS_EXCLUDE, Kind.TO_EXCLUDE)
    )


def _source_specific(access: Access, record: Record) -> Record:
    """RFC 4604, section 3: only records that name the wanted sources count."""
    if record.version < 3 and (sources := access.mapped_sources(record.group)):
        return Record(Kind.BLOCK if is_leave(record) else Kind.IS_INCLUDE, record.group, sources)
    if record.version < 3 or record.kind in (Kind.IS_EXCLUDE, Kind.TO_EXCLUDE):
        raise RefusedError(
            Reason.SOURCE_SPECIFIC, "the group is source-specific, and the join names no source"
        )
    return record
