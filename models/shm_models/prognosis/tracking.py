"""A joint's state: its age in load-equivalent cycles, and the trace of each indicator."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from shm_models.errors import ModelInputError
from shm_models.prognosis import overloads, trace
from shm_models.prognosis.calibration import Calibration
from shm_models.prognosis.checks import require_positive
from shm_models.prognosis.indicators import (
    RATCHETING_RANGE,
    STIFFNESS_POWER,
    Indicator,
    ratcheting_units,
)

_STREAM_UNITS = {"mean_displacement": "mm", "mean_strain": "ue"}
_UNIT_SIZES = {"mm": 1.0, "m/m": 1.0, "ue": 1e-6}
# From mm to m or µm, and between m/m, per cent and µε.
_UNIT_FACTORS = {"mean_displacement": (1.0, 1e-3, 1e3), "mean_strain": (1.0, 1e-6, 1e6, 1e-4, 1e4)}
_SAME_RANGE = math.log(2.5)
_NO_TRACE = trace.Trace()


@dataclass(frozen=True, eq=False)
class TrackerState:
    """`age` is the monitored usage, in cycles at `clock_load`, the first load that was measured.

    Overloads are kept apart, and are no part of `age` or `mean_load`.
    """

    age: float = 0.0
    clock_load: float | None = None
    last_load: float | None = None
    mean_load: float | None = None  # weighted by the damage done at each load
    past_cycles: float | None = 0.0
    past_load: float | None = None
    units: dict[str, str] | None = None  # None for the stream's
    traces: dict[str, trace.Trace] = field(default_factory=dict)
    overloads: tuple[tuple[float, float], ...] = ()  # cycles and peak load
    overloading: bool = False  # the last of them was the last block of all


def start(
    calibration: Calibration,
    past_cycles: float | None = 0.0,
    past_load: float | None = None,
    *,
    units: Mapping[str, str] | None = None,
) -> TrackerState:
    """A joint that has seen `past_cycles` before monitoring began; None if that is unknown.

    Readings are in the stream's units (mm, µε) unless `units` gives those of a table's columns.
    A table that states none is taken to be like the campaign's tables.
    """
    state = TrackerState(units=None if units is None else ratcheting_units(units))
    return with_past(calibration, state, past_cycles, past_load)


def with_past(
    calibration: Calibration,
    state: TrackerState,
    past_cycles: float | None,
    past_load: float | None = None,
) -> TrackerState:
    """State the joint's past afresh. With no `past_load`, it is taken to be like the present."""
    if past_cycles is not None and not 0 <= past_cycles < 1e18:
        raise ModelInputError(f"past cycles must be 0 or more and finite, not {past_cycles}")
    if past_load is not None:
        require_positive("the past load", past_load)
    return replace(state, past_cycles=past_cycles, past_load=past_load)


def update(
    calibration: Calibration,
    state: TrackerState,
    cycles: float,
    load: float | None,
    indicators: Mapping[str, float],
) -> TrackerState:
    """Add `cycles` at a peak `load`, and the indicators as they stood after them.

    Cycles count in inverse proportion to the median life at their load. An unmeasured load is taken
    to be the last one measured. Indicators that are missing or not finite are passed over.
    """
    if not 0 <= cycles < math.inf:
        raise ModelInputError(f"a cycle count must be 0 or more and finite, not {cycles}")
    if load is None or not math.isfinite(load):
        load = state.last_load
    age, clock_load, mean_load = state.age, state.clock_load, state.mean_load
    held, overloading = state.overloads, state.overloading
    if load is None:
        age += cycles
    elif load <= 0:
        load = state.last_load
    else:
        clock_load = clock_load or load
        usual_cycles = usual_age(calibration, state, mean_load)
        block = cycles, load
        if overloading and overloads.is_overload(load, mean_load):
            held, block = held[:-1], overloads.joined(calibration.prior, held[-1], block)
        held, usual = overloads.sift(held, block, mean_load, usual_cycles)
        for count, peak in usual:
            used = count * calibration.prior.life_ratio(clock_load, peak)
            age += used
            mean_load = mean_load + (peak - mean_load) * used / age if mean_load and age else peak
        if overloading := held[-1:] == (block,):
            load = state.last_load
    traces = dict(state.traces)
    for name, form in calibration.followed.items():
        value = indicators.get(name, math.nan)
        if abs(value) < 1e100 and (form == "difference" or value > 0):
            followed = math.log(value) if form == "ratio" else float(value)
            traces[name] = trace.record(traces.get(name, _NO_TRACE), age, followed)
    past = state.past_cycles, state.past_load
    loads = clock_load, load, mean_load
    return TrackerState(age, *loads, *past, state.units, traces, held, overloading)


def equivalent_cycles(calibration: Calibration, state: TrackerState, load: float | None) -> float:
    """The monitored usage as cycles at `load`."""
    return usual_age(calibration, state, load) + overload_wear(calibration, state, load)


def overload_wear(calibration: Calibration, state: TrackerState, load: float | None) -> float:
    """The overloads alone as cycles at `load`."""
    ratio, at = calibration.prior.life_ratio, load or state.clock_load
    return sum(cycles * ratio(at or peak, peak) for cycles, peak in state.overloads)


def usual_age(calibration: Calibration, state: TrackerState, load: float | None) -> float:
    """The monitored usage without its overloads, as cycles at `load`."""
    if load is None or state.clock_load is None:
        return state.age
    return state.age * calibration.prior.life_ratio(load, state.clock_load)


def source_of(state: TrackerState, indicator: Indicator) -> tuple[trace.Trace, float | None] | None:
    """The freshest trace that stands for an indicator, and the factor that turns it into that.

    The factor is None for a difference whose unit is not known.
    """
    present = [name for name in indicator.sources if name in state.traces]
    if not present:
        return None
    last = {
        name: (state.traces[name].recent or state.traces[name].first)[-1][0] for name in present
    }
    name = next(name for name in present if last[name] >= 0.95 * max(last.values()))
    if name in STIFFNESS_POWER:
        return state.traces[name], STIFFNESS_POWER[name] * STIFFNESS_POWER[indicator.name]
    if name not in RATCHETING_RANGE:
        return state.traces[name], 1.0
    return state.traces[name], _unit_factor(state, indicator) if name == indicator.name else None


def _unit_factor(state: TrackerState, indicator: Indicator) -> float | None:
    """By the stated units, or else by the size of the cyclic range that came with the mean."""
    unit = (_STREAM_UNITS if state.units is None else state.units)[indicator.name]
    if unit in _UNIT_SIZES and indicator.unit in _UNIT_SIZES:
        return _UNIT_SIZES[unit] / _UNIT_SIZES[indicator.unit]
    cyclic = state.traces.get(RATCHETING_RANGE[indicator.name])
    if cyclic and indicator.range_per_load and state.mean_load:
        (_, log_range), _ = trace.ends(cyclic)
        needed = math.log(indicator.range_per_load * state.mean_load) - log_range
        factors = _UNIT_FACTORS[indicator.name]
        return next((f for f in factors if abs(needed - math.log(f)) < _SAME_RANGE), None)
    return 1.0 if unit == indicator.unit else None


def damage_index(calibration: Calibration, state: TrackerState) -> float | None:
    """Damage measured since the baseline: 0 then, and 1 where specimens were at 94 % of life.

    None if the type's damage indicator has not been read. This runs no model.
    """
    index = _index_at(calibration, state, last_alone=False)
    return None if index is None else max(index, 0.0)


def last_damage_index(calibration: Calibration, state: TrackerState) -> float:
    """The index by the last reading alone, which may be a wild value. 0 if there is none."""
    index = _index_at(calibration, state, last_alone=True)
    return 0.0 if index is None else index


def _index_at(calibration: Calibration, state: TrackerState, *, last_alone: bool) -> float | None:
    scale = calibration.damage
    source = source_of(state, scale.indicator) if scale else None
    if scale is None or source is None or source[1] is None:
        return None
    seen, factor = source[0], source[1]
    (_, baseline), (_, present) = trace.ends(seen)
    if last_alone:
        _, present = seen.held or (seen.recent or seen.first)[-1]
    return float(scale.index(np.array([(present - baseline) * factor]), state.mean_load)[0])
