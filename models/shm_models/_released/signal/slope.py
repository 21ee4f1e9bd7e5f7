"""The slope of a gauge against the reference, unbiased by noise and by a delay between them."""

import math
from typing import NamedTuple

from shm_models._released.signal.layout import Sums

_FEWEST_PAIRS = 12


class Fit(NamedTuple):
    """`gain` and `error` are response per unit of reference; `loss` is the phase lag's sine."""

    gain: float
    error: float
    plain_slope: float
    explained: float
    loss: float
    residual: float
    reference_rms: float
    mean_x: float
    mean_y: float


def fit_slope(sums: Sums, cycles: float) -> Fit | None:
    """Fit y = a + b·x + c·w, where w = x₊₁ − x₋₁ stands for the rate of x.

    The gain is √(b² + c²·var w / var x), which a delay leaves unchanged. Noise on x shrinks it
    by the share λ of var x that is signal. The neighbours z = x₊₁ + x₋₁ carry the signal but not
    the noise of x, so λ = b_least-squares / b_instrumental with b_instrumental = cov(y, z) /
    cov(x, z). λ lies between R² and 1 whatever the noise, and is held there. The noise must be
    independent from sample to sample. None if there are too few pairs.
    """
    n = sums.pairs
    if n < _FEWEST_PAIRS or sums.xx <= 0:
        return None
    plain = sums.xy / sums.xx
    b, c = plain, 0.0
    determinant = sums.xx * sums.ww - sums.xw**2
    if determinant > 1e-6 * sums.xx * sums.ww > 0:
        b = (sums.xy * sums.ww - sums.yw * sums.xw) / determinant
        c = (sums.yw * sums.xx - sums.xy * sums.xw) / determinant
    unexplained = max(sums.yy - b * sums.xy - c * sums.yw, 0.0)
    explained = 1 - unexplained / sums.yy if sums.yy > 0 else 0.0
    rate_scale = math.sqrt(max(sums.ww, 0.0) / sums.xx)
    gain = math.copysign(math.hypot(b, c * rate_scale), b)
    loss = (0.5 * b * sums.stamp_offset / sums.misfits - c) * rate_scale / gain if gain else 0.0

    # A smooth misfit, such as a loop's curvature, does not average out over many samples.
    roughness = sums.misfit2 / sums.misfits * n / (2 * unexplained) if unexplained else 1.0
    independent = min(n, max(n * roughness, 6 * cycles, 6.0))
    error = math.sqrt(unexplained / sums.xx / independent)
    if explained > 0.3:
        strength = abs(sums.xz) / (2 * sums.xx)
        if strength > 0.3 and sums.yz:
            signal_share = min(max(plain * sums.xz / sums.yz, explained), 1.0)
            error /= strength * signal_share
        else:
            signal_share = math.sqrt(explained)
            error = math.hypot(error, 0.3 * (1 - explained) * gain)
        gain /= signal_share
    return Fit(
        gain,
        error,
        plain,
        explained,
        loss,
        math.sqrt(unexplained / n),
        math.sqrt(sums.xx / n),
        sums.x / n,
        sums.y / n,
    )
