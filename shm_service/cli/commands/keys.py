"""`shm keys`."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shm_service.cli.options import ConfigFile, DataFolder
from shm_service.cli.output import JsonFlag, print_json

if TYPE_CHECKING:
    from shm_service.store.database import Database

keys = typer.Typer(no_args_is_help=True)
app = typer.Typer()
app.add_typer(keys, name="keys", help="Create, list and revoke API keys.")


def _open(data: Path | None, config: Path | None) -> "closing[Database]":
    from shm_service.settings import load_settings
    from shm_service.store.database import open_database

    return closing(open_database(load_settings(config, {"data": data})))


@keys.command()
def create(
    name: Annotated[str, typer.Argument(help="Who or what it is for, as the audit log will say.")],
    scope: Annotated[
        list[str],
        typer.Option(help="What it may do: ingest, read, operate or admin. May be repeated."),
    ],
    structure: Annotated[str | None, typer.Option(help="Hold the key to one structure.")] = None,
    data: DataFolder = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a key. From the first one on, every request needs a key."""
    from shm_service.store.keys import create_key

    scopes = [part.strip() for given in scope for part in given.split(",")]
    with _open(data, config) as database:
        key_id, secret = create_key(database, name, scopes, structure)
    if as_json:
        print_json({"id": key_id, "key": secret})
    else:
        print(f"{secret}\nThis is key {key_id}. Keep it now: it is not shown again.")


@keys.command("list")
def list_all(data: DataFolder = None, config: ConfigFile = None, as_json: JsonFlag = False) -> None:
    """Show every key, without its secret."""
    from shm_connectors.timestamps import format_time
    from shm_service.store.keys import list_keys

    with _open(data, config) as database:
        found = list_keys(database)
    if as_json:
        print_json(
            [
                {
                    "id": key.id,
                    "name": key.name,
                    "scopes": sorted(key.scopes),
                    "structure": key.structure,
                    "created": format_time(key.created_ns),
                    "revoked": key.revoked_ns and format_time(key.revoked_ns),
                }
                for key in found
            ]
        )
        return
    for key in found:
        reach = "revoked" if key.revoked_ns else key.structure or "all structures"
        print(f"{key.id}  {key.name}  {','.join(sorted(key.scopes))}  {reach}")
    if not found:
        print("There are no keys.")


@keys.command()
def revoke(
    key_id: Annotated[
        str, typer.Argument(metavar="ID", help="The key's id, from `shm keys list`.")
    ],
    data: DataFolder = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Revoke a key. A running service stops taking it within a second."""
    from shm_service.store.keys import revoke_key

    with _open(data, config) as database:
        revoke_key(database, key_id)
    if as_json:
        print_json({"revoked": key_id})
    else:
        print(f"Key {key_id} is revoked.")
