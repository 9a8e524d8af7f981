"""Trees in which every terminal's path keeps a limit on its delay."""

from dsp.delays.limits import MaxDelay, Timed, pose
from dsp.delays.search import keep_limits, warm_up
from dsp.delays.trees import named_tree, timed_tree

__all__ = ["MaxDelay", "Timed", "keep_limits", "named_tree", "pose", "timed_tree", "warm_up"]
