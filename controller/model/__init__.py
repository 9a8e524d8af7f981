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
    Prose,
    Role,
    Stream,
    SwitchName,
    Tree,
    VlanGroup,
    shared_hop,
    switch_name,
)

__all__ = [
    "LOCAL",
    "Bypass",
    "Feed",
    "Hop",
    "Host",
    "Interface",
    "Link",
    "Port",
    "Prose",
    "Role",
    "Stream",
    "SwitchName",
    "Tree",
    "VlanGroup",
    "shared_hop",
    "switch_name",
]
