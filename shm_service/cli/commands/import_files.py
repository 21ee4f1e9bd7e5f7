"""`shm import` and `shm watch`: files into a joint or a logger."""

import json
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote

import typer

from shm_connectors.errors import InputError
from shm_service.cli.file_options import (
    MapFlag,
    ReadFlags,
    RoleFlags,
    UnitFlag,
    print_warnings,
    printable,
    progress_bar,
    with_flag_groups,
)
from shm_service.cli.options import DEFAULT_URL, ApiKey, ConfigFile, ServiceUrl
from shm_service.cli.output import JsonFlag, print_json
from shm_service.cli.reaching import connected, require_store
from shm_service.lab.option_pairs import columns_of, units_of

if TYPE_CHECKING:
    from shm_service.transfer.destinations import Destination
    from shm_service.transfer.importing import Imported, ImportRequest

app = typer.Typer()

_COLUMNS_NAMED = 12
_Joint = Annotated[str | None, typer.Option("--joint", help="The joint that the readings are of.")]
_Logger = Annotated[
    str | None,
    typer.Option("--logger", help="The logger that the readings are of, in place of --joint."),
]
_Store = Annotated[
    Path | None, typer.Option("--data", help="Write to this store, and not to a running service.")
]


@app.command("import")
@with_flag_groups
def import_files(
    files: Annotated[list[Path], typer.Argument(help="The files, in any order.")],
    reading: ReadFlags,
    roles: RoleFlags,
    joint: _Joint = None,
    mapped: MapFlag = None,
    unit: UnitFlag = None,
    joint_type: Annotated[
        str | None, typer.Option("--type", help="The type of a new joint, if it has one.")
    ] = None,
    structure: Annotated[
        str | None, typer.Option(help="Register the joint in this structure, if it is new.")
    ] = None,
    data: _Store = None,
    config: ConfigFile = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: JsonFlag = False,
    logger: _Logger = None,
) -> None:
    """Import files as past readings. Importing a file twice counts it once."""
    from shm_service.transfer import importing

    request = _request(joint, logger, reading, mapped, unit)
    may_register = bool(joint_type or structure)
    if logger and (may_register or roles.chosen()):
        raise InputError("takes its joints, roles and structure from the site file", "--logger")
    with _destination(data, config, url, api_key, request, may_register) as destination:
        is_new = may_register and destination.channels(request.joint) is None
        if is_new and not structure:
            raise InputError("a new joint needs one", "--structure")
        found = importing.channels_in(files[0], request, roles.chosen()) if is_new else {}
        declared = found or importing.recipient(destination, request)
        if roles.chosen() and not may_register:
            raise InputError("the joint's channels have their roles already; use --map instead")
        checked, results = [], []
        for path in files:
            with progress_bar(f"Checking {path.name}") as progress:
                checked.append(importing.check_file(path, request, declared, destination, progress))
        if is_new:
            channels = {name: {"role": role, "unit": u} for name, (role, u) in found.items()}
            spec = {"structure": structure, "type": joint_type, "channels": channels}
            destination.register(request.joint, spec)
        for file in importing.in_time_order(checked):
            with progress_bar(f"Importing {file.path.name}") as progress:
                results.append(importing.send_file(file, destination, progress))
        importing.take_in_late(results, destination)
        for result in results:
            _show(result, quietly=as_json)
        if as_json:
            print_json({"files": [asdict(result) for result in results]})
        else:
            _show_statuses(destination, request, results)


@app.command("watch")
@with_flag_groups
def watch_folder(
    folder: Annotated[Path, typer.Argument(help="The folder that the logger writes to.")],
    reading: ReadFlags,
    joint: _Joint = None,
    pattern: Annotated[str, typer.Option(help="Which file names to follow, as in '*.dat'.")] = "*",
    mapped: MapFlag = None,
    unit: UnitFlag = None,
    interval: Annotated[float, typer.Option(min=0.01, help="Seconds between looks.")] = 2.0,
    settle: Annotated[
        float, typer.Option(min=0, help="Seconds after which an unchanged file is finished.")
    ] = 600.0,
    state: Annotated[
        Path | None, typer.Option(help="Where to record what was read. [default: in the folder]")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Look once, then exit.")] = False,
    data: _Store = None,
    config: ConfigFile = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: JsonFlag = False,
    logger: _Logger = None,
) -> None:
    """Follow a logger's folder, and send its readings as they are written.

    Bad rows are reported and passed over. Without --once, --json prints one line for each piece
    of a file that is sent.
    """
    from shm_service.transfer.watching import Watcher

    request = _request(joint, logger, reading, mapped, unit)
    record = state or folder / f".shm-watch-{quote(request.joint, safe='')[:200]}.json"
    refusals: list[str] = []
    target = str(data.resolve()) if data else url
    watcher = Watcher(folder, pattern, request, record, target, settle, refusals.append)
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with _destination(data, config, url, api_key, request) as destination:
        was_empty = False
        while not stop.is_set():
            results = []
            try:
                results = watcher.poll(destination)
            except OSError as error:
                if once:
                    raise
                print(f"shm: {error}; trying again", file=sys.stderr)
            if watcher.is_empty and not was_empty:
                which = "" if pattern == "*" else f" whose name fits {pattern!r}"
                print_warnings([f"{folder} has no file{which}, so nothing is being sent"])
            was_empty = watcher.is_empty
            for refusal in refusals:
                print(f"shm: {printable(refusal)}", file=sys.stderr)
            for result in results:
                _show(result, quietly=as_json)
                if as_json and not once:
                    print(json.dumps(asdict(result)), flush=True)
            if once:
                if as_json:
                    print_json({"files": [asdict(r) for r in results], "refused": refusals})
                else:
                    _show_statuses(destination, request, results)
                raise typer.Exit(2 if refusals else 0)
            refusals.clear()
            stop.wait(interval)


@contextmanager
def _destination(
    data: Path | None,
    config: Path | None,
    url: str,
    api_key: str | None,
    request: "ImportRequest",
    may_register: bool = False,
) -> Iterator["Destination"]:
    from shm_service.transfer.destinations import Remote, open_destination

    if data is None:
        with connected(url, api_key, request.joint) as client:
            yield Remote(client, request.is_logger)
    else:
        if not may_register:
            require_store(data)
        with open_destination(data, config, url, api_key, request.is_logger) as destination:
            yield destination


def _request(
    joint: str | None, logger: str | None, reading: ReadFlags, mapped: MapFlag, unit: UnitFlag
) -> "ImportRequest":
    from shm_service.transfer.importing import ImportRequest

    if (joint is None) == (logger is None):
        raise InputError("give either --joint or --logger")
    options, name = reading.options(), joint or logger or ""
    return ImportRequest(name, options, columns_of(mapped), units_of(unit), is_logger=bool(logger))


def _show_statuses(
    destination: "Destination", request: "ImportRequest", results: list["Imported"]
) -> None:
    from shm_connectors.client import RefusedError
    from shm_service.transfer.assessed import statuses
    from shm_service.transfer.destinations import Remote

    if not (isinstance(destination, Remote) and any(result.stored for result in results)):
        return
    # The readings are stored, so nothing that goes wrong now may fail the command.
    with suppress(RefusedError, OSError):
        for line in statuses(destination.client, request.joint, request.is_logger):
            print(printable(line))
    print("Of the alerts in past readings, only those that still hold are sent.")


def _show(result: "Imported", quietly: bool) -> None:
    print_warnings([f"{result.file}: {warning}" for warning in result.warnings])
    if not quietly:
        columns = ", ".join(
            name if name == column else f"{name} from {column!r}"
            for name, column in result.columns.items()
        )
        if len(result.columns) > _COLUMNS_NAMED:
            columns = f"{len(result.columns)} columns"
        line = (
            f"{result.file}: {result.stored} samples stored and {result.duplicates} known already, "
            f"{result.start} to {result.end}; {columns}"
            + (f" (import {result.import_id})" if result.import_id else "")
        )
        print(printable(line), flush=True)
