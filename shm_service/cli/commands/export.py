"""`shm export`: a joint's readings, indicators or forecasts as a file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal

import typer

from shm_connectors.errors import InputError
from shm_service.cli.options import DEFAULT_URL, ApiKey, ConfigFile, ServiceUrl
from shm_service.cli.output import JsonFlag, print_json
from shm_service.cli.reaching import connected, require_store

app = typer.Typer()


@app.command("export")
def export_joint(
    joint: Annotated[str, typer.Argument(help="The joint's id.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The .csv or .parquet file to write.")
    ],
    content: Annotated[
        Literal["readings", "indicators", "forecasts"], typer.Option(help="What to write.")
    ] = "readings",
    start: Annotated[
        str | None, typer.Option(help="The first time, as in 2026-01-31T08:00:00Z.")
    ] = None,
    end: Annotated[str | None, typer.Option(help="The last time, with its zone.")] = None,
    data: Annotated[
        Path | None, typer.Option("--data", help="Read this store, and not a running service.")
    ] = None,
    config: ConfigFile = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a joint's readings, indicators or forecasts as CSV or Parquet."""
    if output.suffix.lower() not in (".csv", ".parquet"):
        raise InputError("must end in .csv or .parquet", "--output")
    file_format: Literal["csv", "parquet"] = "csv" if output.suffix.lower() == ".csv" else "parquet"
    if data is None:
        from shm_connectors.client import joint_path

        query = {"content": content, "format": file_format, "start": start, "end": end}
        with connected(url, api_key, joint) as client:
            given = {name: value for name, value in query.items() if value}
            _write(client.download(f"{joint_path(joint)}/export", given), output)
    else:
        from shm_connectors.timestamps import parse_time
        from shm_service.store.streams import BEGINNING_NS, END_NS
        from shm_service.transfer.destinations import open_store
        from shm_service.transfer.exporting import export

        require_store(data)
        first = parse_time(start, "--start") if start else BEGINNING_NS
        last = parse_time(end, "--end") if end else END_NS
        if last < first:
            raise InputError("lies before --start", "--end")
        with open_store(data, config) as service:
            _write(export(service, joint, content, file_format, (first, last)), output)
    size = output.stat().st_size
    if as_json:
        print_json({"file": str(output), "content": content, "format": file_format, "bytes": size})
    else:
        print(f"Wrote the {content} of {joint} to {output} ({size} bytes)")


def _write(pieces: Iterable[bytes], path: Path) -> None:
    """Write the whole file or leave the old one."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines(pieces)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
