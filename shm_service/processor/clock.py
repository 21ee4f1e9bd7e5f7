"""Stamps that cannot be believed: a leap of years, and a stray reading far ahead of the rest.

The time in a gap is filled with estimated cycles, so either would invent wear.
"""

from dataclasses import dataclass, replace

import numpy as np

from shm_connectors.batch import Batch, Times, merge

_MINUTE_NS = 60 * 10**9
_HOUR_NS, _DAY_NS = 60 * _MINUTE_NS, 1440 * _MINUTE_NS
# A gap of half a year that dwarfs the whole record is more likely a clock being set than an outage,
# and even after an outage that record says too little of so long a time.
_LEAST_LEAP_NS, _TIMES_THE_RECORD = 180 * _DAY_NS, 10
# What is left of a leap, so that the readings on its two sides are not taken for one cycle.
_LEFT_OF_A_LEAP_NS = _MINUTE_NS
# A gap is unusual from an hour, and from this many times the longest before it.
_TIMES_THE_LONGEST = 4
# So few rows after an unusual gap do not show that the time has really passed.
_STRAY_ROWS = 3
# Before this many rows, it is not known what is usual.
_ROWS_OF_A_HABIT = 100


@dataclass(frozen=True, slots=True)
class Clock:
    """`first_ns` is moved on by each leap, and `leap` has the two ends of the latest.

    The `held` rows wait until later ones bear their stamps out. That only cuts the stream
    elsewhere, so it changes no result.
    """

    first_ns: int | None = None
    longest_gap_ns: int = 0
    leap: tuple[int, int] | None = None
    held_ns: tuple[int, ...] = ()
    held: tuple[tuple[str, tuple[float, ...]], ...] = ()


def release(clock: Clock, batch: Batch) -> tuple[Clock, Batch]:
    """The batch with the held rows before it."""
    if not clock.held_ns:
        return clock, batch
    channels = {name: np.array(values) for name, values in clock.held}
    held = Batch(batch.joint, np.array(clock.held_ns, np.int64), channels, batch.backfill)
    return replace(clock, held_ns=(), held=()), merge([held, batch]) if len(batch) else held


def hold(clock: Clock, rows: Batch) -> Clock:
    given = {name: values for name, values in rows.channels.items() if not np.isnan(values).all()}
    held = tuple((name, tuple(given[name].tolist())) for name in sorted(given))
    return replace(clock, held_ns=tuple(rows.time_ns.tolist()), held=held)


def long_gaps(last_ns: int | None, time_ns: Times) -> list[tuple[int, int]]:
    """The rows that follow a gap which could matter, each with its length."""
    shortest_ns = _HOUR_NS // _TIMES_THE_LONGEST
    last_ns = int(time_ns[0]) if last_ns is None else last_ns
    if time_ns[-1] - last_ns < shortest_ns:
        return []
    gaps = np.diff(time_ns, prepend=last_ns)
    rows = np.flatnonzero(gaps >= shortest_ns)
    return list(zip(rows.tolist(), gaps[rows].tolist(), strict=True))


def may_be_stray(clock: Clock, gap_ns: int, rows_after: int, rows: int) -> bool:
    unusual_ns = max(_HOUR_NS, _TIMES_THE_LONGEST * clock.longest_gap_ns)
    is_known = rows - rows_after >= _ROWS_OF_A_HABIT
    return is_known and rows_after <= _STRAY_ROWS and gap_ns >= unusual_ns


def cross(clock: Clock, gap_ns: int, end_ns: int) -> tuple[Clock, int]:
    """Note a gap that ends at `end_ns`, and give the part of it in which no time passed."""
    start_ns, first_ns = end_ns - gap_ns, clock.first_ns or end_ns
    if gap_ns >= max(_LEAST_LEAP_NS, _TIMES_THE_RECORD * (start_ns - first_ns)):
        skipped_ns = gap_ns - _LEFT_OF_A_LEAP_NS
        return replace(clock, first_ns=first_ns + skipped_ns, leap=(start_ns, end_ns)), skipped_ns
    if gap_ns > clock.longest_gap_ns:
        clock = replace(clock, longest_gap_ns=gap_ns)
    return clock, 0
