"""Local clock readings to UTC, through the missing and the repeated daylight-saving hour."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.dates import SECOND
from shm_connectors.files.table import Integers, Notes

# Clocks change on a quarter of an hour, so one look-up serves all readings within it.
_QUARTER_HOUR = 900 * SECOND
_HALF_HOUR = 1800 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def zone_named(name: str) -> tzinfo:
    if name.upper() in ("UTC", "Z", "GMT"):
        return UTC
    if match := re.fullmatch(r"(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name.upper()):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InputError(
            f"unknown time zone {name!r}; use a name such as Europe/Berlin, UTC, or +01:00",
            "--timezone",
        ) from error


def is_near_clock_change(zone: tzinfo, time_ns: int) -> bool:
    moment = _EPOCH + timedelta(microseconds=time_ns // 1000)
    before, after = (moment + timedelta(hours=hours) for hours in (-3, 3))
    return before.astimezone(zone).utcoffset() != after.astimezone(zone).utcoffset()


class LocalClock:
    """Converts the readings of one clock, in the order in which they were taken."""

    def __init__(self, zone: tzinfo, notes: Notes) -> None:
        self._zone, self._notes = zone, notes
        self._last: int | None = None
        self._has_gone_back = False

    def to_utc(self, local: Integers, lines: Integers) -> Integers:
        quarters, which = np.unique(local // _QUARTER_HOUR, return_inverse=True)
        offsets = np.array([self._offsets(int(quarter)) for quarter in quarters])
        before, after = offsets[which, 0], offsets[which, 1]
        if (missing := before < after).any():
            raise InputError(
                f"{_at(local, lines, missing.argmax())} does not exist in {self._zone}: the clocks "
                "went forward. If the logger keeps standard time, give its offset, such as "
                "--timezone +01:00"
            )
        repeated = np.flatnonzero(before > after)
        for rows in np.split(repeated, np.flatnonzero(np.diff(repeated) > 1) + 1):
            if len(rows):
                second_pass = rows[self._turn(local, lines, rows) :]
                before[second_pass] = after[second_pass]
        if not len(repeated) or repeated[-1] < len(local) - 1:
            self._has_gone_back = False
        self._last = int(local[-1])
        return np.asarray(local - before)

    def _offsets(self, quarter: int) -> list[int]:
        wall = (_EPOCH + timedelta(minutes=15 * quarter)).replace(tzinfo=self._zone)
        offsets = (wall.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
        return [int(offset.total_seconds()) * SECOND for offset in offsets]

    def _turn(self, local: Integers, lines: Integers, rows: Integers) -> int:
        """How many of these rows in the repeated hour come before the clock is put back."""
        if rows[0] == 0 and self._has_gone_back:
            return 0
        steps = np.diff(local, prepend=local[0] if self._last is None else self._last)
        usual = np.median(steps[1:]) if len(steps) > 1 else 0
        # Hourly readings show the change as a repeated stamp, not as a step back.
        back = (steps < 0) | ((steps == 0) & (usual > _HALF_HOUR))
        back[0] &= self._last is not None
        self._has_gone_back = bool(back[rows].any())
        if self._has_gone_back:
            return int(back[rows].argmax())
        is_entered = rows[0] > 0 or self._last is not None
        is_left = rows[-1] < len(local) - 1
        if is_entered and is_left:
            self._notes.add(
                f"{_at(local, lines, rows[0])} is in the hour that {self._zone} repeats, but the "
                "file has that hour once; if the logger keeps standard time, give its offset"
            )
        if is_entered:
            return len(rows)
        if is_left:
            return 0
        raise InputError(
            f"{_at(local, lines, rows[0])} happens twice in {self._zone}; give the offset then in "
            "force, such as --timezone +02:00"
        )


def _at(local: Integers, lines: Integers, row: int | np.intp) -> str:
    stamp = str(np.datetime64(int(local[row]) // SECOND, "s")).replace("T", " ")
    return f"line {lines[row]}: {stamp}" if lines[row] else stamp
