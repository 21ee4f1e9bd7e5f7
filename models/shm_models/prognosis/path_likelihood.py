"""How well a joint's history fits a damage path, for each guess at its life fraction.

Only the steps between windows are compared, so the indicator's starting value drops out. Steps are
compared as asinh(step / noise): large ones by their ratio, small ones by their difference.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis.checks import require_between
from shm_models.prognosis.trace import Windows

_FREEDOM = 4.0
_MEMORY = 0.3  # share of the history over which a departure from the path fades


@dataclass(frozen=True)
class Scatter:
    """How joints stray from the path.

    `size` is the s.d. of the log of a factor on the whole path, `pace` that of the log of one step,
    and `floor` a wander in the indicator's own units over one whole history. `persistence` is the
    share of a step's departure that its neighbours have too. Early steps, where each joint settles
    in its own way, stray more, as position^-`settling`. An indicator that follows the clock
    and not the damage goes further in a joint that lasts longer, as life^`creep`.
    """

    size: float
    pace: float
    floor: float
    persistence: float = 0.4
    settling: float = 0.2
    creep: float = 0.0

    def __post_init__(self) -> None:
        require_between("the scatter in size", self.size, 1e-3, 100)
        require_between("the scatter in pace", self.pace, 1e-3, 100)
        require_between("the scatter's floor", self.floor, 1e-30, 1e30)
        require_between("the scatter's persistence", self.persistence, 0, 0.95)
        require_between("the scatter's settling", self.settling, -2, 2)
        require_between("the scatter's creep", self.creep, 0, 2)


@dataclass(frozen=True, eq=False)
class Steps:
    """A history's steps, with each one's noise variance, and its share of and place in the history.

    Several histories may be stacked along a first axis, padded with zeros.
    """

    change: FloatArray
    noise: FloatArray
    share: FloatArray
    position: FloatArray


def steps_between(seen: Windows) -> Steps:
    position = (seen.age - seen.age[0]) / (seen.age[-1] - seen.age[0])
    return Steps(
        np.diff(seen.change),
        seen.variance[1:] + seen.variance[:-1],
        np.diff(position),
        (position[1:] + position[:-1]) / 2,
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
        stacked([steps.position for steps in histories]),
    )


def _whitening(steps: Steps, persistence: float) -> FloatArray:
    """The matrix that makes the steps' departures independent."""
    real = steps.share > 0
    apart = np.abs(steps.position[..., None] - steps.position[..., None, :])
    alike = persistence * np.exp(-apart / _MEMORY) * (real[..., None] & real[..., None, :])
    root = np.linalg.cholesky(np.maximum(alike, np.eye(real.shape[-1])))
    return np.asarray(np.linalg.inv(root).swapaxes(-1, -2), dtype=np.float64)


def log_likelihood(
    steps: Steps,
    expected: FloatArray,
    scatter: Scatter,
    doubt: FloatArray,
    whitening: FloatArray | None = None,
) -> FloatArray:
    """Multivariate Student-t log density of the steps, for each row of expected steps.

    `doubt` multiplies the scatter, for a path that is less well known at this load.
    """
    real = steps.share > 0
    count = real.sum(axis=-1, keepdims=True)
    early = np.where(real, 2 * steps.position, 1.0) ** -scatter.settling
    if whitening is None:
        whitening = _whitening(steps, scatter.persistence)
    whitening = whitening / early[..., None]
    unit = np.sqrt(steps.noise / early**2 + scatter.floor**2 * steps.share) / scatter.pace + ~real
    seen, foreseen = steps.change / unit, expected / unit[..., None, :]
    pace, size = scatter.pace * doubt, scatter.size * doubt
    miss = (np.arcsinh(seen)[..., None, :] - np.arcsinh(foreseen)) @ whitening
    # The factor on the whole path moves every step that stands clear of the noise.
    lever = (foreseen / np.sqrt(1 + foreseen**2)) @ whitening
    gain = (size / pace) ** 2
    spread = 1 + gain * np.einsum("...i,...i", lever, lever)
    distance = np.einsum("...i,...i", miss, miss)
    distance -= gain * np.einsum("...i,...i", miss, lever) ** 2 / spread
    stretch = unit * np.sqrt(1 + seen**2) / np.einsum("...ii->...i", whitening)
    misfit = (_FREEDOM + count) / 2 * np.log1p(np.maximum(distance, 0) / (pace**2 * _FREEDOM))
    volume = np.log(stretch).sum(axis=-1, keepdims=True) + count * np.log(pace)
    return np.asarray(-misfit - 0.5 * np.log(spread) - volume)


def shape_log_likelihood(
    steps: Steps, expected: FloatArray, scatter: Scatter, doubt: FloatArray, typical: float
) -> FloatArray:
    """The same for readings in an unknown unit: both are scaled to `typical` movement in all."""
    moved = float(np.abs(steps.change).sum())
    if moved <= 3 * np.sqrt(steps.noise).sum():
        return np.zeros(len(expected))
    factor = typical / moved
    scaled = replace(steps, change=steps.change * factor, noise=steps.noise * factor**2)
    shape = expected * typical / np.maximum(np.abs(expected).sum(axis=-1, keepdims=True), 1e-100)
    return log_likelihood(scaled, shape, replace(scatter, size=3.0), doubt)


def with_creep(expected: FloatArray, scatter: Scatter, surplus: FloatArray) -> FloatArray:
    """`surplus` is, for each row, ln of its life over the median life at that load."""
    return np.asarray(expected * np.exp(scatter.creep * surplus)[..., None])


def usual_scatter(full_change: float) -> Scatter:
    """What is assumed before any specimen has been compared with the others."""
    return Scatter(0.35, 0.35, 0.03 * full_change)


def fit_scatter(
    steps: Steps,
    expected: FloatArray,
    doubt: FloatArray,
    surplus: FloatArray,
    specimens: int,
    full_change: float,
) -> Scatter:
    """The most probable scatter, from histories set against paths that were fitted without them."""
    from scipy.optimize import minimize

    usual = usual_scatter(full_change)
    # The histories of one specimen overlap, and are worth about two independent ones.
    worth = 2 * specimens / len(expected)
    whitening = lru_cache(maxsize=2)(partial(_whitening, steps))

    def scatter_at(deviates: FloatArray) -> Scatter:
        size, pace, floor, settling, creep, persistence = deviates.tolist()
        return Scatter(
            usual.size * math.exp(0.6 * size),
            usual.pace * math.exp(0.6 * pace),
            usual.floor * math.exp(1.2 * floor),
            0.95 / (1 + (0.95 / usual.persistence - 1) * math.exp(-persistence)),
            usual.settling + 0.25 * settling,
            0.3 * creep,
        )

    def cost(deviates: FloatArray) -> float:
        scatter = scatter_at(deviates)
        foreseen = with_creep(expected, scatter, surplus)
        fit = log_likelihood(steps, foreseen, scatter, doubt, whitening(scatter.persistence))
        return float(0.5 * deviates @ deviates - worth * fit.sum())

    bounds = [(-4, 4)] * 4 + [(0, 4), (-4, 4)]
    best = minimize(cost, np.zeros(6), method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-5})
    return scatter_at(best.x)
