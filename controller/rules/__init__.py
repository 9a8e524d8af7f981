"""Wanted rules, as plain data. docs/openflow.md describes the tables that these modules fill."""

from controller.rules.data import (
    ANY,
    CONTROLLER,
    IN_PORT,
    Action,
    Bucket,
    Flow,
    FlowKey,
    Group,
    GroupType,
    Key,
    Meter,
    Rule,
)

__all__ = [
    "ANY",
    "CONTROLLER",
    "IN_PORT",
    "Action",
    "Bucket",
    "Flow",
    "FlowKey",
    "Group",
    "GroupType",
    "Key",
    "Meter",
    "Rule",
]
