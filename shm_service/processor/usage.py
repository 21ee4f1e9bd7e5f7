"""A joint's recent duty, and how it turns a life in cycles at one load into counts and dates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis.distribution import LifeDistribution

DAY_S = 86_400.0
# The median life at one peak load over that at another.
LifeRatio = Callable[[float, float], float]

# Periods lengthen with the joint's age up to a week, so the record covers at most its last year.
_PERIODS = 52
_LONGEST_PERIOD_S = 7 * DAY_S
_PERIODS_PER_AGE = 24
# So many periods within this share of each other are a new, steady duty.
_STEADY_PERIODS = 4
_STEADY_WITHIN = 0.15
# A lighter one within this many standard deviations of the earlier periods is only a lull.
_LULL_SIGMAS = 2.0
_DEVIATES = np.linspace(-3.5, 3.5, 29)
_WEIGHTS = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


@dataclass(frozen=True, slots=True)
class Usage:
    """Wear is usage as cycles at `unit_load`. `wear_load` is the sum of wear times its load.

    `periods` has a row of (seconds, counted cycles, wear, wear_load) for each closed period.
    """

    start_ns: int
    time_ns: int
    unit_load: float | None = None
    wear: float = 0.0
    wear_load: float = 0.0
    period: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    periods: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))

    @property
    def load(self) -> float | None:
        """The damage-weighted peak load since the joint was new."""
        return self.wear_load / self.wear if self.wear_load else None


@dataclass(frozen=True, slots=True)
class Pace:
    """Equivalent cycles for each second, or for each counted cycle, and how that has varied.

    `variance` is relative, from period to period. `memory` is how long a departure lasts and
    `span` how much was seen, both in seconds or counted cycles.
    """

    rate: float
    variance: float = 0.0
    memory: float = 1.0
    span: float = 1.0

    def in_time(self, cycles_per_second: float) -> "Pace":
        """A pace by counted cycles as one by seconds, when the cycles come at a set rate."""
        memory, span = self.memory / cycles_per_second, self.span / cycles_per_second
        return Pace(self.rate * cycles_per_second, self.variance, memory, span)


@dataclass(frozen=True, slots=True)
class Duty:
    """Recent usage, as equivalent cycles at the peak `load`."""

    load: float | None
    by_time: Pace
    by_count: Pace

    @property
    def cycles_per_second(self) -> float:
        """Counted ones."""
        return self.by_time.rate / self.by_count.rate

    def times(self, factor: float) -> "Duty":
        by_time = replace(self.by_time, rate=factor * self.by_time.rate)
        return Duty(self.load, by_time, replace(self.by_count, rate=factor * self.by_count.rate))


def wear_per_cycle(usage: Usage, load: float | None, life_ratio: LifeRatio) -> float:
    return life_ratio(usage.unit_load, load) if load and usage.unit_load else 1.0


def record(
    usage: Usage,
    time_ns: int,
    counted: float,
    cycles: float,
    load: float | None,
    life_ratio: LifeRatio,
) -> Usage:
    """Add `counted` cycles that did the harm of `cycles` at the peak `load`."""
    if load and usage.unit_load is None:
        usage = replace(usage, unit_load=load, wear_load=usage.wear * load)
    wear = cycles * wear_per_cycle(usage, load, life_ratio)
    wear_load = wear * (load or 0.0)
    seconds, counts, wears, wear_loads = usage.period
    seconds += max(time_ns - usage.time_ns, 0) / 1e9
    period = (seconds, counts + counted, wears + wear, wear_loads + wear_load)
    periods = usage.periods
    if seconds > min((time_ns - usage.start_ns) / 1e9 / _PERIODS_PER_AGE, _LONGEST_PERIOD_S):
        periods = np.vstack([periods[1 - _PERIODS :], period])
        period = (0.0, 0.0, 0.0, 0.0)
    return Usage(
        usage.start_ns,
        time_ns,
        usage.unit_load,
        usage.wear + wear,
        usage.wear_load + wear_load,
        period,
        periods,
    )


def recent_duty(usage: Usage, life_ratio: LifeRatio) -> Duty:
    """The mean duty of the record, or of its end if the joint has settled into a new one."""
    periods = usage.periods.copy() if len(usage.periods) else np.zeros((1, 4))
    periods[-1] += usage.period
    seconds, counts, wear, _ = periods.T
    recent_s, recent_counts, recent_wear, wear_load = periods[_steady_from(seconds, wear) :].sum(0)
    if not (recent_wear > 0 and recent_counts > 0):
        return Duty(usage.load, Pace(0.0, span=float(recent_s)), Pace(1.0))
    load = float(wear_load / recent_wear) or None
    cycles = float(recent_wear) / wear_per_cycle(usage, load, life_ratio)
    by_time = _pace(cycles / float(recent_s), seconds, wear) if recent_s else Pace(0.0)
    return Duty(load, by_time, _pace(cycles / float(recent_counts), counts, wear))


def _steady_from(seconds: FloatArray, wear: FloatArray) -> int:
    if len(wear) <= _STEADY_PERIODS:
        return 0
    rates = wear / seconds
    usual = rates[-_STEADY_PERIODS:].mean()
    departures = np.flatnonzero(np.abs(rates - usual) > _STEADY_WITHIN * usual)
    # Rest is no duty to plan by: the joint will be loaded again.
    if not (usual > 0 and len(departures) and departures[-1] < len(rates) - _STEADY_PERIODS):
        return 0
    first = int(departures[-1]) + 1
    earlier = rates[:first]
    lull = earlier.mean() - _LULL_SIGMAS * earlier.std() < usual < earlier.mean()
    return 0 if lull else first


def _pace(rate: float, lengths: FloatArray, wear: FloatArray) -> Pace:
    lengths, wear = lengths[lengths > 0], wear[lengths > 0]
    span = float(lengths.sum())
    if len(lengths) < 2 or not wear.any():
        return Pace(rate, span=span)
    departures = (wear / lengths * (span / wear.sum()) - 1) * np.sqrt(lengths / span)
    variance = float(departures @ departures)
    # A short record understates the correlation of neighbours by about (1 + 3ρ)/n.
    correlation = float(departures[1:] @ departures[:-1]) / variance if variance else 0.0
    correlation = min(max(correlation + (1 + 3 * correlation) / len(lengths), 0.0), 0.8)
    memory = float(lengths @ lengths) / span * (1 + correlation) / (1 - correlation)
    return Pace(rate, variance, min(memory, span), span)


def at_pace(life: LifeDistribution, pace: Pace) -> LifeDistribution | None:
    """A life in equivalent cycles as one in seconds or counted cycles; None at a standstill.

    The mean rate over a coming stretch x is log-normal about `rate`. Its variance is that of the
    estimate, v·memory/span, plus that of the stretch itself, v·memory/(memory + x).
    """
    if not 1e-100 < pace.rate < 1e100:
        return None
    estimate = math.log1p(pace.variance * pace.memory / pace.span)
    widest = math.sqrt(estimate + math.log1p(pace.variance))
    first = life.quantile(1e-5)
    if widest < 0.02 or math.isinf(first):
        return life.scaled(1 / pace.rate)
    last = min(life.quantile(0.9999), life.horizon)
    stretch = np.geomspace(first * math.exp(-3 * widest), last * math.exp(3 * widest), 300)
    stretch /= pace.rate
    sigma = np.sqrt(estimate + np.log1p(pace.variance * pace.memory / (pace.memory + stretch)))
    cycles = pace.rate * stretch[:, None] * np.exp(np.outer(sigma, _DEVIATES))
    failed = life.failure_probabilities(cycles) @ _WEIGHTS
    return LifeDistribution(stretch, np.maximum.accumulate(failed))
