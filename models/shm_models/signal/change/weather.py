"""The features by which weather changes a response, and what is believed of them at first.

With a thermometer the effect is a broken line in temperature, which can bend sharply where an
adhesive may be near its glass transition. Without one it is a wave with the length of a year,
and spells that come and go within days.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.change import filter as kalman
from shm_models.signal.change.filter import COEFFICIENTS
from shm_models.signal.change.temperature import MARGIN_DEGC, widened
from shm_models.signal.events.response import Occasion

YEAR_SECONDS = 365.25 * 86_400
# Structural adhesives soften by 0 to 0.6 % a degree while they are glassy.
_SOFTENING, SOFTENING_DOUBT = 0.002, 0.004
_ROOM_DEGC = 20.0
# A given line is not followed below this share of the compliance at room temperature.
_STIFFEST = 0.1
# Where the line may bend, and by how much a degree. Cold-cured epoxies lose a third of their
# stiffness within about 10 degC of a transition that lies anywhere from 35 degC up.
_KNOTS = np.array([0.0, 12, 24, 28, 32, 36, 40, 44, 48, 52, 56, 62, 70, 80])
_KNOT_LIST: list[float] = _KNOTS.tolist()
_GLASSY_BELOW_DEGC = 26.0
_BENDS = np.where(_KNOTS < _GLASSY_BELOW_DEGC, 0.0005, 0.007)
# The amplitude of a year with no thermometer: 0.4 % a degree over ±10 degC, as two waves.
_SEASON_DOUBT = 0.04 / math.sqrt(2)
# And its spells of weather: ±4 degC that last for about two days.
_SPELL_DOUBT, _SPELL_SECONDS = 0.015, 2 * 86_400.0
# A test machine stands under a roof, which leaves about ±1 degC of them.
_INDOOR_SPELL_DOUBT = 0.004
# With no thermometer the features are the year's two waves, today's spell and the baseline's.
_WAVES, _TODAY = 2, COEFFICIENTS + 2


@dataclass(frozen=True)
class Weather:
    """`centre` holds the features of a baseline taken at the time `since`.

    `known` is the range of temperatures, if they are measured, and `softening` the slope if given.
    `spell` is the standard deviation of what an unmeasured spell of weather does.
    """

    centre: FloatArray
    since: float
    known: tuple[float, float] | None = None
    softening: float | None = None
    spell: float = _SPELL_DOUBT


def _heat_features(degc: float, count: int) -> FloatArray:
    found = np.empty(count)
    found[0] = degc
    np.maximum(degc - _KNOTS[: count - 1], 0.0, out=found[1:])
    return found


def _season_features(seconds: float) -> FloatArray:
    phase = 2 * math.pi * seconds / YEAR_SECONDS
    return np.array([math.cos(phase), math.sin(phase), 1.0, 0.0])


def _count(degc: float) -> int:
    """The line, and its bends below this temperature."""
    return 1 + bisect_left(_KNOT_LIST, degc)


def _first_beliefs(softening: float | None) -> tuple[FloatArray, FloatArray]:
    """The mean and the standard deviation of the line's slope and of each bend."""
    means, doubts = np.r_[_SOFTENING, 0 * _BENDS], np.r_[SOFTENING_DOUBT, _BENDS]
    if softening is not None:
        # The slope of ln(1 + softening · (T − 20)) along each piece of the line.
        middles = np.r_[_KNOTS[0] - _ROOM_DEGC / 2, (_KNOTS[1:] + _KNOTS[:-1]) / 2, _KNOTS[-1]]
        slopes = softening / np.maximum(1 + softening * (middles - _ROOM_DEGC), _STIFFEST)
        means = np.diff(slopes, prepend=0.0)
        doubts[: _count(_GLASSY_BELOW_DEGC)] = 0.0
    return means, doubts


def start(
    occasions: Sequence[Occasion], softening: float | None, indoors: bool = False
) -> tuple[Weather, FloatArray]:
    """The weather of a baseline, and a filter's table for it."""
    heats = [occasion.degc for occasion in occasions if occasion.degc is not None]
    since = occasions[-1].seconds
    if not heats:
        centre = np.mean([_season_features(each.seconds) for each in occasions], axis=0)
        centre[_WAVES:] = 0.0, 1.0
        table = kalman.new_table(0 * centre, np.full(len(centre), _SEASON_DOUBT))
        # A baseline that was long in the making has seen several spells, and today's is one.
        spells = 1 + (since - occasions[0].seconds) / (2 * _SPELL_SECONDS)
        spell = _INDOOR_SPELL_DOUBT if indoors else _SPELL_DOUBT
        table[1 + _TODAY :, _TODAY:] = spell**2 / spells
        table[1 + _TODAY, _TODAY] = spell**2
        return Weather(centre, since, spell=spell), table
    count, (means, doubts) = _count(max(heats)), _first_beliefs(softening)
    centre = np.mean([_heat_features(degc, count) for degc in heats], axis=0)
    known = (centre.item(0), centre.item(0))
    return Weather(centre, since, known, softening), kalman.new_table(means[:count], doubts[:count])


def reach(weather: Weather, table: FloatArray, degc: float | None) -> tuple[Weather, FloatArray]:
    """Add the bends that this temperature is the first to pass."""
    before = len(weather.centre)
    if weather.known is None or degc is None or (count := _count(degc)) <= before:
        return weather, table
    means, doubts = _first_beliefs(weather.softening)
    wider = kalman.new_table(means[:count], doubts[:count])
    wider[: len(table), : table.shape[1]] = table
    return replace(weather, centre=np.pad(weather.centre, (0, count - before))), wider


def pass_time(weather: Weather, table: FloatArray, seconds: float) -> None:
    """Let today's spell fade into another, in place."""
    if weather.known is None:
        kept = math.exp(-seconds / _SPELL_SECONDS)
        table[:, _TODAY] *= kept
        table[1 + _TODAY] *= kept
        table[1 + _TODAY, _TODAY] += (1 - kept * kept) * weather.spell**2


def unmeasured_effect(weather: Weather, table: FloatArray, occasion: Occasion) -> float:
    """What was put down to weather in the first year, when slow damage would look the same."""
    if weather.known or occasion.seconds > weather.since + YEAR_SECONDS:
        return 0.0
    return float(table[0, COEFFICIENTS:] @ features(weather, occasion))


def features(weather: Weather, occasion: Occasion) -> FloatArray:
    """Nil at the baseline, so that what is learnt later does not move it."""
    if weather.known is None:
        return _season_features(occasion.seconds) - weather.centre
    if occasion.degc is None:
        return np.zeros(len(weather.centre))
    return _heat_features(occasion.degc, len(weather.centre)) - weather.centre


def per_degree(weather: Weather, table: FloatArray, degc: float | None) -> float:
    if weather.known is None or degc is None:
        return 0.0
    slopes: list[float] = table[0, COEFFICIENTS : COEFFICIENTS + _count(degc)].tolist()
    return abs(sum(slopes))


def after(weather: Weather, degc: float | None) -> Weather:
    if weather.known is None or degc is None or weather.known[0] <= degc <= weather.known[1]:
        return weather
    return replace(weather, known=widened(*weather.known, degc))


def is_outside(weather: Weather, degc: float | None) -> bool:
    if weather.known is None or degc is None or weather.softening is not None:
        return False
    return not weather.known[0] - MARGIN_DEGC <= degc <= weather.known[1] + MARGIN_DEGC
