"""The whole examination of a switch, in order."""

from collections.abc import Callable
from typing import TypeVar

from controller.model.events import (
    FeaturesRead,
    FlowsRead,
    MeterFeaturesRead,
    RoleReply,
    RulesRead,
    TablesRead,
)
from controller.model.flows import Group, GroupType, Key, Meter, Rule, describe
from controller.model.messages import Body, ControllerRole, Count, Request, RoleRequest
from controller.qualify import trials
from controller.qualify.filling import fill
from controller.qualify.findings import COUNTERS, READING, ROLES, Findings, Measure, needed_by_basic
from controller.qualify.marks import GROUPS
from controller.qualify.samples import Samples
from controller.qualify.scratch import Scratch, lacks_room
from controller.qualify.session import PATIENCE, QualifyError, Session, UnansweredError
from controller.qualify.timing import Timing, UnmeasuredError
from controller.qualify.trials import FAST_FAILOVER, METERS, Faults, Trials
from controller.rules.layout import Table, own_meters, owns_group

_TABLES_AT_ONCE, _RULES_NAMED, _BATCH_SECONDS = 16, 50, 2
_ALL_TABLES = 0xFF

_Answer = TypeVar("_Answer")


def survey(session: Session, most_rules: int | None, say: Callable[[str], None]) -> Findings:
    """With `most_rules`, the tables are filled. However it ends, its rules are removed or else named."""
    scratch = Scratch(session)
    try:
        return _Survey(session, scratch, say).run(most_rules)
    finally:
        try:
            if scratch.left:
                say("removing the rules on trial")
                scratch.clear()
        except (QualifyError, KeyboardInterrupt):
            say("the switch may still hold these rules on trial; run this again to remove them:")
            for rule in scratch.left[:_RULES_NAMED]:
                say(f"  {describe(rule)}")
            if (more := len(scratch.left) - _RULES_NAMED) > 0:
                say(f"  and {more} more")
            raise


class _Survey:
    def __init__(self, session: Session, scratch: Scratch, say: Callable[[str], None]) -> None:
        self._session, self._scratch, self._say = session, scratch, say
        self._found = Findings(session.switch)
        self._obstacles: dict[Request | None, str] = {}
        """Why a request has no answer."""

    def run(self, most_rules: int | None) -> Findings:
        found, scratch = self._found, self._scratch
        self._session.barrier()
        # A claim to be master would depose the switch's controller, so this only asks.
        self._ask(RoleRequest(ControllerRole.UNCHANGED), RoleReply)
        self._ask(Request.FLOWS, FlowsRead)
        found.general = {READING: self._obstacles.get(Request.FLOWS), ROLES: self._obstacles.get(None)}
        if found.general[READING]:
            return found
        if count := scratch.sweep():
            self._say(f"removed {count} rules that an earlier run had left")
        parts = self._ask(Request.TABLES, TablesRead)
        found.table_sizes = {table: size for part in parts for table, size in part.sizes}
        groups = self._listed(Request.GROUPS)
        if strays := [str(key) for key in groups if isinstance(key, int) and key in GROUPS]:
            ids = ", ".join(strays[:_RULES_NAMED])
            self._say(f"{len(strays)} group entries may be an earlier run's, and are left alone: {ids}")
        samples = Samples(found.switch, groups)
        self._try_features(samples)
        self._check_room(bool(groups))
        if scratch.last_counted:
            found.general[COUNTERS] = "it keeps none" if scratch.last_counted.packets is None else None
        if not found.tables[found.table][trials.STREAMS]:
            self._time(Timing(self._session, scratch, samples, found.table))
            if most_rules:
                self._fill(
                    samples, most_rules, sum(isinstance(key, int) and owns_group(key) for key in groups)
                )
        return found

    def _try_features(self, samples: Samples) -> None:
        found, features = self._found, self._ask(Request.FEATURES, FeaturesRead)
        found.max_groups = features[0].max_groups if features else None
        if features and GroupType.ALL not in features[0].group_types:
            self._obstacles[Request.GROUPS] = "it says that it has no group entries of type ALL"
        basic, pipeline = trials.of_one_table(samples, 0), trials.of_pipeline(samples)
        meter = self._free_meter()
        faults = self._try({**basic, **pipeline, **(trials.of_meter(samples, meter) if meter else {})})
        found.tables[0] = {name: faults.pop(name) for name in basic}
        found.pipeline = {METERS: self._obstacles.get(Request.METERS)} | faults
        # The controller goes by what a switch says of these.
        if not (features and features[0].chaining and GroupType.FAST_FAILOVER in features[0].group_types):
            found.pipeline[FAST_FAILOVER] = faults[FAST_FAILOVER] or "it does not say that it can chain them"
        for table in Table:
            if table >= found.switch.tables:
                found.pipeline[f"table {table:d}"] = (
                    f"it says that its last table is {found.switch.tables - 1}"
                )
        if lacking := needed_by_basic(found.tables[0]):
            self._find_table(samples, lacking)

    def _check_room(self, holds_groups: bool) -> None:
        """A switch that is full would seem to lack what it has."""
        for name, fault in self._found.tables[self._found.table].items():
            if lacks_room(fault) and (holds_groups or name != trials.ALL_GROUPS):
                raise QualifyError(f"the switch has no room to try {name}: {fault}")

    def _find_table(self, samples: Samples, lacking: list[str]) -> None:
        """Each of the others is first offered only a feature that table 0 lacks."""
        found = self._found
        others = sorted({*found.table_sizes, *range(found.switch.tables)} - {0, _ALL_TABLES})
        for start in range(0, len(others), _TABLES_AT_ONCE):
            tables = others[start : start + _TABLES_AT_ONCE]
            faults = self._try(
                {str(table): trials.of_one_table(samples, table)[lacking[0]] for table in tables}
            )
            for table in (table for table in tables if not faults[str(table)]):
                if not needed_by_basic(tried := self._try(trials.of_one_table(samples, table))):
                    found.tables[table] = tried
                    return

    def _try(self, offered: Trials) -> Faults:
        """A group entry is not offered to a switch that could not show that it has gone."""
        obstacle = self._obstacles.get(Request.GROUPS)
        barred = [name for name, rules in offered.items() if obstacle and Group in map(type, rules)]
        faults = trials.run(self._scratch, {name: offered[name] for name in offered if name not in barred})
        return {name: faults.get(name, obstacle) for name in offered}

    def _free_meter(self) -> Meter | None:
        """With an id just below the controller's."""
        features, used = self._ask(Request.METER_FEATURES, MeterFeaturesRead), self._listed(Request.METERS)
        count = features[0].meters if features else 0
        number = next((n for n in range(own_meters(count).start - 1, 0, -1) if (n,) not in used), None)
        if number is None:
            self._obstacles.setdefault(
                Request.METERS, "none is free" if count else "it says that it has none"
            )
        if number is None or Request.METERS in self._obstacles:
            return None
        return Meter(number, 1024, 1024, counts_packets=not features[0].by_kilobits)

    def _time(self, timing: Timing) -> None:
        def measured(measure: Callable[[], float]) -> Measure:
            try:
                result: Measure = measure()
            except UnmeasuredError as error:
                result = str(error)
            self._scratch.clear()
            return result

        self._say("timing its changes")
        found = self._found
        found.rate = measured(timing.rate)
        found.lag_of_listings = measured(timing.lag_of_listings)
        found.lag_of_packets = measured(timing.lag_of_packets)
        if isinstance(found.rate, float):
            self._scratch.batch = max(int(found.rate * _BATCH_SECONDS), 16)

    def _fill(self, samples: Samples, most: int, groups: int) -> None:
        found = self._found
        table = found.table if found.lacks("full") else Table.SOURCES.value
        self._say(f"filling table {table}")
        flows = sum(len(part.flows) for part in self._session.ask(Count(_ALL_TABLES), FlowsRead))
        found.filled_flows = fill(self._scratch, lambda: samples.stream_flow(table), most, flows)
        if found.has_groups:
            self._say("filling the group table")
            found.filled_groups = fill(self._scratch, samples.group, most, groups)

    def _listed(self, request: Request) -> dict[Key, Rule]:
        return {rule.key: rule for part in self._ask(request, RulesRead) for rule in part.rules}

    def _ask(self, request: Body, kind: type[_Answer]) -> list[_Answer]:
        """Empty if the switch refuses it or ignores it."""
        try:
            return self._session.ask(request, kind, PATIENCE)
        except UnansweredError as error:
            self._obstacles[request if isinstance(request, Request) else None] = str(error)
            return []
