"""Algorithms and metrics as a user might write them, good and bad."""

import time

import networkx as nx


def dearest_way(graph, root, terminals):
    (terminal,) = terminals
    paths = nx.all_simple_paths(graph, root, terminal)
    return nx.utils.pairwise(max(paths, key=lambda path: nx.path_weight(graph, path, "weight")))


def raises(*arguments):
    raise KeyError("mine")


def no_tree(graph, root, terminals):
    return []


def never_ends(*arguments):
    time.sleep(300)


def avoid_switch_2(link):
    return 50 if link.head.dpid == 2 else 1


def by_load(link):
    return (1 if link.head.dpid in (2, 3) else 2) + 100 * link.load / link.capacity


def negative(link):
    return -1
