from dataclasses import astuple

import numpy as np
import pytest
from pytest import approx

from shm_models.errors import ModelInputError
from shm_models.fatigue.published import STEEL_DOUBLE_LAP_ACRYLIC as STEEL
from shm_models.fatigue.reserve_fit import fit_strength_reserve
from shm_models.fatigue.sn_curves import life
from shm_models.fatigue.sn_fit import fit_sn_curve
from shm_models.fatigue.sn_results import sn_results
from shm_models.fatigue.strength_reserve import StrengthReserve
from tests.support.thesis_results import lives, strengths

LOADS = np.repeat([4.0, 6.0], 4)
FRACTIONS = np.tile([0.1, 0.4, 0.7, 0.95], 2)


@pytest.mark.parametrize(
    ("model", "alpha", "beta", "growth"),
    [
        ("reserve", 0.747, 0.403, 0),
        ("schaff-davidson", 1.85, 1, 0),
        ("shenoy", 1.85, 1, 0),
        ("broutman-sahu", 1, 1, 0),
        ("philippidis-passipoularidis", 0.8, 1, 1.5),
    ],
)
def test_each_special_case_is_recovered_from_two_loads(model, alpha, beta, growth):
    reserve = (1 - FRACTIONS ** (alpha * np.exp(growth * FRACTIONS))) ** beta
    cycles = FRACTIONS * life(STEEL.curve, LOADS)
    results = sn_results(LOADS, cycles, residual_strengths=LOADS + (9.64 - LOADS) * reserve)
    fit = fit_strength_reserve(results, STEEL.curve, 9.64, model)
    assert astuple(fit.reserve) == approx((alpha, beta, growth), abs=1e-5)
    assert fit.r_squared == approx(1) and fit.warnings == ()


@pytest.mark.parametrize("model", ["reserve", "schaff-davidson", "broutman-sahu"])
def test_the_published_double_lap_strengths_are_refused_as_wear_in(model):
    with pytest.raises(ModelInputError, match="wear-in: 12 of 15"):
        fit_strength_reserve(strengths("double-lap"), STEEL.curve, 9.64, model)


def test_the_published_facade_strengths_are_named_sudden_death():
    curve = fit_sn_curve(lives("facade-lord")).curve
    fit = fit_strength_reserve(strengths("facade-lord"), curve, 5.66)
    assert fit.reserve.reserve([0.3, 0.85]) == approx([0.87, 0.87], abs=0.04)
    assert any("Sudden death" in text for text in fit.warnings)


def test_specimens_past_the_median_life_are_left_out_and_too_few_refused():
    results = sn_results([6] * 3, [500, 1500, 9000], residual_strengths=[9, 8, 7])
    fit = fit_strength_reserve(results, STEEL.curve, 9.64, "shenoy")
    assert fit.specimens == 2 and "left out (1)" in fit.warnings[-1]
    with pytest.raises(ModelInputError, match="at least 3 residual strengths"):
        fit_strength_reserve(results, STEEL.curve, 9.64)


def test_strength_may_not_recover():
    with pytest.raises(ModelInputError, match="growth of alpha"):
        StrengthReserve(alpha_growth=3)
