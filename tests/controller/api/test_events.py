"""Reading the history: filters, pages, and one line for a cause."""

import operator

import pytest

from controller.api import events, history
from controller.api.events import EventQuery, event_rows
from controller.api.history import History
from controller.model import Feed, Link, Port
from controller.model.changes import Cause, TreeChange
from controller.network.naming import Naming
from controller.runtime import history_file
from topologies import InputError
from topologies.document import check

CABLE, OTHER = Link(Port(1, 2), Port(2, 2)), Link(Port(1, 3), Port(4, 3))
DOWN = f"link {CABLE} is down: no carrier"


def change(number, cause=Cause.FAILURE, link=CABLE, source="10.0.0.1", vlan=0, left=()):
    feed = Feed(source, f"239.1.0.{number}", vlan, Port(1, 1))
    return TreeChange(feed, cause, link, [], [link] if link else [], [], list(left), number / 1000)


def fail(past, time, streams=138):
    past.add(time, "warning", DOWN, [1, 2, *CABLE])
    for number in range(1, streams + 1):
        way = CABLE if number % 2 else CABLE.reverse()
        past.add(time, "info", change(number, link=way, left=[Port(2, 1)] * (number < 3)))
        past.add(time, "info", change(number, Cause.REVIEW, None))


def rows(past, **query):
    return event_rows(past, check(EventQuery, query), Naming())


def messages(past, **query):
    return [row["message"] for row in rows(past, **query)]


def test_a_cause_with_many_streams_is_one_line_that_can_be_opened():
    fail(past := History(), 100)
    down, failure, _ = found = rows(past, fold=True, limit=3)
    assert [row["message"] for row in found] == [
        DOWN,
        "138 streams: failure of link 1:2 -> 2:2 and its reverse; 2 lost receivers; took up to 138 ms",
        "138 streams: review; took up to 138 ms",
    ]
    assert (down, failure["folded"]) == (rows(past)[0], {"events": 138, "streams": 138, "first_id": 2})
    assert rows(past, line=failure["id"]) == rows(past)[1::2]
    assert len(rows(past)) == 277


def test_other_cables_and_other_occasions_have_their_own_lines():
    past = History()
    for time in 100, 101:
        fail(past, time, 4)
    for time in 102, 200:
        for number in range(5):
            past.add(time, "info", change(number, link=OTHER))
    found = [text.partition(";")[0] for text in messages(past, fold=True) if "review" not in text]
    assert found[:4] == [DOWN, "4 streams: failure of link 1:2 -> 2:2 and its reverse"] * 2
    assert found[4:] == ["5 streams: failure of link 1:3 -> 4:3"] * 2


def test_few_streams_are_not_folded_however_many_their_events():
    past = History()
    for number in range(30):
        past.add(100, "info", change(number % 3))
        past.add(100, "warning", "switch 1 has stopped answering", [1])
    assert rows(past, fold=True) == rows(past)


@pytest.mark.parametrize("group", ["239.1.1.{}", "ff05::{}"])
def test_lines_of_the_log_that_differ_only_in_their_group_are_folded(group):
    past = History()
    for number in range(1, 10):
        for port in 1, 2:
            past.add(100, "info", f"port 3:{port} joined {group.format(number)}")
    assert messages(past, fold=True) == [
        f"port 3:{port} joined {group.format(9)}, and likewise for 8 more groups" for port in (1, 2)
    ]


@pytest.mark.parametrize("fold", [False, True])
def test_pages_go_back_to_the_start_with_nothing_twice(fold):
    past = History()
    for time, streams in enumerate([2, 9, 1, 30, 3]):
        fail(past, 10 * time, streams)
    whole, query = [], {"fold": fold, "limit": 4}
    while page := rows(past, **query):
        whole, query["before"] = page + whole, page[0]["id"]
    assert whole == rows(past, fold=fold)


def test_filters_by_stream_and_by_cable():
    past = History()
    past.add(1, "info", "port 3:1 joined 239.1.0.1", [3, Port(3, 1)])
    past.add(1, "warning", DOWN, [1, 2, *CABLE])
    for each in change(1), change(1, source="10.0.0.9"), change(1, link=OTHER, vlan=7), change(11):
        past.add(1, "info", each)

    def ids(**query):
        return [row["id"] for row in rows(past, **query)]

    assert ids(group="239.1.0.1") == [1, 3, 4, 5]
    assert ids(group="239.1.0.1", source="10.0.0.1", vlan=0) == [1, 3]
    assert ids(port="1:2") == ids(port="2:2") == [2, 3, 4, 6]
    assert ids(port="4:3") == [5]
    with pytest.raises(InputError, match="group: is missing"):
        ids(source="10.0.0.1")


@pytest.mark.parametrize("query", [{"limit": 0}, {"before": 1}, {"line": 9}])
def test_a_question_that_no_new_event_can_answer_does_not_wait(monkeypatch, query):
    monkeypatch.setattr(events.time, "sleep", lambda seconds: pytest.fail("it waits"))
    (past := History()).add(1, "info", "started")
    assert rows(past, wait=60, **query) == []


def test_any_other_waits_for_the_next_event_that_matches(monkeypatch):
    past, coming = History(), iter([change(1), change(2)])
    monkeypatch.setattr(events.time, "sleep", lambda seconds: past.add(1, "info", next(coming)))
    assert [row["id"] for row in rows(past, wait=60, group="239.1.0.2")] == [2]


def test_a_warning_outlasts_its_effects_and_a_restart_with_its_ports(tmp_path, monkeypatch):
    for module in history, history_file:
        monkeypatch.setattr(module, "MOST_EVENTS", 50)
    fail(past := History(), 100)
    assert (len(rows(past)), messages(past)[0]) == (51, DOWN)
    history_file.HistoryFile(tmp_path, past).write_some(operator.call)
    (later := History()).resume(history_file.HistoryFile(tmp_path, later).load())
    assert later.after(0) == past.after(0)
    assert messages(later, port="2:2")[0] == DOWN


def test_a_line_of_version_1_needs_no_ports(tmp_path):
    line = '{"version":1,"id":7,"time":1.5,"level":"info","message":"link 1:2 -> 2:2 is up","switches":[1,2]}'
    (tmp_path / "events.jsonl").write_text(line)
    (past := History()).resume(history_file.HistoryFile(tmp_path, past).load())
    assert messages(past, switch=2) == ["link 1:2 -> 2:2 is up"]
