"""Mean cost over the optimum on the public instances: python -m benchmarks.quality"""

from statistics import mean
from typing import Any

from benchmarks.instances import SETS, data_folder, read_set
from benchmarks.tables import print_table

UNREFINED: list[dict[str, Any]] = [{"algorithm": "spt"}, {"level": 1}, {"level": 2}]


def _row(name: str) -> list[str]:
    instances = list(read_set(data_folder() / name))
    plain = [
        mean(i.factor(i.solve(refine=False, **options).cost) for i in instances) for options in UNREFINED
    ]
    solved = [(instance, instance.solve()) for instance in instances]
    refined = (
        mean(i.factor(tree.cost) for i, tree in solved),
        mean(i.factor(tree.lower_bound) for i, tree in solved),
    )
    harder = mean(i.factor(i.solve(effort=30).cost) for i in instances)
    optimal, proved = (
        sum(tree.cost == i.optimum for i, tree in solved),
        sum(not tree.gap for _, tree in solved),
    )
    return [
        name,
        *(f"{factor:.4f}" for factor in (*plain, *refined)),
        f"{optimal} of {len(solved)}",
        str(proved),
        f"{harder:.4f}",
    ]


def main() -> None:
    headings = "set", "spt", "level 1", "level 2", "refined", "bound", "optimal", "proved so", "effort 30"
    print_table(headings, map(_row, SETS))


if __name__ == "__main__":
    main()
