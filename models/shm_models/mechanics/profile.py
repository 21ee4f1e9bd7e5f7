"""Stress along a bond, by the model that monitoring uses for its kind of joint."""

from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.mechanics import bar
from shm_models.mechanics.geometry import Geometry
from shm_models.mechanics.glued_beam import solve_beam
from shm_models.mechanics.lap import Lap, build_lap, line_load_per_kn, stations
from shm_models.mechanics.response import solve_single_lap


@dataclass(frozen=True)
class StressProfile:
    """Over what is still bonded. Peel is None where the model gives only its peak, or none."""

    x_mm: tuple[float, ...]
    shear_mpa: tuple[float, ...]
    peel_mpa: tuple[float, ...] | None
    bonded_from_mm: float
    bonded_to_mm: float
    load_kn: float


def bond_stations(bond: Lap) -> FloatArray:
    return stations(bond.length, 0.25 / bond.beta)


def profile_at(
    geometry: Geometry,
    load_kn: float,
    heating: float = 0.0,
    debonds: tuple[float, float] = (0.0, 0.0),
    modulus_ratio: float = 1.0,
) -> StressProfile:
    """For a beam, the shear is that of the most stressed glue line at `modulus_ratio`."""
    peel, glue = None, geometry.adhesive
    if geometry.beam:
        x, modulus = np.linspace(0, geometry.length_mm, 121), glue.shear_modulus_mpa * modulus_ratio
        lines = solve_beam(
            geometry.beam, geometry.width_mm, modulus, glue.thickness_mm, x
        ).glue_shear
        shear = 1000 * load_kn * lines[np.argmax(np.abs(lines[:, 0]))]
    else:
        lap = build_lap(geometry)
        bond = lap.debonded(*debonds)
        x = bond_stations(bond)
        if geometry.kind == "single-lap":
            fields = solve_single_lap(geometry, lap, debonds, load_kn).at(x)
            shear, peel = fields.shear @ [1, heating, 1], fields.peel @ [1, heating, 1]
        else:
            shear = bar.shear(bond, x, load_kn * line_load_per_kn(geometry), lap.mismatch(heating))
    return StressProfile(
        x_mm=tuple((x + debonds[0]).tolist()),
        shear_mpa=tuple(shear.tolist()),
        peel_mpa=None if peel is None else tuple(peel.tolist()),
        bonded_from_mm=debonds[0],
        bonded_to_mm=geometry.length_mm - debonds[1],
        load_kn=load_kn,
    )
