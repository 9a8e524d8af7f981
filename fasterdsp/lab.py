from pathlib import Path

import click

from fasterdsp.common import (
    config_option,
    custom_option,
    framework_option,
    lab_config,
    page_option,
    reported,
    topo_option,
)

_WELCOME = """\
{switches} switches and {hosts} hosts are up. The live page is at {url}
The API's token is {token}
Some things to try:
  pingall
  {first} fasterdsp-traffic send 239.1.1.1 --duration 600 &
  {last} fasterdsp-traffic receive 239.1.1.1 --duration 3
  sh fasterdsp show trees
  sh fasterdsp trace {address} 239.1.1.1
  exit"""


def _interval(context: click.Context, option: click.Parameter, text: str | None) -> float | None:
    from mininet_scripts.faults import check_bfd
    from topologies.values import parse_duration

    try:
        return None if text is None else check_bfd(parse_duration(text))
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _hardware(context: click.Context, option: click.Parameter, parts: tuple[str, ...]) -> str:
    from mininet_scripts.hardware import parse_hardware
    from topologies import InputError

    try:
        for part in parts:
            parse_hardware(part)
    except InputError as error:
        raise click.BadParameter(str(error)) from None
    return " ".join(parts)


hardware_option = click.option(
    "--hardware",
    metavar="[SWITCH:]TRAITS",
    multiple=True,
    callback=_hardware,
    help="Have the switches play hardware, such as one-table,max_flows=100 or s2:early=400ms. Repeatable.",
)


@click.command()
@click.argument("topology", required=False)
@custom_option
@topo_option
@click.option("--derive-delays", is_flag=True, help="Delay each link by its length, as light in glass.")
@config_option
@framework_option
@page_option
@click.option(
    "--bfd", metavar="TIME", callback=_interval, help="Run BFD between the switches, such as every 50ms."
)
@click.option(
    "--controllers", type=int, default=1, help="With more than 1, a cluster with an etcd of its own."
)
@hardware_option
def lab(
    topology: str | None,
    path: Path | None,
    framework: str,
    port: int,
    bfd: float | None = None,
    controllers: int = 1,
    custom: Path | None = None,
    topo: str | None = None,
    derive_delays: bool = False,
    hardware: str = "",
) -> None:
    """Open Mininet's prompt, with the controller running. Needs root.

    TOPOLOGY is a file that `solve` reads; abilene, asymmetric, narrow, parallel or ring; fat-tree:K,
    leaf-spine:LEAVES,SPINES or grid:ROWS,COLUMNS; or a topohub map such as topozoo/Geant2012.
    """
    import topologies
    from dsp.display.outline import caption
    from mininet_scripts import Lab, LabError
    from mininet_scripts.topo import load_topo

    if topology and topology.endswith(".py") and not custom:
        custom = Path(topology)
        topology = None
    if bool(topology) == bool(custom or topo):
        raise click.UsageError("expected either a TOPOLOGY, or --custom and --topo")
    with reported(LabError):
        network = topologies.cabled(topologies.load(topology)) if topology else load_topo(custom, topo)
        config = lab_config(path, network)
        with Lab(
            network,
            config,
            framework,
            port,
            bfd=bfd,
            controllers=controllers,
            derive_delays=derive_delays,
            hardware=hardware or None,
        ) as running:
            hosts = list(running.blueprint.hosts)
            first, last = (hosts[0], hosts[-1]) if hosts else ("HOST", "HOST")
            if labelled := [node for node, label in running.graph.nodes(data="label") if label]:
                click.echo(", ".join(caption(running.graph, node) for node in labelled))
            address = running.blueprint.hosts[last].address if hosts else "ADDRESS"
            facts = {"switches": len(running.graph), "hosts": len(hosts), "url": running.url}
            click.echo(
                _WELCOME.format(**facts, token=running.token(), first=first, last=last, address=address)
            )
            running.prompt()
