"""One gauge's level at the baseline's mean load: ratcheting, told from a moving zero."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from shm_models.signal import temperature
from shm_models.signal.config import Channel
from shm_models.signal.reading import Weather
from shm_models.signal.temperature import TemperatureFit

# What a degree may add to a reading before anything is learnt: µε, or mm.
_APPARENT_DOUBT = {"strain": 12.0, "mean_strain": 12.0, "displacement": 0.005}
_HOUR_NS = 3600e9


class LevelReading(NamedTuple):
    """`span` is the gauge's usual cyclic range, and `change` its ln compliance ratio.

    `elastic` is the part of the level that the mean load makes, and `mean_load` the window's
    mean load in the gauge's unit.
    """

    value: float
    error: float
    span: float
    change: float
    elastic: float
    mean_load: float
    cycles: float
    time_ns: int
    jumped: bool


@dataclass(slots=True)
class Level:
    """`value` is the corrected level at the load `centre`. It began at `start`, and is continuous
    across shifts of zero and new gauges. `first` is where the gauge now fitted found it.
    """

    apparent: TemperatureFit | None = None
    value: float | None = None
    start: float = 0.0
    centre: float | None = None
    first: float = 0.0
    offset: float = 0.0
    rejoins: bool = False
    raw: float = 0.0
    degc: float | None = None
    cycles: float = 0.0
    time_ns: int = 0
    change: float = 0.0
    mean_load: float = 0.0
    scatter: float = 0.0
    travel: float = 0.0
    travel_cycles: float = 0.0
    pending: float = 0.0
    pending_load: float = 0.0
    pending_change: float = 0.0
    pending_windows: int = 0
    highest: float = 0.0
    lowest: float = 0.0
    largest_rise: float = 0.0
    largest_fall: float = 0.0
    shifted: float = 0.0
    load_shifted: bool = False
    drift: float = 0.0


def rejoin(old: Level, *, replaced: bool) -> Level:
    """Continue from the last sound value after the zero was reset or the gauge was changed."""
    value = None if old.value is None else old.value - old.drift
    apparent = None if replaced else temperature.forget_level(old.apparent)
    return Level(apparent, value, old.start, rejoins=True)


def update(level: Level, channel: Channel, now: LevelReading, weather: Weather | None) -> bool:
    """Take a reading into `level`, in place. True if `value` is new evidence of ratcheting."""
    if weather and level.apparent is None:
        level.apparent = _first_apparent(channel, now, weather.level)
    fresh = level.value is None or level.rejoins
    if not fresh and _holds_a_step(level, channel, now, weather):
        level.apparent = temperature.forget_level(level.apparent)
        _remember(level, now, weather)
        return False
    value, doubt = now.value, 0.0
    if weather and level.apparent:
        if weather.error < 1:
            scale = 3 * max(now.span or abs(now.value), 1e-6)
            error = max(now.error, level.scatter, 0.001 * scale)
            level.apparent = temperature.learn(
                level.apparent, value, error, weather.level, now.cycles, scale
            )
        thermal, doubt, slope = temperature.effect(
            level.apparent, weather.level, level.apparent.origin
        )
        value, doubt = value - thermal, math.hypot(doubt, slope * weather.error)
    if fresh:
        if level.value is None:
            level.value = level.start = value
        level.offset = value - level.value
        level.first = level.highest = level.lowest = value - level.offset
        level.rejoins = False
    level.value = value - level.offset
    _remember(level, now, weather)
    _watch_drift(level, level.value, channel, now, doubt)
    return level.drift == 0 and not doubt > 0.1 * now.span > 0


def _first_apparent(channel: Channel, now: LevelReading, degc: float) -> TemperatureFit:
    given, softening = channel.apparent_per_degc, channel.softening_per_degc
    doubt = 0.004 * abs(now.elastic) if softening is None else 0.0
    if given is None:
        doubt = math.hypot(doubt, _APPARENT_DOUBT[channel.role])
    return temperature.start_fit(degc, (given or 0) + (softening or 0) * now.elastic, doubt=doubt)


def _remember(level: Level, now: LevelReading, weather: Weather | None) -> None:
    level.raw, level.degc = now.value, weather.level if weather else None
    level.cycles, level.time_ns = now.cycles, now.time_ns
    level.change, level.mean_load = now.change, now.mean_load


def _holds_a_step(
    level: Level, channel: Channel, now: LevelReading, weather: Weather | None
) -> bool:
    """Hold back a sudden step until it is seen to stop (a shift of zero), undo itself or go on."""
    step = now.value - level.raw
    if weather and level.apparent and level.degc is not None:
        thermal, doubt, slope = temperature.effect(level.apparent, weather.level, level.degc)
        step, doubt = step - thermal, doubt + abs(slope) * (weather.error + 0.3)
    else:
        doubt = _APPARENT_DOUBT[channel.role] * min((now.time_ns - level.time_ns) / _HOUR_NS, 6.0)
    cycles = now.cycles - level.cycles
    noise = 4 * (level.scatter + now.error + doubt)
    trend = (
        4 * cycles * abs(level.travel) / level.travel_cycles if level.travel_cycles else math.inf
    )
    damage = abs(now.change - level.change) * (5 * now.span + abs(now.elastic))
    gradual = abs(step) <= 0.25 * now.span + noise + trend + damage and not now.jumped
    if not level.pending_windows and (gradual or now.span == 0):
        level.travel = 0.7 * level.travel + step
        level.travel_cycles = 0.7 * level.travel_cycles + cycles
        level.scatter += 0.1 * (max(abs(step) - trend - 2 * doubt, 0.0) - level.scatter)
        return False
    if not level.pending_windows:
        level.pending_change = level.change
    level.pending += step
    level.pending_load += now.mean_load - level.mean_load
    level.pending_windows += 1
    undone = abs(level.pending) < 0.15 * now.span + noise
    stopped = abs(step) < 0.2 * abs(level.pending) + 0.5 * noise
    if level.pending_windows == 1 or not (undone or stopped or level.pending_windows > 3):
        return True
    # A step that comes with a loss of stiffness is the joint giving way.
    giving_way = abs(now.change - level.pending_change) > 0.05 or now.change > 0.3
    if stopped and not undone and not giving_way:
        level.offset += level.pending
        level.shifted += level.pending
        level.load_shifted = abs(level.pending_load + level.pending) < 0.1 * abs(level.pending)
    elif not undone:
        level.travel, level.travel_cycles = step, cycles
    level.pending = level.pending_load = 0.0
    level.pending_windows = 0
    return False


def _watch_drift(
    level: Level, value: float, channel: Channel, now: LevelReading, doubt: float
) -> None:
    """A level that keeps moving one way while the compliance stays put is not the joint's doing."""
    level.highest, level.lowest = max(level.highest, value), min(level.lowest, value)
    level.largest_fall = max(level.largest_fall, level.highest - value - 4 * doubt)
    level.largest_rise = max(level.largest_rise, value - level.lowest - 4 * doubt)
    moved = value - level.first
    retraced = level.largest_fall if moved > 0 else level.largest_rise
    # Sound joints have crept by many times their cyclic displacement, but only with the load.
    creeps = channel.role == "displacement" and moved * now.elastic >= 0
    allowed = now.span * (1.0 + 25 * abs(now.change)) + 4 * (doubt + level.scatter) + 2 * retraced
    drifting = abs(moved) > (0.5 if level.drift else 1.0) * allowed
    level.drift = moved if drifting and now.span > 0 and not creeps else 0.0
