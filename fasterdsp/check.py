from pathlib import Path

import click

from fasterdsp.common import reported


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
def check(file: Path) -> None:
    """Validate a configuration and the files that it names; exit 2 if it is wrong."""
    from controller import config
    from controller.config.store import read_token
    from controller.config.tls import server_context

    with reported():
        settings = config.load(file)
        server_context(settings.openflow.tls, file.parent, "openflow.tls")
        server_context(settings.api.tls, file.parent, "api.tls")
        if settings.api.token_file:
            read_token(file.parent / settings.api.token_file)
    click.echo(f"{click.format_filename(file)}: ok")
