"""Trees with a limit on stretch, against the MIP's optimum. Delays are random, whatever the costs."""

import random
from collections.abc import Iterator
from functools import partial
from statistics import mean, median

import dsp
from benchmarks.instances import data_folder, read_set
from benchmarks.tables import print_table
from benchmarks.timing import median_seconds

STRETCHES = 1.1, 1.25, 1.5


def trials(stretch: float) -> Iterator[tuple[float, ...]]:
    """The cost and the bound over the optimum, the optimum over the unlimited one, and the time over its."""
    for instance in read_set(data_folder() / "isp-asymmetric"):
        rng = random.Random(instance.name)
        for *_, data in instance.graph.edges(data=True):
            data["delay"] = rng.randint(1, 100)
        network = dsp.prepare(instance.graph, delay="delay")
        solve = partial(dsp.steiner_tree, network, instance.root, instance.terminals, max_stretch=stretch)
        # If the MIP runs out of time, its bound stands for the optimum.
        tree, best = solve(), solve(algorithm="exact").lower_bound
        limited, unlimited = median_seconds(solve, instance.solve, rounds=5)
        yield tree.cost / best, tree.lower_bound / best, instance.factor(best), limited / unlimited


def main() -> None:
    rows = []
    for stretch in STRETCHES:
        costs, bounds, prices, times = zip(*trials(stretch), strict=True)
        factors = (f"{value:.4f}" for value in (mean(costs), max(costs), mean(bounds), mean(prices)))
        rows.append((stretch, *factors, median(times), max(times)))
    headings = ["stretch", "cost over the optimum", "worst", "bound", "optimum over the unlimited"]
    print_table([*headings, "median time over an unlimited tree's", "worst"], rows)


if __name__ == "__main__":
    main()
