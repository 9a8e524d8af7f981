"""Keeps the module paths and names of earlier releases importable.

A row of `MOVED` has one of three forms:

    "old.module": "new.module"              The module moved. A package takes its modules along.
    "old.module:A B": "other.module"        These names are now in another module.
    "old.module:Old": "other.module:New"    This name changed.

A module that was split has a row of the first form for its main part, and rows of the second for the rest.
A module that is still at its path has no row of the first form. An old path gives the very same object as
the new one, and a name's new home is imported only when the old name is used.

A method or an attribute that is renamed gets a row in `RENAMED`, and its old name leads to the new one.
One that the project no longer uses goes to `fasterdsp.retired`, with a row in `RETIRED`.

`controller` and `dsp` import this file, so it uses only the standard library.
"""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "controller.admission": "controller.routing.admission",
    "controller.admission:Ledger": "controller.routing.admission.reservations:Reservations",
    "controller.admission:Need": "controller.network.policy.declarations:Requirement",
    "controller.admission.declarations": "controller.network.policy.declarations",
    "controller.admission.declarations:Need": "controller.network.policy.declarations:Requirement",
    "controller.admission.ledger": "controller.routing.admission.reservations",
    "controller.admission.ledger:Ledger": "controller.routing.admission.reservations:Reservations",
    "controller.arrivals": "controller.network.classifier",
    "controller.arrivals:Arrivals": "controller.network.classifier:PacketClassifier",
    "controller.arrivals:log": "controller.model.guard",
    "controller.bridging": "controller.pipeline.bridging",
    "controller.discovery": "controller.network.discovery",
    "controller.discovery:CostTable": "controller.routing.cost_table",
    "controller.discovery.costs": "controller.routing.cost_table",
    "controller.events": "controller.model.events",
    "controller.figures": "controller.model.stats",
    "controller.figures:Figures": "controller.model.stats:Stats",
    "controller.framework": "controller.runtime.framework",
    "controller.gauges": "controller.network.telemetry",
    "controller.hosts": "controller.network.hosts",
    "controller.hosts:Sightings": "controller.network.hosts.locations:LocationTable",
    "controller.hosts.addresses:Whereabouts": "controller.network.hosts.addresses:Location",
    "controller.hosts.sightings": "controller.network.hosts.locations",
    "controller.hosts.sightings:Sightings": "controller.network.hosts.locations:LocationTable",
    "controller.inquiry": "controller.api",
    "controller.install:Flooding": "controller.routing.spanning_tree:SpanningTree",
    "controller.install:Policers": "controller.rules.meters:StreamMeters",
    "controller.install:Unicast": "controller.routing.unicast",
    "controller.install.flooding": "controller.routing.spanning_tree",
    "controller.install.flooding:Flooding": "controller.routing.spanning_tree:SpanningTree",
    "controller.install.flooding:KIND": "controller.pipeline.bridging:FLOODING_KIND",
    "controller.install.installer:Surveyed": "controller.install.audits:Audit",
    "controller.install.policers": "controller.rules.meters",
    "controller.install.policers:Policers": "controller.rules.meters:StreamMeters",
    "controller.install.protection:TAGS": "controller.rules.bypasses",
    "controller.install.protection:log": "controller.routing.detours",
    "controller.install.standby": "controller.install.found",
    "controller.install.standby:PreparedFeeds": "controller.install.found:FoundFeeds",
    "controller.install.unicast": "controller.routing.unicast",
    "controller.install.unicast:KIND": "controller.pipeline.bridging:HOST_KIND",
    "controller.install.versions": "controller.rules.versions",
    "controller.install.versions:KIND": "controller.install.rollout",
    "controller.launch": "controller.runtime.launch",
    "controller.logs": "controller.runtime.logs",
    "controller.logs:Journal": "controller.runtime.logs:LogBuffer",
    "controller.membership": "controller.network.membership",
    "controller.membership.screening:is_source_specific": "controller.network.policy.access",
    "controller.membership.state:Doubt": "controller.network.membership.state:QueryScope",
    "controller.membership.state:Interest": "controller.network.membership.state:GroupState",
    "controller.messages": "controller.model.messages",
    "controller.multicast": "controller.pipeline.multicast",
    "controller.pipeline:FORGET_AFTER log": "controller.pipeline.switches",
    "controller.planning": "controller.routing.planning",
    "controller.planning:log": "controller.routing.consulting",
    "controller.routing.planning:log": "controller.routing.consulting",
    "controller.policy": "controller.network.policy",
    "controller.pricing": "controller.routing.costs",
    "controller.pricing:Pricing": "controller.routing.costs:LinkCosts",
    "controller.process": "controller.runtime.process",
    "controller.recovery": "controller.install.recovery",
    "controller.relay": "controller.routing.relay",
    "controller.routing:Agenda": "controller.routing.stream_queue:StreamQueue",
    "controller.routing:Chart": "controller.routing.graph:WeightedGraph",
    "controller.routing:Drift": "controller.routing.hysteresis:Hysteresis",
    "controller.routing.agenda": "controller.routing.stream_queue",
    "controller.routing.agenda:Agenda": "controller.routing.stream_queue:StreamQueue",
    "controller.routing.chart": "controller.routing.graph",
    "controller.routing.chart:Chart": "controller.routing.graph:WeightedGraph",
    "controller.routing.drift": "controller.routing.hysteresis",
    "controller.routing.drift:Drift": "controller.routing.hysteresis:Hysteresis",
    "controller.routing.relay:BridgeRelay": "controller.routing.bridge_relay",
    "controller.routing.reviews:Cause": "controller.routing.reviews:Occasion",
    "controller.rules:ANY CONTROLLER IN_PORT Action Bucket": "controller.model.flows",
    "controller.rules:Flow FlowKey Group GroupType Key Meter Rule": "controller.model.flows",
    "controller.rules.data": "controller.model.flows",
    "controller.rules.trees:attach_inlets holder_of is_inlet": "controller.rules.order",
    "controller.rules.trees:Bypasses hop_rules read_chain": "controller.rules.hops",
    "controller.rules.trees:read_hop read_trees": "fasterdsp.retired",
    "controller.runtime.framework:has_shaken_hands": "fasterdsp.retired",
    "controller.runtime.hosting:take_connections": "controller.runtime.hosting:divert_connections",
    "controller.runtime.process:take_reload_request": "controller.runtime.process:pop_reload_request",
    "controller.rules.punts:read_routers router_note": "controller.rules.notes",
    "controller.service": "controller.runtime.service",
    "controller.service:log": "controller.model.guard",
    "controller.settings": "controller.config",
    "controller.throttle": "controller.model.throttle",
    "controller.timers": "controller.model.timers",
    "controller.transport": "controller.openflow",
    "controller.transport.switchboard": "controller.openflow.listener",
    "controller.transport.switchboard:Switchboard": "controller.openflow.listener:SwitchListener",
    "controller.transport.tls": "controller.config.tls",
    "dsp.algorithms:CONTENDERS MAX_STEPS": "dsp.algorithms.table",
    "dsp.charikar": "dsp.algorithms.charikar",
    "dsp.comparison": "dsp.study.comparison",
    "dsp.drawing": "dsp.display.drawing",
    "dsp.exact": "dsp.algorithms.exact",
    "dsp.forest": "dsp.algorithms.forest",
    "dsp.levels": "dsp.algorithms.levels",
    "dsp.modified_roos": "dsp.algorithms.modified_roos",
    "dsp.outline": "dsp.display.outline",
    "dsp.roos": "dsp.algorithms.roos",
    "dsp.state": "dsp.algorithms.state",
    "dsp.tm": "dsp.algorithms.tm",
    "mininet_scripts.inside.controller_process:API_PORT OPENFLOW_PORT": "mininet_scripts.addresses",
}
RENAMED = {
    "controller.api.metrics:Metrics": {"take_timings": "collect_timings"},
    "controller.config.running:Settings": {"take_figures": "set_figures"},
    "controller.install.channel:Channel": {"take_messages": "pop_messages"},
    "controller.install.found:FoundFeeds": {"take_turn": "prepare_turn"},
    "controller.install.installer:Installer": {
        "take_answered": "pop_answered",
        "take_round_trips": "pop_round_trips",
        "take_silenced": "pop_silenced",
    },
    "controller.install.mirror:Mirror": {"take_changes": "pop_changes"},
    "controller.install.recovery:Recovery": {"held": "on_hold", "take_drained": "pop_drained"},
    "controller.network.discovery.links:Discovery": {
        "take_changed": "pop_changed",
        "take_packets": "pop_packets",
    },
    "controller.network.discovery.loop_check:LoopCheck": {"take_cleared": "pop_cleared"},
    "controller.network.discovery.ports:Ports": {
        "take_changed": "pop_changed",
        "take_removed": "pop_removed",
    },
    "controller.network.facts:Network": {
        "take_changed": "pop_changed",
        "take_frame": "on_frame",
        "take_packets": "pop_packets",
        "take_readings": "on_readings",
    },
    "controller.network.hosts.host_table:HostTable": {"take_changed": "pop_changed"},
    "controller.network.hosts.locations:LocationTable": {"take_changed": "pop_changed"},
    "controller.network.hosts.sources:Sources": {"take_changed": "pop_changed"},
    "controller.network.learning:Learning": {"take": "on_packet", "take_packets": "pop_packets"},
    "controller.network.membership.answers:Answers": {"take_port": "pop_port", "take_turn": "pop_turn"},
    "controller.network.membership.framing:Framer": {"take_unusual_tags": "pop_unusual_tags"},
    "controller.network.membership.link_scope:LinkScope": {"take_changed": "pop_changed"},
    "controller.network.membership.members:Members": {"take_changed": "pop_changed"},
    "controller.network.membership.neighbours:Neighbours": {"take_packets": "pop_packets"},
    "controller.network.membership.receivers:Membership": {
        "take_answers": "apply_answers",
        "take_changed": "pop_changed",
        "take_packets": "pop_packets",
        "take_routers": "pop_routers",
        "take_unusual_tags": "pop_unusual_tags",
    },
    "controller.network.membership.routers:Routers": {"take_changed": "pop_changed"},
    "controller.network.naming:Naming": {"take_ports": "set_ports", "take_settings": "set_names"},
    "controller.network.policy.punts:Punts": {"take_changed": "pop_changed"},
    "controller.network.telemetry.traffic:Traffic": {"take": "on_reading"},
    "controller.pipeline.core:Pipeline": {
        "take_failed": "on_failed",
        "take_jobs": "pop_jobs",
        "take_notices": "pop_notices",
        "take_solved": "on_solved",
    },
    "controller.pipeline.multicast:Multicast": {"prepared": "found"},
    "controller.pipeline.switches:Switches": {"take_audit": "on_audit"},
    "controller.routing.admission.placement:Admission": {"take_affected": "pop_affected"},
    "controller.routing.costs:LinkCosts": {"take_metric": "on_metric"},
    "controller.routing.detours:Detours": {"take_turn": "pop_turn"},
    "controller.routing.forwarders:Forwarders": {"take_changed": "pop_changed", "take_moved": "pop_moved"},
    "controller.routing.planning:Planning": {
        "take_failed": "on_failed",
        "take_jobs": "pop_jobs",
        "take_solved": "on_solved",
    },
    "controller.routing.relay:Relay": {"take_packets": "pop_packets"},
    "controller.routing.reviews:Reviews": {"take_jobs": "pop_jobs"},
    "controller.routing.streams:StreamRouting": {
        "take_failed": "on_failed",
        "take_jobs": "pop_jobs",
        "take_result": "on_result",
        "take_turn": "pop_turn",
    },
    "controller.routing.unicast:Unicast": {"take_turn": "pop_turn"},
}
"""By a class's present place: the members whose names have changed."""
RETIRED = {
    "controller.install.found:FoundFeeds": "take",
    "controller.network.naming:Naming": "in_text switches_in",
    "controller.routing.admission.placement:Admission": "room",
    "controller.routing.hysteresis:Hysteresis": "forget gaining_since",
    "controller.routing.improvements:Improvements": "forget",
    "controller.routing.planning:Planning": "moves_due",
    "controller.routing.relay:Relay": "forget",
    "controller.routing.reviews:Reviews": "cancel outdate",
    "controller.routing.topology:Topology": "any_path last_resort weight",
    "controller.rules.meters:StreamMeters": "adopt meter release",
}
"""And those that it gets from the class of the same name in `fasterdsp.retired`."""


class Finder:
    """An entry of `sys.meta_path` that answers for old paths, and gives modules their old names back."""

    def __init__(
        self,
        table: Mapping[str, str],
        renamed_members: Mapping[str, Mapping[str, str]] | None = None,
        retired_members: Mapping[str, str] | None = None,
    ) -> None:
        self._members: dict[str, list[tuple[str, str, object]]] = {}
        """By a module's present path: a class's name, an old member's, and what stands in for that."""
        for place, names_now in (renamed_members or {}).items():
            path, _, name = place.partition(":")
            self._members.setdefault(path, []).extend((name, k, _forwarding(v)) for k, v in names_now.items())
        for place, names in (retired_members or {}).items():
            path, _, name = place.partition(":")
            self._members.setdefault(path, []).extend((name, k, _Retired(name, k)) for k in names.split())
        self._paths = {old: new for old, new in table.items() if ":" not in old}
        self._names: dict[str, dict[str, tuple[str, str]]] = {}
        """By a module's present path: the module and the name that each of its old names now has."""
        self._submodules: dict[str, dict[str, str]] = {}
        """By a package's present path: the present path of each module that has left it."""
        for old, new in table.items():
            (path, _, names), (home, _, renamed) = old.partition(":"), new.partition(":")
            for name in names.split():
                self._names.setdefault(self._present(path), {})[name] = home, renamed or name
            if not names:
                package, _, name = path.rpartition(".")
                self._submodules.setdefault(self._present(package), {})[name] = home
        self._changed = self._names.keys() | self._submodules.keys() | self._members.keys()

    def install(self) -> None:
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)
            for path in self._changed & sys.modules.keys():
                self._restore_names(sys.modules[path])

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (present := self._present(name)) != name:
            found = importlib.util.find_spec(present)
            alias: Any = _Alias(present)
            return found and ModuleSpec(name, alias, origin=found.origin)
        if name in self._changed:
            for finder in sys.meta_path:
                if finder is not self and (spec := finder.find_spec(name, path, target)):
                    loader: Any = _LoadThen(spec, self._restore_names)
                    spec.loader = loader
                    return spec
        return None

    def _present(self, path: str) -> str:
        """Where a module is now, by its own row or that of the nearest package above it."""
        package = path
        while package and package not in self._paths:
            package = package.rpartition(".")[0]
        return self._paths[package] + path.removeprefix(package) if package else path

    def _restore_names(self, module: ModuleType) -> None:
        namespace, path = vars(module), module.__name__
        names, submodules = self._names.get(path, {}), self._submodules.get(path, {})
        own_lookup = namespace.get("__getattr__")
        for owner, old, stand_in in self._members.get(path, ()):
            setattr(namespace[owner], old, stand_in)

        def look_up(name: str) -> Any:
            if name in names:
                home, present = names[name]
                return getattr(importlib.import_module(home), present)
            if name in submodules:
                return importlib.import_module(submodules[name])
            if name == "__all__" and names:
                return [*(public for public in namespace if not public.startswith("_")), *names]
            if own_lookup:
                return own_lookup(name)
            raise AttributeError(f"module {path!r} has no attribute {name!r}")

        namespace["__getattr__"] = look_up
        if names and "__all__" in namespace:
            namespace["__all__"] = list(dict.fromkeys([*namespace["__all__"], *names]))


def _forwarding(name: str) -> property:
    return property(lambda self: getattr(self, name), lambda self, value: setattr(self, name, value))


class _Retired:
    """Stands in for a member, which is imported only when it is used."""

    def __init__(self, owner: str, name: str) -> None:
        self._owner, self._name = owner, name

    def __get__(self, instance: object, kind: type | None = None) -> Any:
        members = vars(getattr(importlib.import_module("fasterdsp.retired"), self._owner))
        return members[self._name].__get__(instance, kind)


class _Alias:
    """Loads an old path, by putting the module from the present path in its place."""

    def __init__(self, present: str) -> None:
        self._present = present

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's default will do, since the module is replaced."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._present)


class _LoadThen:
    """Stands in for a module's own loader, to call a function once the module has run."""

    def __init__(self, spec: ModuleSpec, then: Callable[[ModuleType], None]) -> None:
        self._spec, self._then = spec, then
        self._loader: Any = spec.loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = self._spec.loader = self._loader
        self._loader.exec_module(module)
        self._then(module)


install = Finder(MOVED, RENAMED, RETIRED).install
