"""`shm serve`."""

from typing import Annotated

import typer

from shm_service.cli.options import ConfigFile, DataFolder
from shm_service.cli.output import JsonFlag, print_json

app = typer.Typer()


@app.command()
def serve(
    data: DataFolder = None,
    port: Annotated[
        int | None, typer.Option(help="The port to listen on; 0 takes a free one. [default: 8000]")
    ] = None,
    host: Annotated[
        str | None,
        typer.Option(
            help="The address to listen on. Any but loopback needs an API key. [default: 127.0.0.1]"
        ),
    ] = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the service: API, dashboard, processor and alerts."""
    import sys

    from shm_service.pipeline.logs import configure_logging
    from shm_service.settings import load_settings
    from shm_service.web.api import server

    def announce(url: str) -> None:
        if as_json:
            print_json({"url": url})
        else:
            print(f"Serving on {url}. Stop with Ctrl-C.")
        sys.stdout.flush()

    settings = load_settings(config, {"data": data, "port": port, "host": host})
    configure_logging(settings)
    server.serve(settings, announce)
