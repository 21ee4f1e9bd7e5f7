import math
from dataclasses import fields, replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from shm_models.errors import ModelInputError
from shm_models.fatigue import sn_curves as sn
from shm_models.fatigue import stream
from shm_models.fatigue.mean_load import equivalent_peak_load
from shm_models.fatigue.section import FatigueSection

CURVES = [
    sn.LinLog(9.16, -0.96, 0.2),
    sn.Basquin(11.9, -10.9, 0.2),
    sn.FatigueLimit(40, -0.25, 3, 500, 0.2),
    sn.Hybrid(9.55, -1.04, 12.42, -0.092, 2341, 0.2),
    sn.Sendeckyj(9.6, 25, 0.16, 0.078),
    sn.RandomFatigueLimit(14, -5, 0.3, math.log(3), 0.05),
    sn.StrainLife(2500, 60, -0.08, 0.2, -0.5, strain_per_load=0.003, scatter=0.2),
]
LOADS = np.array([4.0, 5.0, 6.0])


@pytest.mark.parametrize("curve", CURVES, ids=lambda curve: curve.kind)
class TestEveryCurve:
    def test_life_falls_with_load_and_with_survival(self, curve):
        lives = np.array([sn.life(curve, LOADS, survival) for survival in (0.1, 0.5, 0.99)])
        assert (np.diff(lives, axis=0) < 0).all() and (np.diff(lives, axis=1) < 0).all()

    def test_strength_undoes_life(self, curve):
        assert sn.strength(curve, sn.life(curve, LOADS, 0.9), 0.9) == approx(LOADS, rel=1e-6)

    def test_extreme_loads_give_one_cycle_and_a_long_life(self, curve):
        shortest, longest = sn.life(curve, [1e9, 1e-9])
        assert shortest == approx(1) and longest > 1e9

    def test_the_stream_sums_damage_on_it(self, curve):
        section = FatigueSection(curve, "kN", 0.1, (4, 6), survival=0.9)
        state = stream.advance(
            section, stream.FatigueState(), 0, 0.9 * LOADS, 0.55 * LOADS, [30, 2, 1]
        )
        assert state.miner_sum == approx(([30, 2, 1] / sn.life(curve, LOADS, 0.9)).sum(), rel=2e-4)

    def test_bad_numbers_are_refused(self, curve):
        for field in fields(curve)[:-1]:
            with pytest.raises(ModelInputError):
                replace(curve, **{field.name: math.nan})
        for load, survival in [(0, 0.5), (math.nan, 0.5), (5, 1), (5, 95)]:
            with pytest.raises(ModelInputError):
                sn.life(curve, load, survival)


def test_a_survival_curve_is_a_normal_quantile_of_log_life():
    curve = CURVES[1]
    assert sn.life(curve, 5, 0.97725) == approx(sn.life(curve, 5) / 10**0.4, rel=1e-4)


def test_random_fatigue_limit_quantiles_agree_with_simulation():
    curve, random = CURVES[5], np.random.default_rng(0)
    limits = np.exp(random.normal(math.log(3), 0.05, 200_000))
    with np.errstate(divide="ignore"):
        ln_lives = 14 - 5 * np.log(np.maximum(3.1 - limits, 0)) + random.normal(0, 0.3, 200_000)
    for survival in (0.4, 0.5, 0.95):
        share = np.mean(ln_lives > np.log(sn.life(curve, 3.1, survival)))
        assert share == approx(survival, abs=0.004)
    assert sn.life(curve, 3.1, 0.2) == math.inf


def test_random_fatigue_limit_density_holds_when_the_limit_causes_all_the_scatter():
    curve = sn.RandomFatigueLimit(14, -5, 1e-4, math.log(3), 0.1)
    limits = np.array([2.6, 3.0, 3.3])
    exact = stats.lognorm.pdf(limits, 0.1, scale=3) * (3.5 - limits) / 5
    assert curve.density(np.full(3, 3.5), 14 - 5 * np.log(3.5 - limits)) == approx(exact, rel=1e-5)


def test_strain_life_counts_reversals_and_takes_morrows_mean_stress():
    curve = sn.StrainLife(2500, 60, -0.08, 0.2, -0.5, mean_stress_mpa=10)
    assert sn.life(curve, 50 / 2500 * 2000**-0.08 + 0.2 * 2000**-0.5) == approx(1000)


@pytest.mark.parametrize("rule", ["goodman", "gerber", "none"])
@pytest.mark.parametrize("ratio", [-1, 0, 0.1, 0.8])
def test_a_cycle_at_the_curves_ratio_comes_back_unchanged(rule, ratio):
    peaks = equivalent_peak_load(LOADS * (1 - ratio), LOADS * (1 + ratio) / 2, ratio, rule, 9.64)
    assert peaks == approx(LOADS, rel=1e-14)


@pytest.mark.parametrize(("rule", "reversed_peak"), [("goodman", 2 / 0.6), ("gerber", 2 / 0.84)])
def test_mean_load_rules_follow_their_equations_for_either_sign(rule, reversed_peak):
    assert equivalent_peak_load(4, [4, -4], -1, rule, 10) == approx([reversed_peak] * 2)
    peak = equivalent_peak_load(4, 4, 0.1, rule, 10)
    assert equivalent_peak_load(0.9 * peak, 0.55 * peak, -1, rule, 10) == approx(reversed_peak)


def test_a_mean_above_the_static_strength_is_no_gentle_cycle():
    assert equivalent_peak_load(0.1, 12, 0.1, "goodman", 10) > 10
    with pytest.raises(ModelInputError, match="needs a static strength"):
        equivalent_peak_load(1, 1, 0.1, "gerber")
