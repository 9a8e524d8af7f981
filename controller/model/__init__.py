"""The values that cross the stages, and the timers and logging aids that they all use."""

from controller.model.network import (
    LOCAL,
    Bypass,
    Feed,
    Hop,
    Host,
    Interface,
    Link,
    Port,
    Role,
    Stream,
    SwitchName,
    Tree,
    VlanGroup,
    hosts_off,
    shared_hop,
    switch_name,
)
from controller.model.prose import HostAddress, Prose, listing

__all__ = [
    "LOCAL",
    "Bypass",
    "Feed",
    "Hop",
    "Host",
    "HostAddress",
    "Interface",
    "Link",
    "Port",
    "Prose",
    "Role",
    "Stream",
    "SwitchName",
    "Tree",
    "VlanGroup",
    "hosts_off",
    "listing",
    "shared_hop",
    "switch_name",
]
