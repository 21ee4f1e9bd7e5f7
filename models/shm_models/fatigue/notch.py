"""Will a crack start at a hot spot, and when? Stresses are nominal, in MPa; sizes in mm."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.fatigue import critical_distance as distances
from shm_models.fatigue.crack_growth import Cycles
from shm_models.fatigue.hot_spot import HotSpot, Metal
from shm_models.fatigue.mean_load import equivalent_peak_load
from shm_models.fatigue.notch_factors import (
    HOLE_KT,
    elliptical_kt,
    fatigue_notch_factor,
    neuber_rule,
)

_PIT_KT = 3.0


@dataclass(frozen=True, eq=False)
class Notch:
    """`kt` and `effective` (what the metal feels, over nominal) include a pit; `host_kt` does not.

    `log_cycles` against `log_ranges` is the S-N curve in effective stress, if the metal has one.
    """

    spot: HotSpot
    modulus: float
    profile: distances.Profile | None
    host_kt: float
    kt: float
    effective: float
    distance_mm: float | None
    log_ranges: FloatArray
    log_cycles: FloatArray

    @property
    def has_fatigue_limit(self) -> bool:
        """A limit measured in air does not hold at a wet or pitted site."""
        return not (self.spot.wet or self.spot.pit_depth_mm or self.spot.pit_kt)


@lru_cache(maxsize=256)
def build_notch(spot: HotSpot, modulus: float) -> Notch:
    metal, method = spot.metal, spot.notch_method
    profile, kt = None, spot.kt or HOLE_KT
    if spot.profile:
        profile, kt = distances.table_profile(spot.profile), spot.profile[0][1]
    elif spot.hole_radius_mm:
        profile = distances.hole_profile(spot.hole_radius_mm)
    elif spot.notch_depth_mm and spot.root_radius_mm:
        kt = elliptical_kt(spot.notch_depth_mm, spot.root_radius_mm)
    threshold = metal.threshold_range
    distance = distances.critical_distance(threshold, metal.limit_range_mpa) if threshold else None

    cycles = np.geomspace(1e-6, 1e12, 721) * (metal.knee_cycles or 1)
    ranges = metal.limit_range_mpa * (cycles / (metal.knee_cycles or 1)) ** (
        -1 / (metal.sn_exponent or 1)
    )
    effective = kt
    if method in ("point", "line") and profile and distance:
        effective = float(distances.effective_factor(profile, distance, method))
        if metal.distance_coefficient_mm and metal.distance_exponent is not None:
            lengths = metal.distance_coefficient_mm * cycles**metal.distance_exponent
            if spot.profile:
                # Short lives want a distance deeper than the table. A shallower one is safe.
                reach = spot.profile[-1][0]
                lengths = np.minimum(lengths, 2 * reach if method == "point" else reach / 2)
            ranges *= effective / distances.effective_factor(profile, lengths, method)
    elif method in ("neuber", "peterson", "klesnil-lukas"):
        length = distance if method == "klesnil-lukas" else spot.material_length_mm
        radius = spot.root_radius_mm or spot.hole_radius_mm or 0.0
        effective = fatigue_notch_factor(kt, radius, length or 0.0, method)
    pit = spot.pit_kt or (_PIT_KT if spot.pit_depth_mm else 1.0)
    curve = np.log(ranges[::-1]), np.log(cycles[::-1])
    return Notch(spot, modulus, profile, kt, kt * pit, effective * pit, distance, *curve)


def root_yields(notch: Notch, stress: Cycles) -> FloatArray:
    """1 for each cycle in which the elastic root stress passes yield, else 0."""
    largest = notch.kt * np.maximum(stress.peak, -stress.valley)
    return (largest > (notch.spot.metal.yield_mpa or np.inf)).astype(float)


def effective_ranges(notch: Notch, stress: Cycles) -> FloatArray:
    """Each cycle as the range that a plain specimen would feel at the data's load ratio.

    Where the root yields and the cyclic curve is known, the range is E·Δε from Neuber's rule.
    """
    metal = notch.spot.metal
    ranges = notch.effective * (stress.peak - stress.valley)
    means = notch.effective * (stress.peak + stress.valley) / 2
    corrected = _at_tested_ratio(metal, ranges, np.maximum(means, 0))
    if metal.cyclic_strength_mpa and metal.cyclic_exponent:
        yields = root_yields(notch, stress)
        if yields.any():
            curve = notch.modulus, metal.cyclic_strength_mpa, metal.cyclic_exponent
            gain = notch.modulus * neuber_rule(ranges, *curve)[1] / np.maximum(ranges, 1e-12)
            corrected = corrected * gain**yields
    return corrected


def initiation_damage(notch: Notch, ranges: FloatArray, count: FloatArray) -> float | None:
    """Miner's sum Σn/N of effective ranges on the plain S-N curve; None without a curve."""
    metal = notch.spot.metal
    if metal.knee_cycles is None:
        return None
    lives = np.exp(np.interp(np.log(np.maximum(ranges, 1e-12)), notch.log_ranges, notch.log_cycles))
    harmful = (ranges >= metal.limit_range_mpa) | (lives < metal.knee_cycles)
    return float((count / lives)[harmful | (not notch.has_fatigue_limit)].sum())


def _at_tested_ratio(metal: Metal, ranges: FloatArray, means: FloatArray) -> FloatArray:
    """Goodman's line when the ultimate strength is known, else Smith-Watson-Topper."""
    keep = 1 - metal.load_ratio
    if metal.ultimate_mpa is None:
        return np.sqrt((means + ranges / 2) * ranges * keep)
    peaks = equivalent_peak_load(ranges, means, metal.load_ratio, "goodman", metal.ultimate_mpa)
    # Past the ultimate strength Goodman's line flattens or ends; keep it rising, and finite.
    overloaded = means + ranges / 2 >= metal.ultimate_mpa
    return keep * np.where(overloaded, means + ranges / 2, peaks)
