"""Which column is the clock: the one that really increases, checked against the others."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.dates import SECOND, parse_stamps, stamp_kind
from shm_connectors.files.headers import SECONDS_PER, key_of, meanings_of
from shm_connectors.files.table import Column, Floats, Notes, ReadOptions, Table
from shm_connectors.units import quantity_of

_ROWS_JUDGED = 2000
# A computer stamps rows when it gets them from the instrument, a second or two late.
_STAMP_LAG_S = 2.0
# A sound clock repeats a time only now and then, as at the start of a test's stage.
_LEAST_SHARE_RISING = 0.9


@dataclass(frozen=True)
class TimeColumns:
    """The column that tells the time, and the one with the date if that is separate.

    Elapsed time may be dated by the `stamps` beside it, which may also have shown its `unit`.
    """

    time: str
    date: str | None = None
    stamps: "TimeColumns | None" = None
    unit: str | None = None


def find_time_columns(table: Table, options: ReadOptions) -> TimeColumns | None:
    kinds = {column.name: _kind(column) for column in table.columns}

    def best(kind: str) -> str | None:
        fitting = [column for column in table.columns if kinds[column.name] == kind]
        if len(fitting) > 1:
            fitting.sort(key=lambda column: (_stands_still(column), not _is_time_name(column.name)))
        return fitting[0].name if fitting else None

    if options.time_column:
        name = table.column(options.time_column).name
        return TimeColumns(name, best("date") if kinds[name] == "clock" else None)
    numbers = sorted(filter(_is_time_number, table.columns), key=_preference)
    date, clock = best("date"), best("clock")
    if (stamp := best("stamp")) and (_is_time_name(stamp) or not (numbers or clock)):
        return _or_elapsed(table, TimeColumns(stamp), numbers)
    if clock:
        days = (column.name for column in numbers if "date" in meanings_of(column.name))
        return _or_elapsed(table, TimeColumns(clock, date or next(days, None)), numbers)
    if date and not numbers:
        return TimeColumns(date)
    unreadable = (c for c in table.columns if any(c.texts or ()) and _is_time_name(c.name))
    found = next(iter(numbers), None) or next(unreadable, None)
    return TimeColumns(found.name) if found else None


def _or_elapsed(table: Table, stamps: TimeColumns, numbers: list[Column]) -> TimeColumns:
    """Stamps that repeat or go back yield to elapsed time that rises and keeps pace with them."""
    rising = [c for c in numbers if _share_rising(c.values[:_ROWS_JUDGED]) >= _LEAST_SHARE_RISING]
    seconds = rough_seconds(table, stamps) if rising else None
    if seconds is None or _share_rising(seconds) >= _LEAST_SHARE_RISING:
        return stamps
    span = float(np.ptp(seconds))
    slack = _STAMP_LAG_S + (0 if (seconds % 60).any() else 60) + 0.1 * span
    for column in rising:
        steps = np.diff(column.values[:_ROWS_JUDGED])
        # A pause of the test is in the stamps, but need not be in the elapsed time.
        pauses = np.diff(seconds)[np.diff(seconds) > slack - 0.1 * span].sum()
        stated = SECONDS_PER.get(column.unit.casefold())
        for unit in (None,) if stated else (None, "ms", "us", "min", "h"):
            passed = steps[steps > 0].sum() * (stated or SECONDS_PER[unit or "s"])
            # Stamps that never change are the start of the test.
            if span - pauses - slack <= passed <= span + slack or not span:
                return TimeColumns(column.name, stamps=stamps, unit=unit)
    return stamps


def rough_seconds(table: Table, columns: TimeColumns) -> Floats | None:
    """The first rows' times, good only for their order and spacing. None if they are unreadable."""
    by_name = {column.name: column for column in table.columns}
    texts = by_name[columns.time].texts
    if texts is None:
        return by_name[columns.time].values[:_ROWS_JUDGED]
    texts = texts[:_ROWS_JUDGED]
    if columns.date and (days := by_name[columns.date].texts):
        texts = [f"{day} {text}" for day, text in zip(days, texts, strict=False)]
    readings = []
    for order in ("dmy", "mdy"):
        with suppress(InputError):
            readings.append(parse_stamps(texts, table.lines, order, Notes()).ns / SECOND)
    return min(readings, key=np.ptp, default=None)


def _share_rising(values: Floats) -> float:
    return float((np.diff(values) > 0).mean()) if len(values) > 1 else 1.0


def _stands_still(column: Column) -> bool:
    """Whether most of a column's stamps repeat the one above."""
    texts = (column.texts or [])[:_ROWS_JUDGED]
    return 2 * len(set(texts)) <= len(texts)


def _kind(column: Column) -> str | None:
    kinds = [stamp_kind(text) for text in (column.texts or [])[:20] if text]
    # One date among the values of a list of settings makes no clock.
    if 2 * kinds.count(None) > len(kinds):
        return None
    return next((kind for kind in ("stamp", "date", "clock") if kind in kinds), None)


def _is_time_name(name: str) -> bool:
    return bool(meanings_of(name) & {"time", "date"}) or key_of(name) == "t"


def _is_time_number(column: Column) -> bool:
    return (
        (_is_time_name(column.name) or column.unit.casefold() in ("s", "sec", "seconds"))
        and column.has_numbers
        and not quantity_of(column.unit)
        and "elapsed_cycles" not in key_of(column.name)
    )


def _preference(column: Column) -> tuple[bool, bool, bool, bool]:
    """A machine also logs the time within each cycle or step, which keeps starting again."""
    is_whole_test = bool({"total", "running"} & set(key_of(column.name).split("_")))
    steps = np.diff(column.values)
    is_coarse = _share_rising(column.values) < _LEAST_SHARE_RISING
    return not (steps > 0).any(), bool((steps < 0).any()), is_coarse, not is_whole_test


def row_counter(table: Table) -> Column | None:
    """A column that numbers the rows, and so shows the order in which they were taken."""
    numbered = (c for c in table.columns if (np.diff(c.values) == 1).all())
    return next((column for column in numbered if not column.unit), None)
