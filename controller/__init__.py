"""The multicast controller: a Ryu app (`app`) round a pipeline that does no I/O (`pipeline`)."""

from fasterdsp import moved as _moved

_moved.install()
