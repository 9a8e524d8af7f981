"""One row of panels for each map."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsp.study.trials import ALGORITHMS, OFFERED, STRETCHES, LimitRow, Row, SavingRow

_PANELS = {
    "cost_over_spt": "Cost over the shortest-path tree's",
    "stretch": "Mean path stretch",
    "rules": "Rules for a stream",
    "admitted": f"Streams admitted, of {OFFERED}",
}
_STYLES = dict(zip(ALGORITHMS, [("FasterDSP", "o-"), ("TM", "s--"), ("Shortest paths", "^:")], strict=True))


def plot(
    rows: Sequence[Row], path: Path, limits: Sequence[LimitRow] = (), savings: Sequence[SavingRow] = ()
) -> None:
    names = list(dict.fromkeys(row.map for row in rows))
    extra = dict.fromkeys(row.algorithm for row in rows if row.algorithm not in _STYLES)
    styles = _STYLES | {
        name: (name.replace("$", r"\$"), f"{marker}-.") for name, marker in zip(extra, cycle("DvPX"))
    }
    figure = Figure(
        figsize=(13 + 3 * (bool(limits) + bool(savings)), 0.7 + 2.5 * len(names)), layout="constrained"
    )
    grid = figure.subplots(len(names), len(_PANELS) + bool(limits) + bool(savings), squeeze=False)
    for name, panels in zip(names, grid, strict=True):
        for (column, title), axes in zip(_PANELS.items(), panels, strict=False):
            for algorithm, (_, style) in styles.items():
                points = {
                    r.receivers: getattr(r, column) for r in rows if (r.map, r.algorithm) == (name, algorithm)
                }
                axes.plot(list(points), list(points.values()), style, markersize=4)
            axes.set_xscale("log", base=2)
            axes.set_xticks(list(points), list(map(str, points)))
            axes.set_title(title if name == names[0] else "", fontsize=11)
            axes.set_xlabel("Receivers" if name == names[-1] else "")
            axes.grid(alpha=0.3)
        if limits:
            _plot_limits(axes := panels[len(_PANELS)], [row for row in limits if row.map == name])
            axes.set_title("Cost by the limit on stretch" if name == names[0] else "", fontsize=11)
            axes.set_xlabel("max_stretch" if name == names[-1] else "")
        if savings:
            _plot_savings(axes := panels[-1], [row for row in savings if row.map == name])
            axes.set_title("Extra cost (%) by min_saving" if name == names[0] else "", fontsize=11)
            axes.set_xlabel("Rule changes over shortest paths'" if name == names[-1] else "")
        panels[0].set_ylabel(name[-30:], parse_math=False)
    labels = [label for label, _ in styles.values()]
    figure.legend(grid[0][0].get_lines(), labels, loc="outside lower center", ncols=min(len(labels), 5))
    figure.savefig(path, dpi=90)


def _plot_savings(axes: Axes, rows: Sequence[SavingRow]) -> None:
    points = [(row.rule_changes_over_spt, 100 * (row.cost_over_least - 1)) for row in rows]
    axes.plot([x for x, _ in points], [y for _, y in points], "o-", markersize=4)
    for row, point in zip(rows, points, strict=True):
        axes.annotate(f"{row.min_saving:.0%}", point, (4, 3), textcoords="offset points", fontsize=8)
    axes.margins(0.12)
    axes.grid(alpha=0.3)


def _plot_limits(axes: Axes, rows: Sequence[LimitRow]) -> None:
    """A line for each size of group, the larger the darker."""
    sizes = sorted({row.receivers for row in rows})
    for rank, size in enumerate(sizes, 1):
        costs = [row.cost_over_spt for row in rows if row.receivers == size]
        axes.plot(
            costs, "o-", color="C0", alpha=0.15 + 0.85 * rank / len(sizes), markersize=3, label=str(size)
        )
    axes.set_xticks(
        range(len(STRETCHES)), [f"{limit:g}".replace("inf", "none") for limit in STRETCHES], fontsize=8
    )
    axes.legend(title="Receivers", fontsize=7, title_fontsize=7, loc="upper left", bbox_to_anchor=(1, 1))
    axes.grid(alpha=0.3)
