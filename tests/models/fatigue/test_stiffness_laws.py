import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from shm_models.errors import ModelInputError
from shm_models.fatigue.adhesive_constants import adhesive_constants
from shm_models.fatigue.published import STEEL_DOUBLE_LAP_ACRYLIC as STEEL
from shm_models.fatigue.sn_curves import Basquin, life
from shm_models.fatigue.stiffness_fit import (
    StiffnessHistory,
    fit_continuum_damage,
    fit_stiffness_law,
)
from shm_models.fatigue.stiffness_laws import stiffness_law_life

LOADS = np.array([4.0, 5.0, 6.0])
LIVES = 1e5 * (LOADS / 6) ** -8


def histories(ratio_at):
    made = []
    for load, cycles_to_failure in zip(LOADS, LIVES, strict=True):
        cycles = np.r_[0, 1e-3, 2e-3, np.linspace(0.01, 1, 100) * cycles_to_failure]
        made.append(StiffnessHistory(load, cycles_to_failure, cycles, 110 * ratio_at(load, cycles)))
    return made


def test_the_linear_law_is_recovered():
    k1 = 0.2 / (1e5 * 0.6**8)
    fit = fit_stiffness_law(histories(lambda s, n: 1 - k1 * (s / 10) ** 8 * n), "linear", 10)
    assert (fit.law.k1, fit.law.k2, fit.law.critical_ratio) == approx((k1, 8, 0.8))
    assert stiffness_law_life(fit.law, LOADS, 0.1) == approx(LIVES)
    assert fit.rms_error < 1e-6 and fit.warnings == ()


def test_whitworths_law_is_recovered_and_starts_at_one():
    made = histories(lambda s, n: (1 - 0.05 * np.log1p(n * (s / 6) ** 8)) ** (1 / 4))
    law = fit_stiffness_law(made, "whitworth").law
    assert (law.h, law.m, law.load_exponent) == approx((0.05, 4, 8), rel=1e-3)
    assert stiffness_law_life(law, LOADS, 0.1) == approx(LIVES)
    assert law.stiffness_ratio(0) == 1


def test_specimens_that_stiffen_are_refused():
    with pytest.raises(ModelInputError, match="0 of 3 failed specimens lose stiffness"):
        fit_stiffness_law(histories(lambda _, n: 1 + 1e-8 * n))


@pytest.mark.parametrize("hardening", [None, 4.0])
def test_continuum_damage_integrates_its_rate_law_to_the_sn_life(hardening):
    law = fit_continuum_damage(STEEL.curve, 0.1, 3.0, 1.4, hardening)
    q = law.beta + (hardening or 2)
    power = law.beta / 2 + (0 if hardening else 1)
    rate = law.a * (15.0**q - 1.5**q) * 1.4**power
    cycles = 0.9 * life(STEEL.curve, 5)
    damage = solve_ivp(lambda _, d: rate / (1 - d) ** q, (0, cycles), [0], rtol=1e-9, atol=1e-12)
    ratio = law.stiffness_ratio(cycles * law.wear(np.array(5.0), 0.1))
    assert ratio == approx(1 - damage.y[0, -1], rel=1e-6)
    assert stiffness_law_life(law, LOADS, 0.1) == approx(life(STEEL.curve, LOADS))


def test_continuum_damage_refuses_a_curve_too_flat_for_it():
    with pytest.raises(ModelInputError, match="steeper than -4"):
        fit_continuum_damage(Basquin(8, -3), 0.1, 1.0, hardening_exponent=4)


def test_adhesive_constants_give_the_published_ratio_and_the_computed_modulus():
    constants = adhesive_constants(1102, 172)
    assert constants.poisson == approx(0.408, abs=5e-4)
    assert constants.modulus_mpa == approx(484, abs=0.5)
    assert constants.modulus_mpa == approx(482, rel=5e-3)  # As published.
    with pytest.raises(ModelInputError, match="swapped"):
        adhesive_constants(172, 1102)
