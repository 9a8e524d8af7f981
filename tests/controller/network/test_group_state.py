"""The state machine against the tables of RFC 3376, sections 6.4.1 and 6.4.2."""

from hypothesis import given
from hypothesis import strategies as st

from controller.network.membership.state import Filter, GroupState
from controller.packets.gmp import Kind, Record

NOW, SOURCE_TIMER, GROUP_TIMER, GMI = 0.0, 10.0, 20.0, 30.0
SOURCES = st.frozensets(st.sampled_from("abcde"))
NONE = frozenset()


def include_row(kind, a, b):
    """Requested, excluded, sources set to GMI, the group timer, sources queried, and whether the group is."""
    return {
        Kind.IS_INCLUDE: (a | b, NONE, b, None, NONE, False),
        Kind.IS_EXCLUDE: (a & b, b - a, NONE, GMI, NONE, False),
        Kind.ALLOW: (a | b, NONE, b, None, NONE, False),
        Kind.BLOCK: (a, NONE, NONE, None, a & b, False),
        Kind.TO_EXCLUDE: (a & b, b - a, NONE, GMI, a & b, False),
        Kind.TO_INCLUDE: (a | b, NONE, b, None, a - b, False),
    }[kind]


def exclude_row(kind, x, y, a):
    return {
        Kind.IS_INCLUDE: (x | a, y - a, a, GROUP_TIMER, NONE, False),
        Kind.IS_EXCLUDE: (a - y, y & a, a - x - y, GMI, NONE, False),
        Kind.ALLOW: (x | a, y - a, a, GROUP_TIMER, NONE, False),
        Kind.BLOCK: (x | (a - y), y, NONE, GROUP_TIMER, a - y, False),
        Kind.TO_EXCLUDE: (a - y, y & a, NONE, GMI, a - y, False),
        Kind.TO_INCLUDE: (x | a, y - a, a, GROUP_TIMER, x - a, True),
    }[kind]


@given(st.booleans(), SOURCES, SOURCES, SOURCES)
def test_every_row(excluding, x, y, named):
    y = y - x if excluding else NONE
    for kind in Kind:
        interest = GroupState(GROUP_TIMER if excluding else None, dict.fromkeys(x, SOURCE_TIMER), set(y))
        doubt = interest.apply(Record(kind, "g", named), NOW, GMI)
        row = exclude_row(kind, x, y, named) if excluding else include_row(kind, x, named)
        requested, excluded, renewed, group_timer, *queries = row
        timers = {s: GMI if s in renewed else SOURCE_TIMER if s in x else GROUP_TIMER for s in requested}
        assert interest == GroupState(group_timer, timers, set(excluded))
        assert [doubt.sources, doubt.group] == queries


def test_timers_run_out_as_sections_6_3_and_6_5_say():
    interest = GroupState(20, {"a": 10, "b": 30}, {"c"})
    seen = []
    for now in 5, 10, 20, 30:
        interest.expire(now)
        seen.append(interest.filter())
    assert seen == [(True, {"c"}), (True, {"a", "c"}), (False, {"b"}), (False, set())]


def test_what_older_hosts_could_not_object_to_is_ignored_while_they_are_present():
    interest = GroupState()
    interest.apply(Record(Kind.IS_EXCLUDE, "g", version=1), 0, 30)
    for kind in Kind.BLOCK, Kind.TO_INCLUDE, Kind.TO_EXCLUDE:
        assert not any(interest.apply(Record(kind, "g", frozenset("a")), 20, 50))
    assert interest.apply(Record(Kind.TO_INCLUDE, "g"), 31, 61).group


@given(st.booleans(), SOURCES, st.booleans(), SOURCES)
def test_a_merged_filter_wants_what_either_does(first_mode, first, second_mode, second):
    one, other = Filter(first_mode, first), Filter(second_mode, second)
    for source in "abcdef":
        assert one.merged(other).wants(source) == (one.wants(source) or other.wants(source))
