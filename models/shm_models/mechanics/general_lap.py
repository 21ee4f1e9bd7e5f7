"""Adherends as beams: unlike plates, debonds and initial strains in a single lap.

The equations are those of Bigwood and Crocombe (1989) and their variants, as set out by
Szeptyński (2023), per unit width in N, mm and MPa. For adherend i, with s = −1 and +1:

    u' = N/A + ε0      w' = φ                     φ' = −(M/D + χ0)
    N' = sτ            Q' = sp + T(M/D + χ0)      M' = Q − ρτ
    τ = k(u2 − u1 + c1φ1 + c2φ2)                  p = kp(w2 − w1)

They need slender adherends (L/h above about 10) and a thin, soft, elastic bond.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.mechanics import bvp
from shm_models.mechanics.lap import Lap

Variant = Literal["bigwood_crocombe", "hart_smith", "ojalvo_eidinoff", "consistent", "delale"]

# Each adherend's states; the second one's follow the first's.
_U, _W, _PHI, _N, _Q, _M = range(6)
_SECOND = 6


@dataclass(frozen=True)
class InitialStrain:
    """Stress-free stretch ε0 and curvature χ0 (1/mm) of both adherends."""

    stretch: tuple[float, float] = (0.0, 0.0)
    curvature: tuple[float, float] = (0.0, 0.0)
    in_arms: bool = True


@dataclass(frozen=True)
class LapFields:
    """Each array is indexed last by position and load case; the forces first by adherend.

    `interface_shear` is what adherend 1 carries above `shear`, and adherend 2 below it.
    """

    shear: FloatArray
    peel: FloatArray
    interface_shear: FloatArray
    force: FloatArray
    moment: FloatArray


@dataclass(frozen=True)
class LapSolution:
    """x = 0 is the start of what is still bonded. `elongation` is that of load case 0."""

    _solution: bvp.Solution
    _stresses: FloatArray
    _length: float
    elongation: float | None = None

    def at(self, x: FloatArray) -> LapFields:
        states = self._solution.at(x)
        bonded = (x >= 0) & (x <= self._length)
        shear, peel, interface = np.einsum("ts,xsc,x->txc", self._stresses, states, bonded)
        force, moment = (states[:, [state, _SECOND + state]].swapaxes(0, 1) for state in (_N, _M))
        return LapFields(shear, peel, interface, force, moment)


def lever_arms(variant: Variant, adherend: float, bond: float) -> tuple[float, float]:
    """ρ in the moment balance and c in the slip, from the two thicknesses.

    Only the consistent variant is both in equilibrium and unstressed by a rigid rotation.
    """
    face, middle = adherend / 2, (adherend + bond) / 2
    balance = face if variant in ("bigwood_crocombe", "ojalvo_eidinoff") else middle
    return balance, middle if variant in ("ojalvo_eidinoff", "consistent") else face


def solve_overlap(
    lap: Lap, load: float, moments: tuple[float, float], variant: Variant
) -> LapSolution:
    """The overlap alone, under line load n and known edge moments Ma and Mb.

    "delale" (Delale, Erdogan and Aydınoğlu 1980) adds shear in the adherends and stretch in the
    adhesive, which matters for peel when its Poisson's ratio is near 0.5.
    """
    stresses = _stress_rows(lap, variant)
    matrix = _matrix(lap, variant, stresses, (0.0, 0.0))
    offset = sum(
        lever_arms(variant, p.thickness, lap.thickness)[0] for p in (lap.first, lap.second)
    )
    force = (load * offset - sum(moments)) / lap.length
    left = {_N: load, _M: moments[0], _Q: force} | _zero(_SECOND, _N, _Q, _M)
    right = _zero(0, _N, _Q, _M) | _zero(_SECOND, _U, _W, _PHI)
    segment = bvp.Segment(lap.length, matrix, np.zeros((12, 1)))
    return LapSolution(bvp.solve([segment], left, right), stresses, lap.length)


def solve_joint(
    lap: Lap,
    load: float,
    *,
    clamped: bool = False,
    debonds: tuple[float, float] = (0.0, 0.0),
    strains: tuple[InitialStrain, ...] = (),
    tension: float | None = None,
) -> LapSolution:
    """The whole joint from grip to grip, with the consistent variant.

    Load case 0 is the line load and the others are `strains`; their sum is the joint's state.
    Tension T straightens the joint. It is the load unless given, and is shared over the bond in
    proportion to axial stiffness, which keeps the problem linear. Debonded faces do not touch.
    Elongation is u2 at the far grip less ½∫Tφ²/n dx.
    """
    tension = load if tension is None else tension
    if tension < 0:
        raise ModelInputError("the whole-joint model holds in tension only")
    bond = lap.debonded(*debonds)
    stresses = _stress_rows(lap, "consistent")
    share = lap.first.axial / (lap.first.axial + lap.second.axial)
    parts = (
        (lap.first.arm, (1.0, 0.0)),
        (debonds[0], (1.0, 0.0)),
        (bond.length, (share, 1 - share)),
        (debonds[1], (0.0, 1.0)),
        (lap.second.arm, (0.0, 1.0)),
    )
    segments = []
    for number, (length, shares) in enumerate(parts):
        tensions = (shares[0] * tension, shares[1] * tension)
        matrix = _matrix(lap, "consistent", stresses * (number == 2), tensions)
        forcing = _forcing(strains, tensions, in_arm=number in (0, 4))
        segments.append(bvp.Segment(length, matrix, forcing))
    held = _PHI if clamped else _M
    left = _zero(0, _U, _W, held) | _zero(_SECOND, _N, _Q, _M)
    right = _zero(0, _N, _Q, _M) | _zero(_SECOND, _W, held)
    pull = np.append(load, np.zeros(len(strains)))
    solution = bvp.solve(segments, left, {**right, _SECOND + _N: pull}, -bond.first.arm)

    elongation = solution.at(np.array([bond.length + bond.second.arm]))[0, _SECOND + _U, 0]
    for number, (_, shares) in enumerate(parts):
        squares = solution.integral_of_squares(number)
        if squares is not None and tension:
            elongation -= np.dot(shares, squares[[_PHI, _SECOND + _PHI], 0]) / 2
    return LapSolution(solution, stresses, bond.length, float(elongation))


def _zero(offset: int, *states: int) -> dict[int, float]:
    return {offset + state: 0.0 for state in states}


def _stress_rows(lap: Lap, variant: Variant) -> FloatArray:
    """τ, p and Δτ as linear forms of the twelve states."""
    rows = np.zeros((3, 12))
    shear, peel, interface = rows
    stiffness, lateral = lap.peel_stiffness, 0.0
    if variant == "delale":
        if lap.poisson >= 0.5:
            raise ModelInputError("the Delale model needs an adhesive with poisson below 0.5")
        confined = lap.young_modulus / ((1 + lap.poisson) * (1 - 2 * lap.poisson))
        stiffness, lateral = confined * (1 - lap.poisson) / lap.thickness, confined * lap.poisson
    for offset, sign, plate in ((0, -1, lap.first), (_SECOND, 1, lap.second)):
        slip_arm = lever_arms(variant, plate.thickness, lap.thickness)[1]
        shear[offset + _U] = sign * lap.shear_stiffness
        shear[offset + _PHI] = slip_arm * lap.shear_stiffness
        peel[offset + _W] = sign * stiffness
        peel[offset + _N] = lateral / (2 * plate.axial)
        peel[offset + _M] = -sign * lateral * plate.thickness / (4 * plate.bending)
        if variant == "ojalvo_eidinoff":
            interface[offset + _PHI] = -sign * lap.shear_modulus / 2
    return rows


def _matrix(
    lap: Lap, variant: Variant, stresses: FloatArray, tensions: tuple[float, float]
) -> FloatArray:
    matrix = np.zeros((12, 12))
    shear, peel, interface = stresses
    for at, sign, plate, tension in (
        (0, -1, lap.first, tensions[0]),
        (_SECOND, 1, lap.second, tensions[1]),
    ):
        own_shear = shear - sign * interface
        matrix[at + _N] = sign * own_shear
        matrix[at + _Q] = sign * peel
        matrix[at + _M] = -lever_arms(variant, plate.thickness, lap.thickness)[0] * own_shear
        matrix[at + _U, at + _N] = 1 / plate.axial
        matrix[at + _W, at + _PHI] = 1
        matrix[at + _PHI, at + _M] = -1 / plate.bending
        matrix[at + _Q, at + _M] += tension / plate.bending
        matrix[at + _M, at + _Q] += 1
        if variant == "delale":
            matrix[at + _W, at + _Q] = 1.2 / (plate.shear_modulus * plate.thickness)
    return matrix


def _forcing(
    strains: tuple[InitialStrain, ...], tensions: tuple[float, float], *, in_arm: bool
) -> FloatArray:
    forcing = np.zeros((12, 1 + len(strains)))
    for case, strain in enumerate(strains, 1):
        if strain.in_arms or not in_arm:
            forcing[[_U, _SECOND + _U], case] = strain.stretch
            forcing[[_PHI, _SECOND + _PHI], case] = np.negative(strain.curvature)
            forcing[[_Q, _SECOND + _Q], case] = np.multiply(tensions, strain.curvature)
    return forcing
