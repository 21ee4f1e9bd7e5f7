"""The life forecast of one joint, in its own counted cycles and in dates."""

import math
from dataclasses import dataclass, replace

import numpy as np

from shm_connectors.timestamps import LATEST_NS, format_time
from shm_models.arrays import FloatArray
from shm_models.mechanics.assessment import debond_life
from shm_models.prognosis import conditions, tracker
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.horizon import horizon_cycles, one_figure
from shm_models.prognosis.posterior import shortened
from shm_service.joints.registration import epoch_ns
from shm_service.processor.ageing import Ageing
from shm_service.processor.assessment import Dates, MoreThan, Quantiles
from shm_service.processor.config import JointConfig
from shm_service.processor.trends import Trend, soonest
from shm_service.processor.usage import DAY_S, Duty, Pace, at_pace, recent_duty

LEVELS = (0.05, 0.5, 0.95)
INSPECTION_PROBABILITY = 0.01
# The chance given to a fracture that one gauge cannot tell from its own failure.
FRACTURE_PROBABILITY = 0.3
# Fewer cycles than this in a whole record are noise, and no rate to count a trend's time in.
_FEWEST_CYCLES = 20


@dataclass(frozen=True, slots=True)
class Prediction:
    """`life` is the type's own, in equivalent cycles at the duty's load.

    `counted` and `seconds` are the answer, which a `trend` may have shortened. `seconds` is None
    for a joint at rest, and `forecast` for a type with no calibration. Where the trend is all
    that there is, `life` is None, and so is `counted` if there are no cycles. No life beyond
    `horizon` counted cycles is shown.
    """

    from_ns: int
    duty: Duty
    forecast: tracker.Forecast | None
    life: LifeDistribution | None
    counted: LifeDistribution | None
    seconds: LifeDistribution | None
    horizon: float = math.inf
    trend: Trend | None = None

    def of(self, life: LifeDistribution | None) -> "Prediction":
        """Another life, such as one model's own, under the same duty and with no trend."""
        counted = life and (at_pace(life, self.duty.by_count) or life)
        seconds = life and at_pace(life, self.duty.by_time)
        return replace(self, life=life, counted=counted, seconds=seconds, trend=None)

    def with_trend(self, trend: Trend | None) -> "Prediction":
        if trend is None:
            return self
        counted, per_second = self.counted, self.duty.cycles_per_second
        if per_second * trend.age_s >= _FEWEST_CYCLES:
            counted = _sooner(counted, trend.seconds.scaled(per_second))
        seconds = _sooner(self.seconds, trend.seconds)
        return replace(self, counted=counted, seconds=seconds, trend=trend)

    def in_order(self, cycles: FloatArray, wear: FloatArray) -> "Prediction":
        """Under repeated blocks, given the running totals of one pass's cycles and their wear."""
        if self.life is None:
            return self
        passes, rest = np.divmod(self.life.cycles, wear[-1])
        within = np.interp(rest, np.append(0.0, wear), np.append(0.0, cycles))
        reached = np.maximum.accumulate(passes * cycles[-1] + within)
        counted = LifeDistribution(reached, self.life.failed)
        seconds = at_pace(counted, Pace(self.duty.cycles_per_second))
        return replace(self, counted=counted, seconds=seconds).with_trend(self.trend)

    def cycles(self, probability: float) -> float | None:
        """Counted cycles until the failure probability is this high; None past the horizon."""
        found = self.counted.quantile(probability) if self.counted else math.inf
        return found if found <= self.horizon and math.isfinite(found) else None

    def remaining_cycles(self) -> Quantiles:
        return Quantiles(*map(self.cycles, LEVELS))

    def date(self, probability: float) -> str | None:
        """When the failure probability reaches this level; None past the horizon or calendar."""
        after_s = self.seconds.quantile(probability) if self.seconds else math.inf
        return self._date_after(after_s) if after_s <= self._horizon_s else None

    def dates(self) -> Dates:
        return Dates(*map(self.date, LEVELS))

    def inspect_by(self, probability: float = INSPECTION_PROBABILITY) -> str | None:
        """No later than the horizon, since nothing is known of the time after it."""
        after_s = self.seconds.quantile(probability) if self.seconds else math.inf
        return self._date_after(min(after_s, self._horizon_s))

    def more_than(self) -> MoreThan | None:
        """None if every quantile can be shown."""
        cycles = date = None
        if self.counted and self.cycles(LEVELS[-1]) is None:
            cycles = one_figure(min(self.horizon, _known_until(self.counted)))
        if self.seconds and self.date(LEVELS[-1]) is None:
            after_s = min(self._horizon_s, _known_until(self.seconds))
            date = self._date_after(after_s) or format_time(LATEST_NS)
        return MoreThan(cycles, date) if cycles or date else None

    def failure_within(self, days: float) -> float | None:
        return self.seconds.failure_probability(days * DAY_S) if self.seconds else None

    @property
    def _horizon_s(self) -> float:
        per_second = self.duty.cycles_per_second
        return self.horizon / per_second if per_second else math.inf

    def _date_after(self, seconds: float) -> str | None:
        if not self.from_ns + 1e9 * seconds < LATEST_NS:
            return None
        return format_time((self.from_ns + int(1e9 * seconds)) // 10**6 * 10**6)


def _sooner(own: LifeDistribution | None, other: LifeDistribution) -> LifeDistribution:
    return shortened(own, other, 1.0) if own else other


def _known_until(life: LifeDistribution) -> float:
    return life.horizon if math.isinf(life.quantile(LEVELS[-1])) else math.inf


def quantiles(life: LifeDistribution | None) -> Quantiles:
    found = (life.quantile(level) if life else math.inf for level in LEVELS)
    return Quantiles(*(value if math.isfinite(value) else None for value in found))


def predict(
    config: JointConfig, ageing: Ageing, duty: Duty | None = None, load_factor: float = 1.0
) -> Prediction | None:
    """The forecast at the recent duty or a planned one; None if no model can give one yet."""
    trend = soonest(config, ageing.trends, ageing.usage.time_ns)
    has_cycles = bool(ageing.usage.wear or ageing.cycles)
    if not (trend or (has_cycles and (ageing.life or ageing.bond))):
        return None
    recent = recent_duty(ageing.usage, config.life_ratio)
    duty = duty or recent
    load = duty.load * load_factor if duty.load else None
    # Without a load to look up, the S-N exponent alone says what a heavier cycle is worth.
    per_cycle = 1.0 if load else load_factor**config.signal.sn_exponent
    life = forecast = None
    if has_cycles and config.bond_line and ageing.bond:
        factor = load / recent.load if load and recent.load else load_factor
        life = debond_life(config.bond_line, ageing.bond, load, factor)
    if has_cycles and ageing.life:
        others = {"debond_growth": life.scaled(per_cycle)} if life else None
        forecast = _by_type(config, ageing, recent, load, others)
        life = forecast.remaining
    if life is None and trend is None:
        return None
    if life and ageing.possible_fracture:
        at_once = min(1.0, float(life.cycles[0]))
        failed = FRACTURE_PROBABILITY + (1 - FRACTURE_PROBABILITY) * np.append(0.0, life.failed)
        life = LifeDistribution(np.append(at_once, life.cycles), failed)
    if trend:
        haste = per_cycle * _haste(config, recent, replace(duty, load=load))
        # A trend is not known to come from the load, so a lighter duty earns it no more time.
        trend = replace(trend, seconds=trend.seconds.scaled(1 / max(haste, 1.0)))
    duty = replace(duty.times(per_cycle) if forecast else duty, load=load)
    horizon = horizon_cycles(config.joint_type.calibration, ageing.cycles, duty.by_count.rate)
    nothing = Prediction(ageing.usage.time_ns, duty, forecast, None, None, None, horizon)
    return nothing.of(life).with_trend(trend)


def _by_type(
    config: JointConfig,
    ageing: Ageing,
    recent: Duty,
    load: float | None,
    others: dict[str, LifeDistribution] | None,
) -> tracker.Forecast:
    calibration, ratio = config.joint_type.calibration, ageing.load_ratio
    assert calibration and ageing.life
    state = _with_dated_past(config, ageing, ageing.life, recent)
    known = calibration if ratio is None else conditions.at_ratio(calibration, ratio)
    forecast = tracker.forecast(known, state, load, others)
    notes = conditions.about_ratio(calibration, ratio)
    return replace(forecast, warnings=(*forecast.warnings, *notes))


def _haste(config: JointConfig, recent: Duty, planned: Duty) -> float:
    """The planned duty's rate of wear over the recent one's."""
    heavier = config.life_ratio(recent.load, planned.load) if recent.load and planned.load else 1.0
    faster = planned.by_time.rate / recent.by_time.rate if recent.by_time.rate else 1.0
    return heavier * faster


def _with_dated_past(
    config: JointConfig, ageing: Ageing, state: tracker.TrackerState, duty: Duty
) -> tracker.TrackerState:
    """Fill the years before monitoring with the duty seen since."""
    past, calibration = config.past, config.joint_type.calibration
    if not (past and past.since and calibration and duty.by_time.rate) or ageing.repaired:
        return state
    cycles = duty.by_time.rate * max(ageing.usage.start_ns - epoch_ns(past.since), 0) / 1e9
    return tracker.with_past(calibration, state, min(cycles, 1e15), duty.load)
