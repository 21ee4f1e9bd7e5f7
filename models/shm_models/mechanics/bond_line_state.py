"""What is configured and what is remembered for one monitored bond line."""

import math
from dataclasses import dataclass, field

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.fatigue.notch import Notch
from shm_models.mechanics.debond_estimate import (
    MODEL_ERROR,
    Anchor,
    Belief,
    Evidence,
    Mark,
    believe,
    ratio_error,
)
from shm_models.mechanics.geometry import Geometry
from shm_models.mechanics.lap import line_load_per_kn
from shm_models.mechanics.recent_loads import RecentLoads
from shm_models.mechanics.response import DISPLACEMENT
from shm_models.mechanics.response_tables import Tables
from shm_models.signal.config import SignalConfig

STALE_WINDOWS = 5


@dataclass(frozen=True)
class BondLineConfig:
    """`fields` maps each channel whose place is known to the field of the tables that it reads.

    `unplaced` lists the channels that could see a debond if the geometry said more.
    """

    geometry: Geometry
    tables: Tables
    notches: tuple[Notch, ...]
    signal: SignalConfig
    fields: dict[str, int]
    unplaced: tuple[str, ...]
    load_in_kn: bool
    load_level: float | None


@dataclass(frozen=True)
class Reading:
    """A channel's compliance over its baseline: the last windows' (cycles, value), and smoothed.

    `lowest` and `highest` are of the smoothed value since the anchor.
    """

    latest: tuple[tuple[float, float], ...]
    value: float
    variance: float
    lowest: float
    highest: float
    missed: int = 0


@dataclass(frozen=True)
class HotSpotState:
    """`measured_mm` is the crack at its last measurement, against which its rate is learnt."""

    damage: float = 0.0
    crack_mm: float | None = None
    measured_mm: float | None = None
    rate_factor: float = 1.0


@dataclass(frozen=True, eq=False)
class BondLineState:
    """`damage` holds the 5, 50 and 95 % points of the tables' damage; None when it is unknown.

    `exposure` and `unseen_exposure` came before and after the last reading. `references` are the
    readings at the anchor. `baseline_cycle` is the valley and peak load of the baseline, and how
    many windows it averages.
    """

    anchor: Anchor
    exposure: FloatArray
    unseen_exposure: FloatArray
    hot_spots: tuple[HotSpotState, ...]
    readings: dict[str, Reading] = field(default_factory=dict)
    references: dict[str, float] = field(default_factory=dict)
    marks: tuple[Mark, ...] = ()
    loads: RecentLoads = field(default_factory=RecentLoads)
    damage: tuple[float, float, float] | None = None
    misfit: float = 0.0
    baseline_cycle: tuple[float, float, int] | None = None
    baseline_stiffness: float | None = None
    temperature: float | None = None
    blind_windows: int = 0
    unloaded_cycles: float = 0.0
    inspected: bool = False
    contradicted: bool = False
    used_before: bool = False

    @property
    def unobserved(self) -> bool:
        """Cycles have gone by, and no channel has measured the bond. A law only counts usage."""
        return self.blind_windows >= STALE_WINDOWS


def heating(config: BondLineConfig, state: BondLineState) -> float:
    stress_free = config.geometry.stress_free_temperature_degc
    if stress_free is None or state.temperature is None:
        return 0.0
    return state.temperature - stress_free


def likely_damage(state: BondLineState) -> float:
    """The median estimate, or the anchor's when nothing more is known."""
    return state.damage[1] if state.damage else float(np.median(state.anchor.lengths))


def channel_response(
    config: BondLineConfig, index: int, cycle: tuple[float, ...] | None
) -> FloatArray | None:
    """What a channel reads for each kN, at each damage. A single lap needs the load cycle."""
    if cycle is None and config.geometry.kind == "single-lap":
        return None
    valley, peak = (cycle or (0.0, 1.0))[:2]
    fixture = config.geometry.fixture_compliance_mm_per_kn if index == DISPLACEMENT else 0.0
    return config.tables.slope(index, valley, peak) + fixture


def sees_damage(config: BondLineConfig, response: FloatArray) -> bool:
    """Whether a channel changes by three standard errors before most of the bond is gone."""
    useful = np.abs(response[: len(response) * 5 // 6])
    if config.tables.lap:
        unloaded = 1e-6 * line_load_per_kn(config.geometry) / config.tables.lap.first.axial
        if useful[0] < unloaded:
            return False
    return bool(np.ptp(useful) > 3 * config.geometry.ratio_uncertainty * useful[0])


def stiffness_mismatch(config: BondLineConfig, state: BondLineState) -> float | None:
    """The model's grip-to-grip stiffness over the measured baseline's."""
    response = channel_response(config, DISPLACEMENT, state.baseline_cycle)
    if state.baseline_stiffness is None or response is None:
        return None
    return 1 / (float(response[0]) * state.baseline_stiffness)


def evidence(config: BondLineConfig, state: BondLineState) -> dict[str, Evidence]:
    found = {}
    for channel, reading in state.readings.items():
        index = config.fields[channel]
        response = channel_response(config, index, state.baseline_cycle)
        reference = state.references.get(channel)
        if response is None or reference is None or not sees_damage(config, response):
            continue
        model, noise = MODEL_ERROR, math.sqrt(reading.variance) / reference
        if index == DISPLACEMENT:
            model = min(max(model, abs((stiffness_mismatch(config, state) or 1) - 1)), 0.3)
        floor = config.geometry.ratio_uncertainty
        now, lowest, highest = (
            (value / reference, ratio_error(value / reference, floor * slack, noise, model))
            # The extreme of many windows strays further than any one of them.
            for value, slack in ((reading.value, 1), (reading.lowest, 3), (reading.highest, 3))
        )
        found[channel] = Evidence(*now, response, (lowest, highest))
    return found


def current_belief(
    config: BondLineConfig, state: BondLineState, readings: dict[str, Evidence]
) -> Belief:
    law = config.geometry.debond_growth
    exposures = (state.exposure, state.unseen_exposure) if law else None
    return believe(
        config.tables.damage, state.anchor, list(readings.values()), exposures, state.marks
    )
