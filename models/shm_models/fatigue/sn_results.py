"""The results of constant-amplitude fatigue tests, checked once for every fit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError

_FEW_FAILURES = 12


@dataclass(frozen=True)
class SNResults:
    """One entry a specimen. One that did not fail is a run-out, and may have had its residual
    strength measured; `residual_strengths` is NaN for all the others."""

    loads: FloatArray
    cycles: FloatArray
    failed: NDArray[np.bool_]
    residual_strengths: FloatArray

    @property
    def failure_levels(self) -> int:
        """How many loads have failures. Loads within 2 % of each other are one level."""
        levels, last = 0, 0.0
        for load in np.sort(self.loads[self.failed]):
            if load > 1.02 * last:
                levels, last = levels + 1, load
        return levels

    def require(self, model: str, failures: int, levels: int) -> None:
        if self.failed.sum() < failures or self.failure_levels < levels:
            raise ModelInputError(
                f"{model} needs at least {failures} failures at {levels} or more load levels; "
                f"there are {self.failed.sum()} at {self.failure_levels}"
            )

    def weaknesses(self) -> tuple[str, ...]:
        """Why any curve through three or more failures at two or more loads may mislead."""
        x, y = np.log10(self.loads[self.failed]), np.log10(self.cycles[self.failed])
        line = np.polyfit(x, y, 1)
        slope_error = np.std(y - np.polyval(line, x)) / (x.std() * np.sqrt(len(x) - 2))
        found = []
        if len(x) < _FEW_FAILURES:
            found.append(
                f"With only {len(x)} failures the scatter is uncertain, and curves at a high "
                "survival probability are likely to be too hopeful."
            )
        if slope_error > abs(line[0]) / 4:
            found.append(
                f"The log-log slope is poorly fixed ({line[0]:.1f} ± {slope_error:.1f}), so lives "
                "outside the tested loads cannot be trusted; test over a wider range."
            )
        return tuple(found)


def _floats(values: ArrayLike) -> FloatArray:
    return np.asarray(np.ma.asarray(values, float).filled(np.nan))


def _outcomes(failed: ArrayLike) -> NDArray[np.bool_]:
    """Any word, and a missing value too, would be true if it were simply cast."""
    try:
        marks = _floats(failed)
    except (TypeError, ValueError):
        raise ModelInputError("each outcome must be true for a failure or false") from None
    if np.isnan(marks).any():
        raise ModelInputError(f"result {np.isnan(marks).argmax() + 1}: the outcome is missing")
    return np.asarray(marks != 0)


def sn_results(
    loads: ArrayLike,
    cycles: ArrayLike,
    failed: ArrayLike | None = None,
    residual_strengths: ArrayLike | None = None,
) -> SNResults:
    """Check peak loads and cycles. By default all failed but those with a residual strength."""
    load_values, counts = _floats(loads), _floats(cycles)
    strengths = np.full(counts.shape, np.nan)
    if residual_strengths is not None:
        strengths = _floats(residual_strengths)
    broke = np.isnan(strengths) if failed is None else _outcomes(failed)
    if counts.ndim != 1 or not load_values.shape == counts.shape == broke.shape == strengths.shape:
        raise ModelInputError("loads, cycles and outcomes must be lists of the same length")
    if not len(counts):
        raise ModelInputError("there are no test results")
    measured = ~np.isnan(strengths)
    faults = {
        "the peak load must be a positive number": ~(np.isfinite(load_values) & (load_values > 0)),
        "the cycles must be a number from 1 up": ~(np.isfinite(counts) & (counts >= 1)),
        "a specimen that failed in fatigue has no residual strength": measured & broke,
        "the residual strength must be a number no less than the peak load": measured
        & ~(np.isfinite(strengths) & (strengths >= load_values)),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise ModelInputError(f"result {rows.argmax() + 1}: {fault}")
    return SNResults(load_values, counts, broke, strengths)
