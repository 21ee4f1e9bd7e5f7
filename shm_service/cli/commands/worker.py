"""`shm worker`."""

from typing import Annotated

import typer

from shm_service.cli.options import ConfigFile, DataFolder
from shm_service.cli.output import JsonFlag, print_json

app = typer.Typer()


@app.command()
def worker(
    port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, help="A port for /healthz, /readyz and /metrics; 0 takes a free one."
        ),
    ] = None,
    host: Annotated[
        str | None, typer.Option(help="The address for --port. [default: 127.0.0.1]")
    ] = None,
    data: DataFolder = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Process readings beside `shm serve`. Behind Kafka, workers share the partitions."""
    import sys

    from shm_service.pipeline.logs import configure_logging
    from shm_service.pipeline.worker_process import work
    from shm_service.settings import load_settings

    def announce(url: str | None) -> None:
        if as_json:
            print_json({"url": url})
        else:
            probes = f" Probes are on {url}." if url else ""
            source = settings.kafka_topic if settings.kafka_servers else "the stored readings"
            print(f"Working on {source}.{probes} Stop with Ctrl-C.")
        sys.stdout.flush()

    settings = load_settings(config, {"data": data, "host": host})
    configure_logging(settings)
    work(settings, port, announce)
