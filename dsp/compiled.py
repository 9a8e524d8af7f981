"""How the hot loops are compiled, and the arrays that they pass around."""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Costs = NDArray[np.float64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

NONE = -1
"""Stands in an index array for "no vertex" or "no arc"."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**options)(function))


def step(function: _Function) -> _Function:
    """A part of a kernel, which only compiled code calls and which makes no array.

    It need not count references to the arrays that it is lent, which would cost more than its work.
    """
    options: dict[str, Any] = {
        "_nrt": False,
        "error_model": "numpy",
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
    }
    if os.environ.get("NUMBA_DISABLE_JIT") == "1":
        return function
    dispatcher: Any = numba.njit(**options)(function)
    # Numba would compile it again for each constant and each width of integer that it is called with.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda types, named: template(tuple(map(_widened, types)), named)
    return cast(_Function, dispatcher)


def _widened(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)
