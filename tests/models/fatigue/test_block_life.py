import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from shm_models.errors import ModelInputError
from shm_models.fatigue import stream
from shm_models.fatigue.block_life import Block, block_lives
from shm_models.fatigue.published import STEEL_DOUBLE_LAP_ACRYLIC as STEEL
from shm_models.fatigue.section import MarcoStarkey
from shm_models.fatigue.sn_curves import FatigueLimit, life
from shm_models.fatigue.strength_reserve import CycleMix, StrengthReserve

SHAPES = [StrengthReserve(), StrengthReserve(1.85), StrengthReserve(0.747, 0.403)]
SHORT = [Block(5, 10), Block(6, 5)]
LONG = [Block(4, 1000), Block(6, 5)]
HIGH_LOW = [Block(6, 1000), Block(4, math.inf)]
LOW_HIGH = [Block(4, 80_000), Block(6, math.inf)]
N4, N5, N6 = life(STEEL.curve, [4, 5, 6])


@pytest.mark.parametrize(
    ("blocks", "expected"),
    [
        (SHORT, [6118, 6295, 6328]),
        (LONG, [116_575, 136_675, 140_695]),
        (HIGH_LOW, [174_940, 163_069, 178_170]),
        (LOW_HIGH, [81_251, 81_525, 81_230]),
    ],
)
def test_strength_reserve_gives_the_computed_lives(blocks, expected):
    found = [block_lives(replace(STEEL, reserve=r), blocks).strength_reserve for r in SHAPES]
    assert found == approx(expected, abs=0.5)


@pytest.mark.parametrize(("blocks", "averaged"), [(SHORT, 6478), (LONG, 161_600)])
def test_miner_is_within_one_pass_of_the_computed_life_at_the_average_rate(blocks, averaged):
    cycles = sum(block.cycles for block in blocks)
    assert block_lives(STEEL, blocks).miner == approx(averaged, abs=cycles / 4)


def test_miner_follows_the_order_of_the_blocks():
    assert block_lives(STEEL, HIGH_LOW).miner == approx(1000 + N4 * (1 - 1000 / N6))
    assert block_lives(STEEL, [Block(6, 1e4), Block(4, 1)]).miner == approx(N6)


@pytest.mark.parametrize("blocks", [SHORT, LONG, HIGH_LOW, LOW_HIGH])
def test_marco_starkey_with_one_exponent_is_miner(blocks):
    lives = block_lives(replace(STEEL, marco_starkey=MarcoStarkey((5,), (2.5,))), blocks)
    assert lives.marco_starkey == approx(lives.miner, rel=1e-9)


def test_marco_starkey_carries_damage_between_loads():
    section = replace(STEEL, marco_starkey=MarcoStarkey((4, 6), (3, 1.5)))
    expected = 1000 + N4 * (1 - (1000 / N6) ** 0.5)
    assert block_lives(section, HIGH_LOW).marco_starkey == approx(expected)


@pytest.mark.parametrize("growth", [-2.0, 1.0, 2.6])
def test_philippidis_passipoularidis_carries_strength_between_loads(growth):
    reserve = StrengthReserve(0.8, alpha_growth=growth)
    left = (9.64 - 6) * reserve.reserve(1000 / N6) + 6
    grid = np.linspace(1, 0, 200_001)
    used = np.interp((left - 4) / (9.64 - 4), reserve.reserve(grid), grid)
    found = block_lives(replace(STEEL, reserve=reserve), HIGH_LOW).strength_reserve
    assert found == approx(1000 + N4 * (1 - used), rel=1e-6)


def linear_life_with_losses(blocks, loss_entering):
    strength, cycles = 9.64, 0
    while True:
        for block in blocks:
            strength -= loss_entering(block.peak, strength) if cycles else 0
            rate = (9.64 - block.peak) / life(STEEL.curve, block.peak)
            if strength - rate * block.cycles <= block.peak:
                return cycles + max(strength - block.peak, 0) / rate
            strength, cycles = strength - rate * block.cycles, cycles + block.cycles


@pytest.mark.parametrize(
    ("mix", "blocks", "entering", "loss"),
    [
        (CycleMix("erpolat", 2.41e-4, 0.88), SHORT, 6, lambda _: 2.41e-4 * 0.55 ** (0.88 / 0.55)),
        (CycleMix("erpolat", 30.12e-3, 4e-3), LONG, 6, lambda _: 0.03012 * 1.1 ** (0.016 / 1.1)),
        (CycleMix("schaff-davidson", 2), LONG, 6, lambda s: 19.28 * (1.1 / s) ** (1 / 0.55**2)),
        (CycleMix("shenoy", 0.01, 0.5, 2, 0.02), LONG, 4, lambda _: 0.03 * 1.1 ** (1 / 0.55**2)),
    ],
)
def test_cycle_mix_takes_strength_at_each_change_of_mean(mix, blocks, entering, loss):
    expected = linear_life_with_losses(blocks, lambda peak, s: loss(s) if peak == entering else 0)
    found = block_lives(replace(STEEL, cycle_mix=mix), blocks).strength_reserve
    assert found == approx(expected, rel=1e-9)
    assert found < block_lives(STEEL, blocks).strength_reserve


def test_a_life_of_a_trillion_passes_is_found():
    section = replace(STEEL, marco_starkey=MarcoStarkey((1,), (2,)))
    peaks = np.array([0.7, 0.8])
    lives, rates = block_lives(section, [Block(p, 1) for p in peaks]), 1 / life(STEEL.curve, peaks)
    assert (lives.miner, lives.marco_starkey) == approx([2 / rates.sum()] * 2, rel=1e-4)
    assert lives.strength_reserve == approx(2 * (9.64 - 0.8) / ((9.64 - peaks) @ rates), rel=1e-4)


@pytest.mark.parametrize("blocks", [[Block(2, 5)], [Block(5, 10), Block(2, math.inf)]])
def test_life_is_endless_below_a_fatigue_limit(blocks):
    section = replace(
        STEEL, curve=FatigueLimit(40, -0.25, 3), marco_starkey=MarcoStarkey((5,), (2,))
    )
    lives = block_lives(section, blocks)
    assert lives.miner == lives.marco_starkey == lives.strength_reserve == math.inf


def test_an_overload_breaks_the_joint_on_its_first_cycle():
    assert block_lives(STEEL, [Block(1, 7), Block(10, 1)]).strength_reserve == 7


def test_remaining_life_starts_from_the_joints_state():
    state = stream.advance_constant(STEEL, stream.FatigueState(), 0, 1000, 6)
    remaining, whole = block_lives(STEEL, [Block(4, 50)], state), block_lives(STEEL, HIGH_LOW)
    assert remaining.miner == approx(whole.miner - 1000)
    assert remaining.strength_reserve == approx(whole.strength_reserve - 1000)


def test_a_higher_mean_shortens_life():
    assert block_lives(STEEL, [Block(5, 1, trough=0.5)]).miner == approx(N5)
    assert block_lives(STEEL, [Block(6, 1, trough=1.5)]).miner < N5 / 2


@pytest.mark.parametrize(
    ("blocks", "cause"),
    [
        ([], "at least one"),
        ([(5, math.inf), (4, 1)], "only the last"),
        ([(5, 0)], "cycles"),
        ([(5, math.nan)], "cycles"),
        ([(-5, 1)], "peak load"),
        ([(5, 1, 6)], "trough"),
    ],
)
def test_bad_blocks_are_refused_by_name(blocks, cause):
    with pytest.raises(ModelInputError, match=cause):
        block_lives(STEEL, [Block(*block) for block in blocks])
