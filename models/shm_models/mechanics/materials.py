"""What a joint is made of. Units are N, mm, MPa and degC unless a name says otherwise."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from shm_models.errors import ModelInputError
from shm_models.mechanics.checks import (
    require_choice,
    require_positive,
    require_temperature,
    require_together,
    require_within,
)

DrivingForce = Literal["g-max", "g-range", "sqrt-g-range"]

# The constants that each simple-shear law takes beside the adhesive's shear modulus.
SHEAR_LAW_CONSTANTS = {
    "hooke": (),
    "neo-hooke": (),
    "mooney-rivlin": (),
    "hencky": (),
    "st-venant-kirchhoff": ("Lamé's first constant in MPa",),
    "darijani-naghdabadi": ("the exponent m",),
    "yeoh": ("C2 in MPa", "C3 in MPa"),
    "gent": ("the limiting invariant Im",),
    "beatty": ("the limiting invariant Im",),
    "warner": ("the limiting invariant Im",),
    "arruda-boyce": ("the limiting invariant Im",),
    "quadratic": ("the softening η",),
    "ogden": ("G1 in MPa", "α1"),
}
LOCKING_LAWS = ("gent", "beatty", "warner", "arruda-boyce")


@dataclass(frozen=True)
class Adherend:
    """One bonded plate.

    `arm_mm` runs from the overlap's edge to the grip, or to where displacement is measured.
    `shear_modulus_mpa` is through the thickness; giving it adds the adherend's own shear.
    A laminate may give its axial and bending stiffness per unit width directly.
    """

    modulus_mpa: float
    poisson: float
    thickness_mm: float
    arm_mm: float | None = None
    shear_modulus_mpa: float | None = None
    expansion_per_degc: float = 0.0
    yield_mpa: float | None = None
    axial_stiffness_n_per_mm: float | None = None
    bending_stiffness_n_mm: float | None = None

    def __post_init__(self) -> None:
        require_positive(self, "modulus_mpa", "thickness_mm", "shear_modulus_mpa", "yield_mpa")
        require_positive(self, "axial_stiffness_n_per_mm", "bending_stiffness_n_mm")
        require_within("poisson", self.poisson, 0, 0.9)
        require_within("arm_mm", self.arm_mm, 0, 1e6)
        require_within("expansion_per_degc", self.expansion_per_degc, -1e-3, 1e-3)


@dataclass(frozen=True)
class ShearLaw:
    """A nonlinear simple-shear law. Ogden's takes any number of (G, α) pairs."""

    name: str
    constants: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        require_choice("the shear law's name", self.name, SHEAR_LAW_CONSTANTS)
        wanted = SHEAR_LAW_CONSTANTS[self.name]
        count = len(self.constants)
        pairs = self.name == "ogden" and count > 0 and count % 2 == 0
        if count != len(wanted) and not pairs:
            raise ModelInputError(
                f"constants of the {self.name} law must be [{', '.join(wanted)}]; {count} given"
            )
        if not all(math.isfinite(constant) for constant in self.constants):
            raise ModelInputError(f"constants of the {self.name} law must be finite")
        if self.name in LOCKING_LAWS and self.constants[0] <= 3:
            raise ModelInputError(f"Im of the {self.name} law must be above 3")
        if self.name == "quadratic" and self.constants[0] < 0:
            raise ModelInputError("η of the quadratic law must not be negative")


@dataclass(frozen=True)
class Creep:
    """A standard linear solid, with a Williams-Landel-Ferry shift if its constants are given."""

    relaxed_modulus_mpa: float
    relaxation_time_s: float
    wlf_c1: float | None = None
    wlf_c2: float | None = None
    reference_temperature_degc: float | None = None

    def __post_init__(self) -> None:
        require_positive(self, "relaxed_modulus_mpa", "relaxation_time_s", "wlf_c1", "wlf_c2")
        require_together(self, "wlf_c1", "wlf_c2", "reference_temperature_degc")
        require_temperature("reference_temperature_degc", self.reference_temperature_degc)


@dataclass(frozen=True)
class Adhesive:
    """The bond line.

    `peel_modulus_mpa` defaults to Young's modulus, 2G(1+ν). The shear curve is bilinear: it
    yields at `shear_yield_mpa`, then rises at `plastic_modulus_mpa` to `failure_shear_strain`.
    `toughness_j_per_m2` is the critical energy release rate Gc.
    """

    shear_modulus_mpa: float
    poisson: float
    thickness_mm: float
    peel_modulus_mpa: float | None = None
    shear_yield_mpa: float | None = None
    plastic_modulus_mpa: float = 0.0
    failure_shear_strain: float | None = None
    peel_strength_mpa: float | None = None
    toughness_j_per_m2: float | None = None
    shear_law: ShearLaw | None = None
    creep: Creep | None = None

    def __post_init__(self) -> None:
        require_positive(self, "shear_modulus_mpa", "thickness_mm", "peel_modulus_mpa")
        require_positive(self, "shear_yield_mpa", "failure_shear_strain", "peel_strength_mpa")
        require_positive(self, "toughness_j_per_m2")
        require_within("poisson", self.poisson, 0, 0.5)
        require_within("plastic_modulus_mpa", self.plastic_modulus_mpa, 0, self.shear_modulus_mpa)
        if self.failure_shear_strain is not None:
            if self.shear_yield_mpa is None:
                raise ModelInputError("failure_shear_strain needs shear_yield_mpa")
            yield_strain = self.shear_yield_mpa / self.shear_modulus_mpa
            if self.failure_shear_strain < yield_strain:
                raise ModelInputError(
                    f"failure_shear_strain is below the yield strain of {yield_strain:.4g}"
                )
        if self.creep and self.creep.relaxed_modulus_mpa > self.shear_modulus_mpa:
            raise ModelInputError("creep.relaxed_modulus_mpa must not exceed shear_modulus_mpa")


@dataclass(frozen=True)
class Blasting:
    """Grit blasting of a single lap's outer faces after cure.

    Give the skin's nominal stress, or the sag of a blasted strip of adherend 1 over a chord.
    No fatigue data supports the relief, so monitoring ignores it unless `life_credit` is set.
    """

    skin_depth_mm: float
    skin_stress_mpa: float | None = None
    sag_mm: float | None = None
    chord_mm: float | None = None
    arms_blasted: bool = False
    life_credit: bool = False

    def __post_init__(self) -> None:
        require_positive(self, "skin_depth_mm", "skin_stress_mpa", "sag_mm", "chord_mm")
        require_together(self, "sag_mm", "chord_mm")
        if (self.skin_stress_mpa is None) == (self.sag_mm is None):
            raise ModelInputError("blasting needs either skin_stress_mpa, or sag_mm and chord_mm")


@dataclass(frozen=True)
class DebondGrowth:
    """da/dN = coefficient · X^exponent above the threshold, in m a cycle with X in J/m².

    `driving_force` says what X the constants were fitted to: Gmax ("g-max"), Gmax − Gmin
    ("g-range") or (√Gmax − √Gmin)² ("sqrt-g-range"). `scatter` is the standard deviation of the
    natural logarithm of the rate between joints.
    """

    coefficient_m_per_cycle: float
    exponent: float
    driving_force: DrivingForce
    threshold_j_per_m2: float = 0.0
    scatter: float = 1.0

    def __post_init__(self) -> None:
        require_within("coefficient_m_per_cycle", self.coefficient_m_per_cycle, 1e-100, 1)
        require_within("exponent", self.exponent, 0.1, 25)
        require_choice("driving_force", self.driving_force, get_args(DrivingForce))
        require_within("threshold_j_per_m2", self.threshold_j_per_m2, 0, 1e6)
        require_within("scatter", self.scatter, 0.05, 3)
