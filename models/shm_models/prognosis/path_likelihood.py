"""How well a joint's history fits a damage path, for each guess at its life fraction.

Only the steps between windows are compared, so the indicator's starting value drops out. Steps are
compared as asinh(step / noise): large ones by their ratio, small ones by their difference.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis.checks import require_between, require_positive
from shm_models.prognosis.trace import Windows

_FREEDOM = 4.0
_MEMORY = 0.3  # share of the history over which a departure from the path persists
_PERSISTENT_SHARE = 0.6


@dataclass(frozen=True)
class Scatter:
    """How joints stray from the path.

    `size` is the s.d. of the log of a factor on the whole path, `pace` that of the log of one step,
    and `floor` a wander in the indicator's own units over one whole history.
    """

    size: float
    pace: float
    floor: float

    def __post_init__(self) -> None:
        require_between("the scatter in size", self.size, 1e-3, 100)
        require_between("the scatter in pace", self.pace, 1e-3, 100)
        require_positive("the scatter's floor", self.floor)


@dataclass(frozen=True, eq=False)
class Steps:
    """A history's steps. Several histories may be stacked along a first axis, padded with zeros."""

    change: FloatArray
    noise: FloatArray
    share: FloatArray
    whitening: FloatArray


def steps_between(seen: Windows) -> Steps:
    position = (seen.age - seen.age[0]) / (seen.age[-1] - seen.age[0])
    middle = (position[1:] + position[:-1]) / 2
    correlation = _PERSISTENT_SHARE * np.exp(-np.abs(middle - middle[:, None]) / _MEMORY)
    np.fill_diagonal(correlation, 1.0)
    return Steps(
        np.diff(seen.change),
        seen.variance[1:] + seen.variance[:-1],
        np.diff(position),
        np.linalg.inv(np.linalg.cholesky(correlation)).T,
    )


def stacked(arrays: Sequence[FloatArray]) -> FloatArray:
    padded = np.zeros((len(arrays), *np.max([array.shape for array in arrays], axis=0)))
    for target, array in zip(padded, arrays, strict=True):
        target[tuple(slice(length) for length in array.shape)] = array
    return padded


def stacked_steps(histories: Sequence[Steps]) -> Steps:
    return Steps(
        stacked([steps.change for steps in histories]),
        stacked([steps.noise for steps in histories]),
        stacked([steps.share for steps in histories]),
        stacked([steps.whitening for steps in histories]),
    )


def log_likelihood(
    steps: Steps, expected: FloatArray, scatter: Scatter, doubt: FloatArray
) -> FloatArray:
    """Multivariate Student-t log density of the steps, for each row of expected steps.

    `doubt` multiplies the scatter, for a path that is less well known at this load.
    """
    real = steps.share > 0
    count = real.sum(axis=-1, keepdims=True)
    unit = np.sqrt(steps.noise + scatter.floor**2 * steps.share) / scatter.pace + ~real
    seen, foreseen = steps.change / unit, expected / unit[..., None, :]
    pace, size = scatter.pace * doubt, scatter.size * doubt
    miss = (np.arcsinh(seen)[..., None, :] - np.arcsinh(foreseen)) @ steps.whitening
    lever = (foreseen / np.sqrt(1 + foreseen**2)) @ steps.whitening
    gain = (size / pace) ** 2
    spread = 1 + gain * np.einsum("...i,...i", lever, lever)
    distance = np.einsum("...i,...i", miss, miss)
    distance -= gain * np.einsum("...i,...i", miss, lever) ** 2 / spread
    stretch = (np.log(unit) + 0.5 * np.log1p(seen**2)).sum(axis=-1, keepdims=True)
    misfit = (_FREEDOM + count) / 2 * np.log1p(distance / (pace**2 * _FREEDOM))
    return np.asarray(-misfit - 0.5 * np.log(spread) - count * np.log(pace) - stretch)


def shape_log_likelihood(
    steps: Steps, expected: FloatArray, scatter: Scatter, doubt: FloatArray, typical: float
) -> FloatArray:
    """The same for readings in an unknown unit: both are scaled to `typical` movement in all."""
    moved = float(np.abs(steps.change).sum() + np.sqrt(steps.noise).sum())
    if moved == 0:
        return np.zeros(len(expected))
    factor = typical / moved
    scaled = Steps(steps.change * factor, steps.noise * factor**2, steps.share, steps.whitening)
    shape = expected * typical / np.maximum(np.abs(expected).sum(axis=-1, keepdims=True), 1e-300)
    return log_likelihood(scaled, shape, Scatter(3.0, scatter.pace, scatter.floor), doubt)


def usual_scatter(full_change: float) -> Scatter:
    """What is assumed before any specimen has been compared with the others."""
    return Scatter(0.35, 0.35, 0.03 * full_change)


def fit_scatter(
    steps: Steps, expected: FloatArray, doubt: FloatArray, specimens: int, full_change: float
) -> Scatter:
    """The most probable scatter, from histories set against paths that were fitted without them."""
    from scipy.optimize import minimize

    usual = usual_scatter(full_change)
    start = np.log([usual.size, usual.pace, usual.floor])
    # The histories of one specimen overlap, and are worth about two independent ones.
    worth = 2 * specimens / len(expected)
    spread = np.array([0.6, 0.6, 1.2])

    def cost(logs: FloatArray) -> float:
        fit = log_likelihood(steps, expected, Scatter(*np.exp(logs)), doubt).sum()
        return float(0.5 * (((logs - start) / spread) ** 2).sum() - worth * fit)

    bounds = [(centre - math.log(30), centre + math.log(30)) for centre in start]
    best = minimize(cost, start, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-6})
    return Scatter(*np.exp(best.x).tolist())
