"""The life left until a debond is critical, if the recent loads go on."""

import math

import numpy as np
from scipy.special import ndtri

from shm_models.arrays import FloatArray
from shm_models.fatigue.crack_growth import DORMANT, crossing_times
from shm_models.mechanics.bond_line_state import (
    BondLineConfig,
    BondLineState,
    current_belief,
    evidence,
    heating,
)
from shm_models.mechanics.capacity import critical_debond
from shm_models.mechanics.debond_estimate import even_levels, exposure_scale, quantiles, rate_prior
from shm_models.prognosis.distribution import LifeDistribution

# The rate wanders as the front moves, however well its average so far is known.
_WANDER = 0.3 * ndtri(even_levels(15))
_SAMPLE_LEVELS = even_levels(100)


def repeats_left(
    grid: FloatArray, growth: FloatArray, lengths: FloatArray, critical: float
) -> FloatArray:
    """∫da/growth from each length to the critical one; about DORMANT if the debond stops."""
    sizes = np.append(grid[grid < critical], critical)
    rates = np.interp(sizes, grid, growth)
    crossings = np.where(rates[:-1] > 0, crossing_times(sizes, rates), DORMANT)
    # Summing from the critical end keeps short lives exact beside dormant ones.
    to_go = np.append(np.cumsum(crossings[::-1])[::-1], 0.0)
    return np.asarray(np.interp(lengths, sizes, to_go))


def grows_below_threshold(config: BondLineConfig, state: BondLineState) -> bool:
    """Whether the debond has surely grown where the law says that it is dormant."""
    if state.damage is None or config.geometry.debond_growth is None:
        return False
    dormant = not config.tables.at(state.exposure + state.unseen_exposure, state.damage[1])
    return bool(dormant and state.loads.total_cycles and _has_grown(config, state))


def debond_life(
    config: BondLineConfig,
    state: BondLineState,
    load: float | None = None,
    load_factor: float = 1.0,
) -> LifeDistribution | None:
    """Under the recent spectrum times `load_factor`, in equivalent cycles of peak `load`.

    The cycles are those of the signal processor, so under constant amplitude they are real ones.
    The law's rate is scaled by what the growth so far shows, or by the latest growth if that is
    faster. None without growth constants or known loads, or when the debond defies the threshold.
    """
    law, recent, tables = config.geometry.debond_growth, state.loads, config.tables
    if law is None or recent.cycles is None or grows_below_threshold(config, state):
        return None
    warmth, peak = heating(config, state), abs(recent.peak or 0.0) * load_factor
    critical, _ = critical_debond(tables, warmth, peak)
    growth = tables.growth(law, recent.cycles.scaled(load_factor), warmth)
    belief = current_belief(config, state, evidence(config, state))
    log_left = np.log(
        np.maximum(repeats_left(tables.damage, growth, belief.length, critical), 1e-30)
    )
    lawful = ~np.isnan(belief.log_rate)
    # A candidate that does not follow the law takes the prior's rate, unless growth is sure.
    free_rates = quantiles(*rate_prior(state.anchor), even_levels(11))
    free_weights = np.repeat(belief.weight[~lawful] / len(free_rates), len(free_rates))
    free = np.tile(free_rates, (~lawful).sum())
    if _has_grown(config, state):
        scale = exposure_scale(tables.damage, state.exposure + state.unseen_exposure)
        began = np.interp(state.anchor.lengths[-1], tables.damage, scale)
        grown = np.interp(belief.length[~lawful], tables.damage, scale) - began
        free = np.repeat(np.log(np.maximum(grown, 1e-30)), len(free_rates))
    rates = np.append(belief.log_rate[lawful], free)
    left = np.append(log_left[lawful], np.repeat(log_left[~lawful], len(free_rates)))
    weights = np.append(belief.weight[lawful], free_weights)
    log_repeats = quantiles(left - rates, weights, _SAMPLE_LEVELS)
    log_repeats -= _speeding_up(config, state, rates, weights)

    cycles = recent.equivalent_cycles or float(recent.cycles.count.sum())
    if load and recent.equivalent_load:
        cycles *= (load_factor * recent.equivalent_load / load) ** config.signal.sn_exponent
    lives = cycles * np.exp(np.add.outer(log_repeats, _WANDER)).ravel()
    return LifeDistribution.from_samples(np.maximum(lives, 1.0))


def _has_grown(config: BondLineConfig, state: BondLineState) -> bool:
    margin = 0.02 * config.geometry.length_mm
    return state.damage is not None and state.damage[0] > state.anchor.lengths[-1] + margin


def _speeding_up(
    config: BondLineConfig, state: BondLineState, rates: FloatArray, weights: FloatArray
) -> float:
    """The log of how much faster the latest growth was than the average, or zero."""
    if len(state.marks) < 2 or state.damage is None:
        return 0.0
    mark, grid = state.marks[0], config.tables.damage
    exposure = state.exposure + state.unseen_exposure - mark.exposure
    if state.damage[0] <= mark.length or not config.tables.at(exposure, mark.length):
        return 0.0
    then, now = np.interp([mark.length, state.damage[1]], grid, exposure_scale(grid, exposure))
    return max(math.log(now - then) - float(quantiles(rates, weights, [0.5])[0]), 0.0)
