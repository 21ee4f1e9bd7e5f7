"""An indicator's course through life, learnt from the specimens with no law assumed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.prognosis.checks import require_between, require_finite, require_positive
from shm_models.prognosis.indicators import Indicator
from shm_models.prognosis.life_grid import PATH_FRACTIONS, THRESHOLD_FRACTION
from shm_models.prognosis.path_likelihood import Scatter

_COMPARED_AT = np.linspace(0.05, 0.95, 10)
_LOAD_EFFECTS = (0.0, 1.0, 4.0, 16.0)
_REACHES = (0.15, 0.3, 0.6, 1.2)  # as a share of the tested range of ln(load)


@dataclass(frozen=True)
class Pattern:
    """Each failed specimen's path, and how to blend them for a joint at some load.

    The blend is Gaussian-process regression in ln(load). `load_effect` is the variance that load
    explains over the variance between specimens at one load; `reach` is its length scale.
    """

    indicator: Indicator
    loads: tuple[float, ...]
    paths: tuple[tuple[float, ...], ...]
    load_effect: float
    reach: float
    scatter: Scatter

    def __post_init__(self) -> None:
        if not self.paths or len(self.loads) != len(self.paths):
            raise ModelInputError(f"the {self.indicator.name} pattern needs one load for each path")
        for path in self.paths:
            if len(path) != len(PATH_FRACTIONS):
                raise ModelInputError(f"each path needs {len(PATH_FRACTIONS)} values")
            require_finite("a path", *path)
        require_positive("a pattern's loads and reach", *self.loads, self.reach)
        require_between("a pattern's load effect", self.load_effect, 0, 1e4)

    @cached_property
    def _paths(self) -> FloatArray:
        return np.array(self.paths)

    @cached_property
    def _precision(self) -> FloatArray:
        return _precision(np.log(self.loads), self.load_effect, self.reach)

    @cached_property
    def full_change(self) -> float:
        return full_change(self._paths)

    def path_at(self, load: float | None) -> tuple[FloatArray, float]:
        """The expected path, and the factor by which a joint may stray further than usual."""
        near = np.zeros(len(self.loads))
        if load is not None:
            apart = (np.log(self.loads) - math.log(load)) / self.reach
            near = self.load_effect * np.exp(-0.5 * apart**2)
        weights, column = self._precision @ near, self._precision.sum(axis=1)
        unexplained = 1 - weights.sum()
        variance = 1 + self.load_effect - near @ weights + unexplained**2 / column.sum()
        weights = weights + unexplained * column / column.sum()
        return weights @ self._paths, math.sqrt(variance)

    def left_out_paths(self) -> tuple[FloatArray, FloatArray]:
        """`path_at` for each specimen, from the others alone."""
        return _left_out(self._precision, self._paths)


def _precision(log_loads: FloatArray, load_effect: float, reach: float) -> FloatArray:
    apart = np.subtract.outer(log_loads, log_loads) / reach
    covariance = np.eye(len(log_loads)) + load_effect * np.exp(-0.5 * apart**2)
    return np.asarray(np.linalg.inv(covariance), dtype=np.float64)


def _left_out(precision: FloatArray, paths: FloatArray) -> tuple[FloatArray, FloatArray]:
    column = precision.sum(axis=1)
    centred = precision - np.outer(column, column) / column.sum()
    diagonal = np.diag(centred)
    return paths - centred @ paths / diagonal[:, None], diagonal**-0.5


def at_fractions(paths: FloatArray, fractions: FloatArray) -> FloatArray:
    return np.array([np.interp(fractions, PATH_FRACTIONS, path) for path in paths])


def full_change(paths: FloatArray) -> float:
    """The typical size of the indicator's change over a life."""
    sizes = np.abs(paths[:, PATH_FRACTIONS <= THRESHOLD_FRACTION]).max(axis=1)
    return float(np.median(sizes) or sizes.max())


def fit_pattern(
    indicator: Indicator, loads: FloatArray, paths: FloatArray, scatter: Scatter
) -> Pattern:
    """Choose the blend that best foretells each specimen's path from the others."""
    log_loads = np.log(loads)
    span = float(np.ptp(log_loads))
    blend = (0.0, 1.0)
    if span > 0.02 and len(paths) > 2:
        steps = np.diff(at_fractions(paths, _COMPARED_AT)) / full_change(paths)

        def misfit(candidate: tuple[float, float]) -> float:
            foretold, doubt = _left_out(_precision(log_loads, *candidate), steps)
            miss = np.abs(steps - foretold).mean(axis=1) / doubt
            return float(np.log(miss.mean() + 1e-9) + np.log(doubt).mean())

        blends = [(effect, reach * span) for effect in _LOAD_EFFECTS for reach in _REACHES]
        blend = min(blends, key=misfit)
    rounded = tuple(tuple(float(f"{value:.6g}") for value in path) for path in paths.tolist())
    return Pattern(indicator, tuple(loads.tolist()), rounded, *blend, scatter)
