"""Goodman's, Gerber's and Walker's corrections for mean load."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shm_models.arrays import FloatArray
from shm_models.compiling import cached
from shm_models.errors import ModelInputError
from shm_models.fatigue._checks import require_positive

MeanLoadRule = Literal["goodman", "gerber", "none"]
MEAN_LOAD_POWERS: dict[MeanLoadRule, int] = {"none": 0, "goodman": 1, "gerber": 2}


@cached
def equivalent_peak(
    load_range: float, mean: float, load_ratio: float, static_strength: float, power: int
) -> float:
    """`equivalent_peak_load` for one cycle, unchecked; `power` is from MEAN_LOAD_POWERS."""
    if power == 0 or load_range == 0:
        return load_range / (1 - load_ratio)
    amplitude = load_range / 2
    from_amplitude = (1 - load_ratio) / 2 * max(1 - (abs(mean) / static_strength) ** power, 0.0)
    from_mean = (1 + load_ratio) / 2 * amplitude / static_strength
    if power == 1:
        denominator = from_amplitude + from_mean
    else:
        denominator = (from_amplitude + math.hypot(from_amplitude, 2 * from_mean)) / 2
    return amplitude / denominator if denominator > 0 else math.inf


@cached
def walker_peak(load_range: float, mean: float, load_ratio: float, exponent: float) -> float:
    """`walker_peak_load` for one cycle, unchecked."""
    if load_range == 0:
        return 0.0
    peak = abs(mean) + load_range / 2
    return float(peak * (load_range / peak / (1 - load_ratio)) ** exponent)


def walker_peak_load(
    ranges: FloatArray, means: FloatArray, load_ratio: float, exponent: float
) -> FloatArray:
    """The peak at `load_ratio` with the life of each cycle: S_max [(1 − R) / (1 − R₀)]^γ.

    This is Walker's rule (1970). With γ = 1 only the range counts, and with γ = 0 only the peak.

    >>> walker_peak_load(np.array([2.25]), np.array([8.875]), 0.1, 0.5).round(12).tolist()
    [5.0]
    """
    cycles = zip(ranges.tolist(), means.tolist(), strict=True)
    return np.array([walker_peak(*cycle, float(load_ratio), float(exponent)) for cycle in cycles])


def check_mean_load(rule: MeanLoadRule, load_ratio: float, static_strength: float | None) -> None:
    """Raise ModelInputError unless these three can be used together."""
    if rule not in MEAN_LOAD_POWERS:
        raise ModelInputError(f"the mean-load rule must be goodman, gerber or none, not {rule!r}")
    if not -1 <= load_ratio < 1:
        raise ModelInputError(
            f"the load ratio must be from -1 to below 1, not {load_ratio:g}; "
            "for tests in compression give 1/R and the size of the peak load"
        )
    if static_strength is not None:
        require_positive("the static strength", static_strength)
    elif rule != "none":
        raise ModelInputError(f"the {rule} mean-load rule needs a static strength")


def equivalent_peak_load(
    ranges: ArrayLike,
    means: ArrayLike,
    load_ratio: float,
    rule: MeanLoadRule = "goodman",
    static_strength: float | None = None,
) -> FloatArray:
    """The peak load of the cycle at `load_ratio` that has the same life as each given cycle.

    Goodman (1899): S_a/S₋₁ + S_m/S_u = 1. Gerber (1874): S_a/S₋₁ + (S_m/S_u)² = 1.
    With "none" only the range counts. Loads are in any one unit. The sign of the mean is
    ignored: a bond in shear gains nothing when the mean load reverses. A cycle that is
    already at `load_ratio` comes back unchanged.

    >>> equivalent_peak_load([4.5], [2.75], 0.1, "gerber", 9.64).round(12).tolist()
    [5.0]
    """
    check_mean_load(rule, load_ratio, static_strength)
    range_values, mean_values = np.broadcast_arrays(
        np.asarray(ranges, float), np.asarray(means, float)
    )
    if not (np.isfinite(range_values + mean_values).all() and (range_values >= 0).all()):
        raise ModelInputError("load ranges and means must be finite, and ranges not negative")
    constants = float(load_ratio), float(static_strength or 0), MEAN_LOAD_POWERS[rule]
    peaks = [
        equivalent_peak(load_range, mean, *constants)
        for load_range, mean in zip(range_values.flat, mean_values.flat, strict=True)
    ]
    return np.array(peaks, float).reshape(range_values.shape)
