"""Follow a bond line through a stream of observations and inspections. No step mutates a state.

A displacement or stiffness channel is inverted through the grip-to-grip compliance. A strain
gauge is inverted through the strain at its own place, which is a different function of the
debond. A channel whose place is not in the geometry is not used.
"""

import math
import statistics
from dataclasses import replace

import numpy as np

from shm_models.errors import ModelInputError
from shm_models.fatigue.crack_growth import Cycles
from shm_models.fatigue.notch import Notch, build_notch, effective_ranges, initiation_damage
from shm_models.fatigue.notch_crack import first_crack, grown_crack, growth_per_repeat
from shm_models.mechanics import response
from shm_models.mechanics.bond_line_state import (
    BondLineConfig,
    BondLineState,
    HotSpotState,
    current_belief,
    evidence,
    heating,
    likely_damage,
)
from shm_models.mechanics.checks import require_choice, require_within
from shm_models.mechanics.debond_estimate import (
    FRONT_SPREAD,
    LEVELS,
    MODEL_ERROR,
    Anchor,
    Mark,
    after_inspection,
    even_levels,
    quantiles,
)
from shm_models.mechanics.geometry import Geometry
from shm_models.mechanics.readings import take_readings
from shm_models.mechanics.recent_loads import remember
from shm_models.mechanics.response_tables import tables_for
from shm_models.mechanics.window_loads import typical_cycle, window_cycles
from shm_models.signal.config import RESPONDING_ROLES, SignalConfig
from shm_models.signal.observation import Observation

_MARK_SPACING, _WIDEST_MARK = 0.05, 0.3


def build_notches(geometry: Geometry) -> tuple[Notch, ...]:
    return tuple(
        build_notch(spot, response.adherend_modulus(geometry, spot.adherend))
        for spot in geometry.hot_spots
    )


def configure(
    geometry: Geometry,
    signal: SignalConfig,
    load_unit: str | None = "kN",
    load_level: float | None = None,
) -> BondLineConfig:
    """The first call for a geometry solves its tables. `load_level` is a nominal peak load."""
    places = {gauge.channel: response.gauge_field(n) for n, gauge in enumerate(geometry.gauges)}
    arms_known = geometry.beam or all(part.arm_mm is not None for part in geometry.adherends)
    fields, unplaced = {}, []
    for channel in signal.channels:
        responds = channel.role in (*RESPONDING_ROLES, "reference_strain")
        is_strain = channel.role.endswith("strain") and responds
        if is_strain and channel.name in places:
            fields[channel.name] = places[channel.name]
        elif channel.role in ("displacement", "stiffness") and arms_known:
            fields[channel.name] = response.DISPLACEMENT
        elif channel.role in RESPONDING_ROLES:
            unplaced.append(channel.name)
    in_kn = load_unit != "MPa"
    return BondLineConfig(
        geometry,
        tables_for(geometry),
        build_notches(geometry),
        signal,
        fields,
        tuple(unplaced),
        in_kn,
        load_level if in_kn else None,
    )


def start(config: BondLineConfig) -> BondLineState:
    geometry, unexposed = config.geometry, np.zeros(len(config.tables.damage))
    lengths = sorted({geometry.initial_debond_mm * level for level in even_levels(5)})
    law = geometry.debond_growth
    return BondLineState(
        anchor=Anchor(tuple(lengths), scatter=law.scatter if law else 1.0),
        exposure=unexposed,
        unseen_exposure=unexposed,
        hot_spots=tuple(
            HotSpotState(crack_mm=spot.crack_mm or spot.pit_depth_mm) for spot in geometry.hot_spots
        ),
        references=dict.fromkeys(config.fields, 1.0),
    )


def mark_used(state: BondLineState) -> BondLineState:
    """The joint was in service before its baseline, so it may have held a debond already."""
    return replace(state, used_before=True)


def update(config: BondLineConfig, state: BondLineState, seen: Observation) -> BondLineState:
    if seen.temperature is not None:
        state = replace(state, temperature=seen.temperature)
    cycles = window_cycles(config, state, seen)
    counted, earlier = sum(seen.spectrum.count), state.unseen_exposure
    if cycles is not None:
        state = _endure(config, state, cycles, seen)
    elif counted:
        state = replace(state, unloaded_cycles=state.unloaded_cycles + counted)

    ratios = {
        channel: ratio
        for channel, ratio in seen.gauge_ratios.items()
        if channel in config.fields and 1e-6 < abs(ratio) < 1e6
    }
    if cycles is not None and (state.baseline_cycle is None or not state.readings):
        valley, peak, windows = state.baseline_cycle or (0.0, 0.0, 0)
        low, high = typical_cycle(cycles)
        valley, peak = (valley * windows + low), (peak * windows + high)
        windows += 1
        state = replace(state, baseline_cycle=(valley / windows, peak / windows, windows))
    if ratios:
        state = take_readings(config, state, ratios, seen, cycles)
    if ratios and evidence(config, state).keys() & ratios.keys():
        # A window's reading is that of its middle, so half of its growth is still unseen.
        unseen = (state.unseen_exposure - earlier) / 2
        exposure = state.exposure + state.unseen_exposure - unseen
        state = replace(state, exposure=exposure, unseen_exposure=unseen, blind_windows=0)
    elif counted:
        state = replace(state, blind_windows=state.blind_windows + 1)
    return _estimate(config, state) if ratios or cycles is not None else state


def check_inspection(
    geometry: Geometry,
    debond_mm: float | None = None,
    crack_mm: float | None = None,
    hot_spot: str | None = None,
    detection_limit_mm: float | None = None,
) -> None:
    """Refuse a result that does not fit the joint. A limit with no length means none found."""
    require_within("debond_mm", debond_mm, 0, geometry.length_mm)
    require_within("crack_mm", crack_mm, 0, 1e6)
    require_within("detection_limit_mm", detection_limit_mm, 1e-3, 1e6)
    if debond_mm is None and crack_mm is None and detection_limit_mm is None:
        raise ModelInputError("an inspection needs debond_mm, crack_mm or detection_limit_mm")
    if crack_mm == 0 and detection_limit_mm is None:
        raise ModelInputError("when no crack is found, give detection_limit_mm")
    if crack_mm is not None or hot_spot is not None:
        names = [spot.name for spot in geometry.hot_spots]
        if not names:
            raise ModelInputError("the joint's type has no hot_spots to hold a crack")
        if hot_spot is not None or len(names) > 1:
            require_choice("hot_spot", hot_spot, names)
        if crack_mm is None and detection_limit_mm is None:
            raise ModelInputError("hot_spot needs crack_mm or detection_limit_mm")
    if geometry.beam and (debond_mm is not None or (crack_mm is None and hot_spot is None)):
        raise ModelInputError("a glued beam has no debond length; name a hot_spot")


def inspect(
    config: BondLineConfig,
    state: BondLineState,
    debond_mm: float | None = None,
    crack_mm: float | None = None,
    hot_spot: str | None = None,
    detection_limit_mm: float | None = None,
) -> BondLineState:
    """Take in an inspection. From then on, readings count from their values at this moment."""
    check_inspection(config.geometry, debond_mm, crack_mm, hot_spot, detection_limit_mm)
    if crack_mm is not None or hot_spot is not None:
        names = [spot.name for spot in config.geometry.hot_spots]
        number = names.index(hot_spot) if hot_spot else 0
        spots = list(state.hot_spots)
        spots[number] = _inspect_crack(config, state, number, crack_mm, detection_limit_mm)
        state = replace(state, hot_spots=tuple(spots))
        if debond_mm is None:
            return state
    found = None if debond_mm == 0 and detection_limit_mm else debond_mm
    readings = evidence(config, state)
    belief = current_belief(config, state, readings)
    anchor, contradicts = after_inspection(
        config.tables.damage, state.anchor, belief, found, detection_limit_mm
    )
    # A channel that is not reading now gets its reference from its next window.
    fresh = {} if state.unobserved else state.readings
    state = replace(
        state,
        anchor=anchor,
        exposure=np.zeros_like(state.exposure),
        unseen_exposure=np.zeros_like(state.exposure),
        readings={
            name: replace(each, lowest=each.value, highest=each.value)
            for name, each in fresh.items()
        },
        references={channel: reading.value for channel, reading in fresh.items()},
        marks=(),
        unloaded_cycles=0.0,
        inspected=True,
        contradicted=contradicts and bool(readings),
        used_before=False,
    )
    return _estimate(config, state)


def _endure(
    config: BondLineConfig, state: BondLineState, cycles: Cycles, seen: Observation
) -> BondLineState:
    tables, law, warmth = config.tables, config.geometry.debond_growth, heating(config, state)
    spots = []
    for number, (notch, spot) in enumerate(zip(config.notches, state.hot_spots, strict=True)):
        stress = tables.nominal_stress(number, cycles, likely_damage(state), warmth)
        added = initiation_damage(notch, effective_ranges(notch, stress), stress.count)
        damage, crack = spot.damage + (added or 0.0), spot.crack_mm
        if crack is None and damage >= 1:
            crack = first_crack(notch)
        if crack is not None and notch.spot.metal.paris_exponent:
            crack = grown_crack(
                notch, crack, replace(stress, count=stress.count * spot.rate_factor)
            )
        spots.append(replace(spot, damage=damage, crack_mm=crack))
    measured_peak = seen.peak_load if config.load_in_kn else None
    equivalent = (seen.equivalent_cycles, seen.load)
    return replace(
        state,
        loads=remember(state.loads, cycles, measured_peak, equivalent, config.signal.sn_exponent),
        unseen_exposure=state.unseen_exposure + (tables.growth(law, cycles, warmth) if law else 0),
        hot_spots=tuple(spots),
    )


def _estimate(config: BondLineConfig, state: BondLineState) -> BondLineState:
    readings, grid = evidence(config, state), config.tables.damage
    follows_law = config.geometry.debond_growth and state.loads.cycles is not None
    if not (readings or follows_law):
        lengths = state.anchor.lengths
        known = (lengths[0], statistics.median(lengths), lengths[-1]) if state.inspected else None
        return replace(state, damage=known, misfit=0.0)
    belief = current_belief(config, state, readings)
    low, middle, high = quantiles(belief.length, belief.weight, LEVELS).tolist()
    grown = middle - statistics.median(state.anchor.lengths)
    spread = max(FRONT_SPREAD * float(grid[-1]), MODEL_ERROR * grown if config.tables.lap else 0.0)
    top = config.geometry.length_mm if config.tables.lap else float(grid[-1])
    damage = (max(min(low, middle - spread), 0.0), middle, min(max(high, middle + spread), top))

    marks = tuple(mark for mark in state.marks if mark.length <= high)
    last = marks[-1].length if marks else state.anchor.lengths[0]
    resolved = readings and not state.blind_windows and high - low < _WIDEST_MARK * grid[-1]
    if follows_law and resolved and middle >= last + _MARK_SPACING * grid[-1]:
        marks = (*marks[-1:], Mark(middle, state.exposure))
    return replace(state, damage=damage, misfit=belief.misfit, marks=marks)


def _inspect_crack(
    config: BondLineConfig,
    state: BondLineState,
    number: int,
    found: float | None,
    limit: float | None,
) -> HotSpotState:
    notch, spot, cycles = config.notches[number], state.hot_spots[number], state.loads.cycles
    if not found:
        # What may have been missed is kept, as damage-tolerant practice requires.
        crack = None if spot.crack_mm is None else min(spot.crack_mm, limit or math.inf)
        return replace(spot, crack_mm=crack, measured_mm=None)
    factor, before, expected = spot.rate_factor, spot.measured_mm, spot.crack_mm
    if cycles and before and expected and 1.01 * before < expected < found:
        warmth = heating(config, state)
        stress = config.tables.nominal_stress(number, cycles, likely_damage(state), warmth)
        sizes = np.geomspace(before, [expected, found], 33)
        rates = growth_per_repeat(notch, sizes.ravel(), stress).reshape(sizes.shape)
        if rates.all():
            predicted, actual = np.asarray(np.trapezoid(1 / rates, sizes, axis=0))
            factor *= float(actual / predicted)
    return HotSpotState(spot.damage, found, found, factor)
