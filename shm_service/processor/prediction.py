"""The life forecast of one joint, in its own counted cycles and in dates."""

import math
from dataclasses import dataclass, replace

import numpy as np

from shm_connectors.timestamps import LATEST_NS, format_time
from shm_models.arrays import FloatArray
from shm_models.mechanics.assessment import debond_life
from shm_models.prognosis import tracker
from shm_models.prognosis.distribution import LifeDistribution
from shm_service.joints.registration import epoch_ns
from shm_service.processor.ageing import Ageing
from shm_service.processor.assessment import Dates, Quantiles
from shm_service.processor.config import JointConfig
from shm_service.processor.usage import DAY_S, Duty, Pace, at_pace, recent_duty

LEVELS = (0.05, 0.5, 0.95)
INSPECTION_PROBABILITY = 0.01
# The chance given to a fracture that one gauge cannot tell from its own failure.
FRACTURE_PROBABILITY = 0.3


@dataclass(frozen=True, slots=True)
class Prediction:
    """`life` is in equivalent cycles at the duty's load; `seconds` is None for a joint at rest.

    `forecast` is None for a type with geometry but no calibration.
    """

    from_ns: int
    duty: Duty
    forecast: tracker.Forecast | None
    life: LifeDistribution
    counted: LifeDistribution
    seconds: LifeDistribution | None

    def of(self, life: LifeDistribution) -> "Prediction":
        """Another life, such as one model's own, under the same duty."""
        return _under(self.from_ns, self.duty, self.forecast, life)

    def in_order(self, cycles: FloatArray, wear: FloatArray) -> "Prediction":
        """Under repeated blocks, given the running totals of one pass's cycles and their wear."""
        passes, rest = np.divmod(self.life.cycles, wear[-1])
        within = np.interp(rest, np.append(0.0, wear), np.append(0.0, cycles))
        reached = np.maximum.accumulate(passes * cycles[-1] + within)
        counted = LifeDistribution(reached, self.life.failed)
        seconds = at_pace(counted, Pace(self.duty.by_time.rate / self.duty.by_count.rate))
        return replace(self, counted=counted, seconds=seconds)

    def date(self, probability: float) -> str | None:
        """When the failure probability reaches this level; None beyond the calendar."""
        after_ns = 1e9 * self.seconds.quantile(probability) if self.seconds else math.inf
        if not self.from_ns + after_ns < LATEST_NS:
            return None
        return format_time((self.from_ns + int(after_ns)) // 10**6 * 10**6)

    def dates(self) -> Dates:
        return Dates(*map(self.date, LEVELS))

    def failure_within(self, days: float) -> float | None:
        return self.seconds.failure_probability(days * DAY_S) if self.seconds else None


def quantiles(life: LifeDistribution | None) -> Quantiles:
    found = (life.quantile(level) if life else math.inf for level in LEVELS)
    return Quantiles(*(value if math.isfinite(value) else None for value in found))


def predict(
    config: JointConfig, ageing: Ageing, duty: Duty | None = None, load_factor: float = 1.0
) -> Prediction | None:
    """The forecast at the recent duty or a planned one; None if no model can give one yet."""
    if ageing.usage.wear == 0 and not ageing.cycles:
        return None
    exponent, calibration = config.signal.sn_exponent, config.joint_type.calibration
    recent = recent_duty(ageing.usage, config.life_ratio)
    duty = duty or recent
    load = duty.load * load_factor if duty.load else None
    life = forecast = None
    if config.bond_line and ageing.bond:
        factor = load / recent.load if load and recent.load else load_factor
        life = debond_life(config.bond_line, ageing.bond, load, factor)
    if calibration and ageing.life:
        # Without a load to look up, the S-N exponent alone says what a heavier cycle is worth.
        per_cycle = 1.0 if load else load_factor**exponent
        others = {"debond_growth": life.scaled(per_cycle)} if life else None
        state = _with_dated_past(config, ageing, ageing.life, recent)
        forecast = tracker.forecast(calibration, state, load, others)
        life = forecast.remaining
        duty = duty.times(per_cycle)
    if life is None:
        return None
    if ageing.possible_fracture:
        at_once = min(1.0, float(life.cycles[0]))
        failed = FRACTURE_PROBABILITY + (1 - FRACTURE_PROBABILITY) * np.append(0.0, life.failed)
        life = LifeDistribution(np.append(at_once, life.cycles), failed)
    return _under(ageing.usage.time_ns, replace(duty, load=load), forecast, life)


def _under(
    from_ns: int, duty: Duty, forecast: tracker.Forecast | None, life: LifeDistribution
) -> Prediction:
    counted = at_pace(life, duty.by_count) or life
    return Prediction(from_ns, duty, forecast, life, counted, at_pace(life, duty.by_time))


def _with_dated_past(
    config: JointConfig, ageing: Ageing, state: tracker.TrackerState, duty: Duty
) -> tracker.TrackerState:
    """Fill the years before monitoring with the duty seen since."""
    past, calibration = config.past, config.joint_type.calibration
    if not (past and past.since and calibration and duty.by_time.rate) or ageing.repaired:
        return state
    cycles = duty.by_time.rate * max(ageing.usage.start_ns - epoch_ns(past.since), 0) / 1e9
    return tracker.with_past(calibration, state, min(cycles, 1e15), duty.load)
