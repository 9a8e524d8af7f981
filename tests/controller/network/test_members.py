"""A port has one timer for all its groups."""

from controller.model import Port, VlanGroup
from controller.network.membership.members import Members

PORT = Port(1, 1)


def test_each_group_ends_at_its_own_time_however_its_timer_has_moved():
    members, ends = Members(), {}
    for number, until in (1, 2), (2, 9), (3, 6), (1, 8), (2, 4), (4, 3):
        with members.editing(PORT, VlanGroup(f"239.0.0.{number}")) as state:
            state.group_timer = until
    members.drop(PORT, VlanGroup("239.0.0.4"))
    for now in range(10):
        before = set(members.at(PORT))
        members.expire(now)
        ends |= {group.group: now for group in before - set(members.at(PORT))}
    assert ends == {"239.0.0.2": 4, "239.0.0.3": 6, "239.0.0.1": 8}
