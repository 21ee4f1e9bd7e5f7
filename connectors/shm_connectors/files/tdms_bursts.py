"""TDMS channels that were recorded in bursts, each with a start or a rate of its own."""

import math
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from nptdms.reader import TdmsReader

from shm_connectors.errors import InputError
from shm_connectors.files.table import Floats, Integers

_TIMING = ("wf_start_time", "wf_start_offset", "wf_increment")
# A computer stamps the blocks of an unbroken record to within some tens of milliseconds.
_STAMP_JITTER_S = 0.05


@dataclass(frozen=True)
class Burst:
    """From `row` on, the time is `offset_s` after the channel's start, and `step_s` more a row."""

    row: int
    offset_s: float
    step_s: float


@dataclass(frozen=True)
class Timing:
    start: str | None = None
    bursts: tuple[Burst, ...] = ()

    def elapsed_s(self, rows: Integers) -> Floats | None:
        if not self.bursts:
            return None
        firsts, offsets, steps = np.array([(b.row, b.offset_s, b.step_s) for b in self.bursts]).T
        which = np.searchsorted(firsts, rows, side="right") - 1
        return np.asarray(offsets[which] + (rows - firsts[which]) * steps[which])


class _History(TdmsReader):  # type: ignore[misc]
    """npTDMS keeps a property's last value only, so this listens while it reads each segment."""

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        self.stated: dict[str, dict[int, dict[str, Any]]] = {}
        self.segments_heard = 0
        self._rows_before: dict[str, int] = {}

    def _update_object_metadata(self, segment: Any, *more: Any) -> None:
        known = self.object_metadata
        paths = (each.path for each in segment.ordered_objects)
        self._rows_before = {path: known[path].num_values for path in paths if path in known}
        super()._update_object_metadata(segment, *more)
        self.segments_heard += 1

    def _update_object_properties(self, properties: Any, *more: Any) -> None:
        super()._update_object_properties(properties, *more)
        for path, pairs in (properties or {}).items():
            if timing := {name: value for name, value in pairs if name in _TIMING}:
                row = self._rows_before.get(path, 0)
                self.stated.setdefault(path, {}).setdefault(row, {}).update(timing)


def read_timings(file: IO[bytes]) -> dict[str, Timing]:
    """The timing of each channel that states one, by the channel's path."""
    file.seek(0)
    history = _History(file)
    history.read_metadata()
    if history.object_metadata and not history.segments_heard:
        raise InputError("this version of npTDMS hides when each segment began; install 1.14")
    return {
        path: _timing(stated, history.object_metadata[path].num_values)
        for path, stated in history.stated.items()
    }


def _timing(stated: dict[int, dict[str, Any]], length: int) -> Timing:
    # A property that is first given late, as when the file is closed, holds from the beginning.
    now = {name: value for given in reversed(stated.values()) for name, value in given.items()}
    start = _date(now.get("wf_start_time"))
    if _number(now.get("wf_increment")) <= 0:
        return Timing(None if start is None else f"{start}Z")
    bursts: list[Burst] = []
    last_anchor_s = 0.0
    from_first_row: dict[int, dict[str, Any]] = {0: {}, **stated}
    for row, given in from_first_row.items():
        now |= given
        date, step_s = _date(now.get("wf_start_time")), _number(now.get("wf_increment"))
        anchor_s = _number(now.get("wf_start_offset"))
        if start is not None and date is not None:
            anchor_s += float((date - start) / np.timedelta64(1, "s"))
        if not bursts:
            bursts.append(Burst(0, anchor_s, step_s))
        elif row < length and step_s > 0:
            last = bursts[-1]
            due_s = last.offset_s + (row - last.row) * last.step_s
            is_late = anchor_s - due_s > max(_STAMP_JITTER_S, last.step_s / 2)
            # An earlier start is a clock that was put back. The same start again is no news.
            if anchor_s != last_anchor_s and (is_late or anchor_s < last_anchor_s):
                bursts.append(Burst(row, anchor_s, step_s))
            elif step_s != last.step_s:
                bursts.append(Burst(row, due_s, step_s))
        last_anchor_s = anchor_s
    return Timing(None if start is None else f"{start}Z", tuple(bursts))


def _date(stamp: Any) -> np.datetime64 | None:
    date = stamp.as_datetime64() if hasattr(stamp, "as_datetime64") else stamp
    # A waveform with no absolute time starts at LabVIEW's zero, in 1904.
    return date if isinstance(date, np.datetime64) and date > np.datetime64("1971") else None


def _number(value: Any) -> float:
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else 0.0
