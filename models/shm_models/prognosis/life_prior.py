"""What the load alone says about life: an S-N line with a smooth departure from it."""

import math
from bisect import bisect
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
    """ln(life) is Student-t with this centre, scale and degrees of freedom, plus a wide part.

    `reach` is the part of `centre` that lies beyond the tested loads. It is in doubt by a factor,
    so a lighter load widens the upper end and never gives a shorter life than a tested one.
    """

    centre: float
    scale: float
    freedom: float
    reach: float = 0.0

    @property
    def spread(self) -> float:
        """The scale near the centre, with the doubt in `reach`."""
        return self.scale + _EXPONENT_DOUBT * abs(self.reach)

    def surplus(self, lives: FloatArray) -> FloatArray:
        """ln(life / median life), kept to the range in which specimens are found."""
        limit = 2 * min(self.spread, 1.0)
        return np.asarray(np.clip(np.log(lives) - self.centre, -limit, limit))

    def density(self, log_life: FloatArray) -> FloatArray:
        miss, slope = self._as_tested(log_life - self.centre)
        usual = _student(miss, self.scale, self.freedom)
        surprise = _student(miss, _SURPRISE_SCALE + 2 * self.scale, 4.0)
        return slope * ((1 - _SURPRISE_SHARE) * usual + _SURPRISE_SHARE * surprise)

    def _as_tested(self, miss: FloatArray) -> tuple[FloatArray, FloatArray | float]:
        """The same quantile's miss y at the nearest tested load, and dy/d(miss).

        With u = ±doubt · y / scale, that quantile reaches further by the factor u + √(1 + u²).
        """
        if not self.reach:
            return miss, 1.0
        size, sign = abs(self.reach), math.copysign(1.0, self.reach)
        unit = self.scale / _EXPONENT_DOUBT
        beyond, gain = sign * miss + size, unit + size
        rest = gain**2 - size**2
        u = (beyond * gain - size * np.sqrt(beyond**2 + rest)) / rest
        return sign * unit * u, unit / (gain + size * u / np.sqrt(1 + u**2))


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

    def nearest_tested(self, load: float) -> float:
        return min(max(load, self.loads[0]), self.loads[-1]) if self.loads else load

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
        centre = min(max(self.log_life(load), 0.0), 28.0)
        reach = centre - self.log_life(self.nearest_tested(load)) if self.excess(load) else 0.0
        return LifeBelief(centre, scale, self.freedom, reach)


# Broad beliefs about fatigue tests in general, which a few specimens outweigh.
_USUAL_EXPONENT, _EXPONENT_SPREAD = 9.0, 5.0
_USUAL_SCATTER, _SCATTER_SPREAD = 0.45, 0.9  # of ln(life); the spread is of its logarithm
_SCATTERS = np.geomspace(0.03, 3.0, 14)
_DEPARTURES = (0.02, 0.25, 0.6, 1.4)
_REACHES = (0.15, 0.4, 1.0)  # of a departure, as a share of the tested range of ln(load)
_KIND_EFFECTS = (0.05, 0.35, 1.0)  # of ln(life), between groups or between load ratios


def fit_life_prior(
    loads: Sequence[float] | None,
    lives: Sequence[float],
    failed: Sequence[bool],
    *,
    straight: bool = False,
) -> tuple[LifePrior, list[LifeBelief]]:
    """The prior of `LifeFit`, and its prediction of each specimen from the others."""
    fit = LifeFit(loads, lives, failed, straight=straight)
    return fit.prior(), fit.left_out()


class LifeFit:
    """ln N = a - m ln S + g(ln S) + the effects of a specimen's kinds + σZ.

    g is a Gaussian process, or 0 if `straight`. Each of `kinds` labels every specimen, as with its
    group; each label has a random offset and slope. The sizes of all these and σ are averaged over
    a grid by their marginal likelihood. A run-out counts by its survival probability, through
    expectation propagation.
    """

    def __init__(
        self,
        loads: Sequence[float] | None,
        lives: Sequence[float],
        failed: Sequence[bool],
        *,
        straight: bool = False,
        kinds: Sequence[Sequence[Hashable]] = (),
    ) -> None:
        log_load = np.zeros(len(lives)) if loads is None else np.log(loads)
        self._has_loads, self._kinds = loads is not None, kinds
        self._level, self._middle = float(np.mean(np.log(lives))), float(log_load.mean())
        self._x, self._span = log_load - self._middle, float(np.ptp(log_load))
        self._freedom = float(np.clip(sum(failed), 3, 8))
        shapes = ((0.0,), (1.0,)) if straight or self._span <= 1e-6 else (_DEPARTURES, _REACHES)
        effects = [_KIND_EFFECTS if len(set(labels)) > 1 else (0.0,) for labels in kinds]
        grids = (grid.reshape(-1, 1, 1) for grid in np.meshgrid(_SCATTERS, *shapes, *effects))
        scatter, self._departure, self._reach, *self._effects = grids
        self._noise = scatter[:, 0] ** 2
        same = [np.array([[a == b for b in labels] for a in labels]) for labels in kinds]
        y = np.log(lives) - self._level + _USUAL_EXPONENT * self._x
        covariance = self._covariance(self._x, self._x, same)
        self._fit = _condition(covariance, self._noise, y, np.array(failed))
        unusual = np.log(scatter.ravel() / _USUAL_SCATTER) / _SCATTER_SPREAD
        self._score = (self._fit.log_evidence - 0.5 * unusual**2)[:, None]

    @property
    def log_evidence(self) -> float:
        return float(np.logaddexp.reduce(self._score.ravel()))

    def _covariance(self, a: FloatArray, b: FloatArray, same: Sequence[ArrayLike]) -> FloatArray:
        span, product = max(self._span, 0.3), np.outer(a, b)
        apart = np.subtract.outer(a, b) / (self._reach * span)
        total = 25 + _EXPONENT_SPREAD**2 * product + self._departure**2 * np.exp(-0.5 * apart**2)
        for effect, alike in zip(self._effects, same, strict=True):
            total = total + effect**2 * (1 + 4 * product / span**2) * np.asarray(alike)
        return np.asarray(total)

    def prior(self, labels: Sequence[Hashable] = ()) -> LifePrior:
        """For a joint with these labels. Where one is None or left out, it is of a new kind."""
        fit, x = self._fit, self._x
        table = np.linspace(x.min(), x.max(), 25 if self._span > 1e-6 else 1)
        same = [
            [label is not None and label == other for other in others]
            for others, label in zip_longest(self._kinds, labels)
        ]
        cross = self._covariance(table, x, same)
        mean = np.einsum("hij,hj->hi", cross, fit.coefficients)
        own = self._covariance(table, table, [True] * len(same))
        variance = np.einsum("hii->hi", own) + self._noise
        variance -= np.einsum("hij,hij->hi", cross @ fit.precision, cross)
        centre, scale = _pooled(self._score, mean, variance)
        centre += self._level - _USUAL_EXPONENT * table
        slope = (centre[0] - centre[-1]) / self._span if len(table) > 1 else _USUAL_EXPONENT
        # A higher load must never promise a longer life.
        tilted = centre + 0.1 * table
        falling = (np.minimum.accumulate(tilted) + np.maximum.accumulate(tilted[::-1])[::-1]) / 2
        return LifePrior(
            tuple(np.exp(table + self._middle).tolist()) if self._has_loads else (),
            tuple((falling - 0.1 * table).tolist()),
            tuple(scale.tolist()),
            float(np.clip(slope, 2.0, 40.0)),
            self._freedom,
        )

    def left_out(self) -> list[LifeBelief]:
        fit = self._fit
        score = self._score - fit.left_out_score
        centre, scale = _pooled(score, fit.left_out, fit.left_out_variance)
        centre += self._level - _USUAL_EXPONENT * self._x
        return [LifeBelief(*pair, self._freedom) for pair in zip(centre, scale, strict=True)]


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
