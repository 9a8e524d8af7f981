"""Network maps: bundled files, generators and readers.

Every map is a networkx DiGraph, or its subclass MultiDiGraph where cables run in parallel. A node is a
switch's name, with the attributes `dpid` and `hosts`. An edge is one direction of a cable; it has a
`weight`, and a `bandwidth` in bits a second where the map gives one.
"""

from topologies.catalog import bundled, load
from topologies.generators import fat_tree, grid, leaf_spine
from topologies.mapfile import read_map
from topologies.stp import read_stp
from topologies.text import InputError

__all__ = ["InputError", "bundled", "fat_tree", "grid", "leaf_spine", "load", "read_map", "read_stp"]
