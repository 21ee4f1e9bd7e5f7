import json
import math
from dataclasses import asdict, replace

import numpy as np
import pytest
from pytest import approx

from shm_models.errors import ModelInputError
from shm_models.fatigue.published import COMPOSITE_DOUBLE_LAP
from shm_models.fatigue.published import STEEL_DOUBLE_LAP_ACRYLIC as STEEL
from shm_models.fatigue.section import MarcoStarkey
from shm_models.fatigue.sn_curves import life, strength
from shm_models.fatigue.stiffness_laws import LinearStiffness
from shm_models.fatigue.stream import FatigueState, advance, advance_constant, report
from shm_models.fatigue.strength_reserve import CycleMix, StrengthReserve, residual_strength
from shm_service.processor.state_codec import pack, unpack

SHAPES = [
    StrengthReserve(),
    StrengthReserve(1.85),
    StrengthReserve(0.747, 0.403),
    StrengthReserve(0.8, alpha_growth=1.5),
]
N5 = float(life(STEEL.curve, 5))
YEAR_NS = 365 * 86_400 * 10**9
FULL = replace(
    STEEL,
    marco_starkey=MarcoStarkey((5,), (2,)),
    stiffness_law=LinearStiffness(1e-5, 10, 5, 0.8),
    cycle_mix=CycleMix("erpolat", 0.03, 4e-3),
)


def after(section, *blocks):
    state = FatigueState()
    for cycles, load in blocks:
        state = advance_constant(section, state, 0, cycles, load)
    return state


@pytest.mark.parametrize("reserve", SHAPES)
@pytest.mark.parametrize("windows", [1, 7, 500])
def test_constant_load_follows_the_closed_forms_however_it_is_cut(reserve, windows):
    section = replace(FULL, reserve=reserve)
    found = report(section, after(section, *[(0.6 * N5 / windows, 5)] * windows))
    assert (found.miner_sum, found.marco_starkey_damage) == approx((0.6, 0.36), rel=1e-10)
    assert found.residual_strength == approx(residual_strength(reserve, 9.64, 5, 0.6), rel=1e-10)
    assert found.strength_reserve == approx(reserve.reserve(0.6), rel=1e-10)
    assert found.strength_margin == approx(found.residual_strength / 5)
    assert found.expected_stiffness_ratio == approx(1 - 0.6e-5 * N5)
    assert found.warnings == ()


@pytest.mark.parametrize("reserve", SHAPES)
@pytest.mark.parametrize("worth", [1e-12, 1e-18])
def test_tiny_cycles_count_on_a_new_joint_and_at_half_life(reserve, worth):
    section = replace(STEEL, reserve=reserve)
    load = float(strength(section.curve, 1 / worth))
    span = 9.64 - load
    new = after(section, *[(1, load)] * 1000)
    expected = span * reserve.beta * (1000 * worth) ** reserve.alpha
    assert new.strength_lost == approx(expected, rel=1e-6, abs=0)

    half = state = after(section, (0.5 / worth, load))
    for _ in range(1000):
        state = advance_constant(section, state, 0, 1, load)
    slope = span * (reserve.reserve(0.49999) - reserve.reserve(0.50001)) / 2e-5
    lost = state.strength_lost - half.strength_lost + state.strength_carry - half.strength_carry
    used = state.miner_sum - half.miner_sum + state.miner_carry - half.miner_carry
    assert (lost, used) == approx((1000 * worth * slope, 1000 * worth), rel=1e-6, abs=0)


def test_a_joint_that_outlives_the_model_keeps_ageing_with_no_margin():
    found = report(FULL, after(FULL, (2 * N5, 5), (N5, 5)))
    assert (found.miner_sum, found.strength_margin, found.marco_starkey_damage) == approx((3, 1, 1))
    assert found.strength_reserve == approx(0, abs=1e-12)


def test_an_overload_shows_in_the_margin_for_at_least_a_year():
    state = advance(STEEL, FatigueState(), 51 * YEAR_NS - 1, [9], [5], [0.5], peak_load=-10)
    margins = []
    for time_ns in (51 * YEAR_NS, 52 * YEAR_NS - 1, 52 * YEAR_NS):
        state = advance_constant(STEEL, state, time_ns, 1, 4)
        margins.append(report(STEEL, state).strength_margin)
    assert max(margins[:2]) < 1 and margins[2] > 2.3


def test_cycle_mix_counts_changes_of_block_but_not_jitter():
    plain = replace(FULL, cycle_mix=None)

    def extra(blocks):
        return after(FULL, *blocks).strength_lost - after(plain, *blocks).strength_lost

    assert extra([(10, 4), (10, 4.2)] * 20) == 0
    assert extra([(10, 4), (1, 6)] * 3) == approx(3 * 0.03 * 1.1 ** (0.016 / 1.1))


def test_unknown_loads_never_look_healthy():
    assert report(STEEL, after(STEEL, (1e6, None))).miner_sum is None
    assert "1000 cycles of" in report(STEEL, after(STEEL, (1e3, None), (9, 5))).warnings[0]
    assert "unknown past" in report(STEEL, after(STEEL, (math.inf, None), (9, 5))).warnings[0]
    assert "outside the tested 4 to 6 kN" in report(STEEL, after(STEEL, (9, 2))).warnings[0]


def test_residual_strength_needs_a_static_strength():
    section = replace(STEEL, static_strength=None, mean_load_rule="none")
    found = report(section, after(section, (N5 / 2, 5)))
    assert found.miner_sum == approx(0.5)
    assert found.residual_strength is found.strength_margin is None


def test_random_spectra_keep_the_state_finite_storable_and_ageing():
    random, state = np.random.default_rng(0), FatigueState()
    for window in range(300):
        bins = window % 5
        spectrum = 10 ** random.uniform(-9, 1.2, bins), random.normal(0, 4, bins), [0.5] * bins
        before, state = state, advance(FULL, state, window, *spectrum)
        assert state.miner_sum >= before.miner_sum
        assert before.strength_lost <= state.strength_lost <= 9.64 + 1e-9
        json.dumps(asdict(report(FULL, state)), allow_nan=False)
    assert state.miner_sum > 0 and unpack(pack(state), FatigueState) == state


@pytest.mark.parametrize(
    "spectrum", [([math.nan], [1], [1]), ([-1], [1], [1]), ([1], [1], [-1]), ([1, 2], [1], [1])]
)
def test_a_bad_spectrum_is_refused(spectrum):
    with pytest.raises(ModelInputError, match="spectrum"):
        advance(STEEL, FatigueState(), 0, *spectrum)


def test_the_composite_section_holds_the_published_figures():
    assert life(COMPOSITE_DOUBLE_LAP.curve, 2.0) == approx(160_000)
    static_kn = np.mean([3859, 2903, 3105, 3359, 3578]) / 1000
    assert COMPOSITE_DOUBLE_LAP.static_strength == approx(static_kn, abs=1e-3)
