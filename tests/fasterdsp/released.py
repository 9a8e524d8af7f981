"""Lists the modules, public names and methods of the releases that are gone, and tuples that have changed.

Run it as `python -m tests.fasterdsp.released`. It needs the repository's history.
"""

import ast
import importlib
import io
import subprocess
import sys
import tarfile
import warnings
from pathlib import Path

RELEASES = "e33b39b", "9b34744"
RELEASE = RELEASES[-1]
"""The one that the benchmarks compare with."""
ROOT = Path(__file__).parents[2]
PACKAGES = "controller", "dsp", "fasterdsp", "mininet_scripts", "topologies"


def has_history():
    try:
        found = subprocess.run(["git", "cat-file", "-e", RELEASES[0]], cwd=ROOT, capture_output=True)
    except FileNotFoundError:
        return False
    return found.returncode == 0


def archive(release):
    assert has_history(), f"this needs a clone that has commit {release}"
    return subprocess.check_output(["git", "archive", release, *PACKAGES], cwd=ROOT)


def unpack(folder, release=RELEASE):
    """Put a release's packages in a folder."""
    subprocess.run(["tar", "-xC", folder], input=archive(release), check=True)


def modules(release):
    """The path and the syntax tree of each module of a release."""
    with tarfile.open(fileobj=io.BytesIO(archive(release))) as files:
        for file in files:
            if file.name.endswith(".py") and not file.name.endswith("__main__.py"):
                path = file.name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
                yield path, ast.parse(files.extractfile(file).read())


def defined(node):
    """The names that a node defines in the module's own scope."""
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        yield node.name
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        yield node.id
    elif not isinstance(node, ast.comprehension | ast.Lambda) and not is_main_block(node):
        for child in ast.iter_child_nodes(node):
            yield from defined(child)


def is_main_block(node):
    return isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'"


def exported(tree):
    for node in tree.body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            return set(ast.literal_eval(node.value))
    return None


def failure(statement, namespace):
    try:
        exec(statement, namespace)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


def changed_tuples(path, tree):
    """Programs unpack a named tuple, so even a new field with a default breaks them."""
    for node in tree.body:
        if isinstance(node, ast.ClassDef) and "NamedTuple" in map(ast.unparse, node.bases):
            length = sum(isinstance(each, ast.AnnAssign) for each in node.body)
            now = getattr(importlib.import_module(path), node.name, None)
            if now and not node.name.startswith("_") and len(getattr(now, "_fields", ())) != length:
                yield f"{path}:{node.name} is no longer a tuple of {length}"


def lost_methods(path, tree):
    for node in tree.body:
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
            now = getattr(importlib.import_module(path), node.name, None)
            names = [each.name for each in node.body if isinstance(each, ast.FunctionDef)]
            if now and (lost := [name for name in names if name[0] != "_" and not hasattr(now, name)]):
                yield f"{path}:{node.name} has lost {' '.join(lost)}"


def failures(release):
    for path, tree in modules(release):
        public = {name for name in defined(tree) if not name.startswith("_")}
        starred = public if exported(tree) is None else exported(tree)
        names = sorted(public | starred)
        if why := failure(f"import {path}; {path}", {}):
            yield f"{path} ({why}), with {' '.join(names) or 'no names'}"
            continue
        if release == RELEASES[-1]:
            yield from changed_tuples(path, tree)
            yield from lost_methods(path, tree)
        lost = [name for name in names if failure(f"from {path} import {name}", {})]
        if lost:
            yield f"{path}:{' '.join(lost)}"
        if why := failure(f"from {path} import *", found := {}):
            yield f"{path}:* ({why})"
        elif hidden := starred - found.keys() - set(lost):
            yield f"{path}:* leaves out {' '.join(sorted(hidden))}"


if __name__ == "__main__":
    warnings.filterwarnings("ignore", message="\nEventlet is deprecated")
    lines = list(dict.fromkeys(line for release in RELEASES for line in failures(release)))
    print(*lines, sep="\n")
    sys.exit(bool(lines))
