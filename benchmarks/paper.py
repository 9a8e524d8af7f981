"""Tables 3 and 4 of the FasterDSP paper, on all of SteinLib B: python -m benchmarks.paper"""

from functools import partial
from statistics import mean
from typing import Any

from benchmarks.instances import data_folder, read_set
from benchmarks.tables import print_table
from benchmarks.timing import median_seconds

COLUMNS: dict[str, dict[str, Any]] = {
    "Fl:1": {"level": 1},
    "Fl:2": {"level": 2},
    "Fl:3": {"level": 3},
    "Roos": {"algorithm": "roos"},
    "TM": {"algorithm": "tm"},
    "Cl:2": {"algorithm": "charikar"},
}
PRINTED = {
    "b01": (1.037, 1.000, 1.000, 1.000, 1.037, 1.037),
    "b02": (1.048, 1.012, 1.012, 1.012, 1.024, 1.024),
    "b03": (1.000, 1.000, 1.000, 1.137, 1.001, 1.000),
    "b04": (1.051, 1.000, 1.000, 1.011, 1.051, 1.051),
    "b05": (1.016, 1.015, 1.000, 1.049, 1.016, 1.016),
    "b06": (1.041, 1.041, 1.016, 1.139, 1.041, 1.049),
    "b13": (1.054, 1.054, 1.054, 1.036, 1.054, 1.018),
    "b14": (1.013, 1.000, 1.000, 1.123, 1.000, 1.000),
    "b15": (1.001, 1.001, 1.000, 1.085, 1.001, 1.001),
    "b16": (1.055, 1.000, 1.000, 1.055, 1.055, 1.031),
    "b17": (1.001, 1.000, 1.000, 1.076, 1.001, 1.001),
    "b18": (1.018, 1.018, 1.009, 1.266, 1.018, 1.023),
}
"""The factors of Table 3 in Hsieh, Wu and Tsai."""


def _beside(ours: list[float], printed: Any) -> list[str]:
    return [f"{factor:.3f}" + (f" ({printed[n]:.3f})" if printed else "") for n, factor in enumerate(ours)]


def main() -> None:
    factors, times = {}, []
    for instance in read_set(data_folder() / "steinlib-B"):
        runs = [partial(instance.solve, refine=False, **options) for options in COLUMNS.values()]
        factors[instance.name] = [instance.factor(run().cost) for run in runs]
        sizes = len(instance.graph), instance.graph.size(), len(instance.terminals)
        times.append([instance.name, *sizes, *(1e3 * seconds for seconds in median_seconds(*runs, rounds=3))])
    rows = [[name, *_beside(ours, PRINTED.get(name))] for name, ours in factors.items()]
    twelve, printed, everything = (
        [mean(column) for column in zip(*table, strict=True)]
        for table in ([factors[name] for name in PRINTED], PRINTED.values(), factors.values())
    )
    rows += [["the paper's 12", *_beside(twelve, printed)], ["all 18", *_beside(everything, None)]]
    print_table(["factor (printed)", *COLUMNS], rows)
    print_table(["ms", "n", "m", "k", *COLUMNS], times)


if __name__ == "__main__":
    main()
