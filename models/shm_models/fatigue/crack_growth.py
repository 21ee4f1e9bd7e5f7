"""Growth of cracks in metal, and of debonds, under a counted spectrum.

Thresholds are tested cycle by cycle and again at every size. Load order and retardation after
an overload are ignored. Sizes are in mm and stresses in MPa. No growth constants are built in.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.fatigue.hot_spot import Metal
from shm_models.mechanics.materials import DebondGrowth

# Stands in for the endless life of a dormant crack, where infinity would spoil interpolation.
DORMANT = 1e30
_RATE_STEP = 1.05
_REFINEMENTS = 8


@dataclass(frozen=True)
class Cycles:
    """The two extremes of each kind of cycle, and how many there are."""

    peak: FloatArray
    valley: FloatArray
    count: FloatArray

    def scaled(self, factor: float) -> "Cycles":
        return Cycles(self.peak * factor, self.valley * factor, self.count)


def bend_shape(depth_ratio: FloatArray) -> FloatArray:
    """f(a/W) in K = PS f/(BW^1.5), for an edge crack in three-point bending with S = 4W."""
    x = depth_ratio
    polynomial = 1.99 - x * (1 - x) * (2.15 - 3.93 * x + 2.7 * x**2)
    return np.asarray(3 * np.sqrt(x) * polynomial / (2 * (1 + 2 * x) * (1 - x) ** 1.5))


def paris_growth(metal: Metal, intensity_per_mpa: FloatArray, stress: Cycles) -> FloatArray:
    """Growth over the spectrum, Σ n C ΔK^m, for cracks with these values of Y√(πa) in √m.

    The Paris law holds in the middle range of ΔK. Wholly compressive cycles are skipped. For a
    cycle at another load ratio than the data's, Elber's closure U = c1 + c2R scales ΔK if its
    constants are given; otherwise the threshold falls as 1 − 0.85R and never rises.
    """
    tensile = stress.peak > 0
    peak, valley = stress.peak[tensile], stress.valley[tensile]
    tested = metal.load_ratio
    if metal.intensity_is != "full-range" or tested >= 0:
        valley, tested = np.maximum(valley, 0), max(tested, 0)
    ratio, ranges = valley / peak, peak - valley
    threshold = np.full(len(peak), metal.threshold_mpa_sqrt_m or 0, float)
    if metal.closure:
        base, slope = metal.closure
        ranges = ranges * np.maximum(base + slope * ratio, 0.1) / max(base + slope * tested, 0.1)
    else:
        threshold *= np.minimum((1 - 0.85 * ratio) / (1 - 0.85 * tested), 1)
    intensity = np.multiply.outer(intensity_per_mpa, ranges)
    growing = np.where(intensity > threshold, intensity ** (metal.paris_exponent or 0), 0)
    return 1000 * (metal.paris_coefficient_m_per_cycle or 0) * growing @ stress.count[tensile]


def debond_growth(
    law: DebondGrowth, high: FloatArray, low: FloatArray, count: FloatArray
) -> FloatArray:
    """Growth over the spectrum, Σ n Cg X^mg, from Gmax and Gmin in J/m² (last axis: cycles).

    The constants hold only for the adhesive, bond thickness, mode mix and climate tested.
    """
    if law.driving_force == "g-max":
        force = high
    elif law.driving_force == "g-range":
        force = high - low
    else:
        force = (np.sqrt(high) - np.sqrt(low)) ** 2
    rate = law.coefficient_m_per_cycle * np.minimum(force, 1e9) ** law.exponent
    # A metre a cycle is fracture by any measure, and the cap keeps sums finite.
    return np.asarray(
        1000 * np.where(force > law.threshold_j_per_m2, np.minimum(rate, 1), 0) @ count
    )


def crossing_times(sizes: FloatArray, growth: FloatArray) -> FloatArray:
    """How many repeats of a spectrum take a crack across each interval of `sizes`."""
    slowness = 1 / np.maximum(growth, 1 / DORMANT)
    return np.diff(sizes) * np.sqrt(slowness[1:] * slowness[:-1])


def integrate_growth(
    growth: Callable[[FloatArray], FloatArray], start: float, end: float
) -> tuple[FloatArray, FloatArray]:
    """Sizes from `start` to `end`, and the repeats of the spectrum that reach each: ∫da/growth.

    Intervals are halved where the rate changes quickly, as it does at a threshold. Sizes past a
    point where the crack stops are never reached, and take infinitely many repeats.
    """
    sizes = np.geomspace(start, end, 65)
    rates = growth(sizes)
    for _ in range(_REFINEMENTS):
        steep = np.flatnonzero(
            np.maximum(rates[1:], rates[:-1]) > _RATE_STEP * np.minimum(rates[1:], rates[:-1])
        )
        if not steep.size:
            break
        middles = (sizes[steep] + sizes[steep + 1]) / 2
        sizes = np.insert(sizes, steep + 1, middles)
        rates = np.insert(rates, steep + 1, growth(middles))
    times = np.where(np.minimum(rates[1:], rates[:-1]) > 0, crossing_times(sizes, rates), np.inf)
    return sizes, np.append(0.0, np.cumsum(times))
