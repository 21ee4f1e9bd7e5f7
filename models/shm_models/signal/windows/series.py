"""Giving a measured response to the series of its gauge."""

import math

from shm_models.signal.change import follower as following
from shm_models.signal.change.follower import Follower
from shm_models.signal.events.response import Response
from shm_models.signal.memory import MAIN, RANGES, SIDES, Gauge, Units
from shm_models.signal.windows.closed_window import Window

# With more channels than this, the references tell the lane themselves.
_CHANNELS_BLIND_TO_LANES = 4
# Gains outside these bounds are absurd, and their squares would overflow.
REPRESENTABLE = 1e-30, 1e30


def may_have_lanes(window: Window) -> bool:
    """A load cell reads the same whichever way the load came, and many gauges tell the lane."""
    core = window.core
    if window.layout.channels[0].role == "load" or core.clock.by_rows or core.plan.by_days:
        return False
    return 1 < core.rules.waves <= _CHANNELS_BLIND_TO_LANES


def follow(window: Window, index: int, series: str, now: Response) -> bool:
    gauge, softening = window.gauges[index], window.layout.channels[index].softening_per_degc
    follower = gauge.followers.setdefault(series, Follower())
    has_lanes = series == MAIN and may_have_lanes(window)
    fresh = following.follow(follower, now, 0.0 if series == SIDES else softening, has_lanes)
    if fresh and series in (gauge.leading, RANGES):
        window.fresh.add(index)
    elif series == gauge.leading:
        window.fresh.discard(index)
    return fresh


def keep_units(gauge: Gauge, load_range: float) -> None:
    """They follow the first baseline as it is refined, and outlast a later one."""
    course = gauge.course
    if course and (gauge.units is None or not gauge.succeeds):
        gauge.units = Units(math.exp(course.zero), (gauge.units or (0.0, load_range))[1])
