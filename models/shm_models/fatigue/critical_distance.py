"""The theory of critical distances (Tanaka; Taylor) and the limits of small cracks.

As reviewed by Momčilović (2014). It needs linear elasticity, high-cycle fatigue and a part much
larger than the distance. Lengths are in mm, stress ranges in MPa and ΔK in MPa√m. The fatigue
limit and the threshold must both be ranges, at one load ratio and in one environment.
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError

Profile = Callable[[FloatArray], FloatArray]

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def critical_distance(threshold: float, limit: float, geometry_factor: float = 1.0) -> float:
    """L = (ΔKth/ΔS0)²/π. With a crack's factor Y it is El Haddad's a0 = L/Y².

    >>> round(critical_distance(7.99, 137), 2)
    1.08
    """
    return 1000 / math.pi * (threshold / (geometry_factor * limit)) ** 2


def hole_profile(radius: float) -> Profile:
    """Kirsch (1898): stress over remote stress at depth r from a hole in a wide plate."""
    return lambda r: 1 + 0.5 * (radius / (radius + r)) ** 2 + 1.5 * (radius / (radius + r)) ** 4


def crack_profile(half_length: float) -> Profile:
    """Stress over remote stress at distance r ahead of a through crack: 1/√(1 − (a/(a+r))²)."""
    return lambda r: (half_length + r) / np.sqrt(r * (2 * half_length + r))


def table_profile(points: Sequence[tuple[float, float]]) -> Profile:
    """Linear between pairs of depth and stress factor; a depth past the last one is refused."""
    depths, factors = np.array(points, float).T

    def profile(r: FloatArray) -> FloatArray:
        if np.max(r) > depths[-1]:
            raise ModelInputError(
                f"profile stops at {depths[-1]:g} mm, and the method needs {np.max(r):.3g} mm"
            )
        return np.asarray(np.interp(r, depths, factors))

    return profile


def mean_factor(profile: Profile, depth: FloatArray | float) -> FloatArray:
    """The profile's mean from the root to each depth. Squared points absorb a crack's 1/√r."""
    root = (_POINTS + 1) / 2
    return np.asarray(profile(np.multiply.outer(depth, root**2)) @ (_WEIGHTS * root))


def effective_factor(
    profile: Profile, distance: FloatArray | float, method: Literal["point", "line"]
) -> FloatArray:
    """Effective over nominal stress: the profile at L/2, or its mean over 2L.

    A crack starts and keeps growing when the effective range reaches the plain fatigue limit.
    """
    if method == "point":
        return profile(np.asarray(distance) / 2)
    return mean_factor(profile, 2 * distance)


def long_crack_limit(threshold: float, size: float, geometry_factor: float) -> float:
    """ΔS = ΔKth/(Y√(πa)). With a notch's depth for a, it is Smith and Miller's sharp notch."""
    return threshold / (geometry_factor * math.sqrt(math.pi * size / 1000))


def el_haddad_limit(threshold: float, limit: float, size: float, geometry_factor: float) -> float:
    """The range below which a flaw is dormant: ΔKth/(Y√(π(a + a0))). It is no lower bound."""
    intrinsic = critical_distance(threshold, limit, geometry_factor)
    return long_crack_limit(threshold, size + intrinsic, geometry_factor)


def kitagawa_limit(threshold: float, limit: float, size: float, geometry_factor: float) -> float:
    """The lower of Kitagawa and Takahashi's two lines, which cross at a0."""
    return min(limit, long_crack_limit(threshold, size, geometry_factor))


def largest_dormant_flaw(
    threshold: float, limit: float, stress_range: float, geometry_factor: float
) -> float:
    """a = (ΔKth/(YΔS))²/π − a0; zero when even the plain metal would crack."""
    intrinsic = critical_distance(threshold, limit, geometry_factor)
    return max(critical_distance(threshold, stress_range, geometry_factor) - intrinsic, 0.0)
