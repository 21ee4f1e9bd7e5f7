"""Stream a recorded test through a running service, as if it were happening."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from shm_connectors.batch import Batch
from shm_connectors.client import Client, joint_path
from shm_connectors.errors import InputError
from shm_connectors.files.batches import FileBatches
from shm_connectors.files.clock import find_time_columns
from shm_connectors.files.matching import match_channels
from shm_connectors.files.reader import preview
from shm_connectors.files.roles import ChannelMapping, role_of
from shm_connectors.files.table import Notes, ReadOptions, Table
from shm_connectors.timestamps import parse_time

_PIECES = 50
_FEWEST_ROWS, _MOST_ROWS = 200, 200_000
_PATIENCE_S = 120.0


@dataclass(frozen=True)
class Recording:
    """A file that has been read once and found sound. `shift_ns` is added to its times."""

    path: Path
    joint: str
    channels: dict[str, ChannelMapping]
    options: ReadOptions
    rows: int
    start_ns: int
    end_ns: int
    shift_ns: int
    warnings: tuple[str, ...]

    def pieces(self) -> Iterator[Batch]:
        size = min(max(self.rows // _PIECES, _FEWEST_ROWS), _MOST_ROWS)
        for batch in _read(self.path, self.joint, self.channels, self.options):
            shifted = replace(batch, time_ns=batch.time_ns + self.shift_ns)
            yield from (shifted.rows(slice(row, row + size)) for row in range(0, len(batch), size))


def open_recording(
    client: Client,
    path: Path,
    joint: str,
    columns: Mapping[str, str],
    units: Mapping[str, str],
    options: ReadOptions,
) -> Recording:
    """Match the file to the joint. It begins at `options.start` or its own date, or ends now."""
    given = client.get(joint_path(joint))["channels"]
    declared = {name: (channel["role"], channel.get("unit")) for name, channel in given.items()}
    start, options = options.start, replace(options, start=None)
    tables, notes = preview(path, options), Notes()
    guessed = _unitless_columns(tables, declared)
    channels = match_channels(tables, declared, columns, units, notes, guessed)
    if not _tells_time(tables, options):
        notes.add(
            "the file tells no time, so one cycle (or, with no cycle number, one row) was taken "
            "to last a second; dates are right only with --frequency or --rate"
        )
    batches = _read(path, joint, channels, options)
    spans = [(len(batch), batch.start_ns, batch.end_ns) for batch in batches]
    if not spans:
        raise InputError("holds no readings", str(path))
    sizes, starts, ends = zip(*spans, strict=True)
    warnings = (*notes.warnings, *batches.notes.warnings)
    shift_ns = 0
    if start:
        shift_ns = parse_time(start, "--start") - min(starts)
    elif not batches.is_dated:
        if last := client.get(f"{joint_path(joint)}/state")["time"]:
            raise InputError(
                f"{joint!r} already has readings up to {last}, and this file has no dates. Replay "
                "it into a new joint, or say when it began with --start"
            )
        shift_ns = (time.time_ns() - max(ends)) // 10**9 * 10**9
    first_ns, last_ns = min(starts) + shift_ns, max(ends) + shift_ns
    return Recording(
        path, joint, channels, options, sum(sizes), first_ns, last_ns, shift_ns, warnings
    )


def stream(
    client: Client, recording: Recording, speed: float | None, on_sent: Callable[[int], None]
) -> dict[str, Any]:
    """Send it all, keeping step with the processor so that alerts tell of their own moment."""
    began, patience_s = time.monotonic(), _PATIENCE_S
    state: dict[str, Any] = {}
    for piece in recording.pieces():
        if speed:
            due_s = (piece.end_ns - recording.start_ns) / 1e9 / speed
            time.sleep(max(began + due_s - time.monotonic(), 0.0))
        client.send(piece)
        state, caught_up = processed_state(client, piece.joint, piece.end_ns, patience_s)
        patience_s *= caught_up
        on_sent(len(piece))
    return state


def processed_state(
    client: Client, joint: str, time_ns: int, patience_s: float = _PATIENCE_S
) -> tuple[dict[str, Any], bool]:
    """The joint's state once it has reached this time, and whether it did so soon enough."""
    deadline, pause_s = time.monotonic() + patience_s, 0.01
    while True:
        time.sleep(pause_s)
        state = client.get(f"{joint_path(joint)}/state")
        reached = bool(state["time"]) and parse_time(state["time"], "time") >= time_ns
        caught_up = reached and not state["readings"]["pending_batches"]
        if caught_up or time.monotonic() > deadline:
            return state, caught_up
        pause_s = min(2 * pause_s, 0.5)


def _read(
    path: Path, joint: str, channels: Mapping[str, ChannelMapping], options: ReadOptions
) -> FileBatches:
    return FileBatches(path, joint, channels, options, backfill=False, relative=True)


def _unitless_columns(
    tables: list[Table], declared: Mapping[str, tuple[str, str | None]]
) -> dict[str, str]:
    """Test machines often write no units, so a role's only column is taken as the joint declares.

    Strain is left out: a wrong guess would be off by a million.
    """
    found = {}
    roles = [role for role, _ in declared.values()]
    for name, (role, _) in declared.items():
        fitting = {c.name: c for table in tables for c in table.columns if role_of(c) == role}
        if len(fitting) == roles.count(role) == 1 and "strain" not in role:
            (column,) = fitting.values()
            if not column.unit and not any(table.find(name) for table in tables):
                found[name] = column.name
    return found


def _tells_time(tables: list[Table], options: ReadOptions) -> bool:
    return bool(options.rate_hz or options.frequency_hz) or any(
        table.elapsed_s is not None or find_time_columns(table, options) for table in tables
    )
