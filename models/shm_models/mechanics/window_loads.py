"""One window's cycles as load on the joint in kN, whichever channel they were counted on."""

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.fatigue.crack_growth import Cycles
from shm_models.mechanics.bond_line_state import BondLineConfig, BondLineState, likely_damage
from shm_models.mechanics.lap import line_load_per_kn
from shm_models.mechanics.response import DISPLACEMENT
from shm_models.signal.observation import Observation

_SMALLEST_RANGE_KN, _LARGEST_LOAD_KN = 1e-9, 1e9
# A gauge that reads less than this for each kN would turn its own noise into load.
_LEAST_MICROSTRAIN_PER_KN = 1e-3


def window_cycles(config: BondLineConfig, state: BondLineState, seen: Observation) -> Cycles | None:
    """From the load channel, else the nominal load, else a gauge whose place is known.

    A gauge is taken to read zero at no load. None when the load cannot be known.
    """
    spectrum = seen.spectrum
    ranges, means, counts = np.array([spectrum.range, spectrum.mean, spectrum.count], float)
    if not counts.any():
        return None
    ends = np.array([means + ranges / 2, means - ranges / 2])
    if spectrum.role == "load":
        loads = ends if config.load_in_kn else None
    elif config.load_level and config.signal.loading == "constant":
        loads = config.load_level * np.array([[1], [config.signal.load_ratio]])
        counts = np.array([seen.equivalent_cycles])
    else:
        loads = _from_gauge(config, state, spectrum.channel, spectrum.role, ends)
    if loads is None:
        return None
    peak, valley = loads.max(axis=0), loads.min(axis=0)
    real = (counts > 0) & (peak - valley > _SMALLEST_RANGE_KN)
    real &= np.abs(loads).max(axis=0) < _LARGEST_LOAD_KN
    return Cycles(peak[real], valley[real], counts[real]) if real.any() else None


def typical_cycle(cycles: Cycles) -> tuple[float, float]:
    """The valley and peak that a regression over the window sees: large cycles weigh most."""
    weights = cycles.count * (cycles.peak - cycles.valley) ** 2
    valley, peak = np.array([cycles.valley, cycles.peak]) @ weights / weights.sum()
    return float(valley), float(peak)


def _from_gauge(
    config: BondLineConfig, state: BondLineState, channel: str, role: str, strain: FloatArray
) -> FloatArray | None:
    tables, index = config.tables, config.fields.get(channel)
    if index is None and role == "reference_strain" and tables.lap and tables.lap.strap:
        return strain * 1e-6 * tables.lap.first.axial / line_load_per_kn(config.geometry)
    if index is None or index == DISPLACEMENT:
        return None
    loads = np.exp(tables.log_loads)
    curve = tables.at(tables.field(index, loads), likely_damage(state))
    per_kn = curve / loads
    sign = np.sign(per_kn[0])
    if np.abs(per_kn).min() < _LEAST_MICROSTRAIN_PER_KN or (sign * np.diff(curve) <= 0).any():
        return None
    return np.asarray(strain / np.interp(sign * strain, sign * curve, per_kn))
