"""The tables for a paper: a row for each trial, paired differences, and LaTeX."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from dsp.study.trials import write_csv
from mininet_scripts.experiment.play import Metric
from mininet_scripts.experiment.results import interval

_ESCAPES = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
}


class Trial(NamedTuple):
    case: tuple[object, ...]
    """The map, and whatever else sets its trials apart from others."""
    algorithm: str
    number: int
    """Trials with the same case and number had the same workload."""
    figures: Mapping[str, float]


class Results:
    def __init__(
        self, trials: Sequence[Trial], metrics: Mapping[str, Metric], cases: Sequence[str] = ("map",)
    ) -> None:
        """`cases` names the parts of each trial's case."""
        self.trials, self.metrics, self._cases = trials, metrics, cases
        self.by_case: dict[tuple[object, ...], dict[str, dict[int, Mapping[str, float]]]] = {}
        for case, algorithm, number, figures in trials:
            self.by_case.setdefault(case, defaultdict(dict))[algorithm][number] = figures

    def write(self, table: Path) -> list[Path]:
        """Beside the main table."""
        paths = [table.with_stem(f"{table.stem}-{kind}") for kind in ("trials", "paired")]
        rows = ((*t.case, t.algorithm, t.number, *map(t.figures.get, self.metrics)) for t in self.trials)
        write_csv(rows, paths[0], [*self._cases, "algorithm", "trial", *self.metrics])
        header = "algorithm", "baseline", "metric", "trials", "difference", "low", "high"
        write_csv(self.paired(), paths[1], [*self._cases, *header])
        (latex := table.with_suffix(".tex")).write_text(self.latex(), "utf-8", "backslashreplace")
        return [*paths, latex]

    def paired(self) -> Iterator[tuple[object, ...]]:
        """Each algorithm's figure less each earlier one's on the same workload, with a 95% interval."""
        for case, runs in self.by_case.items():
            for (baseline, theirs), (algorithm, ours) in combinations(runs.items(), 2):
                for metric in self.metrics:
                    differences = [ours[n][metric] - theirs[n][metric] for n in ours if n in theirs]
                    count, (mean, width) = sum(not math.isnan(d) for d in differences), interval(differences)
                    yield *case, algorithm, baseline, metric, count, mean, mean - width, mean + width

    def lines(self, between: str = " +/- ") -> Iterator[list[str]]:
        """For each case and algorithm, the means with half the widths of their 95% intervals."""
        for case, runs in self.by_case.items():
            for algorithm, trials in runs.items():
                found = (interval([each[metric] for each in trials.values()]) for metric in self.metrics)
                yield [*map(str, case), algorithm, *(_cell(mean, width, between) for mean, width in found)]

    def header(self) -> list[str]:
        figures = (
            f"{name} ({m.unit})" if m.unit not in ("", "messages") else name
            for name, m in self.metrics.items()
        )
        return [*self._cases, "algorithm", *(title.replace("_", " ") for title in figures)]

    def latex(self) -> str:
        names = len(self._cases) + 1
        rows = [
            [*map(_escaped, line[:names]), *(f"${cell}$" for cell in line[names:])]
            for line in self.lines(r" \pm ")
        ]
        header, *body = (" & ".join(row) + r" \\" for row in [list(map(_escaped, self.header())), *rows])
        start = rf"\begin{{tabular}}{{{'l' * names}{'r' * len(self.metrics)}}}"
        note = "% Means over the trials, with half the widths of their 95% confidence intervals."
        return "\n".join([note, start, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def _cell(mean: float, width: float, between: str) -> str:
    """
    >>> _cell(1234.5, 67.8, " +/- "), _cell(0.012345, math.nan, ""), _cell(math.nan, math.nan, "")
    ('1234 +/- 68', '0.0123', '-')
    """
    if math.isnan(mean):
        return "-"
    places = max(0, 2 - math.floor(math.log10(abs(mean)))) if mean else 0
    return f"{mean:.{places}f}" + ("" if math.isnan(width) else f"{between}{width:.{places}f}")


def _escaped(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in text)
