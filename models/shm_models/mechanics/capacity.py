"""Static capacity at every size of damage, and the debond at which life ends. Loads are in kN."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.mechanics.lap import line_load_per_kn
from shm_models.mechanics.plasticity import bilinear_law, shear_capacity
from shm_models.mechanics.response import ADHEREND_STRESS, PEEL, SHEAR
from shm_models.mechanics.response_tables import Tables

_ALLOWED_DEBOND = 0.8
_BOND_FAILURES = ("adhesive_shear", "peel", "fracture")


def capacities(tables: Tables, heating: float) -> dict[str, FloatArray]:
    """The tensile load at which each limit is reached, for the limits whose data are given.

    `first_yield` is no failure if the adhesive has a failure strain; see `governing`.
    """
    lap = tables.lap
    return _capacities(tables, round(heating) if lap and lap.mismatch(1.0) else 0)


def governing(tables: Tables, heating: float, damage: float) -> tuple[float, str] | None:
    """The lowest capacity at this damage and its limit; None without any strength data."""
    limits = capacities(tables, heating)
    found = [
        (float(tables.at(loads, damage)), name)
        for name, loads in limits.items()
        if name != "first_yield" or "adhesive_shear" not in limits
    ]
    return min(found, default=None)


def critical_debond(tables: Tables, heating: float, peak_kn: float | None) -> tuple[float, str]:
    """The allowed debond, or a shorter one at which the bond would fail under this load."""
    geometry = tables.geometry
    ends = [(geometry.allowed_debond_mm or _ALLOWED_DEBOND * geometry.length_mm, "allowed_debond")]
    for name, loads in capacities(tables, heating).items():
        if name in _BOND_FAILURES and peak_kn is not None and loads.min() <= peak_kn:
            falling = np.minimum.accumulate(loads)
            first = int(np.argmax(falling <= peak_kn))
            step = slice(max(first - 1, 0), first + 1)
            ends.append((float(np.interp(-peak_kn, -falling[step], tables.damage[step])), name))
    return min(ends)


@lru_cache(maxsize=1024)
def _capacities(tables: Tables, heating: int) -> dict[str, FloatArray]:
    geometry, adhesive, lap = tables.geometry, tables.geometry.adhesive, tables.lap

    def reaching(level: float, value: Callable[[FloatArray], FloatArray]) -> FloatArray:
        low, high = (np.full((len(tables.damage), 1), math.log(end)) for end in (1e-9, 1e9))
        for _ in range(28):
            middle = (low + high) / 2
            failed = value(np.exp(middle)) >= level
            low, high = np.where(failed, low, middle), np.where(failed, middle, high)
        return np.asarray(np.exp(high[:, 0]))

    def shear(loads: FloatArray) -> FloatArray:
        return tables.peak(SHEAR, loads, heating)

    limits = {}
    law = bilinear_law(adhesive)
    if law:
        limits["first_yield"] = reaching(law.yield_stress, shear)
    if law and lap and adhesive.failure_shear_strain:
        bonds = (lap.debonded(size, 0) for size in tables.damage)
        plastic = np.array([shear_capacity(bond, law, lap.mismatch(heating)) for bond in bonds])
        plastic /= line_load_per_kn(geometry)
        if geometry.kind == "single-lap":
            # Bending adds shear that the bar misses; the end then fails at equal strain energy.
            elastic = math.sqrt(2 * lap.shear_stiffness * lap.thickness * law.failure_energy)
            plastic = np.minimum(plastic, reaching(elastic, shear))
        limits["adhesive_shear"] = plastic
    if lap and adhesive.peel_strength_mpa:
        limits["peel"] = reaching(
            adhesive.peel_strength_mpa, lambda loads: tables.peak(PEEL, loads, heating)
        )
    if lap and adhesive.toughness_j_per_m2:
        limits["fracture"] = reaching(
            adhesive.toughness_j_per_m2, lambda loads: tables.largest_energy_release(loads, heating)
        )
    for number, adherend in enumerate(geometry.adherends if lap else ()):
        if adherend.yield_mpa:
            pair = (ADHEREND_STRESS[number],) * 2

            def stress(loads: FloatArray, pair: tuple[int, int] = pair) -> FloatArray:
                return tables.peak(pair, loads, heating)

            limits[f"adherend{number + 1}_yield"] = reaching(adherend.yield_mpa, stress)
    return limits
