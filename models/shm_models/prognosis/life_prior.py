"""What the load alone says about life: an S-N line with a smooth departure from it."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.prognosis.checks import require_between, require_rising

# Any campaign may have missed a flaw or a failure mode, so a little belief is spread widely.
_SURPRISE_SHARE = 0.02
_SURPRISE_SCALE = 1.0
# Outside the tested loads, the exponent is known only to within this share of itself.
_EXPONENT_DOUBT = 0.4
_UNKNOWN_LOAD_SCALE = 1.5


@dataclass(frozen=True)
class LifeBelief:
    """ln(life) is Student-t with this centre, scale and degrees of freedom, plus a wide part."""

    centre: float
    scale: float
    freedom: float

    def surplus(self, lives: FloatArray) -> FloatArray:
        """ln(life / median life), kept to the range in which specimens are found."""
        limit = 2 * min(self.scale, 1.0)
        return np.asarray(np.clip(np.log(lives) - self.centre, -limit, limit))

    def density(self, log_life: FloatArray) -> FloatArray:
        miss = log_life - self.centre
        usual = _student(miss, self.scale, self.freedom)
        surprise = _student(miss, _SURPRISE_SCALE + 2 * self.scale, 4.0)
        return (1 - _SURPRISE_SHARE) * usual + _SURPRISE_SHARE * surprise


def _student(miss: FloatArray, scale: float, freedom: float) -> FloatArray:
    peak = math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2))
    peak /= scale * math.sqrt(freedom * math.pi)
    return np.asarray(peak * (1 + (miss / scale) ** 2 / freedom) ** (-(freedom + 1) / 2))


@dataclass(frozen=True)
class LifePrior:
    """Median ln(life) and its scale at each load. Beyond them, life goes as load^-exponent.

    With no loads there is one life and one scale, which hold for whatever load was tested.
    """

    loads: tuple[float, ...]
    log_lives: tuple[float, ...]
    scales: tuple[float, ...]
    exponent: float
    freedom: float

    def __post_init__(self) -> None:
        if not len(self.log_lives) == len(self.scales) == max(len(self.loads), 1):
            raise ModelInputError("the S-N prior needs one life and one scale for each load")
        require_rising("the S-N prior's loads", (0.0, *self.loads))
        require_rising("the S-N prior's lives, from high load to low,", self.log_lives[::-1])
        for log_life, scale in zip(self.log_lives, self.scales, strict=True):
            require_between("the S-N prior's log life", log_life, -10, 40)
            require_between("the S-N prior's scale", scale, 1e-3, 20)
        require_between("the S-N exponent", self.exponent, 0.1, 100)
        require_between("the S-N prior's degrees of freedom", self.freedom, 2, 1000)

    def log_life(self, load: float) -> float:
        """Median ln(life). With no calibrated loads, only its differences have a meaning."""
        loads, lives = self.loads or (1.0,), self.log_lives
        above = bisect(loads, load)
        if 0 < above < len(loads):
            share = math.log(load / loads[above - 1]) / math.log(loads[above] / loads[above - 1])
            return lives[above - 1] + share * (lives[above] - lives[above - 1])
        end = -1 if above else 0
        return lives[end] - self.exponent * math.log(load / loads[end])

    def life_ratio(self, load: float, reference: float) -> float:
        """Life at `load` over life at `reference`."""
        return math.exp(min(max(self.log_life(load) - self.log_life(reference), -60.0), 60.0))

    def load_for(self, life: float) -> float:
        """The calibrated load whose median life is nearest to this one."""
        return float(np.interp(-math.log(life), np.negative(self.log_lives), self.loads))

    def excess(self, load: float | None) -> float:
        """How far a load lies outside the calibrated ones, as a difference of logarithms."""
        if load is None or not self.loads:
            return 0.0
        return max(math.log(load / self.loads[-1]), math.log(self.loads[0] / load), 0.0)

    def belief(self, load: float | None) -> LifeBelief:
        if not self.loads:
            return LifeBelief(self.log_lives[0], self.scales[0], self.freedom)
        if load is None:
            spread = float(np.std(self.log_lives))
            # One tested load is taken to be the service load; among several, it could be any.
            doubt = min(_UNKNOWN_LOAD_SCALE, spread)
            scale = math.hypot(spread, doubt, max(self.scales))
            return LifeBelief(float(np.mean(self.log_lives)), scale, self.freedom)
        scale = float(np.interp(load, self.loads, self.scales))
        doubt = _EXPONENT_DOUBT * self.exponent * self.excess(load)
        centre = min(max(self.log_life(load), 0.0), 28.0)
        return LifeBelief(centre, min(math.hypot(scale, doubt), 6.0), self.freedom)


# Broad beliefs about fatigue tests in general, which a few specimens outweigh.
_USUAL_EXPONENT, _EXPONENT_SPREAD = 9.0, 5.0
_USUAL_SCATTER, _SCATTER_SPREAD = 0.45, 0.9  # of ln(life); the spread is of its logarithm
_SCATTERS = np.geomspace(0.03, 3.0, 14)
_DEPARTURES = (0.02, 0.25, 0.6, 1.4)
_REACHES = (0.15, 0.4, 1.0)  # of a departure, as a share of the tested range of ln(load)


def fit_life_prior(
    loads: Sequence[float] | None,
    lives: Sequence[float],
    failed: Sequence[bool],
    *,
    straight: bool = False,
) -> tuple[LifePrior, list[LifeBelief]]:
    """Fit ln N = a - m ln S + g(ln S) + σZ, and predict each specimen from the others.

    g is a Gaussian process, or 0 if `straight`. Its size and reach and σ are averaged over a grid
    by their marginal likelihood. A run-out counts by its survival probability, through expectation
    propagation.
    """
    broke, level = np.array(failed), float(np.mean(np.log(lives)))
    log_load = np.zeros(len(lives)) if loads is None else np.log(loads)
    middle, span = float(log_load.mean()), float(np.ptp(log_load))
    table = np.linspace(log_load.min(), log_load.max(), 25 if span > 1e-6 else 1) - middle
    x = log_load - middle
    y = np.log(lives) - level + _USUAL_EXPONENT * x
    shapes = ((0.0,), (1.0,)) if straight or len(table) == 1 else (_DEPARTURES, _REACHES)
    scatter, departure, reach = (grid.ravel()[:, None] for grid in np.meshgrid(_SCATTERS, *shapes))

    def covariance(a: FloatArray, b: FloatArray) -> FloatArray:
        apart = np.subtract.outer(a, b) / (reach[..., None] * max(span, 0.3))
        line = 25 + _EXPONENT_SPREAD**2 * np.outer(a, b)
        return np.asarray(line + departure[..., None] ** 2 * np.exp(-0.5 * apart**2))

    fit = _condition(covariance(x, x), scatter**2, y, broke)
    score = fit.log_evidence - 0.5 * (np.log(scatter[:, 0] / _USUAL_SCATTER) / _SCATTER_SPREAD) ** 2
    freedom = float(np.clip(broke.sum(), 3, 8))

    cross = covariance(table, x)
    mean = np.einsum("hij,hj->hi", cross, fit.coefficients)
    variance = np.einsum("hii->hi", covariance(table, table)) + scatter**2
    variance -= np.einsum("hij,hij->hi", cross @ fit.precision, cross)
    centre, scale = _pooled(score[:, None], mean, variance)
    centre += level - _USUAL_EXPONENT * table
    slope = (centre[0] - centre[-1]) / span if len(table) > 1 else _USUAL_EXPONENT
    # A higher load must never promise a longer life.
    tilted = centre + 0.1 * table
    falling = (np.minimum.accumulate(tilted) + np.maximum.accumulate(tilted[::-1])[::-1]) / 2
    prior = LifePrior(
        () if loads is None else tuple(np.exp(table + middle).tolist()),
        tuple((falling - 0.1 * table).tolist()),
        tuple(scale.tolist()),
        float(np.clip(slope, 2.0, 40.0)),
        freedom,
    )
    centre, scale = _pooled(
        score[:, None] - fit.left_out_score, fit.left_out, fit.left_out_variance
    )
    centre += level - _USUAL_EXPONENT * x
    return prior, [LifeBelief(*pair, freedom) for pair in zip(centre, scale, strict=True)]


@dataclass(frozen=True)
class _Conditioned:
    """One Gaussian process for each setting of the grid, after seeing the lives."""

    precision: FloatArray
    coefficients: FloatArray
    log_evidence: FloatArray
    left_out: FloatArray
    left_out_variance: FloatArray
    left_out_score: FloatArray


def _condition(
    covariance: FloatArray, noise: FloatArray, y: FloatArray, broke: NDArray[np.bool_]
) -> _Conditioned:
    from scipy.special import log_ndtr  # Forecasts need no scipy, and start sooner without it.

    # Each run-out is replaced by the Gaussian reading that has the same effect on the fit.
    reading, doubt = np.tile(y, (len(noise), 1)), np.zeros((len(noise), len(y)))
    for remaining in reversed(range(1 if broke.all() else 8)):
        total = covariance + (noise + doubt)[..., None] * np.eye(len(y))
        precision = np.asarray(np.linalg.inv(total), dtype=np.float64)
        coefficients = np.einsum("hij,hj->hi", precision, reading)
        diagonal = np.einsum("hii->hi", precision)
        mean, variance = reading - coefficients / diagonal, np.maximum(1 / diagonal - doubt, noise)
        z = (mean - y) / np.sqrt(variance)
        survival = log_ndtr(z)
        if remaining:
            hazard = np.exp(-0.5 * z**2 - survival) / math.sqrt(2 * math.pi)
            shrink = np.clip(hazard * (z + hazard), 1e-4, 1 - 1e-9)
            reading = np.where(broke, y, mean + np.sqrt(variance) * hazard / shrink)
            doubt = np.where(broke, 0.0, variance * (1 / shrink - 1))
    as_read = 0.5 * (np.log(diagonal / (2 * math.pi)) - coefficients**2 / diagonal)
    own = np.where(broke, as_read, survival)
    gaussian = -0.5 * ((reading * coefficients).sum(axis=1) + np.linalg.slogdet(total)[1])
    return _Conditioned(
        precision, coefficients, gaussian + (own - as_read).sum(axis=1), mean, variance, own
    )


def _pooled(
    score: FloatArray, mean: FloatArray, variance: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Centre and scale of a mixture of normals; the Student-t tails stand for its spread in σ."""
    weight = np.exp(score - score.max(axis=0))
    weight /= weight.sum(axis=0)
    centre = (weight * mean).sum(axis=0)
    within = np.exp((weight * np.log(variance)).sum(axis=0))
    return centre, np.sqrt(within + (weight * (mean - centre) ** 2).sum(axis=0))
