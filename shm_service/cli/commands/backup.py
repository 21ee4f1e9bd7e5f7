"""`shm backup` and `shm restore`."""

from pathlib import Path
from typing import Annotated

import typer

from shm_service.cli.options import ConfigFile, DataFolder
from shm_service.cli.output import JsonFlag, print_json

app = typer.Typer()


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The file to write.")],
    data: DataFolder = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Copy the embedded store to one file. The service may be running."""
    from shm_service.settings import load_settings
    from shm_service.store.backup import back_up, store_file

    back_up(store_file(load_settings(config, {"data": data})), file)
    size = file.stat().st_size
    if as_json:
        print_json({"file": str(file), "size_bytes": size})
    else:
        print(f"Wrote {file} ({size / 1e6:.1f} MB). It holds webhook secrets: keep it private.")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A file that `shm backup` wrote.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Move the present store to a folder beside it.")
    ] = False,
    data: DataFolder = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a backup the embedded store of a folder that no service is using."""
    from shm_service.settings import load_settings
    from shm_service.store import backup

    store = backup.store_file(load_settings(config, {"data": data}))
    replaced = backup.restore(file, store, replace=replace)
    if as_json:
        print_json({"store": str(store), "replaced": replaced and str(replaced)})
    else:
        print(f"Restored {store}." + (f" The old store is in {replaced}." if replaced else ""))
