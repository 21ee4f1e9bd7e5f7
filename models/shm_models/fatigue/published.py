"""The fatigue sections of the built-in joint types. They hold for those joints only."""

import math

from shm_models.fatigue.adhesive_constants import adhesive_constants
from shm_models.fatigue.section import FatigueSection
from shm_models.fatigue.sn_curves import Basquin

STEEL_DOUBLE_LAP_ACRYLIC = FatigueSection(
    curve=Basquin(intercept=11.909369, slope=-10.884217, scatter=0.1989),
    load_unit="kN",
    load_ratio=0.1,
    tested_loads=(4.0, 6.0),
    static_strength=9.64,
    mean_load_rule="goodman",
    adhesive=adhesive_constants(1102.0, 172.0, shear_strength_mpa=12.01),
    source=(
        "Stojković (2017), steel double-lap joints with Lord 410GB. The curve is fitted to the "
        "nine published lives. The static strength is at the rate of the cyclic tests, 70 mm/min; "
        "at 1.25 mm/min it is 6.15 kN, so slow loads have less margin than is shown. The measured "
        "residual strengths show wear-in and give no constants."
    ),
)

_ASSUMED_SLOPE = -10.0

COMPOSITE_DOUBLE_LAP = FatigueSection(
    curve=Basquin(
        intercept=math.log10(160_000) - _ASSUMED_SLOPE * math.log10(2.0),
        slope=_ASSUMED_SLOPE,
        scatter=0.5,
    ),
    load_unit="kN",
    load_ratio=0.1,
    tested_loads=(2.0, 2.5),
    static_strength=3.36,
    mean_load_rule="goodman",
    source=(
        "Salehi, Akbarzadeh and Kazemian (2022), glass/epoxy double-lap joints. The static "
        "strength is the published mean of five. The paper gives no lives as numbers: 160 000 "
        "cycles at 2 kN is an order of magnitude, and the slope and scatter are assumed."
    ),
)
