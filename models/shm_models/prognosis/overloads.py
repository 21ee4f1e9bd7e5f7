"""Rare, brief overloads, which are counted apart from a joint's usual cycles.

A joint that comes through one unharmed looks strong. Were its wear added to the joint's age, that
would lengthen the forecast, and the harm that an overload does is often slow to show.
"""

import numpy as np

from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.life_prior import LifePrior

Block = tuple[float, float]  # cycles, peak load

# An overload is this much above the damage-weighted load. Overloads that come more often than
# this, or last longer than this share of the usual cycles, are part of the duty.
_ABOVE_USUAL = 1.2
_MOST_OVERLOADS = 8
_BRIEF, _ALWAYS_BRIEF_CYCLES = 0.02, 10.0
# The joint did come through, so Miner's rule may not take quite all of its life.
_LEAST_LEFT = 0.05


def is_overload(load: float, usual_load: float | None) -> bool:
    return usual_load is not None and load > _ABOVE_USUAL * usual_load


def joined(prior: LifePrior, first: Block, second: Block) -> Block:
    """One block that does the harm of both, at their damage-weighted load."""
    top = max(first[1], second[1])
    wears = [cycles * prior.life_ratio(top, load) for cycles, load in (first, second)]
    load = (wears[0] * first[1] + wears[1] * second[1]) / sum(wears)
    return sum(wears) * prior.life_ratio(load, top), load


def sift(
    held: tuple[Block, ...], block: Block, usual_load: float | None, usual_cycles: float
) -> tuple[tuple[Block, ...], list[Block]]:
    """The overloads after one more block, and the blocks that now count as usual, oldest first."""
    blocks = (*held, block)
    room, kept = max(_BRIEF * usual_cycles, _ALWAYS_BRIEF_CYCLES), set[int]()
    for at in sorted(range(len(blocks)), key=lambda at: -blocks[at][1]):
        cycles, load = blocks[at]
        if is_overload(load, usual_load) and 0 < cycles <= room and len(kept) < _MOST_OVERLOADS:
            room -= cycles
            kept.add(at)
    usual = [each for at, each in enumerate(blocks) if at not in kept]
    return tuple(blocks[at] for at in sorted(kept)), usual


def less_wear(life: LifeDistribution, wear: float) -> LifeDistribution:
    """The life that is left once overloads worth `wear` cycles are taken off."""
    if not wear:
        return life
    return LifeDistribution(np.maximum(life.cycles - wear, _LEAST_LEFT * life.cycles), life.failed)
