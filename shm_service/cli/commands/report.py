"""`shm report`: a structure's condition as one printable HTML file."""

from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from shm_service.cli.options import DEFAULT_URL, ApiKey, ConfigFile, ServiceUrl
from shm_service.cli.output import JsonFlag, print_json
from shm_service.cli.reaching import connected, require_store

app = typer.Typer()


@app.command()
def report(
    structure: Annotated[str, typer.Argument(help="The structure's name.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The file to write. [default: STRUCTURE-condition.html]"
        ),
    ] = None,
    data: Annotated[
        Path | None, typer.Option("--data", help="Read this store, and not a running service.")
    ] = None,
    config: ConfigFile = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: JsonFlag = False,
    days: Annotated[
        int, typer.Option(min=1, max=36_600, help="List the decisions of this many past days.")
    ] = 90,
) -> None:
    """Write a structure's condition report as one printable HTML file."""
    quoted = quote(structure, safe="")
    if data is None:
        with connected(url, api_key, structure) as client:
            content = b"".join(client.download(f"/v1/structures/{quoted}/report", {"days": days}))
    else:
        from shm_service.transfer.destinations import open_store
        from shm_service.web.dashboard.report import condition_report

        require_store(data)
        with open_store(data, config) as service:
            content = condition_report(service, structure, days).encode(errors="replace")
    output = output or Path(f"{quoted}-condition.html")
    output.write_bytes(content)
    if as_json:
        print_json({"file": str(output), "structure": structure, "bytes": len(content)})
    else:
        print(f"Wrote the condition report of {structure} to {output}")
