"""Improving a tree, and proving how far from the optimum it can be."""

from dsp.refinement.search import Refined, first_bound, refine, warm_up

__all__ = ["Refined", "first_bound", "refine", "warm_up"]
