"""From what an instrument measures, a bridge's imbalance or a grating's wavelength, to strain."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bridge = Literal["quarter", "half", "full", "half-poisson", "full-poisson"]

VOLTS_PER_VOLT = {"v/v": 1.0, "mv/v": 1e-3, "uv/v": 1e-6, "μv/v": 1e-6}
# A bare silica fibre: one less its photo-elastic constant of 0.22, and about 10 pm/K at 1550 nm.
SILICA_GAUGE_FACTOR = 0.78
SILICA_SHIFT_PER_DEGC = 6.5e-6


def bridge_strain(ratio: Floats, bridge: Bridge, gauge_factor: float, poisson: float) -> Floats:
    """Microstrain from a Wheatstone bridge's output over its excitation, positive in tension.

    `half` and `full` have their gauges in equal and opposite strain, as in bending. The `poisson`
    bridges pair each axial gauge with a transverse one. The bridge's non-linearity is included.

    >>> bridge_strain(np.array([0.0005]), "quarter", 2.0, 0.3).round(1)
    array([1001.])
    """
    # With x = gauge factor · strain, each bridge gives ratio = a·x / (1 + b·x).
    a, b = {
        "quarter": (1 / 4, 1 / 2),
        "half": (1 / 2, 0.0),
        "full": (1.0, 0.0),
        "half-poisson": ((1 + poisson) / 4, (1 - poisson) / 2),
        "full-poisson": ((1 + poisson) / 2, (1 - poisson) / 2),
    }[bridge]
    # An open arm gives the whole imbalance, which must stay an impossible strain of its own sign.
    return 1e6 * ratio / (gauge_factor * np.maximum(a - b * ratio, 1e-9))


def grating_strain(
    wavelength_nm: Floats, rest_nm: float, gauge_factor: float, thermal_shift: Floats | float
) -> Floats:
    """Microstrain from Δλ/λ₀ = gauge factor · strain + `thermal_shift`.

    >>> grating_strain(np.array([1551.209]), 1550.0, 0.78, 0.0).round(1)
    array([1000.])
    """
    return 1e6 * (wavelength_nm / rest_nm - 1 - thermal_shift) / gauge_factor
