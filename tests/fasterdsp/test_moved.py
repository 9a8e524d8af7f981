"""Programs that were written against a release still import what they did."""

import pkgutil
import subprocess
import sys

import pytest

from fasterdsp.moved import MOVED
from tests.fabric.world import World
from tests.fasterdsp import released

FILES = {
    "shop/__init__.py": "",
    "shop/kept.py": "stayed = object()",
    "shop/listed.py": "__all__ = ['stayed']; stayed = object(); unlisted = object()",
    "shop/new/__init__.py": "",
    "shop/new/main.py": "class Renamed: pass\nsame = object()",
    "shop/new/part.py": "piece = object(); lost = object()",
}
TABLE = {
    "shop.old": "shop.new.main",
    "shop.old:Former": "shop.new.main:Renamed",
    "shop.old:piece": "shop.new.part",
    "shop.folder": "shop.new",
    "shop.folder.stray": "shop.kept",
    "shop.kept:lost piece": "shop.new.part",
    "shop.listed:lost": "shop.new.part",
}


def python(*arguments, folder=released.ROOT):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert not done.stderr, done.stderr
    return done.stdout.strip()


@pytest.mark.slow
@pytest.mark.skipif(not released.has_history(), reason="the releases are not in this checkout's history")
def test_every_released_module_and_name_imports():
    if lines := python("-m", released.__name__).splitlines():
        pytest.fail(
            "\n".join(["These need a row in fasterdsp/moved.py, or their old length:", *lines]), pytrace=False
        )


def test_every_row_gives_the_same_object_as_its_new_place():
    wrong = []
    for old, new in MOVED.items():
        path, _, names = old.partition(":")
        pairs = [(f"{path}:{name}", new if ":" in new else f"{new}:{name}") for name in names.split()]
        for before, now in pairs or [(f"{old}:", f"{new}:")]:
            try:
                if pkgutil.resolve_name(before) is not pkgutil.resolve_name(now):
                    wrong.append(f"{before} is not {now}")
            except (ImportError, AttributeError) as error:
                wrong.append(f"{old}: {error}")
    assert not wrong, "\n".join(wrong)


def test_a_program_drives_the_pipeline_by_its_old_method_names():
    world = World()
    world.pipeline.watch()
    world.stream([3])
    assert (bool(world.pipeline.take_notices()), world.pipeline.pop_notices()) == (True, [])
    assert world.pipeline.take_jobs() == []


def test_the_table_brings_in_only_the_standard_library():
    program = (
        "import sys; before = set(sys.modules); import controller;"
        "print(*sorted(m for m in set(sys.modules) - before"
        " if m.split('.')[0] not in sys.stdlib_module_names))"
    )
    assert python("-c", program) == "controller fasterdsp fasterdsp.moved"


@pytest.mark.parametrize(
    ("statements", "claim"),
    [
        ("import shop.old", "shop.old is shop.new.main is sys.modules['shop.old']"),
        ("import shop.old", "shop.old.__name__ == shop.old.__spec__.name == 'shop.new.main'"),
        ("from shop import old", "old is sys.modules['shop.new.main']"),
        ("import shop", "shop.old.Former is shop.new.main.Renamed"),
        ("from shop.old import piece; import shop", "piece is shop.new.part.piece"),
        ("from shop.old import *; import shop", "Former is Renamed and same and piece"),
        ("import shop.folder.part", "shop.folder.part is sys.modules['shop.new.part']"),
        (
            "from shop.folder import part, stray",
            "(part.__name__, stray.__name__) == ('shop.new.part', 'shop.kept')",
        ),
        ("import shop.folder.stray", "shop.folder.stray is shop.kept"),
        ("import shop.kept", "'shop.new' not in sys.modules and shop.kept.lost is shop.new.part.lost"),
        ("import shop.kept", "not hasattr(shop.kept, 'never') and 'shop.new' not in sys.modules"),
        ("import shop.kept", "type(shop.kept.__loader__).__name__ == 'SourceFileLoader'"),
        ("from shop.kept import *", "stayed and lost and piece"),
        ("from shop.listed import *", "stayed and lost and 'unlisted' not in dir()"),
        ("import importlib.util", "importlib.util.find_spec('shop.folder.never') is None"),
        ("import pickle, shop", r"pickle.loads(b'cshop.old\nFormer\n.') is shop.new.main.Renamed"),
    ],
)
def test_each_way_to_import(tmp_path, statements, claim):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "shop/__init__.py").write_text(
        f"from fasterdsp.moved import Finder; Finder({TABLE}).install()"
    )
    assert python("-c", f"import sys; {statements}; print(bool({claim}))", folder=tmp_path) == "True"
