"""Programs that were written against a release still import what they did."""

import pkgutil
import subprocess
import sys

import pytest

from controller.config.routing import Costs, Routing
from controller.network.naming import Naming
from controller.routing import Hysteresis, Job
from controller.routing.reviews import Occasion, Reviews
from controller.rules.meters import StreamMeters
from fasterdsp.moved import MOVED
from tests.fabric.world import World
from tests.fasterdsp import released

DECLARED = {"groups": "239.0.0.0/8", "bandwidth": "1Mbps"}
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


def test_methods_that_the_project_has_retired_still_work():
    world = World(config={"drain": {"switches": [4]}, "admission": {"streams": [DECLARED]}})
    world.stream([3])
    topology, multicast = world.pipeline.topology, world.pipeline.multicast
    (feed,), drained, used = multicast.routing.routes, topology.avoided[0], min(topology.prices)
    assert (
        topology.weight(drained) - topology.weight(used) == topology.last_resort + 1 > topology.any_path > 12
    )
    assert multicast.admission.room(used) == multicast.admission.reservations.limit(used.tail) - 10**6
    assert (multicast.routing.planning.moves_due(), multicast.prepared.take(feed)) == (0, None)
    multicast.relay.forget(feed)
    assert multicast.relay.latest(feed) < 0

    hysteresis = Hysteresis(Costs())
    assert (hysteresis.allows(feed, 0.5, 0, 7.0), hysteresis.gaining_since) == (False, {feed: 7.0})
    hysteresis.forget(feed)
    assert not hysteresis.gaining_since
    reviews = Reviews()
    reviews.add([feed], Occasion.EVENT)
    (job,) = reviews.take_jobs(lambda feed: Job(feed, topology.graph, Routing(), 1, [3]), 1)
    reviews.outdate(feed)
    assert (reviews.finish(job), reviews.backlog()) == (None, 0)
    meters, switch = StreamMeters(multicast.admission.declarations), world.pipeline.installer.switches[1]
    meters.adopt(feed, chosen := switch.meter_ids(counting_packets=False)[-1])
    assert meters.meter(feed, switch).id == meters.meter(feed, switch).id == chosen
    assert Naming.switches_in("link 7:4 -> 8:2 of switch 9, 127.0.0.1:6653") == {7, 8, 9}
