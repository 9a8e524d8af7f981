"""Lists the modules and public names of a release that no longer import.

Run it as `python -m tests.fasterdsp.released`. It needs the repository's history.
"""

import ast
import io
import subprocess
import sys
import tarfile
from pathlib import Path

RELEASE = "e33b39b"
ROOT = Path(__file__).parents[2]
PACKAGES = "controller", "dsp", "fasterdsp", "mininet_scripts", "topologies"


def has_history():
    try:
        found = subprocess.run(["git", "cat-file", "-e", RELEASE], cwd=ROOT, capture_output=True)
    except FileNotFoundError:
        return False
    return found.returncode == 0


def unpack(folder):
    """Put the release's packages in a folder."""
    assert has_history(), f"this needs a clone that has commit {RELEASE}"
    archive = subprocess.check_output(["git", "archive", RELEASE, *PACKAGES], cwd=ROOT)
    subprocess.run(["tar", "-xC", folder], input=archive, check=True)


def modules():
    """The path and the syntax tree of each module of the release."""
    archive = subprocess.check_output(["git", "archive", RELEASE, *PACKAGES], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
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


def failures():
    for path, tree in modules():
        public = {name for name in defined(tree) if not name.startswith("_")}
        starred = public if exported(tree) is None else exported(tree)
        names = sorted(public | starred)
        if why := failure(f"import {path}; {path}", {}):
            yield f"{path} ({why}), with {' '.join(names) or 'no names'}"
            continue
        lost = [name for name in names if failure(f"from {path} import {name}", {})]
        if lost:
            yield f"{path}:{' '.join(lost)}"
        if why := failure(f"from {path} import *", found := {}):
            yield f"{path}:* ({why})"
        elif hidden := starred - found.keys() - set(lost):
            yield f"{path}:* leaves out {' '.join(sorted(hidden))}"


if __name__ == "__main__":
    lines = list(failures())
    print(*lines, sep="\n")
    sys.exit(bool(lines))
