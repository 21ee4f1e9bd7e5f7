"""Scores of forecasts against true lives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_models.prognosis.distribution import LifeDistribution

ACCURACY_BAND = 0.2  # of the true remaining life
HORIZON_BAND = 0.1  # of the true total life


@dataclass(frozen=True)
class Trial:
    """One forecast of remaining cycles, made at `cycle` for a specimen that failed at `life`.

    A method that gives one number has no `p05`, `p95` or `crps`.
    """

    specimen: str
    cycle: float
    life: float
    p50: float
    p05: float | None = None
    p95: float | None = None
    crps: float | None = None


@dataclass(frozen=True)
class Scores:
    """Shares and errors run from 0 to 1. None stands for no interval, or an unbounded figure."""

    forecasts: int
    median_life_error: float | None
    mean_life_error: float | None
    within_20_percent: float
    relative_accuracy: float
    prognostic_horizon: float
    crps_log_life: float | None
    coverage_90: float | None
    failed_before_p05: float | None
    median_width: float | None


def trial(specimen: str, cycle: float, life: float, answer: LifeDistribution | float) -> Trial:
    if not isinstance(answer, LifeDistribution):
        return Trial(specimen, cycle, life, answer)
    p05, p50, p95 = (answer.quantile(level) for level in (0.05, 0.5, 0.95))
    return Trial(specimen, cycle, life, p50, p05, p95, crps_log_life(answer, cycle, life))


def relative_accuracy(true_remaining: float, forecast_remaining: float) -> float:
    """1 - |error| / true remaining life, and no less than 0. The cycles already run play no part.

    >>> relative_accuracy(100, 200)
    0.0
    """
    return max(1 - abs(forecast_remaining - true_remaining) / true_remaining, 0.0)


def crps_log_life(remaining: LifeDistribution, cycle: float, life: float) -> float:
    """Continuous ranked probability score of ln(total life): ∫(F - step at the truth)² d ln N."""
    truth = life - cycle
    ahead = np.union1d(remaining.cycles, np.append(np.linspace(0, remaining.cycles[0], 20), truth))
    middle = (ahead[1:] + ahead[:-1]) / 2
    miss = remaining.failure_probabilities(middle) - (middle > truth)
    return float(miss**2 @ np.diff(np.log(cycle + ahead)))


def prognostic_horizon(trials: Sequence[Trial]) -> float:
    """The share of one specimen's life left when its forecasts came within the band for good."""
    horizon = 0.0
    for each in sorted(trials, key=lambda each: -each.cycle):
        if abs(each.cycle + each.p50 - each.life) > HORIZON_BAND * each.life:
            break
        horizon = 1 - each.cycle / each.life
    return horizon


def score(trials: Sequence[Trial]) -> Scores:
    errors = [abs(each.cycle + each.p50 - each.life) / each.life for each in trials]
    accuracy = np.array([relative_accuracy(each.life - each.cycle, each.p50) for each in trials])
    names = dict.fromkeys(each.specimen for each in trials)
    horizons = [prognostic_horizon([t for t in trials if t.specimen == name]) for name in names]
    crps = coverage = early = width = None
    if all(each.p05 is not None for each in trials):
        columns = [(t.cycle, t.life - t.cycle, t.p05, t.p95, t.crps) for t in trials]
        cycle, truth, low, high, each_crps = np.array(columns, dtype=float).T
        crps, early = float(each_crps.mean()), float((truth < low).mean())
        coverage = float(((truth >= low) & (truth <= high)).mean())
        ratio = np.where(np.isfinite(high), high + cycle, math.inf) / np.minimum(low + cycle, 1e300)
        width = _bounded(float(np.median(ratio)))
    return Scores(
        len(trials),
        _bounded(float(np.median(errors))),
        _bounded(float(np.mean(errors))),
        float((accuracy >= 1 - ACCURACY_BAND).mean()),
        float(accuracy.mean()),
        float(np.median(horizons)),
        crps,
        coverage,
        early,
        width,
    )


def _bounded(value: float) -> float | None:
    return value if math.isfinite(value) else None
