"""Channels from a tree of named arrays, as MATLAB and HDF5 files are.

Neither format says what a channel is. A vector is one, and so is each column of a matrix, whose
longer side is taken for the rows. Units and rates come from attributes, or from the single values
beside an array, by their customary names.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from shm_connectors.errors import InputError
from shm_connectors.files.dates import parse_stamps
from shm_connectors.files.headers import SECONDS_PER, key_of, meanings_of, split_heading
from shm_connectors.files.series import Axis, ReadRows, Series, as_tables, as_text, filled
from shm_connectors.files.table import MAX_COLUMNS, Notes, ReadOptions, Table, listed

Place = tuple[str, ...]

_UNIT = ("unit", "units", "yunit", "yunits", "unitstring")
_STEP = ("dt", "deltat", "delta", "wfincrement", "samplinginterval", "sampleinterval")
_RATE = ("fs", "samplerate", "samplingrate", "samplefrequency", "samplingfrequency", "ratehz")
_OFFSET = ("start", "wfstartoffset")
# MATLAB counts days from the year 0. These are 1970, 1990 and 2060.
_DATENUM_1970, _DATENUMS = 719_529, (726_834, 752_402)


@dataclass(frozen=True)
class Tree:
    """`arrays` are read by slices. `facts` has the attributes and single values at each place."""

    arrays: dict[Place, Any]
    facts: dict[Place, dict[str, object]]
    left_out: list[Place]

    def add_fact(self, place: Place, name: str, value: object) -> None:
        if (held := np.asarray(value)).size == 1:
            self.facts.setdefault(place, {})[key_of(name).replace("_", "")] = held.item()


@dataclass(frozen=True)
class _Channel:
    place: Place
    series: Series


def tree_tables(
    file_format: str, tree: Tree, options: ReadOptions, notes: Notes
) -> Iterator[Table]:
    channels = [channel for place in tree.arrays for channel in _channels(place, tree, notes)]
    left_out = listed("/".join(place) for place in tree.left_out)
    if not channels:
        others = f", only {left_out}; save those as plain arrays" if left_out else ""
        raise InputError(f"holds no vector or matrix of numbers{others}")
    if left_out:
        notes.add(f"what is no series of numbers over time was left out: {left_out}")
    leaves = Counter(channel.series.name for channel in channels)
    clocks = [_as_clock(channel) for channel in channels if _is_clock(channel.series)]
    series = []
    for channel in channels:
        name = channel.series.name
        each = next(
            (c for c in clocks if (c.place, c.series.name) == (channel.place, name)), channel
        )
        clock = _clock_of(channel, clocks)
        axis = clock.series.axis if clock else each.series.axis
        if leaves[name] > 1:
            # Within a longer name, a bare t would not be known for the clock.
            name = "/".join((*channel.place[:-1], "time" if name == "t" else name))
        series.append(replace(each.series, name=name, axis=axis))
    yield from as_tables(file_format, series, options)


def _channels(place: Place, tree: Tree, notes: Notes) -> Iterator[_Channel]:
    array = tree.arrays[place]
    shape = tuple(array.shape)
    own = tree.facts.get(place, {})
    beside = tree.facts.get(place[:-1], {})
    is_alone = sum(other[:-1] == place[:-1] for other in tree.arrays) == 1
    if place[-1].endswith("_Data"):
        # catman exports Channel_1_Data with a structure Channel_1_Header.
        own = tree.facts.get((*place[:-1], place[-1].removesuffix("Data") + "Header"), own)
    is_over_time = _text(own, ("xunit",)).casefold() in ("", *SECONDS_PER)
    if not (len(shape) <= 2 and is_over_time and (len(shape) == 1 or min(shape) <= MAX_COLUMNS)):
        tree.left_out.append(place)
        return
    # One unit beside several arrays may be that of any of them.
    is_values = is_alone or place[-1].casefold() in ("data", "values", "value", "y")
    unit = _text(own, _UNIT) or (_text(beside, _UNIT) if is_values else "")
    name = _text(own, ("signalname",)) or place[-1]
    if name.casefold() in ("data", "values", "value") and len(place) > 1:
        name = _text(beside, ("name", "label")) or place[-2]
    length, axis = max(shape), _stated_axis(place, tree, notes)
    if array.dtype.names:
        picks = {field: field for field in array.dtype.names if array.dtype[field].ndim == 0}
    elif len(shape) == 1 or min(shape) == 1:
        picks = {name: 0}
    else:
        picks = {f"{name}({column + 1})": column for column in range(min(shape))}
    for label, pick in picks.items():
        read = partial(_read, array, pick, own)
        yield _Channel(place, Series(label, unit, length, read, replace(axis, group=length)))


def _read(
    array: Any, pick: int | str, facts: Mapping[str, object], first: int, end: int
) -> NDArray[Any]:
    if len(array.shape) == 1:
        values = np.asarray(array[first:end][pick] if isinstance(pick, str) else array[first:end])
    elif array.shape[0] >= array.shape[1]:
        values = np.asarray(array[first:end, pick])
    else:
        values = np.asarray(array[pick, first:end])
    if values.dtype.kind not in "biuf":
        return values
    # netCDF files are HDF5, and may pack their values.
    fill = _number(facts, ("fillvalue", "missingvalue"))
    values = filled(values, len(values))
    values[values == fill] = np.nan
    scale, offset = _number(facts, ("scalefactor",)), _number(facts, ("addoffset",))
    return np.asarray(values * (scale or 1.0) + (offset or 0.0))


def _stated_axis(place: Place, tree: Tree, notes: Notes) -> Axis:
    """By the nearest step or rate: the array's own, or else that of a group above it."""
    places = [place[:depth] for depth in range(len(place), -1, -1)]
    for near in (*places, ("File_Header",)):
        facts = tree.facts.get(near, {})
        scale = SECONDS_PER.get(_text(facts, ("xunit",)).casefold())
        # Without a unit of time beside it, "delta" could be anything.
        step = _number(facts, [key for key in _STEP if scale or key != "delta"])
        rate = _number(facts, _RATE)
        step_s = step * (scale or 1.0) if step and step > 0 else None
        step_s = 1 / rate if rate and rate > 0 and not scale else step_s
        if step_s and scale:
            return Axis(step_s, (_number(facts, _OFFSET) or 0.0) * scale)
        if step_s:
            notes.add(
                f"the file states a rate or step with no unit, which was read as {1 / step_s:g} "
                "Hz; a vector of times or --rate outranks it"
            )
            return Axis(step_s)
    return Axis()


def _is_clock(series: Series) -> bool:
    name = split_heading(series.name)[0]
    return "time" in meanings_of(name) or key_of(name) in ("t", "tout")


def _as_clock(channel: _Channel) -> _Channel:
    """A vector of times, with an axis for the channels that go by it."""
    series = channel.series
    ends = (series.read(0, 1), series.read(series.length - 1, series.length))
    # Vectors that begin and end alike are one clock, saved once for each channel.
    axis = Axis(group=(series.length, series.unit, *(tuple(end.tolist()) for end in ends)))
    is_number = ends[0].dtype.kind == "f"
    unit, _, since = series.unit.partition(" since ")
    if is_number and since and unit in SECONDS_PER:
        # netCDF's "seconds since 2026-01-31 08:00" is in UTC, unless it names a zone.
        stamps = parse_stamps([since], np.zeros(1, np.int64), None, Notes())
        read = partial(_dates, series.read, int(stamps.ns[0]), SECONDS_PER[unit], "UTC")
        series = replace(series, read=read, unit="")
    elif is_number and not unit and _DATENUMS[0] < ends[0][0] <= ends[1][0] < _DATENUMS[1]:
        days = partial(_less, series.read, _DATENUM_1970)
        series = replace(series, read=partial(_dates, days, 0, 86_400.0, "naive"))
    elif key_of(series.name) == "tout":
        series = replace(series, unit="s")
    return _Channel(channel.place, replace(series, axis=axis))


def _less(read: ReadRows, amount: float, first: int, end: int) -> NDArray[Any]:
    return read(first, end) - amount


def _dates(
    read: ReadRows, zero_ns: int, unit_s: float, zone: Literal["UTC", "naive"], first: int, end: int
) -> NDArray[Any]:
    # A float holds a count of days to some ten microseconds.
    tick_us = 100 if unit_s > 1 else 1
    ticks = np.rint(read(first, end) * unit_s * 1e6 / tick_us) * tick_us
    stamps = np.datetime64(zero_ns // 1000, "us") + ticks.astype("timedelta64[us]")
    return np.asarray(np.datetime_as_string(stamps, timezone=zone))


def _clock_of(channel: _Channel, clocks: Sequence[_Channel]) -> _Channel | None:
    """The vector of times that is as long as the channel, and nearest to it by place and name."""
    words = set(key_of(channel.series.name).split("_"))

    def nearness(clock: _Channel) -> tuple[int, int]:
        depths = range(len(clock.place))
        shared = max(n for n in depths if clock.place[:n] == channel.place[:n])
        return shared, len(words & set(key_of(clock.series.name).split("_")))

    fitting = [clock for clock in clocks if clock.series.length == channel.series.length]
    return max(fitting, key=nearness, default=None)


def _text(facts: Mapping[str, object], keys: Sequence[str]) -> str:
    texts = (facts[key] for key in keys if isinstance(facts.get(key), str | bytes))
    return as_text(next(texts, ""))


def _number(facts: Mapping[str, object], keys: Sequence[str]) -> float | None:
    for value in (facts[key] for key in keys if key in facts):
        text = as_text(value).replace(",", ".")
        if re.fullmatch(r"[-+]?\d+\.?\d*(e[-+]?\d{1,2})?", text, re.IGNORECASE):
            return float(text)
    return None
