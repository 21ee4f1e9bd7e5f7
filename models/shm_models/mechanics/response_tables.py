"""A joint's response at every size of damage, solved once for each geometry.

Damage is the debond's length in mm, or for a beam the share of its glue modulus that is lost.
Loads are in kN on the whole joint.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from shm_models.arrays import FloatArray
from shm_models.fatigue.crack_growth import Cycles, debond_growth
from shm_models.mechanics import response
from shm_models.mechanics.geometry import DebondEnd, Geometry
from shm_models.mechanics.lap import Lap, build_lap, line_load_per_kn
from shm_models.mechanics.materials import DebondGrowth
from shm_models.mechanics.response import PEEL, SHEAR

LONGEST_DEBOND = 0.96
_SIZES = 129
# A single lap is solved on a coarse grid of size and load, and interpolated to a fine one.
_SOLVED_SIZES, _SOLVED_LOADS, _LOADS = 41, 9, 65
_STRAIN_RANGE = (5e-6, 2e-2)


@dataclass(frozen=True, eq=False)
class Tables:
    """`coefficients` is indexed by cause (a kN, a degree, blasting), field, damage and load.

    The fields are those of `response`. A linear joint has one load. Outside `log_loads`, and in
    compression, a single lap keeps the nearest coefficients.
    """

    geometry: Geometry
    lap: Lap | None
    debond_from: DebondEnd
    damage: FloatArray
    log_loads: FloatArray
    coefficients: FloatArray

    def field(self, index: int, loads: FloatArray, heating: float = 0.0) -> FloatArray:
        """A row for each damage, a column for each load. `loads` may also have a row for each."""
        causes = self.coefficients[:, index]
        if len(self.log_loads) > 1:
            level = np.log(np.maximum(loads, 1e-300))
            place = np.interp(level, self.log_loads, np.arange(len(self.log_loads)))
            below = np.minimum(place.astype(int), len(self.log_loads) - 2)
            rows, share = np.arange(len(self.damage))[:, None], place - below
            causes = causes[:, rows, below] * (1 - share) + causes[:, rows, below + 1] * share
        return np.asarray(causes[0] * loads + (causes[1] * heating + causes[2]))

    def at(self, values: FloatArray, damage: float) -> FloatArray:
        """The row of `values` at this damage."""
        place = min(max(damage / self.damage[1], 0), len(self.damage) - 1)
        below = min(int(place), len(self.damage) - 2)
        return np.asarray(values[below] + (values[below + 1] - values[below]) * (place - below))

    def slope(self, index: int, valley: float, peak: float) -> FloatArray:
        """A field's change for each kN over one load cycle, at each damage."""
        ends = self.field(index, np.array([valley, peak]))
        return np.asarray((ends[:, 1] - ends[:, 0]) / (peak - valley))

    def peak(self, pair: tuple[int, int], loads: FloatArray, heating: float) -> FloatArray:
        """The larger of a field's values at two places; only tension counts for peel."""
        first, second = (self.field(index, loads, heating) for index in pair)
        if pair == PEEL:
            return np.asarray(np.maximum(np.maximum(first, second), 0))
        return np.asarray(np.maximum(np.abs(first), np.abs(second)))

    def energy_release(self, tip: int, loads: FloatArray, heating: float) -> FloatArray:
        """G = τ²/2k + max(p, 0)²/2kp at the start (0) or the end (1) of the bond, in J/m².

        In the bar model the first term is exact and the second is not counted.
        """
        if self.lap is None:
            return np.zeros((len(self.damage), loads.shape[-1]))
        energy = self.field(SHEAR[tip], loads, heating) ** 2 / self.lap.shear_stiffness
        if self.geometry.kind == "single-lap":
            peel = np.maximum(self.field(PEEL[tip], loads, heating), 0)
            energy += peel**2 / self.lap.peel_stiffness
        return 500 * energy

    def largest_energy_release(self, loads: FloatArray, heating: float) -> FloatArray:
        return np.asarray(np.maximum(*(self.energy_release(tip, loads, heating) for tip in (0, 1))))

    def growth(self, law: DebondGrowth, cycles: Cycles, heating: float) -> FloatArray:
        """The debond's growth in mm over these cycles, at each size. Reversal makes Gmin zero."""
        loads, total = np.append(cycles.peak, cycles.valley), np.zeros(len(self.damage))
        half = len(cycles.peak)
        for tip in {"start": (0,), "end": (1,), "both": (0, 1)}[self.debond_from]:
            energy = self.energy_release(tip, loads, heating)
            shear = self.field(SHEAR[tip], loads, heating)
            high = np.maximum(energy[:, :half], energy[:, half:])
            low = np.minimum(energy[:, :half], energy[:, half:])
            low[shear[:, :half] * shear[:, half:] < 0] = 0
            total += debond_growth(law, high, low, cycles.count)
        return total

    def nominal_stress(self, spot: int, cycles: Cycles, damage: float, heating: float) -> Cycles:
        index = response.hot_spot_field(self.geometry, spot)
        first, second = (
            self.at(self.field(index, loads, heating), damage)
            for loads in (cycles.peak, cycles.valley)
        )
        return Cycles(np.maximum(first, second), np.minimum(first, second), cycles.count)


def split_debond(length: float, end: DebondEnd) -> tuple[float, float]:
    at_start = {"start": length, "end": 0.0, "both": length / 2}[end]
    return at_start, length - at_start


def weaker_end(geometry: Geometry) -> DebondEnd:
    """The configured end, or the one whose loaded adherend stretches more."""
    if geometry.debond_from or geometry.beam or geometry.kind == "strap":
        return geometry.debond_from or "start"
    lap = build_lap(geometry)
    return "start" if lap.first.axial <= lap.second.axial else "end"


def tables_for(geometry: Geometry) -> Tables:
    """Blasting is left out unless the geometry claims credit for it."""
    if geometry.blasting and not geometry.blasting.life_credit:
        geometry = replace(geometry, blasting=None)
    return _solve(geometry)


@lru_cache(maxsize=64)
def _solve(geometry: Geometry) -> Tables:
    end = weaker_end(geometry)
    if geometry.beam:
        losses = np.linspace(0, 0.992, _SIZES)
        rows = [response.beam_response(geometry, geometry.beam, 1 - loss) for loss in losses]
        return Tables(geometry, None, end, losses, np.zeros(1), np.stack(rows, -1)[..., None])
    lap = build_lap(geometry)
    sizes = np.linspace(0, LONGEST_DEBOND * lap.length, _SIZES)
    if geometry.kind != "single-lap":
        rows = [response.bar_response(geometry, lap, split_debond(size, end)) for size in sizes]
        return Tables(geometry, lap, end, sizes, np.zeros(1), np.stack(rows, -1)[..., None])

    stiffness_kn = min(lap.first.axial, lap.second.axial) / line_load_per_kn(geometry)
    low, high = np.log(np.multiply(_STRAIN_RANGE, stiffness_kn))
    # Stress and compliance change fastest as the last of the bond goes.
    solved_sizes = sizes[-1] * (1 - np.linspace(1, 0, _SOLVED_SIZES) ** 1.25)
    solved_loads, loads = np.linspace(low, high, _SOLVED_LOADS), np.linspace(low, high, _LOADS)
    solved = [
        [
            response.single_lap_response(geometry, lap, split_debond(size, end), load)
            for load in np.exp(solved_loads)
        ]
        for size in solved_sizes
    ]
    coarse = np.array(solved).transpose(2, 3, 0, 1)
    with np.errstate(over="ignore"):
        by_size = PchipInterpolator(solved_sizes, coarse, axis=2)(sizes)
    return Tables(geometry, lap, end, sizes, loads, CubicSpline(solved_loads, by_size, 3)(loads))
