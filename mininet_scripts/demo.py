"""A narrated tour: a stream, joins, a leave and a failure, each checked on the wire."""

import contextlib
from collections.abc import Callable

import networkx as nx
from rich.console import Console
from rich.table import Table
from rich.tree import Tree

from mininet_scripts.lab import Lab
from mininet_scripts.measurement import Measurement

GROUP = "239.1.1.1"
_CONFIG = {"igmp": {"last_member_interval": 0.5}}


def run_demo(
    console: Console, framework: str = "os-ken", page_port: int | None = None, pauses: bool = False
) -> None:
    """Raises ExpectationError if the network does not do what the narration says."""
    console.print("Starting six switches and the controller in private namespaces...")
    with Lab("asymmetric", _CONFIG, framework, page_port) as lab:
        links = len(lab.api("links"))
        console.print(f"The controller found {links} links on Open vSwitch's {lab.datapath} datapath.")
        console.print("Each direction has its own cost. Host hN is on switch sN.")
        if lab.url:
            console.print(f"Watch it at {lab.url}" + ("" if pauses else " (with --step, it waits for you)."))
        steps: list[tuple[str, Callable[[], None], bool]] = [
            (
                f"h1 sends 200 packets a second to {GROUP}; nobody wants them",
                lambda: lab.send("h1", GROUP),
                True,
            ),
            ("h4 joins", lambda: lab.join("h4", GROUP), True),
            (
                "h5 and h6 join, so a shared trunk pays; h4 moves to it",
                lambda: lab.join(["h5", "h6"], GROUP),
                True,
            ),
            ("The link between s1 and s3 fails", lambda: lab.cut("s1", "s3"), False),
            ("The link returns", lambda: lab.restore("s1", "s3"), True),
            ("h5 and h6 leave", lambda: lab.leave(["h5", "h6"], GROUP), True),
        ]
        for number, (title, act, hitless) in enumerate(steps, 1):
            if pauses:
                _pause(console)
            console.print(f"\n[bold]{number}. {title}")
            act()
            _show(console, lab, lab.expect(GROUP, max_loss=0 if hitless else None, max_duplicates=0))
        if pauses:
            _pause(console)
    console.print("\nNothing is left running. Try it yourself: sudo fasterdsp lab asymmetric")


def _pause(console: Console) -> None:
    with contextlib.suppress(EOFError):
        console.input("\nPress Enter to go on. ")


def _show(console: Console, lab: Lab, seen: Measurement) -> None:
    if not seen.links:
        console.print("The stream stops at s1.")
        return
    arcs = [label.split(">") for label in sorted(seen.links)]
    cost = sum(lab.graph.edges[arc]["weight"] for arc in arcs)
    saving = lab.api("trees")[0]["saving"]
    drawing = Tree("s1 <- h1")
    _draw(drawing, "s1", nx.DiGraph(arcs), lab, seen)
    console.print(drawing)
    console.print(f"Tree cost {cost:g}; the shortest-path tree would cost {cost / (1 - saving):g}.")
    table = Table("host", "delivered", "lost", "duplicates", "longest silence", box=None)
    for host, (received, lost, duplicates, silence) in sorted(seen.receptions.items()):
        table.add_row(host, str(received), str(lost), str(duplicates), f"{silence * 1e3:.0f} ms")
    console.print(table)


def _draw(branch: Tree, switch: str, tree: nx.DiGraph, lab: Lab, seen: Measurement) -> None:
    for child in tree[switch]:
        hosts = "".join(f" -> {host}" for host in lab.graph.nodes[child]["hosts"] if host in seen.reached)
        label = f"{child} (cost {lab.graph.edges[switch, child]['weight']:g}){hosts}"
        _draw(branch.add(label), child, tree, lab, seen)
