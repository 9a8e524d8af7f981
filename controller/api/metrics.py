"""Prometheus' metrics."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.api import metrics_each, views
from controller.api.service import ClusterSource, Service
from controller.config.running import Settings
from controller.network.health import State
from controller.network.policy import Reason
from controller.routing.exposure import Weakness
from controller.routing.view import proved_gap

_BUCKETS = [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10]
_TIMINGS = {
    "solve": "Computing a tree that a stream is waiting for.",
    "review": "Computing a better tree in the background.",
    "install": "From a new tree to the last switch's confirmation.",
}
_GAUGES = {
    "switches": "Switches in touch.",
    "links": "Working links, each direction apart.",
    "failed_links": "Links that were lost and have not returned.",
    "segments": "Segments of ordinary switches that several of our ports share.",
    "groups": "Groups with members.",
    "streams": "Streams with a source.",
    "waiting_streams": "Streams that wait to be routed.",
    "missed_receivers": "Ports that want a stream, and that no confirmed rules bring it to.",
    "rules": "Our flows, group entries and meters in all switches.",
}


class Metrics(Collector):
    def __init__(
        self, service: Service, cluster: ClusterSource | None = None, settings: Settings | None = None
    ) -> None:
        self._service, self._cluster, self._settings = service, cluster, settings
        self._registry = registry = CollectorRegistry()
        self._histograms = {
            name: Histogram(f"fasterdsp_{name}_seconds", text, buckets=_BUCKETS, registry=registry)
            for name, text in _TIMINGS.items()
        }
        registry.register(self)
        ProcessCollector(registry=registry)

    def text(self) -> bytes:
        self._service.ask(self.collect_timings)
        return generate_latest(self._registry)

    def collect_timings(self) -> None:
        """In the service's thread."""
        timings = self._service.pipeline.stats.timings
        while timings:
            name, seconds = timings.popleft()
            self._histograms[name].observe(seconds)

    def collect(self) -> Iterator[Metric]:
        pipeline = self._service.pipeline
        routing = pipeline.routing
        status, by_feed, epoch, changes, unprotected = self._service.ask(
            lambda: (
                views.status(pipeline),
                dict(routing.routes),
                routing.epoch,
                dict(pipeline.stats.changes),
                dict(routing.unprotected),
            )
        )
        routes = by_feed.values()
        for name, text in _GAUGES.items():
            yield _gauge(name, text, status[name])
        gaps = [gap for route in routes if (gap := proved_gap(route, epoch)) is not None]
        yield _gauge("tree_cost", "The sum over all trees.", math.fsum(sum(route.costs) for route in routes))
        yield _gauge(
            "tree_gap_max", "The most by which any tree can exceed its optimum.", max(gaps, default=0)
        )
        yield _gauge("tree_gap_mean", "The same, on average.", math.fsum(gaps) / (len(gaps) or 1))
        late = sum(len(route.late()) for route in routes)
        yield _gauge("late_receivers", "Ports that get a stream later than its limit allows.", late)
        text = "Receivers of paired groups that one failure could cut off."
        yield _gauges("unprotected_receivers", text, "cause", {c: unprotected.get(c, 0) for c in Weakness})
        states = Counter(fault.state for fault in pipeline.network.health.faults.values())
        text = "Declared streams that do not flow as declared."
        yield _gauges("faulty_streams", text, "state", {state: states[state] for state in State})
        yield _counter("refused_rules", "Rules that switches refused.", status["refused_rules"])
        yield _counter("repaired_rules", "Rules found changed, and put right.", status["repairs"])
        yield _counter("fallbacks", "Times that routing.algorithm gave no tree.", status["fallbacks"])
        yield _counter("refused_connections", "On the OpenFlow port.", self._service.refused_connections)
        yield _by("reroutes", "Edits and moves of working trees.", "kind", changes, ["edit", "move"])
        yield _by("refusals", "What hosts were refused.", "reason", status["refusals"], map(str, Reason))
        yield _by("dropped_frames", "Malformed frames.", "reason", status["dropped_frames"], [])
        yield _gauge("leader", "1 if this controller leads, and 0 on a standby.", status["role"] == "leader")
        if self._cluster:
            yield from _of_cluster(self._cluster.report)
        of_disk, of_state = (self._settings.warnings, self._settings.fault) if self._settings else ([], None)
        yield _gauge("warnings", "The warnings in the status.", len(status["warnings"]) + len(of_disk))
        text = "0 if the state directory takes no writes, or what is stored cannot be used."
        yield _gauge("state_writable", text, not (of_disk or of_state))
        naming, listed = (
            pipeline.network.naming,
            self._service.ask(lambda: list(views.VIEWS["streams"].keys(pipeline))),
        )
        shown = listed[: pipeline.config.api.stream_metrics]
        yield _gauge("streams_without_metrics", "Those past api.stream_metrics.", len(listed) - len(shown))
        yield from metrics_each.of_switches(self._switches(status["role"] == "leader"), naming)
        yield from metrics_each.of_links(self._rows("links") + self._rows("failed-links"), by_feed, naming)
        yield from metrics_each.of_streams(self._rows("streams", shown), by_feed, naming)

    def _switches(self, is_leader: bool) -> list[dict[str, Any]]:
        """A standby manages no switch, so those that answer it count as up."""
        rows, cluster = self._rows("switches"), self._cluster
        for row in rows:
            if cluster:
                row["name"] = cluster.switches.get(row["dpid"])
                row["in_touch"] |= not is_leader and row["dpid"] in cluster.answering
        return rows

    def _rows(self, name: str, keys: list[Any] | None = None) -> list[dict[str, Any]]:
        view, service = views.VIEWS[name], self._service
        keys = service.ask(lambda: list(view.keys(service.pipeline))) if keys is None else keys
        return [row for rows in view.slices(service, keys) for row in rows]


def _of_cluster(report: Mapping[str, Any]) -> Iterator[Metric]:
    warm = sum(member["role"] == "standby" and member["warm"] for member in report["members"])
    yield _gauge("cluster_members", "Members that hold a lease in etcd.", len(report["members"]))
    yield _gauge("cluster_warm_standbys", "Standbys that have read the switches' rules.", warm)
    yield _gauge("cluster_generation", "It grows with each change of leader.", report["generation"])
    yield _gauge("cluster_has_etcd", "1 if this member reaches etcd.", report["has_etcd"])
    yield _gauge("cluster_alarms", "The alarms in the status.", len(report["alarms"]))


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"fasterdsp_{name}", text, value)


def _gauges(name: str, text: str, label: str, values: Mapping[Any, int]) -> Metric:
    family = GaugeMetricFamily(f"fasterdsp_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([str(key)], value)
    return family


def _counter(name: str, text: str, value: float) -> Metric:
    return CounterMetricFamily(f"fasterdsp_{name}", text, value)


def _by(name: str, text: str, label: str, counts: Mapping[str, int], always: Iterable[str]) -> Metric:
    family = CounterMetricFamily(f"fasterdsp_{name}", text, labels=[label])
    for value in sorted({*always, *map(str, counts)}):
        family.add_metric([value], counts.get(value, 0))
    return family
