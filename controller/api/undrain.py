"""Why a cable or a switch would stay drained after the API has taken back its own drain."""

from collections.abc import Iterator, Set

from controller.config.overrides import Overrides, SwitchName
from controller.config.routing import Drain, LinkName
from controller.model import Link, Prose, switch_name


def other_drains(
    entry: LinkName | SwitchName, links: Set[Link], file: Drain, rest: Overrides
) -> Iterator[str]:
    """`links` are the entry's, if they are known. `rest` is what the API would still hold."""
    in_file = "is drained in the configuration file"
    for dpid in [entry.switch] if isinstance(entry, SwitchName) else [entry.tail, entry.head]:
        if dpid in file.switches:
            yield Prose("switch %s %s", switch_name(dpid), in_file)
        if any(other.switch == dpid for other in rest.drained_switches):
            yield Prose("switch %s is drained, with all its cables", switch_name(dpid))
    if isinstance(entry, SwitchName):
        return
    keys = {entry.key, (entry.tail, entry.head, None), (entry.head, entry.tail, None)}
    keys |= {(tail.dpid, head.dpid, tail.number) for tail, head in links}
    if any(other.key in keys for other in file.links):
        yield f"the cable {in_file}"
    if any(other.key in keys for other in rest.drained_links):
        one, other = map(switch_name, (entry.tail, entry.head))
        yield Prose("all the cables between switch %s and switch %s were drained as one", one, other)
