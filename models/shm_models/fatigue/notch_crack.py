"""A crack that grows from a notch. Stresses are nominal, in MPa; sizes in mm."""

import math
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.fatigue.crack_growth import Cycles, bend_shape, integrate_growth, paris_growth
from shm_models.fatigue.critical_distance import critical_distance, mean_factor
from shm_models.fatigue.notch import Notch

_SMALLEST_CRACK_MM = 0.25


@dataclass(frozen=True)
class CrackLife:
    """`repeats` of the spectrum until `critical_mm`; infinite if the crack is or falls dormant."""

    repeats: float
    critical_mm: float
    ends_by: str


def intrinsic_crack(notch: Notch) -> float:
    """El Haddad's a0, which is added to a small crack; zero without a threshold."""
    metal, factor = notch.spot.metal, notch.spot.geometry_factor
    threshold = metal.threshold_range
    return critical_distance(threshold, metal.limit_range_mpa, factor) if threshold else 0.0


def first_crack(notch: Notch) -> float:
    """The size at which a new crack is taken to start: a0, or 0.25 mm if that is unknown."""
    size = intrinsic_crack(notch) or _SMALLEST_CRACK_MM
    return min(size, (notch.spot.crack_limit_mm or math.inf) / 2)


def shape_factor(notch: Notch, sizes: FloatArray) -> FloatArray:
    """Y with the notch in it.

    A short crack feels Kt, and a long one acts as if the notch's depth D were part of it:
    min(Kt, √(1 + D/a)). A tabulated profile gives its mean over the crack. With neither a depth
    nor a radius, Kt applies throughout, which errs on the safe side.
    """
    spot, kt = notch.spot, notch.host_kt
    factor = np.full(len(sizes), spot.geometry_factor, float)
    if spot.bend_width_mm:
        ratio = np.minimum(sizes / spot.bend_width_mm, 0.9)
        factor = bend_shape(ratio) / (1.5 * np.sqrt(np.pi * ratio))
    if spot.profile and notch.profile:
        return np.asarray(
            factor * mean_factor(notch.profile, np.minimum(sizes, spot.profile[-1][0]))
        )
    depth = spot.notch_depth_mm or spot.hole_radius_mm
    if depth is None and spot.root_radius_mm:
        depth = spot.root_radius_mm * ((kt - 1) / 2) ** 2
    return np.asarray(
        factor * (kt if depth is None else np.minimum(kt, np.sqrt(1 + depth / sizes)))
    )


def growth_per_repeat(notch: Notch, sizes: FloatArray, stress: Cycles) -> FloatArray:
    lengths = (sizes + intrinsic_crack(notch)) / 1000
    intensity = shape_factor(notch, sizes) * np.sqrt(np.pi * lengths)
    return paris_growth(notch.spot.metal, intensity, stress)


def critical_crack(notch: Notch, peak_stress: float) -> tuple[float, str]:
    """The first of fracture (Kmax = Kc), net-section yield and the end of Y's range."""
    spot, metal = notch.spot, notch.spot.metal
    limit = spot.crack_limit_mm or 1000.0
    ends = [(limit, "end of the geometry factor's range")]
    if spot.section_mm and metal.yield_mpa:
        ends.append(
            (spot.section_mm * max(1 - peak_stress / metal.yield_mpa, 0), "net-section yield")
        )
    if metal.toughness_mpa_sqrt_m and peak_stress > 0:
        sizes = np.geomspace(limit * 1e-5, limit, 200)
        intensity = shape_factor(notch, sizes) * peak_stress * np.sqrt(np.pi * sizes / 1000)
        if intensity.max() >= metal.toughness_mpa_sqrt_m:
            rising = np.log(np.maximum.accumulate(intensity))
            size = np.exp(np.interp(math.log(metal.toughness_mpa_sqrt_m), rising, np.log(sizes)))
            ends.append((float(size), "fracture"))
    return min(ends, key=lambda end: end[0])


def crack_life(notch: Notch, size: float, stress: Cycles) -> CrackLife:
    critical, cause = critical_crack(notch, float(stress.peak.max()))
    if size >= critical:
        return CrackLife(0.0, critical, cause)
    _, repeats = integrate_growth(lambda a: growth_per_repeat(notch, a, stress), size, critical)
    life = float(repeats[-1])
    return CrackLife(life, critical, cause if life < math.inf else "dormant under this spectrum")


def grown_crack(notch: Notch, size: float, stress: Cycles) -> float:
    """The crack's size after one pass of the spectrum."""
    limit = notch.spot.crack_limit_mm or size
    if size >= limit:
        return size
    step = float(growth_per_repeat(notch, np.array([size]), stress)[0])
    if step < 0.002 * size:
        return size + step
    sizes, repeats = integrate_growth(lambda a: growth_per_repeat(notch, a, stress), size, limit)
    reached = np.isfinite(repeats)
    return float(np.interp(1.0, repeats[reached], sizes[reached]))
