"""Each channel's stiffness ratios, turned into one smoothed compliance at the baseline's load."""

import math
from dataclasses import replace

import numpy as np

from shm_models.fatigue.crack_growth import Cycles
from shm_models.mechanics.bond_line_state import (
    STALE_WINDOWS,
    BondLineConfig,
    BondLineState,
    Reading,
    channel_response,
    likely_damage,
)
from shm_models.mechanics.debond_estimate import quantiles
from shm_models.mechanics.response import DISPLACEMENT
from shm_models.mechanics.window_loads import typical_cycle
from shm_models.signal.observation import Observation

_TREND_WINDOWS, _GAP_WINDOWS = 7, 3


def take_readings(
    config: BondLineConfig,
    state: BondLineState,
    ratios: dict[str, float],
    seen: Observation,
    cycles: Cycles | None,
) -> BondLineState:
    readings = {
        channel: replace(reading, missed=reading.missed + 1)
        for channel, reading in state.readings.items()
        if reading.missed < STALE_WINDOWS
    }
    floor = config.geometry.ratio_uncertainty
    for channel, ratio in ratios.items():
        compliance = _at_baseline_load(config, state, channel, cycles) / abs(ratio)
        noise = (seen.relative_error or 0.0) * compliance
        before = readings.get(channel, Reading((), compliance, noise**2, compliance, compliance))
        after_gap = max(before.missed - 1, state.blind_windows) >= _GAP_WINDOWS
        kept = () if after_gap else before.latest[1 - _TREND_WINDOWS :]
        latest = (*kept, (max(sum(seen.spectrum.count), 1.0), compliance))
        change = _present_value(latest) - before.value
        # Only a noisy channel is averaged for longer, and only while it stays within its noise.
        gain = min(max((floor * compliance / (noise or 1e-12)) ** 2, 0.05), 1.0)
        gain = 1.0 if abs(change) > 3 * noise else gain
        value = before.value + gain * change
        variance = (1 - gain) ** 2 * before.variance + (gain * noise) ** 2
        readings[channel] = Reading(
            latest, value, variance, min(before.lowest, value), max(before.highest, value)
        )

    stiffness, absolute = state.baseline_stiffness, seen.indicators.get("stiffness")
    roles = {channel.role for channel in config.signal.channels}
    in_kn_per_mm = config.load_in_kn and {"displacement", "load"} <= roles
    gripped = any(config.fields[channel] == DISPLACEMENT for channel in ratios)
    if stiffness is None and in_kn_per_mm and gripped and absolute and seen.stiffness_ratio:
        stiffness = abs(absolute / seen.stiffness_ratio)
    return replace(
        state,
        readings=readings,
        references={name: each.value for name, each in readings.items()} | state.references,
        baseline_stiffness=stiffness,
    )


def _present_value(latest: tuple[tuple[float, float], ...]) -> float:
    """The median of three windows, weighted by cycles and carried forward along the trend.

    The median drops one wild window; without the trend it would trail a growing debond.
    """
    cycles, values = np.array(latest).T
    middles = np.cumsum(cycles) - cycles / 2
    if len(latest) == _TREND_WINDOWS:
        spans = np.diff(middles)
        trend = quantiles(np.diff(values) / spans, spans, [0.5])[0]
        values = np.maximum(values + trend * (middles[-1] - middles), values.min() / 2)
    return float(quantiles(values[-3:], cycles[-3:], [0.5])[0])


def _at_baseline_load(
    config: BondLineConfig, state: BondLineState, channel: str, cycles: Cycles | None
) -> float:
    """A single lap stiffens as load straightens it; this factor takes that out of a reading."""
    if config.geometry.kind != "single-lap" or cycles is None:
        return 1.0
    index, damage = config.fields[channel], likely_damage(state)
    then = channel_response(config, index, state.baseline_cycle)
    now = channel_response(config, index, typical_cycle(cycles))
    if then is None or now is None:
        return 1.0
    return abs(float(config.tables.at(then, damage) / (config.tables.at(now, damage) or math.inf)))
