from statistics import mean

import pytest

from benchmarks.instances import read_set
from benchmarks.paper import PRINTED
from tests.dsp.reference import assert_valid


@pytest.mark.parametrize("name", ["steinlib-B", "steinlib-I080"])
def test_level_2_averages_within_two_percent_of_the_optimum(data, name):
    assert 1 <= mean(i.factor(i.solve(refine=False).cost) for i in read_set(data / name)) <= 1.02


def test_level_3_on_the_papers_instances(data):
    instances = [instance for instance in read_set(data / "steinlib-B") if instance.name in PRINTED]
    two, three = ([i.factor(i.solve(level=level, refine=False).cost) for i in instances] for level in (2, 3))
    assert all(better <= worse for better, worse in zip(three, two, strict=True))
    assert mean(three) <= 1.01


@pytest.mark.parametrize(
    ("name", "most_cost", "least_bound"),
    [
        ("steinlib-B", 1, 0.99),
        ("steinlib-GENE", 1.002, 0.99),
        ("isp-asymmetric", 1.002, 0.99),
        ("pace2018-track1", 1.002, 0.97),
        ("steinlib-C", 1.005, 0.99),
        ("steinlib-I080", 1.005, 0.99),
        ("steinlib-E", 1.002, 0.99),
        ("steinlib-I320", 1.005, 0.98),
        ("steinlib-hard", 1.02, 0.9),
    ],
)
def test_refined_trees_and_their_bounds(data, name, most_cost, least_bound):
    solved = [(instance, instance.solve()) for instance in read_set(data / name)]
    for instance, tree in solved:
        assert_valid(tree, instance.graph, instance.root, instance.terminals)
        assert tree.lower_bound <= instance.optimum <= tree.cost
    assert mean(instance.factor(tree.cost) for instance, tree in solved) <= most_cost
    assert mean(instance.factor(tree.lower_bound) for instance, tree in solved) >= least_bound


def test_more_effort_brings_the_hard_instances_nearer(data):
    assert mean(i.factor(i.solve(effort=30).cost) for i in read_set(data / "steinlib-hard")) <= 1.008
