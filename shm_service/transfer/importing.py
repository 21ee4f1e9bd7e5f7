"""Put a file's readings into a joint. A file is read through once before any of it is sent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from shm_connectors.errors import InputError
from shm_connectors.files.batches import FileBatches
from shm_connectors.files.matching import match_channels
from shm_connectors.files.reader import naming, preview
from shm_connectors.files.roles import ChannelMapping, detect_channels, unit_advice
from shm_connectors.files.source import Progress
from shm_connectors.files.table import Notes, ReadOptions
from shm_connectors.timestamps import format_time
from shm_service.transfer.destinations import Declared, Destination


@dataclass(frozen=True)
class ImportRequest:
    """`columns` names the column of a channel, and `units` the unit of a column."""

    joint: str
    options: ReadOptions
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    backfill: bool = True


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


def declared_channels(destination: Destination, joint: str) -> Declared:
    if (declared := destination.channels(joint)) is None:
        raise InputError(
            f"there is no joint {joint!r}; register it first, or let `shm import` do so by giving "
            "--type and --structure"
        )
    return declared


def channels_in(
    path: Path, request: ImportRequest, chosen: Mapping[str, Sequence[str]]
) -> Declared:
    """The channels of a new joint, named after the file's columns."""
    with naming(path):
        found = detect_channels(preview(path, request.options), chosen, request.units)
        for name, mapping in found.items():
            if mapping.unit is None and mapping.role != "cycle_count":
                raise InputError(f"{name!r} has no unit; {unit_advice(name)}")
        if not found:
            raise InputError("no column is known for a load or a gauge; use --load or --strain")
    return {name: (mapping.role, mapping.unit) for name, mapping in found.items()}


def check_file(
    path: Path,
    request: ImportRequest,
    declared: Declared,
    destination: Destination,
    progress: Progress | None = None,
) -> CheckedFile:
    notes = Notes()
    with naming(path):
        tables = preview(path, request.options)
        channels = match_channels(tables, declared, request.columns, request.units, notes)
        batches = FileBatches(path, request.joint, channels, request.options, progress=progress)
        spans = [(batch.start_ns, batch.end_ns) for batch in batches]
        span = (min(spans)[0], max(end for _, end in spans)) if spans else None
        if span:
            destination.check_times(*span)
    warnings = notes.warnings + batches.notes.warnings
    return CheckedFile(path, request, channels, span, batches.last_line, warnings)


def in_time_order(files: Sequence[CheckedFile]) -> list[CheckedFile]:
    return sorted(files, key=lambda file: file.span_ns or (0, 0))


def send_file(
    file: CheckedFile, destination: Destination, progress: Progress | None = None
) -> Imported:
    request = file.request
    start, end = map(format_time, file.span_ns) if file.span_ns else (None, None)
    columns = {name: mapping.column for name, mapping in file.channels.items()}
    result = Imported(file.path.name, request.joint, columns, start, end, list(file.warnings))
    for batch in FileBatches(
        file.path, request.joint, file.channels, request.options, request.backfill, False, progress
    ):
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
        outcome = "the joint is computed again" if is_done else "run `shm reprocess` to count them"
        for result in late:
            result.warnings.append(f"{result.late} samples are older than those held; {outcome}")
