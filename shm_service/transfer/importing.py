"""Put a file's readings into a joint or a logger. It is read through before any of it is sent."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from shm_connectors.batch import Batch
from shm_connectors.errors import InputError
from shm_connectors.files.batches import FileBatches
from shm_connectors.files.matching import match_channels
from shm_connectors.files.reader import naming, preview
from shm_connectors.files.roles import (
    ChannelMapping,
    by_column,
    detect_channels,
    find_column,
    is_counter,
    role_of,
    unit_advice,
)
from shm_connectors.files.source import Progress
from shm_connectors.files.table import Notes, ReadOptions, Table
from shm_connectors.timestamps import format_time
from shm_service.errors import NotFoundError
from shm_service.joints.logger import LoggerSetup
from shm_service.transfer.destinations import Declared, Destination, SiteDestination
from shm_service.transfer.logger_columns import match_logger
from shm_service.transfer.withdrawn_spans import Span, outside


@dataclass(frozen=True)
class ImportRequest:
    """`columns` names the column of a channel, and `units` the unit of a column.

    With `is_logger`, `joint` is the name of a logger.
    """

    joint: str
    options: ReadOptions
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    backfill: bool = True
    # Left out of the text by which a watcher knows its record again.
    is_logger: bool = field(default=False, repr=False)


@dataclass(frozen=True)
class CheckedFile:
    """A file that has been read to its end without a refusal. It may hold no new rows."""

    path: Path
    request: ImportRequest
    channels: dict[str, ChannelMapping]
    span_ns: tuple[int, int] | None
    last_line: int
    warnings: tuple[str, ...]


@dataclass
class Imported:
    """What became of a file. `samples`, `stored`, `duplicates` and `late` count time steps."""

    file: str
    joint: str
    columns: dict[str, str]
    start: str | None
    end: str | None
    warnings: list[str]
    samples: int = 0
    stored: int = 0
    duplicates: int = 0
    late: int = 0
    conflicts: int = 0
    import_id: int | None = None


def declared_channels(destination: Destination, joint: str) -> Declared:
    if (declared := destination.channels(joint)) is None:
        raise NotFoundError(
            f"there is no joint {joint!r}; register it first, or let `shm import` do so by giving "
            "--structure",
            "joint",
        )
    return declared


def recipient(destination: Destination, request: ImportRequest) -> Declared | LoggerSetup:
    if request.is_logger and isinstance(destination, SiteDestination):
        return destination.logger(request.joint)
    return declared_channels(destination, request.joint)


def channels_in(
    path: Path, request: ImportRequest, chosen: Mapping[str, Sequence[str]]
) -> Declared:
    """The channels of a new joint, named after the file's columns.

    Once any is mapped, it has only those that are mapped or have been given a role.
    """
    with naming(path):
        tables = preview(path, request.options)
        if request.columns:
            found = _mapped_channels(tables, request, chosen)
        else:
            found = detect_channels(tables, chosen, request.units)
        for name, mapping in found.items():
            if mapping.unit is None and mapping.role != "cycle_count":
                raise InputError(f"{name!r} has no unit; {unit_advice(name)}")
        if not found:
            raise InputError("no column is known for a load or a gauge; use --load or --strain")
    return {name: (mapping.role, mapping.unit) for name, mapping in found.items()}


def _mapped_channels(
    tables: Sequence[Table], request: ImportRequest, chosen: Mapping[str, Sequence[str]]
) -> dict[str, ChannelMapping]:
    named = ((name, role) for role, names in chosen.items() for name in names if name != "none")
    roles, units = by_column(tables, named), by_column(tables, request.units.items())
    columns = {
        name: find_column(tables, wanted)
        for name, wanted in request.columns.items()
        if wanted != "none"
    }
    mapped = {column.name for column in columns.values()}
    columns |= {name: find_column(tables, name) for name in roles if name not in mapped}
    found = {}
    for name, column in columns.items():
        column = replace(column, unit=units.get(column.name, column.unit))
        role = roles.get(column.name) or role_of(column) or (is_counter(column) and "cycle_count")
        if not role:
            raise InputError(
                f"what {column.name!r} measures is not known; give --role '{column.name}=ROLE'"
            )
        found[name] = ChannelMapping(column.name, role, column.unit or None)
    return found


def check_file(
    path: Path,
    request: ImportRequest,
    declared: Declared | LoggerSetup,
    destination: Destination,
    progress: Progress | None = None,
) -> CheckedFile:
    file = read_through(path, request, declared, progress=progress)
    check_times(file, destination)
    return file


def check_times(file: CheckedFile, destination: Destination) -> None:
    if file.span_ns:
        with naming(file.path):
            destination.check_times(*file.span_ns)


def read_through(
    path: Path,
    request: ImportRequest,
    declared: Declared | LoggerSetup,
    keep: Callable[[Batch], None] = lambda _: None,
    progress: Progress | None = None,
) -> CheckedFile:
    notes = Notes()
    if isinstance(declared, LoggerSetup):
        request = replace(request, options=declared.under(request.options))
    with naming(path):
        tables, given = preview(path, request.options), (request.columns, request.units, notes)
        if isinstance(declared, LoggerSetup):
            channels = match_logger(tables, declared, request.options, *given)
        else:
            channels = match_channels(tables, declared, *given)
        batches = FileBatches(
            path, request.joint, channels, request.options, request.backfill, progress=progress
        )
        spans = []
        for batch in batches:
            keep(batch)
            spans.append((batch.start_ns, batch.end_ns))
    span = (min(spans)[0], max(end for _, end in spans)) if spans else None
    warnings = notes.warnings + batches.notes.warnings
    return CheckedFile(path, request, channels, span, batches.last_line, warnings)


def in_time_order(files: Sequence[CheckedFile]) -> list[CheckedFile]:
    return sorted(files, key=lambda file: file.span_ns or (0, 0))


def send_file(
    file: CheckedFile,
    destination: Destination,
    progress: Progress | None = None,
    without: Sequence[Span] = (),
) -> Imported:
    request = file.request
    batches = FileBatches(
        file.path, request.joint, file.channels, request.options, request.backfill, False, progress
    )
    return send_batches(file, outside(batches, without), destination)


def send_batches(file: CheckedFile, batches: Iterable[Batch], destination: Destination) -> Imported:
    request = file.request
    start, end = map(format_time, file.span_ns) if file.span_ns else (None, None)
    columns = {name: mapping.column for name, mapping in file.channels.items()}
    result = Imported(file.path.name, request.joint, columns, start, end, list(file.warnings))
    # The pieces of a file that is still being written would each be an import of their own.
    is_whole = not (request.options.growing or request.options.resume_line)
    if file.span_ns and is_whole and isinstance(destination, SiteDestination):
        result.import_id = destination.begin_import(request.joint, file.path.name, *file.span_ns)
    for batch in batches:
        for receipt in destination.send(batch):
            result.samples += receipt["samples"]
            result.stored += receipt["stored"]
            result.duplicates += receipt["duplicates"]
            result.late += receipt["late"]
            result.conflicts += receipt["conflicts"]
    if result.conflicts:
        result.warnings.append(
            f"{result.conflicts} values differ from those stored for the same times; the stored "
            "ones stand, and the new ones are listed under the joint's reading issues"
        )
    return result


def take_in_late(results: Sequence[Imported], destination: Destination) -> None:
    """Have the joint computed again if any of the readings are older than those processed."""
    if late := [result for result in results if result.late]:
        is_done = destination.reprocess(late[0].joint)
        outcome = "the joint is computed again" if is_done else "see the joint's warnings"
        for result in late:
            result.warnings.append(f"{result.late} samples are older than those held; {outcome}")
