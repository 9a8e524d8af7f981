"""How the hot loops are compiled, and the arrays that they pass around."""

import contextlib
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

log = logging.getLogger(__name__)

Costs = NDArray[np.float64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

NONE = -1
"""Stands in an index array for "no vertex" or "no arc"."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Cache(FunctionCache):
    """Numba's cache on disk, except that a damaged file or a full disk costs only a compilation."""

    _reported: ClassVar[set[str]] = set()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return FunctionCache.load_overload(self, sig, target_context)
        except Exception as error:
            self._report("cannot be read, so the solver is compiled afresh", error)
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            FunctionCache.save_overload(self, sig, data)
        except Exception as error:
            self._report("cannot be written, so the next start compiles the solver again", error)
            # The index is written first, and may now name an old file of machine code.
            with contextlib.suppress(OSError):
                Path(self._cache_file._index_path).unlink()

    def _report(self, trouble: str, error: Exception) -> None:
        if trouble not in self._reported:
            self._reported.add(trouble)
            log.warning("the solver's cache in %s %s: %s", self.cache_path, trouble, error)


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(function)
    return cast(_Function, dispatcher)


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
