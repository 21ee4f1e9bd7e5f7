"""Read InfluxDB line protocol into batches.

The joint or logger is the `joint` tag, the `logger` tag, or else the measurement. Each numeric
field is a channel, except that one named `value` takes the name of the `channel` tag, if any.
Other tags carry no readings. Nor do text and boolean fields, unless they are declared channels.
A NaN is a missing value.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from shm_connectors.batch import Batch, Times, Values
from shm_connectors.errors import InputError
from shm_connectors.timestamps import EARLIEST_NS, LATEST_NS

# InfluxDB 1.x and 2.x spell the same precisions differently.
_NANOSECONDS = {
    "n": 1,
    "ns": 1,
    "u": 10**3,
    "us": 10**3,
    "ms": 10**6,
    "s": 10**9,
    "m": 60 * 10**9,
    "h": 3600 * 10**9,
}
_KEPT_FAULTS = 5
_BLANK = b" \t\r"

# Possessive repeats, so that no line makes a match backtrack.
_NAME = r"(?:\\[ ,=]|[^ ,=\n])++"
_TEXT = r'"(?:\\[\s\S]|[^"\\])*+"'
_VALUE = rf'{_TEXT}|[^ ,"\n]++'
_PAIR = rf"{_NAME}=(?:{_VALUE})"
_MEASUREMENT = r"(?:\\[ ,]|[^ ,\n])++"
_LINE = re.compile(
    rf"({_MEASUREMENT}(?:,{_NAME}={_NAME})*+) ++({_PAIR}(?:,{_PAIR})*+)(?: ++(-?[0-9]{{1,19}}))?"
)
# As far as the first line break that is not in a text field.
_RECORD = re.compile(rf"(?:={_TEXT}|\\.|.)*+".encode())
_SERIES = re.compile(rf"({_MEASUREMENT})(.*)")
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_FIELD = re.compile(rf"({_NAME})=({_VALUE})")
_FLOAT = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_INTEGER = re.compile(r"-?[0-9]{1,19}i|[0-9]{1,20}u")
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE)
_ESCAPE = re.compile(r"\\([ ,=])")
_BOOLEANS = frozenset(["t", "T", "true", "True", "TRUE", "f", "F", "false", "False", "FALSE"])


@dataclass(frozen=True)
class Limits:
    """The most channels of a joint, joints, and values once all are laid out on time axes."""

    channels: int
    joints: int
    values: int


@dataclass
class Lines:
    """What a body held. As in InfluxDB, a bad line does not take the good ones with it."""

    batches: list[Batch] = field(default_factory=list)
    # The joints that a `joint` tag named, which are surely meant for this service.
    tagged: set[str] = field(default_factory=set)
    fault_count: int = 0
    first_faults: list[InputError] = field(default_factory=list)

    def add_fault(self, fault: InputError) -> None:
        self.fault_count += 1
        if len(self.first_faults) < _KEPT_FAULTS:
            self.first_faults.append(fault)


@dataclass(frozen=True)
class Declared:
    """The channels that a name is known to have, and how many it may be sent."""

    channels: Collection[str] = ()
    most_channels: int | None = None


def parse_lines(
    body: bytes,
    precision: str,
    now_ns: int,
    limits: Limits,
    declared: Callable[[str], Declared] = lambda _: Declared(),
) -> Lines:
    """One batch for each joint. A line without a time is stamped `now_ns`."""
    if precision not in _NANOSECONDS:
        raise InputError(f"must be one of {', '.join(_NANOSECONDS)}", "precision")
    lines = Lines()
    joints: dict[str, dict[str, dict[int, float]]] = {}
    series: dict[str, tuple[str, str]] = {}
    known: dict[str, Declared] = {}
    for number, raw in _records(body.removeprefix(b"\xef\xbb\xbf")):
        try:
            key, fields, stamp = _split(raw)
            if key not in series:
                series[key] = _joint_and_channel(key, lines.tagged)
            joint, channel = series[key]
            time_ns = now_ns if stamp is None else _time_ns(stamp, precision)
            if joint not in known and len(known) < limits.joints:
                known[joint] = declared(joint)
            its = known.get(joint) or Declared()
            readings = list(_readings(fields, channel, its.channels))
            infinite = next((name for name, value in readings if math.isinf(value)), None)
            if infinite is not None:
                readings = [reading for reading in readings if math.isfinite(reading[1])]
            if readings:
                if joint not in joints and len(joints) >= limits.joints:
                    raise InputError(f"one request may name {limits.joints} joints")
                most = its.most_channels or limits.channels
                _add(joints.setdefault(joint, {}), time_ns, readings, most)
            if infinite is not None:
                raise InputError(f"{infinite[:80]} is infinite; any other fields are stored")
        except InputError as error:
            lines.add_fault(InputError(str(error), f"line {number}"))
    axes = {joint: _time_axis(channels) for joint, channels in joints.items() if channels}
    if (values := sum(len(axes[joint]) * len(joints[joint]) for joint in axes)) > limits.values:
        raise InputError(f"has {values} times × channels; the limit is {limits.values}", "body")
    lines.batches = [_batch(joint, time_ns, joints[joint]) for joint, time_ns in axes.items()]
    return lines


def _records(body: bytes) -> Iterator[tuple[int, bytes]]:
    """Each point with the number of its line. A text field may hold line breaks."""
    end = taken = searched = 0
    for number, line in enumerate(body.split(b"\n"), start=1):
        start, end = end, end + len(line) + 1
        raw = line.strip(_BLANK)
        if start < taken or not raw or raw.startswith(b"#"):
            continue
        if start >= searched and b'="' in raw and not _is_point(raw):
            record = _RECORD.match(body, start)
            assert record
            searched = record.end()
            # A quote that was merely left open must not take the next lines with it.
            if _is_point(whole := record[0].strip(_BLANK)):
                raw, taken = whole, searched
        yield number, raw


def _is_point(raw: bytes) -> bool:
    return _LINE.fullmatch(raw.decode(errors="replace")) is not None


def _split(raw: bytes) -> tuple[str, str, str | None]:
    try:
        match = _LINE.fullmatch(raw.decode())
    except UnicodeDecodeError:
        raise InputError("is not UTF-8") from None
    if not match:
        raise InputError("is not of the form `measurement[,tag=value] field=value [time]`")
    return match[1], match[2], match[3]


def _unescape(name: str) -> str:
    return _ESCAPE.sub(r"\1", name) if "\\" in name else name


def _joint_and_channel(key: str, tagged: set[str]) -> tuple[str, str]:
    ((measurement, rest),) = _SERIES.findall(key)
    tags = {name: _unescape(value) for name, value in _TAG.findall(rest)}
    if named := tags.get("joint") or tags.get("logger"):
        tagged.add(named)
    return named or _unescape(measurement), tags.get("channel", "value")


def _time_ns(stamp: str, precision: str) -> int:
    time_ns = int(stamp) * _NANOSECONDS[precision]
    if not EARLIEST_NS <= time_ns <= LATEST_NS:
        when = "before 1980" if time_ns < EARLIEST_NS else "after 2200"
        raise InputError(
            f"time {stamp} at precision {precision} is {when}; set `precision` to its unit"
        )
    return time_ns


def _readings(
    fields: str, value_channel: str, declared: Collection[str]
) -> Iterator[tuple[str, float]]:
    for name, text in _FIELD.findall(fields):
        channel = value_channel if name == "value" else _unescape(name)
        if text.startswith('"') or text in _BOOLEANS:
            if channel not in declared:
                continue
            text = text.strip('"').strip()
        if _FLOAT.fullmatch(text):
            value = float(text)
        elif _INTEGER.fullmatch(text):
            value = float(whole := int(text[:-1]))
            if value != whole:
                raise InputError(f"field {name[:80]} is too large to be stored exactly")
        elif _NOT_FINITE.fullmatch(text):
            if math.isnan(value := float(text)):
                continue
        else:
            raise InputError(f"field {name[:80]} is not a number; leave a missing value out")
        yield channel, value


def _add(
    channels: dict[str, dict[int, float]],
    time_ns: int,
    readings: list[tuple[str, float]],
    max_channels: int,
) -> None:
    """Add a whole line, or nothing of it."""
    line: dict[str, float] = {}
    channel_count = len(channels)
    for name, value in readings:
        known = channels.get(name)
        channel_count += known is None and name not in line
        if line.setdefault(name, value) != value or (known and known.get(time_ns, value) != value):
            raise InputError(f"gives {name[:80]} a second, different value for one time")
    if channel_count > max_channels:
        raise InputError(f"gives its joint more than {max_channels} channels")
    for name, value in line.items():
        channels.setdefault(name, {})[time_ns] = value


def _time_axis(channels: dict[str, dict[int, float]]) -> Times:
    return np.unique(np.concatenate([np.fromiter(times, np.int64) for times in channels.values()]))


def _batch(joint: str, time_ns: Times, channels: dict[str, dict[int, float]]) -> Batch:
    columns: dict[str, Values] = {}
    for name, points in channels.items():
        columns[name] = np.full(len(time_ns), np.nan)
        columns[name][time_ns.searchsorted(np.fromiter(points, np.int64))] = list(points.values())
    return Batch(joint, time_ns, columns)
