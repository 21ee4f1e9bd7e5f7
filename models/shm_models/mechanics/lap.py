"""A lap or strap joint reduced to one bond line of unit width, in N, mm and MPa."""

import math
from dataclasses import dataclass, replace

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.mechanics.geometry import Geometry
from shm_models.mechanics.materials import Adherend


@dataclass(frozen=True)
class Plate:
    """An adherend: axial stiffness in N/mm, bending stiffness in N·mm, expansion per degree."""

    axial: float
    bending: float
    thickness: float
    modulus: float
    shear_modulus: float
    expansion: float
    arm: float


@dataclass(frozen=True)
class Lap:
    """`length` is what is still bonded; the stiffnesses k and kp are in N/mm³.

    With `strap` set, the first plate runs on past the far end and the second carries no load out.
    """

    first: Plate
    second: Plate
    length: float
    thickness: float
    shear_modulus: float
    young_modulus: float
    poisson: float
    shear_stiffness: float
    peel_stiffness: float
    strap: bool = False

    @property
    def flexibility(self) -> float:
        """S = 1/A1 + 1/A2."""
        return 1 / self.first.axial + 1 / self.second.axial

    @property
    def beta(self) -> float:
        """β = √(kS): shear dies away from an end over a few 1/β."""
        return math.sqrt(self.shear_stiffness * self.flexibility)

    def mismatch(self, heating: float) -> float:
        """e = (α2 − α1)ΔT, with ΔT counted from the stress-free temperature."""
        return (self.second.expansion - self.first.expansion) * heating

    def debonded(self, at_start: float, at_end: float) -> "Lap":
        """A straight-fronted end debond shortens the bond and lengthens the arm beside it."""
        if min(at_start, at_end) < 0 or at_start + at_end >= self.length:
            raise ModelInputError("a debond must be shorter than the overlap, and not negative")
        return replace(
            self,
            first=replace(self.first, arm=self.first.arm + at_start),
            second=replace(self.second, arm=self.second.arm + at_end),
            length=self.length - at_start - at_end,
        )


def build_lap(geometry: Geometry, adherend_shear: bool | None = None) -> Lap:
    """The joint per unit width. A missing arm is taken as long.

    Adherend shear (Tsai, Oplinger and Morton 1998) softens the bond to
    1/k = t/Ga + h1/(3G1) + h2/(3G2), with half of h2 in a double lap. By default it is counted
    for the adherends whose shear modulus is given; True counts both, and False neither.
    """
    adhesive = geometry.adhesive
    shares = (1.0, 0.5 if geometry.kind == "double-lap" else 1.0)
    plates, softness = [], adhesive.thickness_mm / adhesive.shear_modulus_mpa
    for adherend, share in zip(geometry.adherends, shares, strict=True):
        plate = _plate(adherend, share, geometry)
        given = adherend.shear_modulus_mpa is not None
        if given if adherend_shear is None else adherend_shear:
            softness += share * plate.thickness / (3 * plate.shear_modulus)
        plates.append(plate)
    young = 2 * adhesive.shear_modulus_mpa * (1 + adhesive.poisson)
    return Lap(
        first=plates[0],
        second=plates[1],
        length=geometry.length_mm,
        thickness=adhesive.thickness_mm,
        shear_modulus=adhesive.shear_modulus_mpa,
        young_modulus=young,
        poisson=adhesive.poisson,
        shear_stiffness=1 / softness,
        peel_stiffness=(adhesive.peel_modulus_mpa or young) / adhesive.thickness_mm,
        strap=geometry.kind == "strap",
    )


def _plate(adherend: Adherend, share: float, geometry: Geometry) -> Plate:
    poisson = adherend.poisson if geometry.plane_strain else 0.0
    modulus, thickness = adherend.modulus_mpa / (1 - poisson**2), adherend.thickness_mm
    isotropic_shear = adherend.modulus_mpa / (2 * (1 + adherend.poisson))
    long_arm = max(4 * geometry.length_mm, 50 * thickness)
    return Plate(
        axial=share * (adherend.axial_stiffness_n_per_mm or modulus * thickness),
        bending=adherend.bending_stiffness_n_mm or modulus * thickness**3 / 12,
        thickness=thickness,
        modulus=modulus,
        shear_modulus=adherend.shear_modulus_mpa or isotropic_shear,
        expansion=(1 + poisson) * adherend.expansion_per_degc,
        arm=long_arm if adherend.arm_mm is None else adherend.arm_mm,
    )


def line_load_per_kn(geometry: Geometry) -> float:
    """N/mm on one bond line for each kN on the joint."""
    return 1000 / (geometry.width_mm * (2 if geometry.kind == "double-lap" else 1))


def cosh_ratio(beta: float, x: FloatArray | float, length: float) -> FloatArray:
    """cosh βx / sinh βL for 0 ≤ x ≤ L, without overflow."""
    top = np.exp(-beta * (length - x)) + np.exp(-beta * (length + x))
    return np.asarray(top / -math.expm1(-2 * beta * length))


def sinh_ratio(beta: float, x: FloatArray | float, length: float) -> FloatArray:
    """sinh βx / sinh βL for 0 ≤ x ≤ L, without overflow."""
    top = np.exp(-beta * (length - x)) * np.expm1(-2 * beta * x)
    return np.asarray(top / math.expm1(-2 * beta * length))


def stations(length: float, decay_length: float, count: int = 121) -> FloatArray:
    """Points along a bond, crowded at both ends where stress changes within `decay_length`."""
    half = np.expm1(np.linspace(0, math.log1p(length / (2 * decay_length)), count // 2 + 1))
    half *= length / (2 * half[-1])
    return np.concatenate([half, length - half[-2::-1]])
