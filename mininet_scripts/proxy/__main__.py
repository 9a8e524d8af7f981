"""The proxy before one bridge, outside a lab."""

import asyncio
import contextlib

import click

from mininet_scripts.addresses import HOST, OPENFLOW_PORT
from mininet_scripts.errors import LabError
from mininet_scripts.hardware import by_switch
from mininet_scripts.proxy import Proxy

_PORT = click.IntRange(0, 65535)


async def _serve(proxy: Proxy, port: int, controller_port: int) -> None:
    click.echo(f"tcp:{HOST}:{await proxy.listen((HOST, controller_port), port)}")
    await asyncio.Event().wait()


@click.command()
@click.argument("hardware")
@click.option("--port", type=_PORT, default=0, help="For the bridge. By default, a free one.")
@click.option("--controller-port", type=_PORT, default=OPENFLOW_PORT, show_default=True)
def main(hardware: str, port: int, controller_port: int) -> None:
    """Play HARDWARE, such as one-table, on loopback. Prints the controller to give to one bridge."""
    try:
        (played,) = by_switch(hardware, [""]).values()
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(_serve(Proxy(played), port, controller_port))
    except (LabError, OSError) as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()
