"""An adhesive's elastic constants from tests on joints."""

from dataclasses import dataclass

from shm_models.errors import ModelInputError
from shm_models.fatigue._checks import require_between, require_positive


@dataclass(frozen=True)
class AdhesiveConstants:
    """An isotropic adhesive. Constants hold for one surface preparation, rate and temperature."""

    shear_modulus_mpa: float
    poisson: float
    shear_strength_mpa: float | None = None

    def __post_init__(self) -> None:
        require_positive("the shear modulus", self.shear_modulus_mpa)
        require_between("Poisson's ratio", self.poisson, -1, 0.5)
        if self.shear_strength_mpa is not None:
            require_positive("the shear strength", self.shear_strength_mpa)

    @property
    def modulus_mpa(self) -> float:
        """E = 2G(1 + ν)."""
        return 2 * self.shear_modulus_mpa * (1 + self.poisson)


def adhesive_constants(
    constrained_modulus_mpa: float,
    shear_modulus_mpa: float,
    shear_strength_mpa: float | None = None,
) -> AdhesiveConstants:
    """ν = (E′ − 2G) / (2(E′ − G)), from a butt joint's E′ and a lap joint's G (Stojković 2017).

    It holds for a bond thin enough for the adherends to stop it contracting sideways.

    >>> round(adhesive_constants(1102, 172).poisson, 3)
    0.408
    """
    require_positive("the constrained modulus", constrained_modulus_mpa)
    require_positive("the shear modulus", shear_modulus_mpa)
    excess = constrained_modulus_mpa - 2 * shear_modulus_mpa
    if excess < 0:
        raise ModelInputError(
            "the constrained modulus is less than twice the shear modulus, which would mean a "
            "negative Poisson's ratio; check the units, and that the two are not swapped"
        )
    poisson = excess / (2 * (constrained_modulus_mpa - shear_modulus_mpa))
    return AdhesiveConstants(shear_modulus_mpa, poisson, shear_strength_mpa)


def mean_shear_strength(failure_load_kn: float, bond_area_mm2: float) -> float:
    """Failure load over the area of all bonds, in MPa. It does not carry to another overlap.

    >>> round(mean_shear_strength(6.15, 2 * 16 * 16), 2)
    12.01
    """
    require_positive("the failure load", failure_load_kn)
    require_positive("the bond area", bond_area_mm2)
    return 1000 * failure_load_kn / bond_area_mm2
