"""Network maps: bundled files, generators and readers.

Every map is a networkx DiGraph, or its subclass MultiDiGraph where cables run in parallel. An edge is one
direction of a cable; it has a `weight`, and a `bandwidth` in bits a second where the map gives one.
The graph then has `bandwidths_in_bits`, without which the lab takes a small number for a slip.
It may have a `length` in kilometres. If the graph has `delays_in_seconds`, an edge may have a `delay` and a
`jitter` in seconds, and a `loss` from 0 to 1. If it is `geographic`, a `pos` is a longitude and a latitude.
In our own maps a node is a switch's name, with the attributes `dpid` and `hosts`. Other formats may give
a node a `label` and a `pos`, and the graph a `root` and `terminals`.
"""

from topologies.cabling import add_delays, cabled, two_way
from topologies.catalog import bundled, load
from topologies.delays import with_delays
from topologies.generators import barabasi_albert, fat_tree, grid, leaf_spine, waxman
from topologies.mapfile import read_map
from topologies.naming import find_ends, find_pair_ends
from topologies.readers import read, read_stp
from topologies.text import InputError, InputWarning

__all__ = [
    "InputError",
    "InputWarning",
    "add_delays",
    "barabasi_albert",
    "bundled",
    "cabled",
    "fat_tree",
    "find_ends",
    "find_pair_ends",
    "grid",
    "leaf_spine",
    "load",
    "read",
    "read_map",
    "read_stp",
    "two_way",
    "waxman",
    "with_delays",
]
