"""Time stamps on the wire: RFC 3339 text or epoch numbers, to and from UTC nanoseconds."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from shm_connectors.batch import Times
from shm_connectors.errors import InputError

SECOND_NS = 1_000_000_000
EARLIEST_NS = 315_532_800 * SECOND_NS  # 1980: an earlier stamp is an unset clock or a wrong unit
LATEST_NS = 7_258_118_400 * SECOND_NS  # 2200: int64 nanoseconds end soon after

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_STAMP = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d)(?:(:\d\d)(?:[.,](\d{1,9})\d*)?)?(Z|[+-]\d\d(?::?\d\d)?)?",
    re.ASCII,
)


def parse_time(text: str, field: str) -> int:
    """Read a time with its zone, to the nanosecond.

    >>> parse_time("2026-01-01T01:00:00.123456789+01:00", "start")
    1767225600123456789
    """
    match = _STAMP.fullmatch(text.strip().upper())
    if not match:
        raise InputError(f"{text[:50]!r} is not a time such as 2026-01-01T00:00:00Z", field)
    minute, second, fraction, zone = match.groups("")
    if not zone:
        raise InputError(f"{text!r} has no time zone; add Z or an offset such as +01:00", field)
    try:
        seconds = (datetime.fromisoformat(minute + second + zone) - _EPOCH) // timedelta(seconds=1)
    except ValueError as error:
        raise InputError(f"{text!r} is not a time: {error}", field) from None
    if abs(seconds) * SECOND_NS > LATEST_NS:
        raise InputError(f"{text!r} is too far in the future or the past", field)
    return seconds * SECOND_NS + int(fraction.ljust(9, "0"))


def parse_times(stamps: Sequence[str | int | float], field: str) -> Times:
    """Read text stamps, or epoch seconds, milliseconds, microseconds or nanoseconds.

    Between 1980 and 2200 the four units share no value, so the size of a number names its unit.
    """
    times = [
        parse_time(stamp, field) if isinstance(stamp, str) else _from_epoch(stamp, field)
        for stamp in stamps
    ]
    return np.array(times, dtype=np.int64)


def _from_epoch(number: float, field: str) -> int:
    for unit_ns in (1, 1_000, 1_000_000, SECOND_NS):
        if EARLIEST_NS <= number * unit_ns <= LATEST_NS:
            whole = int(number)
            # A float holds an epoch time to a quarter of a microsecond; the rest is rounding.
            return whole * unit_ns + round((number - whole) * unit_ns / 1_000) * 1_000
    raise InputError(f"{str(number)[:50]} is not an epoch time between 1980 and 2200", field)


def regular_times(start_ns: int, rate_hz: float, count: int) -> Times:
    """The times of `count` samples taken at `rate_hz`."""
    if not 1e-9 <= rate_hz <= 1e9:
        raise InputError("must be a positive rate of at most 1e9", "rate_hz")
    step_ns = SECOND_NS / rate_hz
    if abs(start_ns) + count * step_ns > LATEST_NS:
        raise InputError("these samples end too far in the future", "rate_hz")
    if step_ns.is_integer() and count * step_ns < 2**53:
        whole_ns = int(step_ns)
        return np.arange(start_ns, start_ns + count * whole_ns, whole_ns, dtype=np.int64)
    time_ns: Times = np.rint(np.arange(count) * step_ns).astype(np.int64) + start_ns
    return time_ns


def format_time(time_ns: int) -> str:
    """RFC 3339 in UTC, with as many decimals as the time needs.

    >>> format_time(1767225600500000000)
    '2026-01-01T00:00:00.5Z'
    """
    seconds, fraction = divmod(int(time_ns), SECOND_NS)
    decimals = f".{fraction:09d}".rstrip("0") if fraction else ""
    return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}{decimals}Z"
