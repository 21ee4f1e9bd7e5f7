"""The time of each row, from stamps, epoch numbers, elapsed time, a rate or a cycle number."""

import re
from collections.abc import Callable
from datetime import UTC

import numpy as np
from numpy.typing import NDArray

from shm_connectors.errors import InputError
from shm_connectors.files.dates import DAY, SECOND, DateOrderError, Stamps, parse_stamps, stamp_kind
from shm_connectors.files.headers import SECONDS_PER, key_of, meanings_of
from shm_connectors.files.table import Column, Floats, Integers, Notes, ReadOptions, Table
from shm_connectors.files.time_columns import TimeColumns as TimeColumns
from shm_connectors.files.time_columns import find_time_columns as find_time_columns
from shm_connectors.files.zones import LocalClock, zone_named

# A number is taken for a date only if that date is between 1990 and 2060.
_EPOCH_SECONDS = (631e6, 2840e6)
_EXCEL_DAYS_TO_1970 = 25_569
_LABVIEW_SECONDS_TO_1970 = 2_082_844_800
_EPOCH_UNITS = ("s", "ms", "us", "ns")
TIME_UNITS = (*_EPOCH_UNITS, "min", "h", "d", "excel", "labview")
# Where only differences matter, a file with no date starts here.
ARBITRARY_START = 946_684_800 * SECOND
_NO_LINE = np.zeros(1, np.int64)
# Stamps in whole minutes stay within this of the elapsed time, unless one of the two has stopped.
_CLOCKS_APART = 90 * SECOND


class Clock:
    """Gives the times of one part of a file, run after run.

    With `relative`, only the differences between times are needed, so no time zone or start is
    asked for. `is_dated` then says whether the dates are the file's own. `look_ahead` is called
    to search the rest of the file when the first rows do not show the order of day and month.
    """

    def __init__(
        self,
        options: ReadOptions,
        notes: Notes,
        relative: bool = False,
        look_ahead: Callable[[], str | None] = lambda: None,
    ) -> None:
        if options.time_unit not in (None, *TIME_UNITS):
            raise InputError(f"is one of {', '.join(TIME_UNITS)}", "--time-unit")
        self._options, self._notes = options, notes
        self._relative, self._look_ahead = relative, look_ahead
        self._zone = zone_named(options.timezone) if options.timezone else None
        self._local = LocalClock(self._zone or UTC, notes)
        self._order = options.date_order
        self._columns: TimeColumns | None = None
        self._number_form: tuple[str, bool] | None = None
        self._first_start: str | None = None
        self._rate_origin: int | None = None
        self._rows = 0
        self._last_clock, self._days_passed = 0, 0
        self._open_days: set[str] = set()
        self._last_elapsed: tuple[int, int, int] | None = None
        self.is_dated = True
        self.is_elapsed = False

    def has_time(self, table: Table) -> bool:
        if self._options.rate_hz or table.elapsed_s is not None:
            return True
        return self.columns(table) is not None

    def columns(self, table: Table) -> TimeColumns | None:
        """The clock's columns. The first rows that show them settle them."""
        self._columns = self._columns or find_time_columns(table, self._options)
        return self._columns

    def times(self, table: Table) -> Integers:
        """UTC nanoseconds, in the order of the rows."""
        first_row, self._rows = self._rows, self._rows + table.rows
        if rate := self._options.rate_hz:
            return self._at_rate(table, first_row, rate)
        if table.elapsed_s is not None and not self._options.time_column:
            return self.after_start(table, table.elapsed_s)
        if not self.has_time(table) or self._columns is None:
            raise InputError(
                "no column tells the time; name one with --time, or give --start and --rate "
                "(or --frequency, if the rows have cycle numbers)"
            )
        return self._from_columns(table, self._columns)

    def _at_rate(self, table: Table, first_row: int, rate: float) -> Integers:
        if self._rate_origin is None:
            columns = None if self._options.start else find_time_columns(table, self._options)
            start = (
                self._from_columns(table, columns)
                if columns
                else self.after_start(table, np.zeros(1))
            )
            self._rate_origin = int(start[0])
        rows = first_row + np.arange(table.rows)
        return self._rate_origin + _nanoseconds(rows / rate, table.lines)

    def after_start(self, table: Table, elapsed_s: Floats) -> Integers:
        """Elapsed seconds counted from --start, or else from the file's own start."""
        given, stated = self._options.start, table.start
        self._first_start, self.is_elapsed = self._first_start or stated, True
        if stated and not given and not self._relative:
            origin = self._instant(stated) - round(table.start_s * SECOND)
        elif given:
            origin = self._instant(given)
        elif self._relative:
            origin, self.is_dated = ARBITRARY_START, False
        else:
            raise InputError(
                "the file gives elapsed time but no date; say when it began with --start "
                "2026-01-31T08:00:00Z (or, if the numbers are dates, name their --time-unit)"
            )
        if (given or self._relative) and stated and stated != self._first_start:
            # A later segment keeps its distance from the first.
            later = self._instant(stated, False) - self._instant(self._first_start or "", False)
            origin += later - round(table.start_s * SECOND)
        return origin + _nanoseconds(elapsed_s, table.lines)

    def _instant(self, text: str, needs_zone: bool = True) -> int:
        if stamp_kind(text) not in ("stamp", "date"):
            raise InputError(f"the start {text!r} is not a date; give one with --start")
        stamps = parse_stamps([text], _NO_LINE, self._order, self._notes)
        if stamps.zoned[0] or not needs_zone:
            return int(stamps.ns[0])
        self._require_zone(text)
        return int(self._local.to_utc(stamps.ns, _NO_LINE)[0])

    def _require_zone(self, example: str) -> None:
        if self._zone is None and not self._relative:
            raise InputError(
                f"{example!r} has no time zone; name the logger's with --timezone, such as "
                "Europe/Berlin, UTC or +01:00"
            )

    def _from_columns(self, table: Table, columns: TimeColumns) -> Integers:
        column = table.column(columns.time)
        if column.texts is None:
            return self._from_numbers(table, column, columns)
        texts = column.texts
        if "" in texts:
            raise InputError(f"line {table.lines[texts.index('')]} has no time")
        if texts[0].isdigit() and len(texts[0]) > 16:
            return _epoch_nanoseconds(texts, table.lines)
        if columns.date:
            dates = table.column(columns.date)
            days = dates.texts or _days_as_text(dates, table.lines)
            texts = [f"{day} {text}" for day, text in zip(days, texts, strict=True)]
        elif stamp_kind(texts[0]) == "clock":
            return self._from_time_of_day(table, texts)
        stamps = self._stamps(texts, table.lines)
        times = stamps.ns
        says_utc = re.search(r"(?<![a-z])utc(?! ?[-+\w])", f"{column.name} {column.unit}", re.I)
        if (local := ~stamps.zoned).any() and (self._zone or not says_utc):
            self._require_zone(texts[local.argmax()])
            times[local] = self._local.to_utc(times[local], table.lines[local])
        if (early := times < _EPOCH_SECONDS[0] * SECOND).any() and not self._relative:
            raise InputError(
                f"line {table.lines[early.argmax()]}: {texts[early.argmax()]!r} is before 1990, so "
                "the logger's clock was not set; give --start and --rate"
            )
        return times

    def _stamps(self, texts: list[str], lines: Integers) -> Stamps:
        try:
            stamps = parse_stamps(texts, lines, self._order, self._notes)
        except DateOrderError:
            self._open_days |= {text.split()[0] for text in texts}
            if self._relative and len(self._open_days) == 1:
                # Within one day, the differences are the same in either order.
                self.is_dated = False
                return parse_stamps(texts, lines, "dmy", self._notes)
            if not (order := self._look_ahead()):
                raise
            stamps = parse_stamps(texts, lines, order, self._notes)
        if self._relative and self._open_days and stamps.order == "mdy" and self._rows > len(texts):
            raise DateOrderError("the dates turn out to be month first; give --date-order mdy")
        self._open_days = set()
        self._order = stamps.order
        return stamps

    def _from_time_of_day(self, table: Table, texts: list[str]) -> Integers:
        clock = parse_stamps(texts, table.lines, None, self._notes).ns
        days = self._days_passed + np.cumsum(np.diff(clock, prepend=self._last_clock) < -DAY // 2)
        self._last_clock, self._days_passed = int(clock[-1]), int(days[-1])
        origin = int(self.after_start(table, np.zeros(1))[0])
        starts_late = re.search(r"[T ](?!00:00(:00)?(?![:\d]))\d", self._options.start or "")
        if starts_late and self._rows == table.rows and clock[0] >= 3600 * SECOND:
            raise InputError("the file gives the time of day, so give only its date", "--start")
        return np.asarray(origin + clock + days * DAY)

    def _dated_by(self, table: Table, elapsed: Integers, columns: TimeColumns) -> Integers:
        """Elapsed time from the first stamp, and afresh where it restarts or has stood still."""
        stamps = self._from_columns(table, columns)
        self.is_elapsed = True
        last_elapsed, last_stamp, origin = self._last_elapsed or (
            int(elapsed[0]),
            int(stamps[0]),
            int(stamps[0] - elapsed[0]),
        )
        steps = np.diff(elapsed, prepend=last_elapsed)
        stamp_steps = np.diff(stamps, prepend=last_stamp)
        restarts = (steps < 0) & (stamp_steps >= 0)
        origins = np.full(table.rows, origin)
        for row in np.flatnonzero(restarts | (stamp_steps - steps > _CLOCKS_APART)):
            # A coarse stamp may be earlier than the row before it.
            earliest = origin + elapsed[row] - steps[row] + max(int(np.median(steps)), 1000)
            origins[row:] = origin = int(max(stamps[row], earliest) - elapsed[row])
        self._last_elapsed = int(elapsed[-1]), int(stamps[-1]), origin
        times = origins + elapsed
        if stamp_steps.any() and (apart := np.abs(times - stamps) > _CLOCKS_APART).any():
            self._notes.add(
                f"line {table.lines[apart.argmax()]}: the elapsed time and {columns.time!r} have "
                "drifted apart; the elapsed time was used, and --time says otherwise",
                "drift",
                0,
            )
        return np.asarray(times)

    def _from_numbers(self, table: Table, column: Column, columns: TimeColumns) -> Integers:
        values = column.values
        self._number_form = self._number_form or self._form_of(column, columns.unit)
        unit, is_date = self._number_form
        if not is_date and columns.stamps and not self._options.start:
            elapsed = _nanoseconds(values * SECONDS_PER[unit], table.lines)
            return self._dated_by(table, elapsed, columns.stamps)
        if not is_date:
            return self.after_start(table, values * SECONDS_PER[unit])
        if unit == "excel":
            seconds = (values - _EXCEL_DAYS_TO_1970) * 86_400
        elif unit == "labview":
            seconds = values - _LABVIEW_SECONDS_TO_1970
        else:
            seconds = values * SECONDS_PER[unit]
        if not (valid := _is_epoch(seconds)).all():
            row = valid.argmin()
            raise InputError(
                f"line {table.lines[row]}: {values[row]:.15g} in {column.name!r} is not a date "
                f"between 1990 and 2060 in the unit {unit}"
            )
        # A float holds a date to about a microsecond, and a spreadsheet's to some ten.
        tick = 100_000 if unit == "excel" else 1000
        times = np.rint(seconds * (SECOND / tick)).astype(np.int64) * tick
        if unit != "excel":
            return times
        self._require_zone(f"{values[0]:.15g}")
        return self._local.to_utc(times, table.lines)

    def _form_of(self, column: Column, shown: str | None) -> tuple[str, bool]:
        """The unit of a column of numbers, and whether they are dates."""
        values = column.values[~np.isnan(column.values)]
        first, stated = float(values[0]) if len(values) else 0.0, self._options.time_unit or shown
        if stated in ("excel", "labview"):
            return stated, True
        if not stated and column.unit.casefold() in SECONDS_PER:
            seconds = SECONDS_PER[column.unit.casefold()]
            stated = next(unit for unit in TIME_UNITS if SECONDS_PER[unit] == seconds)
        epoch = next((u for u in _EPOCH_UNITS if _is_epoch(first * SECONDS_PER[u])), None)
        if epoch and stated in (None, epoch):
            return epoch, True
        where = f"{first:.15g} in {column.name!r}"
        if epoch and not (self._options.start or self._relative):
            raise InputError(
                f"{where} is not a date in {stated}, but is one in {epoch}; pass --time-unit "
                f"{epoch}, or --start if it is elapsed time"
            )
        if stated:
            return stated, False
        if _is_epoch((first - _EXCEL_DAYS_TO_1970) * 86_400):
            ticks = values * 86_400_000
            is_round = np.allclose(values * 1e4, np.rint(values * 1e4), rtol=0, atol=1e-5)
            fits = not is_round and np.allclose(ticks, np.rint(ticks), rtol=0, atol=0.02)
            if fits or ("date" in meanings_of(column.name) and "stamp" not in key_of(column.name)):
                return "excel", True
            if not self._options.start:
                raise InputError(
                    f"{where} could be a spreadsheet's date or elapsed seconds; say which with "
                    "--time-unit excel or --time-unit s"
                )
        if first > 1e9 and not self._relative:
            raise InputError(f"{where} is no date from 1990 to 2060; name its --time-unit")
        self._notes.add(f"{column.name!r} has no unit and was read as seconds; see --time-unit")
        return "s", False


def _is_epoch(seconds: Floats | float) -> NDArray[np.bool_]:
    return np.asarray((seconds >= _EPOCH_SECONDS[0]) & (seconds <= _EPOCH_SECONDS[1]))


def _nanoseconds(seconds: Floats, lines: Integers) -> Integers:
    if not (valid := np.abs(seconds) < 4.5e9).all():
        raise InputError(f"line {lines[valid.argmin()]}: the time is missing or out of range")
    return np.rint(seconds * SECOND).astype(np.int64)


def _epoch_nanoseconds(texts: list[str], lines: Integers) -> Integers:
    for line, text in zip(lines, texts, strict=True):
        if not (len(text) < 20 and text.isdecimal() and _is_epoch(int(text) / SECOND)):
            raise InputError(f"line {line}: {text[:40]!r} is not a date in nanoseconds since 1970")
    return np.array(list(map(int, texts)), np.int64)


def _days_as_text(column: Column, lines: Integers) -> list[str]:
    """Dates that were read as numbers: 20260131, or a spreadsheet's count of days."""
    values = column.values
    if ((values > 19_900_000) & (values < 20_610_000)).all():
        return [f"{day // 10_000}-{day // 100 % 100}-{day % 100}" for day in map(int, values)]
    if not (valid := _is_epoch((values - _EXCEL_DAYS_TO_1970) * 86_400)).all():
        raise InputError(f"line {lines[valid.argmin()]}: {column.name!r} holds no date")
    days = (values - _EXCEL_DAYS_TO_1970).astype(np.int64).astype("datetime64[D]")
    return [str(day) for day in days]
