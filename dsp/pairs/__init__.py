"""Two trees, in which each terminal's two paths have nothing in common that could fail."""

from dsp.pairs.cabling import Cabling, prepare_pair
from dsp.pairs.result import Exposure, Pair
from dsp.pairs.solve import steiner_pair, warm_up

__all__ = ["Cabling", "Exposure", "Pair", "prepare_pair", "steiner_pair", "warm_up"]
