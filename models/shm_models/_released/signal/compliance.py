"""One gauge's compliance against its baseline, corrected for temperature."""

import math
from dataclasses import dataclass

from shm_models._released.signal.reading import Reading, Weather
from shm_models.signal.change import temperature
from shm_models.signal.change.temperature import TemperatureFit
from shm_models.signal.config import Channel
from shm_models.signal.gauges.health import Finding

_SOFTENING, _SOFTENING_DOUBT = 0.002, 0.004
_ROOM_DEGC = 20.0
_LARGEST_SOFTENING = math.log(100)
_SMALLEST_ERROR, _LARGEST_ERROR = 0.001, 0.015
LARGEST_THERMAL_ERROR = 0.02
_RAMP_WINDOWS, _RAMP_CYCLES = 16, 50
_RECOVERY, _FAULTY_RECOVERY = 0.04, 0.12


@dataclass(frozen=True)
class Baseline:
    """The first gain, and the load range to which cyclic values are referred."""

    gain: float
    load_range: float


@dataclass(slots=True)
class Compliance:
    """`change` is ln(compliance / baseline compliance), carried over when a gauge is replaced.

    `zero` is the corrected ln gain that means no change for the gauge now fitted. `mark` is the
    largest change that lasted: joints do not heal, so a gauge may not fall far below it.
    """

    softening: TemperatureFit | None = None
    baseline: Baseline | None = None
    zero: float | None = None
    zero_weight: float = 0.0
    zero_windows: int = 0
    candidate: float | None = None
    candidate_range: float = 0.0
    attempts: int = 0
    pooled: float = 0.0
    pooled_weight: float = 0.0
    change: float = 0.0
    carried: float = 0.0
    error: float = 0.0
    thermal_error: float = 0.0
    recent: tuple[float, ...] = ()
    scatter: float = 0.0
    mark: float = 0.0
    gain: float = 0.0
    is_successor: bool = False
    doubted: int = 0


def carry_over(old: Compliance) -> Compliance:
    """Start a new baseline that continues from the damage measured so far."""
    softening = temperature.forget_level(old.softening)
    new = Compliance(softening, old.baseline, is_successor=old.baseline is not None)
    new.change = new.carried = new.mark = old.change
    return new


def correct(
    gauge: Compliance, channel: Channel, reading: Reading, weather: Weather | None, cycles: float
) -> tuple[TemperatureFit | None, float, float]:
    """The softening fit after this reading, ln gain at the first temperature, and its doubt."""
    value = math.log(abs(reading.gain))
    if weather is None:
        return gauge.softening, value, 0.0
    fit = gauge.softening or _first_softening(channel, weather.slope)
    if weather.error < 1:
        error = max(reading.error, gauge.scatter, 2 * _SMALLEST_ERROR)
        fit = temperature.learn(fit, value, error, weather.slope, cycles, 1.0)
    thermal, doubt, per_degree = temperature.effect(fit, weather.slope, fit.origin)
    thermal = min(max(thermal, -_LARGEST_SOFTENING), _LARGEST_SOFTENING)
    return fit, value - thermal, math.hypot(doubt, per_degree * weather.error)


def _first_softening(channel: Channel, degc: float) -> TemperatureFit:
    given = channel.softening_per_degc
    if given is None:
        return temperature.start_fit(degc, _SOFTENING, doubt=_SOFTENING_DOUBT)
    local = given / max(1 + given * (degc - _ROOM_DEGC), 0.1)
    return temperature.start_fit(degc, local, -0.5 * local**2)


def check_recovery(
    gauge: Compliance, channel: Channel, value: float, error: float, was_sound: bool
) -> Finding | None:
    """A response that shrinks is a gauge coming loose, or a debond passing under it."""
    if gauge.zero is None:
        return None
    change, margin = value - gauge.zero, 3 * math.hypot(error, gauge.scatter)
    sudden = was_sound and change < gauge.change - margin - (0.7 if channel.may_fall else 0.3)
    lost = f"its response has fallen by {-math.expm1(change - gauge.mark):.0%}"
    if sudden or (not channel.may_fall and change < gauge.mark - margin - 0.7):
        return Finding("detached", lost, certain=True, fracture=True)
    if not channel.may_fall and change < gauge.mark - margin - _FAULTY_RECOVERY:
        return Finding("drifting", f"{lost}, which damage near it may also cause")
    return None


def update(
    gauge: Compliance, channel: Channel, reading: Reading, value: float, doubt: float, cycles: float
) -> bool:
    """Take a corrected reading into `gauge`, in place. True if `change` is new evidence."""
    gauge.gain, gauge.thermal_error = reading.gain, doubt
    error = max(reading.error, _SMALLEST_ERROR)
    departure = math.inf if gauge.zero is None else abs(value - gauge.zero - gauge.change)
    if gauge.zero is None or departure < 4 * math.hypot(error, gauge.error):
        # Imprecise windows are pooled until they are worth reporting.
        gauge.pooled = 0.95 * gauge.pooled + value / error**2
        gauge.pooled_weight = 0.95 * gauge.pooled_weight + 1 / error**2
        value, error = gauge.pooled / gauge.pooled_weight, gauge.pooled_weight**-0.5
        if error > _LARGEST_ERROR:
            return False
    gauge.pooled = gauge.pooled_weight = 0.0
    if gauge.zero is None:
        if not _is_settled(gauge, reading, value, error, cycles):
            return False
        gauge.zero = value - gauge.carried
    elif doubt > LARGEST_THERMAL_ERROR and departure < 3 * doubt:
        return False
    _refine_zero(gauge, reading, value - gauge.carried, error)
    change = value - gauge.zero
    if len(gauge.recent) >= 2:
        bend = abs(change - 2 * gauge.recent[-1] + gauge.recent[-2]) / 2
        gauge.scatter += 0.15 * (min(bend, 3 * gauge.scatter + 0.01) - gauge.scatter)
    gauge.error = math.hypot(max(error, gauge.scatter), doubt)
    gauge.recent = (*gauge.recent[-4:], change)
    if len(gauge.recent) == 5:
        gauge.mark = max(gauge.mark, min(gauge.recent) - 2 * doubt)
    floor = gauge.mark - _RECOVERY - 3 * gauge.error
    gauge.change = change if channel.may_fall else max(change, floor)
    return True


def _is_settled(
    gauge: Compliance, reading: Reading, value: float, error: float, cycles: float
) -> bool:
    """Whether a test machine's ramp is over and two windows in a row agree."""
    allowed = 0.1 if reading.mean_y is None else 0.03
    agrees = gauge.candidate is not None and abs(value - gauge.candidate) < allowed + 4 * error
    growing = reading.largest_range > 1.03 * gauge.candidate_range
    tiny = cycles < _RAMP_CYCLES and reading.load_range < 0.25 * abs(reading.mean_x)
    ramping = (growing or tiny) and gauge.attempts < _RAMP_WINDOWS and gauge.baseline is None
    gauge.candidate, gauge.candidate_range = value, reading.largest_range
    gauge.attempts += 1
    if not agrees:
        gauge.softening = temperature.forget_level(gauge.softening)
    return agrees and not ramping


def _refine_zero(gauge: Compliance, reading: Reading, zero: float, error: float) -> None:
    """Average the first windows, until the mean is precise or the joint has moved on."""
    if gauge.zero is None or gauge.zero_windows < 0:
        return
    if abs(zero - gauge.zero) > 0.01 + 3 * error + (gauge.zero_weight or math.inf) ** -0.5:
        gauge.zero_windows = -1
        return
    gauge.zero_weight += error**-2
    gauge.zero += (zero - gauge.zero) * error**-2 / gauge.zero_weight
    gauge.zero_windows += 1
    if gauge.baseline is None:
        gauge.baseline = Baseline(math.exp(zero), reading.load_range)
    elif not gauge.is_successor:
        gauge.baseline = Baseline(math.exp(gauge.zero), gauge.baseline.load_range)
    if gauge.zero_windows >= (2 if gauge.zero_weight > 0.0025**-2 else 12):
        gauge.zero_windows = -1
