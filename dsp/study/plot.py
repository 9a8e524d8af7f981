"""One row of panels for each map."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

from matplotlib.figure import Figure

from dsp.study.trials import ALGORITHMS, OFFERED, Row

_PANELS = {
    "cost_over_spt": "Cost over the shortest-path tree's",
    "stretch": "Mean path stretch",
    "rules": "Rules for a stream",
    "admitted": f"Streams admitted, of {OFFERED}",
}
_STYLES = dict(zip(ALGORITHMS, [("FasterDSP", "o-"), ("TM", "s--"), ("Shortest paths", "^:")], strict=True))


def plot(rows: Sequence[Row], path: Path) -> None:
    names = list(dict.fromkeys(row.map for row in rows))
    extra = dict.fromkeys(row.algorithm for row in rows if row.algorithm not in _STYLES)
    styles = _STYLES | {
        name: (name.replace("$", r"\$"), f"{marker}-.") for name, marker in zip(extra, cycle("DvPX"))
    }
    figure = Figure(figsize=(13, 0.7 + 2.5 * len(names)), layout="constrained")
    grid = figure.subplots(len(names), len(_PANELS), squeeze=False)
    for name, panels in zip(names, grid, strict=True):
        for (column, title), axes in zip(_PANELS.items(), panels, strict=True):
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
        panels[0].set_ylabel(name[-30:], parse_math=False)
    labels = [label for label, _ in styles.values()]
    figure.legend(grid[0][0].get_lines(), labels, loc="outside lower center", ncols=min(len(labels), 5))
    figure.savefig(path, dpi=90)
