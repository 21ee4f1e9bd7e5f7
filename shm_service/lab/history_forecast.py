"""Forecast from a joint's history file."""

from dataclasses import dataclass, replace

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.history import History
from shm_models.arrays import FloatArray
from shm_models.prognosis import conditions
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.forecast import Forecast, forecast
from shm_models.prognosis.forecast_warnings import POSSIBLE_FRACTURE
from shm_models.prognosis.history import follow
from shm_service.joints.type_file import JointType

_FORCE_COLUMNS = ("load_max", "max_load", "peak_load", "load", "force_max", "max_force", "force")
LOAD_COLUMNS = ("load_level", *_FORCE_COLUMNS, "stress_max", "max_stress", "stress")
_EXTREMES = [(name, name.replace("max", "min")) for name in LOAD_COLUMNS if "max" in name]
_RECENT_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class HistoryForecast:
    """`load` is the peak from now on at `load_ratio`. The forecast's own is at the type's ratio."""

    cycle: float
    forecast: Forecast
    load: float | None = None
    load_ratio: float | None = None


def forecast_history(
    joint_type: JointType,
    history: History,
    load: float | None = None,
    future_load: float | None = None,
    *,
    load_ratio: float | None = None,
    group: str | None = None,
) -> HistoryForecast:
    """From the last row on. `load` and `load_ratio` take the place of the history's columns."""
    if (general := joint_type.calibration) is None:
        raise InputError("this joint type has no calibration; make one with shm calibrate")
    calibration = conditions.for_group(general, group) if group else general
    last = float(history.cycle[-1])
    logged = None if load is not None else _logged_loads(joint_type, history, calibration.load_unit)
    if logged is not None and future_load is None:
        future_load = _recent_load(history.cycle, logged)
    ratio = _logged_ratio(history) if load_ratio is None else load_ratio
    if ratio is not None:
        calibration = conditions.at_ratio(calibration, ratio)

    def converted(peak: float | None) -> float | None:
        if ratio is None or peak is None or np.isnan(peak):
            return peak
        return conditions.equivalent_load(general, peak, ratio)

    loads = converted(load) if logged is None else np.array([*map(converted, logged.tolist())])
    (state,) = follow(calibration, history.cycle, history.columns, loads, [last], history.units)
    result = forecast(calibration, state, converted(future_load))
    if _ends_without_stiffness(history) and POSSIBLE_FRACTURE not in result.warnings:
        broken = {POSSIBLE_FRACTURE.code: LifeDistribution(np.ones(1), np.ones(1))}
        result = forecast(calibration, state, converted(future_load), broken)
        result = replace(result, warnings=(POSSIBLE_FRACTURE, *result.warnings))
    result = replace(result, warnings=(*result.warnings, *conditions.about_ratio(general, ratio)))
    return HistoryForecast(last, result, future_load or load, ratio)


def _logged_ratio(history: History) -> float | None:
    """The median of the lowest load over the highest, if the history has both."""
    for high, low in _EXTREMES:
        if high in history.columns and low in history.columns:
            peaks, troughs = history.columns[high], history.columns[low]
            usable = np.isfinite(peaks + troughs) & (peaks > troughs) & (peaks != 0)
            if usable.any():
                return float(np.median(troughs[usable] / peaks[usable]))
    return None


def _ends_without_stiffness(history: History) -> bool:
    """The tracker passes over a stiffness of 0, which is also what a broken joint has."""
    stiffness = history.columns.get("stiffness", np.empty(0))
    measured = stiffness[np.isfinite(stiffness)]
    return bool((measured > 0).any() and measured[-1] <= 0)


def _logged_loads(joint_type: JointType, history: History, unit: str | None) -> FloatArray | None:
    """The history's peak loads in the type's unit, if it has any that can be put into that."""
    known = joint_type.load_column
    for name in LOAD_COLUMNS:
        if name not in history.columns:
            continue
        stated = history.units.get(name)
        implied = unit if name == "load_level" else "kN" if name in _FORCE_COLUMNS else "MPa"
        if stated == unit:
            factor: float | None = 1.0
        elif known and known.name == name:
            factor = known.factor
        else:
            factor = 1.0 if unit is None or (not stated and implied == unit) else None
        loads = np.abs(history.columns[name]) * (factor or np.nan)
        if (loads > 0).any():
            return _without_spikes(np.where(loads > 0, loads, np.nan))
    return None


def _without_spikes(loads: FloatArray) -> FloatArray:
    """A row stands for every cycle since the one before, so one wild load must not count."""
    measured = np.isfinite(loads)
    if measured.sum() < 3:
        return loads
    around = np.lib.stride_tricks.sliding_window_view(loads[measured], 3)
    typical = np.pad(np.median(around, axis=1), 1, mode="edge")
    cleaned = loads.copy()
    cleaned[measured] = np.where(loads[measured] > 3 * typical, typical, loads[measured])
    return cleaned


def _recent_load(cycle: FloatArray, loads: FloatArray) -> float:
    """The median over the last tenth of the cycles, however densely they were logged."""
    measured = np.isfinite(loads)
    cycle, loads = cycle[measured], loads[measured]
    probes = np.linspace(cycle[-1] - _RECENT_SHARE * (cycle[-1] - cycle[0]), cycle[-1], 25)
    return float(np.median(loads[np.searchsorted(cycle, probes)]))
