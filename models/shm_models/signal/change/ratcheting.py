"""One gauge's level at the baseline's mean load and temperature, whose drift is ratcheting."""

import math

from shm_models.signal.change import temperature
from shm_models.signal.change.temperature import TemperatureFit
from shm_models.signal.change.weather import SOFTENING_DOUBT
from shm_models.signal.config import Channel
from shm_models.signal.gauges import zero
from shm_models.signal.gauges.zero import Level, LevelReading, Warmth

# A temperature that may be further off than this teaches nothing.
_FRESH_DEGC = 1.0
# A joint ratchets by about this many cyclic ranges in its life.
_RANGES_A_LIFE = 3.0
_LEAST_ERROR = 0.001
# A level is no evidence if the weather's part is in doubt by this share of the cyclic range.
_LARGEST_DOUBT = 0.1


def rejoin(old: Level, *, replaced: bool) -> Level:
    """Continue from the last sound value after the zero was reset or the gauge was changed."""
    value = None if old.value is None else old.value - old.drift
    apparent = None if replaced else temperature.forget_level(old.apparent)
    return Level(apparent, value, old.start, rejoins=True)


def update(level: Level, channel: Channel, now: LevelReading, weather: Warmth | None) -> bool:
    """Take a reading into `level`, in place. True if `value` is new evidence of ratcheting."""
    if weather and level.apparent is None:
        level.apparent = _first_apparent(channel, now, weather.level)
    fresh = level.value is None or level.rejoins
    if not fresh and zero.holds_a_step(level, channel, now, weather):
        level.apparent = temperature.forget_level(level.apparent)
        _remember(level, now, weather)
        return False
    value, doubt = now.value, 0.0
    if weather and level.apparent:
        if weather.error < _FRESH_DEGC:
            scale = _RANGES_A_LIFE * max(now.span or abs(now.value), 1e-6)
            error = max(now.error, level.scatter, _LEAST_ERROR * scale)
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
    zero.watch_drift(level, channel, now, doubt)
    if not weather:
        doubt = zero.apparent_doubt(channel) * zero.season_degc(now.time_ns)
    return level.drift == 0 and not doubt > _LARGEST_DOUBT * now.span > 0


def _first_apparent(channel: Channel, now: LevelReading, degc: float) -> TemperatureFit:
    given, softening = channel.apparent_per_degc, channel.softening_per_degc
    doubt = SOFTENING_DOUBT * abs(now.elastic) if softening is None else 0.0
    if given is None:
        doubt = math.hypot(doubt, zero.apparent_doubt(channel))
    return temperature.start_fit(degc, (given or 0) + (softening or 0) * now.elastic, doubt=doubt)


def _remember(level: Level, now: LevelReading, weather: Warmth | None) -> None:
    level.raw, level.degc = now.value, weather.level if weather else None
    level.cycles, level.time_ns = now.cycles, now.time_ns
    level.change, level.mean_load = now.change, now.mean_load
