"""Dates and times of day, as people and loggers write them, to nanoseconds.

Stamps that differ only in their digits share a shape. Each shape is matched once, and its
digits are then read for all rows together.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from shm_connectors.errors import InputError
from shm_connectors.files.headers import key_of
from shm_connectors.files.table import Integers, Notes

SECOND = 10**9
DAY = 86_400 * SECOND
_MAX_CHARS = 64

_MONTHS = {
    name: month
    for month, names in enumerate(
        (
            "jan ene gen",
            "feb fev",
            "mar mrz mrt",
            "apr abr avr",
            "may mai mag mei",
            "jun juin giu",
            "jul juil lug",
            "aug ago aou",
            "sep set",
            "oct okt ott out",
            "nov",
            "dec dez dic",
        ),
        start=1,
    )
    for name in names.split()
}
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DATES = (
    r"(?P<year>0000)[-/.年](?P<month>00?)[-/.月](?P<day>00?)日?",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[T_ ]00:?00)",
    r"(?P<first>00?)(?P<mark>[-/.])(?P<second>00?)(?P=mark)(?P<year>0000|00)",
    rf"(?P<day>00?)\.?[-/ ]?{_NAME}[-/ ]?(?P<year>0000|00)",
    rf"{_NAME} (?P<day>00?),? (?P<year>0000)",
)
_CLOCK = (
    r"(?P<hour>0{1,4}):(?P<minute>00?)(?::(?P<whole>00?)(?:[.,](?P<fraction>0+)|:(?P<milli>000))?)?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?"
)
_COMPACT_CLOCK = r"(?P<hour>00)(?P<minute>00)(?P<whole>00)(?:[.,](?P<fraction>0+))?"
_ZONE = r" ?(?P<zone>Z|UTC|GMT)? ?(?:(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
_SHAPES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(rf"{date}(?:(?:[T_-]|,? +){_CLOCK}{_ZONE})?" for date in _DATES),
        *(rf"{date}[T_ ]{_COMPACT_CLOCK}{_ZONE}" for date in _DATES[:2]),
        _CLOCK,
    )
]
_TO_SHAPE = str.maketrans("123456789\xa0\u202f", "000000000  ")


class DateOrderError(InputError):
    """Nothing seen so far tells the day from the month."""


@dataclass(frozen=True, eq=False)
class Stamps:
    """Nanoseconds since 1970: in UTC where `zoned`, else as the local clock showed them.

    Without a date they count from midnight. `order` is the date order that was used, if any.
    """

    ns: Integers
    zoned: NDArray[np.bool_]
    order: str | None


@lru_cache(maxsize=1024)
def _match(shape: str) -> re.Match[str] | None:
    match = next((m for pattern in _SHAPES if (m := pattern.fullmatch(shape))), None)
    if match and (name := match.groupdict().get("name")) and not _month(name):
        return None
    return match


def _month(name: str) -> int:
    return _MONTHS.get(key_of(name)[:4]) or _MONTHS.get(key_of(name)[:3], 0)


def stamp_kind(text: str) -> str | None:
    """Whether a text is a "date", a "clock" (time of day) or a "stamp" (both)."""
    match = _match(text.translate(_TO_SHAPE)) if 3 < len(text) <= _MAX_CHARS else None
    if not match:
        return None
    if "year" not in match.groupdict():
        return "clock"
    return "stamp" if match["hour"] else "date"


def parse_stamps(texts: Sequence[str], lines: Integers, order: str | None, notes: Notes) -> Stamps:
    """Read stamps of any mix of shapes. A stamp that cannot be read is refused with its line."""

    def refusal(row: int, problem: str) -> InputError:
        where = f"line {lines[row]}: " if lines[row] else ""
        return InputError(f"{where}{texts[row][:_MAX_CHARS]!r} {problem}")

    width = min(max(map(len, texts), default=0), _MAX_CHARS) + 1
    codes = np.array(texts, dtype=f"U{width}").view(np.uint32).reshape(len(texts), width)
    shapes = np.where(codes - 48 < 10, np.uint32(48), codes)
    ns, zoned = np.zeros(len(texts), np.int64), np.zeros(len(texts), bool)
    groups = []
    left = np.arange(len(texts))
    while len(left):
        text = texts[left[0]]
        if not stamp_kind(text) or not (match := _match(text.translate(_TO_SHAPE))):
            raise refusal(left[0], "is not a date or time that can be read")
        same = (shapes == shapes[0]).all(axis=1)
        groups.append((left[same], match, _fields(match, codes[left[same]])))
        left, shapes = left[~same], shapes[~same]
    order = order or _settle_order(groups, texts, lines, notes)
    for rows, match, fields in groups:
        days, valid_date = _days(match, fields, order)
        clock_ns, valid_clock = _time_of_day(match, fields)
        if not (valid := np.broadcast_to(valid_date & valid_clock, rows.shape)).all():
            advice = f" in the order {order}; see --date-order" if "first" in fields else ""
            raise refusal(rows[valid.argmin()], f"is not a real date and time{advice}")
        ns[rows] = days * DAY + clock_ns
        zoned[rows] = any(match.groupdict().get(name) for name in ("zone", "sign"))
    return Stamps(ns, zoned, order)


_Fields = dict[str, Integers]


def _fields(match: re.Match[str], codes: NDArray[np.uint32]) -> _Fields:
    fields = {}
    for name, shape in match.groupdict().items():
        if shape and shape[0] == "0":
            start, length = match.start(name), min(len(shape), 9)
            top = 9 if name in ("fraction", "milli") else length
            powers = 10 ** np.arange(top - 1, top - 1 - length, -1)
            fields[name] = (codes[:, start : start + length].astype(np.int64) - 48) @ powers
    return fields


def _settle_order(
    groups: Sequence[tuple[NDArray[np.intp], re.Match[str], _Fields]],
    texts: Sequence[str],
    lines: Integers,
    notes: Notes,
) -> str | None:
    open_groups = [group for group in groups if "first" in group[2]]
    if not open_groups:
        return None
    rows, match, _ = open_groups[0]
    # With a two-digit year, 21/03/04 could also be year first.
    if len(match["year"]) == 4 or match["mark"] == "." or _year_is_last(open_groups):
        if any((fields["first"] > 12).any() for *_, fields in open_groups):
            return "dmy"
        if any((fields["second"] > 12).any() for *_, fields in open_groups):
            return "mdy"
        if match["mark"] == ".":
            notes.add("dates with points were read as day.month.year; --date-order says otherwise")
            return "dmy"
        if all((fields["first"] == fields["second"]).all() for *_, fields in open_groups):
            return None
    where = f"line {lines[rows[0]]}: " if lines[rows[0]] else ""
    raise DateOrderError(
        f"{where}{texts[rows[0]]!r} could be day first or month first; say which with "
        "--date-order dmy, mdy or ymd"
    )


def _year_is_last(groups: Sequence[tuple[NDArray[np.intp], re.Match[str], _Fields]]) -> bool:
    first, second, last = (
        np.concatenate([fields[name] for *_, fields in groups])
        for name in ("first", "second", "year")
    )
    return bool((second > 12).any() or np.ptp(first) > 1 >= np.ptp(last))


def _days(
    match: re.Match[str], fields: _Fields, order: str | None
) -> tuple[Integers, NDArray[np.bool_]]:
    if "year" not in fields:
        return np.zeros(1, np.int64), np.ones(1, bool)
    year = fields["year"]
    if "first" not in fields:
        day = fields["day"]
        month = fields["month"] if "month" in fields else np.full_like(day, _month(match["name"]))
    elif order == "ymd":
        year, month, day = fields["first"], fields["second"], year
    elif order == "mdy":
        month, day = fields["first"], fields["second"]
    else:
        day, month = fields["first"], fields["second"]
    if len(match["year"]) == 2:
        year = year + np.where(year < 70, 2000, 1900)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first_day, next_month = (
        m.astype("datetime64[D]").astype(np.int64)
        for m in (months, months + np.timedelta64(1, "M"))
    )
    days = first_day + day - 1
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (days < next_month)
    return days, valid & (year >= 1900) & (year <= 2200)


def _time_of_day(match: re.Match[str], fields: _Fields) -> tuple[Integers, NDArray[np.bool_]]:
    none = np.zeros(1, np.int64)
    hour, minute, second, zone_hour, zone_minute = (
        fields.get(name, none) for name in ("hour", "minute", "whole", "zone_hour", "zone_minute")
    )
    valid = (minute < 60) & (second <= 60) & (zone_hour <= 14) & (zone_minute < 60)
    if half := match.groupdict().get("half"):
        valid = valid & (hour <= 12)
        hour = hour % 12 + 12 * (half.lower() == "p")
    seconds = hour * 3600 + minute * 60 + second
    if "year" in fields:
        # Campbell loggers may write midnight as 24:00 of the day before.
        valid = valid & (seconds <= 86_400)
    offset = (zone_hour * 3600 + zone_minute * 60) * (
        -1 if match.groupdict().get("sign") == "-" else 1
    )
    return (seconds - offset) * SECOND + fields.get("fraction", fields.get("milli", none)), valid
