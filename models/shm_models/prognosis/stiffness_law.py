"""Life from stiffness loss, after Stojković (doctoral thesis, University of Niš, 2017)."""

import math
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.prognosis.checks import require_between, require_positive
from shm_models.prognosis.path_likelihood import Scatter

_ALPHAS = np.geomspace(0.005, 8.0, 90)
FITTED_FRACTIONS = np.linspace(0.05, 0.95, 19)


@dataclass(frozen=True)
class StiffnessLaw:
    """The law's constants. β holds at the damage scale's reference load, and varies as it does."""

    alpha: float
    beta: float
    scatter: Scatter

    def __post_init__(self) -> None:
        require_between("alpha", self.alpha, 1e-4, 100)
        require_between("beta", self.beta, -1e4, 1e4)


@dataclass(frozen=True)
class StiffnessFit:
    """E₀ in the stiffness's own unit; total life in cycles with its 90 % interval."""

    initial_stiffness: float
    life: float
    life_p05: float
    life_p95: float


def log_stiffness_ratio(fraction: FloatArray, alpha: float, beta: float) -> FloatArray:
    """ln(E/E₀) = β ln(1 - (n/N)^α), for a life fraction n/N from 0 up to, but not at, 1."""
    return np.asarray(beta * np.log(-np.expm1(alpha * np.log(np.maximum(fraction, 1e-300)))))


def stiffness_ratio(fraction: FloatArray, alpha: float, beta: float) -> FloatArray:
    """E/E₀ = [1 - (n/N)^α]^β. α and β belong to one joint type and surface preparation.

    >>> stiffness_ratio(np.array([0.5]), 0.0162, 0.0826).round(6)
    array([0.689854])
    """
    require_positive("alpha and beta", alpha, beta)
    if not ((fraction >= 0) & (fraction <= 1)).all():
        raise ModelInputError("a life fraction must lie between 0 and 1")
    with np.errstate(divide="ignore"):
        return np.where(fraction > 0, np.exp(log_stiffness_ratio(fraction, alpha, beta)), 1.0)


def life_from_ratio(cycle: float, ratio: float, alpha: float, beta: float) -> float:
    """N = n [1 - (E/E₀)^(1/β)]^(-1/α), in cycles. Too sensitive to E₀ to forecast with alone."""
    require_positive("the cycle, alpha and beta", cycle, alpha, beta)
    if not 0 <= ratio < 1:
        raise ModelInputError(f"the stiffness ratio must be at least 0 and below 1, not {ratio}")
    log_life = math.log(cycle) - math.log1p(-(ratio ** (1 / beta))) / alpha
    return math.exp(log_life) if log_life < 700 else math.inf


def fit_life(cycle: FloatArray, stiffness: FloatArray, alpha: float, beta: float) -> StiffnessFit:
    """Fit E₀ and N together by least squares in ln E, to readings taken after settling.

    The interval is that of the profile likelihood with independent errors. It ignores the scatter
    of α and β between joints, so it is far narrower than a forecast should be. Lives are searched
    up to a million times the last cycle; an upper bound beyond that is infinite.
    """
    usable = np.isfinite(stiffness) & (stiffness > 0) & (cycle > 0)
    cycle, level = cycle[usable], np.log(stiffness[usable])
    if len(np.unique(cycle)) < 3:
        raise ModelInputError("fitting E₀ and N needs a positive stiffness at three cycles or more")
    require_positive("alpha", alpha)

    def misfits(lives: FloatArray) -> tuple[FloatArray, FloatArray]:
        offsets = level - log_stiffness_ratio(cycle / lives[:, None], alpha, beta)
        return offsets.var(axis=1), offsets.mean(axis=1)

    lives = cycle.max() * (1 + np.geomspace(1e-4, 1e6, 400))
    best = int(np.argmin(misfits(lives)[0]))
    lives = np.union1d(lives, np.linspace(lives[max(best - 1, 0)], lives[min(best + 1, 399)], 200))
    misfit, offset = misfits(lives)
    best = int(np.argmin(misfit))
    plausible = lives[misfit <= misfit[best] * math.exp(2.706 / (len(cycle) - 2))]
    upper = math.inf if plausible[-1] == lives[-1] else float(plausible[-1])
    return StiffnessFit(math.exp(offset[best]), float(lives[best]), float(plausible[0]), upper)


def fit_constants(log_stiffness: FloatArray) -> tuple[float, float]:
    """α and β by least squares, from one row of ln E at FITTED_FRACTIONS for each specimen.

    Each specimen has its own E₀, since each settles differently.
    """
    mean = log_stiffness.mean(axis=0)
    shapes = np.log(-np.expm1(np.outer(_ALPHAS, np.log(FITTED_FRACTIONS))))
    shapes -= shapes.mean(axis=1, keepdims=True)
    overlap, size = shapes @ (mean - mean.mean()), (shapes**2).sum(axis=1)
    best = int(np.argmax(overlap**2 / size))
    return float(_ALPHAS[best]), float(overlap[best] / size[best])
