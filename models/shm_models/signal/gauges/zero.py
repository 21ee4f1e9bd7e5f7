"""Whether a gauge's zero has stepped or is creeping, told from ratcheting and from weather."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from shm_models.signal.change import temperature
from shm_models.signal.change.temperature import THERMOMETER_DEGC, TemperatureFit
from shm_models.signal.change.weather import YEAR_SECONDS
from shm_models.signal.config import Channel

# What a degree may add to a reading before anything is learnt: µε, or mm.
_APPARENT_STRAIN, _APPARENT_DISPLACEMENT = 12.0, 0.005
# No thermometer shows the gradients in a structure to better than this.
_UNSEEN_DEGC = 4.0
# With no thermometer: the change of temperature in an hour, within a day, and over half a year.
_HOURLY_DEGC, _DAILY_DEGC, _YEARLY_DEGC = 1.0, 6.0, 30.0
_HOUR_NS = 3600e9
_SIGMAS = 4.0
# A step of this share of the cyclic range is sudden, and one that ends under this is undone.
_STEP_SHARE, _UNDONE_SHARE = 0.25, 0.15
# A step has stopped when a window adds under this share of it. It is judged within four windows.
_STOPPED_SHARE, _PENDING_WINDOWS = 0.2, 3
# Real joints ratchet by up to this many cyclic ranges for each unit of lost stiffness: at once,
# and over a life.
_SUDDEN_RATCHET, _LASTING_RATCHET = 5.0, 25.0
# A step that comes with this loss of stiffness, or in a joint this far gone, is the joint's.
_GIVING_WAY, _FAR_GONE = 0.05, 0.3
_TRAVEL_MEMORY, _SCATTER_RATE = 0.7, 0.1
# The load's zero moved, and not the gauge's, if it explains all but this share of the step.
_LOAD_SHARE = 0.1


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


class Warmth(NamedTuple):
    """The temperature, and how far off it may be for being old."""

    level: float
    error: float


def apparent_doubt(channel: Channel) -> float:
    return _APPARENT_DISPLACEMENT if channel.role == "displacement" else _APPARENT_STRAIN


def season_degc(elapsed_ns: int) -> float:
    return _YEARLY_DEGC * math.sin(math.pi * min(elapsed_ns / 1e9 / YEAR_SECONDS, 0.5))


def _unmeasured_degc(elapsed_ns: int) -> float:
    daily = min(_HOURLY_DEGC * elapsed_ns / _HOUR_NS, _DAILY_DEGC)
    return daily + season_degc(elapsed_ns) / _SIGMAS


def holds_a_step(level: Level, channel: Channel, now: LevelReading, warmth: Warmth | None) -> bool:
    """Hold back a sudden step until it is seen to stop (a shift of zero), undo itself or go on."""
    step, cycles = now.value - level.raw, now.cycles - level.cycles
    if warmth and level.apparent and level.degc is not None:
        thermal, doubt, slope = temperature.effect(level.apparent, warmth.level, level.degc)
        step, doubt = step - thermal, doubt + abs(slope) * (warmth.error + THERMOMETER_DEGC)
    else:
        doubt = apparent_doubt(channel) * _unmeasured_degc(now.time_ns - level.time_ns)
    noise = _SIGMAS * (level.scatter + now.error + doubt)
    least = _UNSEEN_DEGC * apparent_doubt(channel)
    travel = abs(level.travel) / level.travel_cycles if level.travel_cycles else math.inf
    trend = _SIGMAS * cycles * travel if cycles else travel
    damage = abs(now.change - level.change) * (_SUDDEN_RATCHET * now.span + abs(now.elastic))
    allowed = max(_STEP_SHARE * now.span, least) + noise + trend + damage
    if not level.pending_windows and ((abs(step) <= allowed and not now.jumped) or now.span == 0):
        level.travel = _TRAVEL_MEMORY * level.travel + step
        level.travel_cycles = _TRAVEL_MEMORY * level.travel_cycles + cycles
        level.scatter += _SCATTER_RATE * (max(abs(step) - trend - 2 * doubt, 0.0) - level.scatter)
        return False
    if not level.pending_windows:
        level.pending_change = level.change
    level.pending += step
    level.pending_load += now.mean_load - level.mean_load
    level.pending_windows += 1
    undone = abs(level.pending) < max(_UNDONE_SHARE * now.span, least) + noise
    stopped = abs(step) < _STOPPED_SHARE * abs(level.pending) + noise / 2
    overdue = level.pending_windows > _PENDING_WINDOWS
    if level.pending_windows == 1 or not (undone or stopped or overdue):
        return True
    giving_way = abs(now.change - level.pending_change) > _GIVING_WAY or abs(now.change) > _FAR_GONE
    if stopped and not undone and not giving_way:
        level.offset += level.pending
        level.shifted += level.pending
        unexplained = abs(level.pending_load + level.pending)
        level.load_shifted = unexplained < _LOAD_SHARE * abs(level.pending)
    elif not undone:
        level.travel, level.travel_cycles = step, cycles
    level.pending = level.pending_load = 0.0
    level.pending_windows = 0
    return False


def watch_drift(level: Level, channel: Channel, now: LevelReading, doubt: float) -> None:
    """A level that keeps moving one way while the response stays put is not the joint's doing."""
    value, doubt = level.value or 0.0, doubt + now.error
    if level.degc is None:
        doubt += apparent_doubt(channel) * _unmeasured_degc(now.time_ns)
    level.highest, level.lowest = max(level.highest, value), min(level.lowest, value)
    level.largest_fall = max(level.largest_fall, level.highest - value - _SIGMAS * doubt)
    level.largest_rise = max(level.largest_rise, value - level.lowest - _SIGMAS * doubt)
    moved = value - level.first
    retraced = level.largest_fall if moved > 0 else level.largest_rise
    # Sound joints have crept by many times their cyclic displacement, but only with the load.
    creeps = channel.role == "displacement" and moved * now.elastic >= 0
    span = max(now.span, 2 * _UNSEEN_DEGC * apparent_doubt(channel))
    allowed = span * (1 + _LASTING_RATCHET * abs(now.change)) + 2 * retraced
    allowed += _SIGMAS * (doubt + level.scatter)
    drifting = abs(moved) > (allowed / 2 if level.drift else allowed)
    level.drift = moved if drifting and now.span > 0 and not creeps else 0.0
