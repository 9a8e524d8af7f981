"""How the hot loops are compiled, and the arrays that they pass around."""

import contextlib
import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numpy.typing import NDArray

log = logging.getLogger(__name__)

Costs = NDArray[np.float64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

NONE = -1
"""Stands in an index array for "no vertex" or "no arc"."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _digest_of_sources() -> str:
    package, digest = Path(__file__).parent, hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        # An editor's lock file may be a link to nowhere.
        with contextlib.suppress(OSError):
            digest.update(path.read_bytes() + b"\0" + bytes(path.relative_to(package)) + b"\0")
    return digest.hexdigest()[:16]


_SOURCES = _digest_of_sources()
_NOTICE = ContextVar("notice", default=logging.WARNING)
"""The level at which compiling is logged. Python shows a warning even where logging is not set up."""


@contextlib.contextmanager
def expecting_a_pause() -> Iterator[None]:
    token = _NOTICE.set(logging.INFO)
    try:
        yield
    finally:
        _NOTICE.reset(token)


class _Cache(FunctionCache):
    """Numba's cache on disk, with two changes.

    Numba checks only a kernel's own file, though its machine code includes steps and constants from others.
    So the cache's file names carry a digest of all of `dsp`. And a damaged file or a full disk costs only a
    compilation.
    """

    _reported: ClassVar[set[str]] = set()

    def __init__(self, function: Callable[..., Any]) -> None:
        FunctionCache.__init__(self, function)
        name, stamp = f"{self._impl.filename_base}.{_SOURCES}", self._impl.locator.get_source_stamp()
        self._cache_file = IndexDataCacheFile(self.cache_path, name, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if (found := FunctionCache.load_overload(self, sig, target_context)) is None:
                self._announce()
            return found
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
        self._remove_outdated()

    def _remove_outdated(self) -> None:
        """Delete this kernel's files from other versions of the sources, whatever line it was on."""
        kernel_name = self._impl.filename_base.rpartition("-")[0]
        with contextlib.suppress(OSError):
            for path in Path(self.cache_path).glob(f"{kernel_name}-*.nb[ic]"):
                if _SOURCES not in path.name:
                    path.unlink()

    def _announce(self) -> None:
        if (pause := f"compiling {_NOTICE.get()}") not in self._reported:
            self._reported.add(pause)
            message = "compiling the solver, which takes up to a minute; later runs load it from disk"
            log.log(_NOTICE.get(), message)

    def _report(self, trouble: str, error: Exception) -> None:
        if trouble not in self._reported:
            self._reported.add(trouble)
            log.warning("the solver's cache in %s %s: %s", self.cache_path, trouble, error)


def kernel(function: _Function, nogil: bool = True) -> _Function:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    options: dict[str, Any] = {"nogil": nogil, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(function)
    return cast(_Function, dispatcher)


def brief(function: _Function) -> _Function:
    """A kernel that keeps the GIL. Beside a busy thread, getting that back takes longer than its work."""
    return kernel(function, nogil=False)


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
