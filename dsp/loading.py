"""Finding a user's function by its name."""

import hashlib
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from dsp.errors import SteinerError


def load_function(name: str) -> Callable[..., Any]:
    """Import the callable that "module:function" names. This runs the module, so the name must be trusted.

    Parameters
    ----------
    name
        Before the colon: a module that is installed or is in the current directory, or the path of a
        .py file. The folder that it was found in joins the end of `sys.path`, so that the module can import
        its neighbours. A module runs once, however often it is named.

    Raises
    ------
    SteinerError
        The module is missing or fails, or has no such callable.

    Examples
    --------
    >>> load_function("math:sqrt")(9)
    3.0
    """
    source, _, attributes = name.rpartition(":")
    is_file = source.endswith(".py")
    if not _is_dotted_name(attributes) or not (is_file or _is_dotted_name(source)):
        raise SteinerError(f"expected module:function or file.py:function, got {name!r}")
    try:
        module = _import_file(Path(source).expanduser()) if is_file else _import_module(source)
    except _MissingError as error:
        raise SteinerError(f"cannot load {name}: {error}") from None
    except (Exception, SystemExit) as error:
        raise SteinerError(f"cannot load {name}: importing it raised {describe(error)}") from error
    found: Any = module
    for attribute in attributes.split("."):
        if not hasattr(found, attribute):
            place = getattr(module, "__file__", None) or source
            raise SteinerError(f"cannot load {name}: {place} does not define {attributes}")
        found = getattr(found, attribute)
    if not callable(found):
        raise SteinerError(f"cannot load {name}: expected a function, got {type(found).__name__}")
    function: Callable[..., Any] = found
    return function


def describe(error: BaseException) -> str:
    """An error from a user's code on one line, with the last place in that code that it passed through."""
    text = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
    ours = f"{Path(__file__).parent}{os.sep}", "<frozen ", importlib.__file__
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(ours)]
    if not frames or isinstance(error, SyntaxError):
        return text
    last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
    return f"{text} ({last.filename}, line {last.lineno})"


class _MissingError(Exception):
    """The named module itself is missing, rather than one that it imports."""


def _is_dotted_name(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


def _search_also(folder: Path) -> None:
    """Last of all, so that no file there can stand in for an installed module."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _import_module(name: str) -> ModuleType:
    if module := _import_if_present(name):
        return module
    _search_also(Path.cwd())
    if module := _import_if_present(name):
        return module
    raise _MissingError(f"there is no module {name}, installed or in {Path.cwd()}")


def _import_if_present(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            return None
        raise


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise _MissingError(f"there is no file {path.absolute()}")
    path = path.resolve()
    # The file may share its name with another file, or with an installed module.
    name = f"{path.stem.replace('.', '_')}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    if name not in sys.modules:
        _search_also(path.parent)
        spec: Any = importlib.util.spec_from_file_location(name, path)
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
