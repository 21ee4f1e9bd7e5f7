"""Life under a sequence of load blocks, by Miner, Marco-Starkey and the strength reserve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.fatigue._checks import require_between, require_finite
from shm_models.fatigue.damage_steps import cycle_mix_loss, marco_starkey_life, reserve_life
from shm_models.fatigue.section import FatigueSection
from shm_models.fatigue.sn_curves import life
from shm_models.fatigue.stream import FatigueState
from shm_models.fatigue.strength_reserve import StrengthReserve

# A sequence that would need more block steps than this is run with longer blocks instead.
_MOST_STEPS = 400_000
_FEWEST_PASSES = 2_000


@dataclass(frozen=True)
class Block:
    """`cycles` between `trough` and `peak`; infinitely many means until failure.

    With no trough the block is at the load ratio of the S-N curve.
    """

    peak: float
    cycles: float
    trough: float | None = None

    def __post_init__(self) -> None:
        require_finite("a block's peak load", self.peak)
        if not self.cycles > 0:
            raise ModelInputError(f"a block's cycles must be positive, not {self.cycles:g}")
        if self.trough is not None:
            require_between("a block's trough", self.trough, -math.inf, self.peak)
        elif self.peak <= 0:
            raise ModelInputError(f"a block's peak load must be positive, not {self.peak:g}")


@dataclass(frozen=True)
class BlockLives:
    """Cycles to failure by each rule: infinite if nothing does damage, None without the rule."""

    miner: float
    marco_starkey: float | None
    strength_reserve: float | None


def _miner_life(left: float, counts: FloatArray, lives: FloatArray) -> float:
    used = np.divide(counts, lives, out=np.zeros(len(counts)), where=np.isfinite(lives))
    if left <= 0:
        return 0.0
    if used.sum() == 0:
        return math.inf
    cycles = 0.0
    if used.sum() < left:
        if math.isinf(counts[-1]):
            return math.inf
        passes, left = divmod(left, used.sum())
        if left == 0:
            passes, left = passes - 1, used.sum()
        cycles = passes * counts.sum()
    totals = np.cumsum(used)
    last = int(np.searchsorted(totals, min(left, totals[-1])))
    return float(cycles + counts[:last].sum() + (left - used[:last].sum()) * lives[last])


def _stretch(used_in_a_pass: float, counts: FloatArray) -> float:
    if math.isinf(counts[-1]):
        return 1.0
    return max(1.0, 1 / (used_in_a_pass * max(_MOST_STEPS / len(counts), _FEWEST_PASSES)))


def _strength_life(
    section: FatigueSection,
    static_strength: float,
    lost: float,
    means: FloatArray,
    peaks: FloatArray,
    counts: FloatArray,
    lives: FloatArray,
) -> float:
    mix = np.tile([-math.inf, 0.0], (len(counts), 1))
    if section.cycle_mix:
        changes = zip(means - np.roll(means, 1), peaks - np.roll(peaks, 1), strict=True)
        mix[:] = [section.cycle_mix.terms(*change, static_strength) for change in changes]
    mixed = sum(cycle_mix_loss(ln_k, p, static_strength) for ln_k, p in mix) / static_strength
    wearing = np.isfinite(lives)
    used = (counts[wearing] / lives[wearing]).sum() + mixed
    breaks_at_once = peaks.max() >= static_strength - lost
    stretch = _stretch(used, counts) if used > 0 and not breaks_at_once else 1.0
    mix[:, 0] += math.log(stretch)
    reserve = section.reserve or StrengthReserve()
    shape = float(reserve.alpha), float(reserve.beta), float(reserve.alpha_growth)
    # Each block alone ends the joint within its own share of the passes.
    passes = int(min(len(counts) / (used * stretch), 1e9)) + 2 if used > 0 else 1
    longer = counts * stretch
    return float(reserve_life(lost, static_strength, shape, peaks, longer, lives, mix, passes))


def block_lives(
    section: FatigueSection, blocks: Sequence[Block], state: FatigueState | None = None
) -> BlockLives:
    """Cycles until failure when the blocks are repeated in order, from new or from `state`.

    Miner: Σ n/N = 1. Marco-Starkey: ((n + n_eq)/N)^c = 1, where n_eq = N D^(1/c) carries the
    damage D into each block. Strength reserve: S_R falls to the block's peak, where
    n_eq = N (1 − r^(1/β))^(1/α) carries the strength (Stojković 2017). Loads are in the
    section's unit. Only the strength reserve knows that a load above S_R breaks the joint.
    """
    if not blocks:
        raise ModelInputError("a block spectrum needs at least one block")
    if any(math.isinf(block.cycles) for block in blocks[:-1]):
        raise ModelInputError("only the last block can run until failure")
    state = state or FatigueState()
    ratio, static = section.load_ratio, section.static_strength
    tops = np.array([block.peak for block in blocks], float)
    troughs = np.array([b.peak * ratio if b.trough is None else b.trough for b in blocks], float)
    counts = np.array([block.cycles for block in blocks], float)
    ranges, means = tops - troughs, np.abs(tops + troughs) / 2
    loads = section.equivalent_loads(ranges, means)
    loads = np.minimum(loads, 1e3 * section.tested_loads[1])
    lives = life(section.curve, loads, section.survival)
    lives[lives > 1e100] = math.inf

    marco_starkey = by_strength = None
    if rule := section.marco_starkey:
        wearing = np.isfinite(lives)
        marco_starkey = math.inf
        if wearing.any():
            stretch = _stretch((counts[wearing] / lives[wearing]).sum(), counts)
            exponents = np.interp(loads, rule.loads, rule.exponents)
            marco_starkey = marco_starkey_life(
                state.marco_starkey_damage, counts * stretch, lives, exponents
            )
    if static is not None:
        by_strength = _strength_life(
            section, float(static), state.strength_lost, means, means + ranges / 2, counts, lives
        )
    return BlockLives(_miner_life(1 - state.miner_sum, counts, lives), marco_starkey, by_strength)
