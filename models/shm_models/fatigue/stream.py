"""A joint's Miner sum and residual strength, advanced one window's load spectrum at a time."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from shm_models.arrays import FloatArray
from shm_models.compiling import cached
from shm_models.errors import ModelInputError
from shm_models.fatigue._checks import require_finite, require_not_negative
from shm_models.fatigue.damage_steps import (
    add_exactly,
    cycle_mix_loss,
    marco_starkey_step,
    reserve_step,
)
from shm_models.fatigue.mean_load import MEAN_LOAD_POWERS, equivalent_peak, walker_peak
from shm_models.fatigue.section import FatigueSection
from shm_models.fatigue.sn_curves import log_life
from shm_models.fatigue.strength_reserve import StrengthReserve

_YEAR_NS = 365 * 86_400 * 10**9
# The curve is tabulated against ln(load), because several curves have no closed form for life.
_TABLE_STEP = 1 / 256
_TABLE_BELOW, _TABLE_ABOVE = 9.0, 2.0
# Random loads move the mean a little in every window; that is not a change of block.
_MIX_DEAD_BAND = 0.05
_NOTABLE_SHARE = 0.1

_Sums = tuple[float, float, float, float, float, float, float]


@dataclass(frozen=True)
class FatigueState:
    """The default is a new joint. A `_carry` keeps what is too small to show in its sum."""

    miner_sum: float = 0.0
    miner_carry: float = 0.0
    strength_lost: float = 0.0
    strength_carry: float = 0.0
    marco_starkey_damage: float = 0.0
    marco_starkey_carry: float = 0.0
    extrapolated_miner_sum: float = 0.0
    stiffness_wear: float = 0.0
    measured_cycles: float = 0.0
    unmeasured_cycles: float = 0.0
    year: int = 0
    peak_this_year: float = 0.0
    peak_last_year: float = 0.0
    block_mean_and_peak: tuple[float, float] | None = None


@dataclass(frozen=True)
class FatigueReport:
    """What the loads alone say about a joint. None stands for unknown, or not in the type.

    `peak_load` is the largest of the last one to two years. `strength_margin` is residual
    strength over that load; at 1 the model expects fracture.
    """

    load_unit: str
    miner_sum: float | None = None
    residual_strength: float | None = None
    peak_load: float | None = None
    strength_margin: float | None = None
    strength_reserve: float | None = None
    marco_starkey_damage: float | None = None
    expected_stiffness_ratio: float | None = None
    warnings: tuple[str, ...] = ()


class _Constants(NamedTuple):
    ln_lives: FloatArray
    marco_starkey: FloatArray
    mean_load: tuple[float, float, int]
    walker_exponent: float  # NaN if there is none
    shape: tuple[float, float, float]
    tested_loads: tuple[float, float]


@lru_cache(maxsize=256)
def _constants(section: FatigueSection) -> _Constants:
    lowest, highest = map(float, section.tested_loads)
    loads = highest * np.exp(np.arange(-_TABLE_BELOW, _TABLE_ABOVE, _TABLE_STEP))
    rule, reserve = section.marco_starkey, section.reserve or StrengthReserve()
    return _Constants(
        ln_lives=np.minimum(log_life(section.curve, loads, section.survival), 300) * math.log(10),
        marco_starkey=np.array([rule.loads, rule.exponents] if rule else [(), ()], float),
        mean_load=(
            float(section.load_ratio),
            float(section.static_strength or 0),
            MEAN_LOAD_POWERS[section.mean_load_rule],
        ),
        walker_exponent=math.nan
        if section.walker_exponent is None
        else float(section.walker_exponent),
        shape=(float(reserve.alpha), float(reserve.beta), float(reserve.alpha_growth)),
        tested_loads=(lowest, highest),
    )


@cached
def _apply_spectrum(
    sums: _Sums,
    ranges: FloatArray,
    means: FloatArray,
    counts: FloatArray,
    equivalents: FloatArray,
    ln_lives: FloatArray,
    marco_starkey: FloatArray,
    mean_load: tuple[float, float, int],
    walker_exponent: float,
    shape: tuple[float, float, float],
    tested_loads: tuple[float, float],
) -> tuple[_Sums, float, float, float]:
    """The new sums, and the spectrum's cycles (NaN if it is not valid), peak and mean load.

    `equivalents` receives each bin's peak load at the curve's load ratio.
    """
    miner, miner_carry, lost, lost_carry, damage, damage_carry, extrapolated = sums
    static_strength = mean_load[1]
    cycles = highest = mean_sum = 0.0
    for index in range(len(counts)):
        load_range, mean, count = ranges[index], means[index], counts[index]
        if count == 0:
            continue
        if not (count > 0 and load_range >= 0 and math.isfinite(count + load_range + mean)):
            return sums, math.nan, 0.0, 0.0
        peak = abs(mean) + load_range / 2
        cycles += count
        mean_sum += count * abs(mean)
        highest = max(highest, peak)
        if load_range == 0:
            continue
        if math.isnan(walker_exponent):
            load = equivalent_peak(load_range, mean, *mean_load)
        else:
            load = walker_peak(load_range, mean, mean_load[0], walker_exponent)
        load = min(load, 1e3 * tested_loads[1])
        equivalents[index] = load
        position = (math.log(load / tested_loads[1]) + _TABLE_BELOW) / _TABLE_STEP
        cell = int(min(max(position, 0.0), len(ln_lives) - 2))
        ln_life = ln_lives[cell] + (position - cell) * (ln_lives[cell + 1] - ln_lives[cell])
        used = count * math.exp(-max(ln_life, 0.0)) if ln_life < 690 else 0.0
        miner, miner_carry = add_exactly(miner, miner_carry, used)
        if not 0.95 * tested_loads[0] <= load <= 1.05 * tested_loads[1]:
            extrapolated += used
        if static_strength > 0:
            taken, _ = reserve_step(lost, static_strength - peak, used, *shape)
            lost, lost_carry = add_exactly(lost, lost_carry, taken)
        if marco_starkey.shape[1] and used > 0:
            exponent = float(np.interp(load, marco_starkey[0], marco_starkey[1]))
            added, _ = marco_starkey_step(damage, used, exponent)
            damage, damage_carry = add_exactly(damage, damage_carry, added)
    sums = miner, miner_carry, lost, lost_carry, damage, damage_carry, extrapolated
    return sums, cycles, highest, mean_sum / cycles if cycles else 0.0


def _mix_cycles(
    section: FatigueSection, state: FatigueState, mean: float, peak: float
) -> tuple[float, tuple[float, float] | None]:
    """The cycle-mix loss on entering this window, and the block that the joint is then in."""
    if section.cycle_mix is None or section.static_strength is None:
        return 0.0, None
    if state.block_mean_and_peak is None:
        return 0.0, (mean, peak)
    last_mean, last_peak = state.block_mean_and_peak
    if abs(mean - last_mean) < _MIX_DEAD_BAND * section.static_strength:
        return 0.0, state.block_mean_and_peak
    terms = section.cycle_mix.terms(mean - last_mean, peak - last_peak, section.static_strength)
    return cycle_mix_loss(*terms, section.static_strength - state.strength_lost), (mean, peak)


def advance(
    section: FatigueSection,
    state: FatigueState,
    time_ns: int,
    ranges: ArrayLike,
    means: ArrayLike,
    counts: ArrayLike,
    peak_load: float | None = None,
) -> FatigueState:
    """Add one window's binned load spectrum, in the section's load unit.

    Miner (1945): D = Σ n/N, with N at each bin's mean-corrected load. The strength reserve takes
    the same n/N at the bin's real peak. `peak_load` is the window's exact largest load, which
    binning blurs. A joint that outlives the model keeps ageing.
    """
    ranges, means, counts = (np.asarray(values, float) for values in (ranges, means, counts))
    if counts.ndim != 1 or not ranges.shape == means.shape == counts.shape:
        raise ModelInputError("a spectrum needs one range, mean and count for each bin")
    equivalents = np.zeros(len(counts))
    before = (
        state.miner_sum,
        state.miner_carry,
        state.strength_lost,
        state.strength_carry,
        state.marco_starkey_damage,
        state.marco_starkey_carry,
        state.extrapolated_miner_sum,
    )
    sums, cycles, peak, mean = _apply_spectrum(
        before, ranges, means, counts, equivalents, *_constants(section)
    )
    if math.isnan(cycles):
        raise ModelInputError("a spectrum must be finite, with no negative range or count")
    if peak_load is not None:
        require_finite("the peak load", peak_load)
        peak = abs(float(peak_load))
    mix_loss, block = 0.0, state.block_mean_and_peak
    if cycles:
        mix_loss, block = _mix_cycles(section, state, mean, peak)
    wear = state.stiffness_wear
    if section.stiffness_law:
        each = section.stiffness_law.wear(equivalents, section.load_ratio)
        wear += float(each @ (counts * (equivalents > 0)))
    year = int(time_ns) // _YEAR_NS
    this_year, last_year = state.peak_this_year, state.peak_last_year
    if year > state.year:
        this_year, last_year = 0.0, this_year
    miner, miner_carry, lost, lost_carry, damage, damage_carry, extrapolated = sums
    return FatigueState(
        miner_sum=miner,
        miner_carry=miner_carry,
        strength_lost=lost + mix_loss,
        strength_carry=lost_carry,
        marco_starkey_damage=damage,
        marco_starkey_carry=damage_carry,
        extrapolated_miner_sum=extrapolated,
        stiffness_wear=wear,
        measured_cycles=state.measured_cycles + cycles,
        unmeasured_cycles=state.unmeasured_cycles,
        year=max(year, state.year),
        peak_this_year=max(this_year, peak),
        peak_last_year=last_year,
        block_mean_and_peak=block,
    )


def advance_constant(
    section: FatigueSection, state: FatigueState, time_ns: int, cycles: float, load: float | None
) -> FatigueState:
    """Add cycles of one peak load at the curve's load ratio.

    With no load they are only counted, and the report says that it leaves them out. Infinitely
    many such cycles stand for an unknown past.
    """
    if not (load is None and cycles == math.inf):
        require_not_negative("the number of cycles", cycles)
    if load is None:
        return replace(state, unmeasured_cycles=state.unmeasured_cycles + cycles)
    ratio, peak = section.load_ratio, abs(load)
    load_range, mean = peak * (1 - ratio), peak * (1 + ratio) / 2
    return advance(section, state, time_ns, [load_range], [mean], [cycles])


def _warnings(section: FatigueSection, state: FatigueState) -> tuple[str, ...]:
    warnings = []
    if state.unmeasured_cycles > 0.01 * state.measured_cycles:
        missing = state.unmeasured_cycles
        what = "an unknown past" if math.isinf(missing) else f"{missing:.0f} cycles of unknown load"
        warnings.append(
            f"The Miner sum and residual strength leave out {what}, so they flatter the joint."
        )
    if state.extrapolated_miner_sum > _NOTABLE_SHARE * state.miner_sum:
        lowest, highest = section.tested_loads
        warnings.append(
            f"{state.extrapolated_miner_sum / state.miner_sum:.0%} of the Miner sum comes from "
            f"loads outside the tested {lowest:g} to {highest:g} {section.load_unit}."
        )
    return tuple(warnings)


def report(section: FatigueSection, state: FatigueState) -> FatigueReport:
    """The figures to show. With no measured load they are unknown, not those of a new joint."""
    peak = max(state.peak_this_year, state.peak_last_year)
    if not (state.measured_cycles or peak):
        warning = "There is no Miner sum or residual strength: no load has been measured."
        return FatigueReport(section.load_unit, warnings=(warning,))
    residual = margin = reserve = None
    if (static := section.static_strength) is not None:
        residual = max(static - state.strength_lost, 0.0)
        margin = residual / peak if peak > 1e-9 * static else None
        reserve = (residual - peak) / (static - peak) if residual > peak else 0.0
    law = section.stiffness_law
    return FatigueReport(
        load_unit=section.load_unit,
        miner_sum=state.miner_sum,
        residual_strength=residual,
        peak_load=peak,
        strength_margin=margin,
        strength_reserve=reserve,
        marco_starkey_damage=state.marco_starkey_damage if section.marco_starkey else None,
        expected_stiffness_ratio=float(law.stiffness_ratio(state.stiffness_wear)) if law else None,
        warnings=_warnings(section, state),
    )
