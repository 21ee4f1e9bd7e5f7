"""Published figures are the thesis's; computed ones come from a separate calculation."""

import csv
import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from shm_models.errors import ModelInputError
from shm_models.fatigue.calibration import calibrate_section
from shm_models.fatigue.published import STEEL_DOUBLE_LAP_ACRYLIC
from shm_models.fatigue.sn_curves import FatigueLimit, Sendeckyj, StrainLife, life, strength
from shm_models.fatigue.sn_fit import fit_sn_curve, fit_strain_life
from shm_models.fatigue.sn_results import sn_results
from tests.support.thesis_results import lives

AT_WEIBULL_SCALE = math.exp(-1)


@pytest.mark.parametrize(
    ("joint", "slope", "design_load", "scatter"),
    [
        ("facade-lord", -10.0197, 1.7882, 0.4275),
        ("facade-korapur", -8.5172, 1.1680, 0.3103),
        ("double-lap", -10.8842, 3.2755, 0.1989),
    ],
)
def test_likelihood_gives_the_computed_values(joint, slope, design_load, scatter):
    curve = fit_sn_curve(lives(joint)).curve
    found = curve.slope, strength(curve, 2e6), curve.scatter
    assert found == approx((slope, design_load, scatter), abs=5e-5)


@pytest.mark.parametrize(
    ("joint", "slope", "loads", "cycles"),
    [
        # The thesis prints 1.804 kN at 2e6 cycles for this joint, against its own two lives.
        ("facade-lord", -10.019, [3.28, 2.5], [4583, 69619]),
        ("facade-korapur", -8.5165, [1.168], [2e6]),
        ("double-lap", -10.882, [6, 5, 4, 3.275], [2754, 20026, 227094, 2e6]),
    ],
)
def test_likelihood_gives_the_published_values(joint, slope, loads, cycles):
    curve = fit_sn_curve(lives(joint)).curve
    assert curve.slope == approx(slope, abs=3e-3)
    assert life(curve, loads) == approx(cycles, rel=2e-3)


@pytest.mark.parametrize(
    ("joint", "line"),
    [
        ("facade-lord", (7.8334, -1.2355)),
        ("facade-korapur", (7.5465, -1.5669)),
        ("double-lap", (9.1616, -0.9591)),
    ],
)
def test_lin_log_least_squares_gives_the_computed_values(joint, line):
    fit = fit_sn_curve(lives(joint), "lin-log", "least-squares")
    assert (fit.curve.intercept, fit.curve.slope) == approx(line, abs=5e-5)
    assert any("run-outs" in text for text in fit.warnings) == (joint == "facade-korapur")


@pytest.mark.parametrize(
    ("joint", "computed", "published"),
    [
        ("facade-lord", (15.39, 1.841), (0.04778, 0.10212, 1.838)),
        ("facade-korapur", (15.61, 1.057), (0.00109, 0.15222, 1.118)),
        ("double-lap", (26.42, 3.449), (0.00069, 0.08622, 3.492)),
    ],
)
def test_sendeckyj_gives_the_computed_values_and_is_near_the_published(joint, computed, published):
    results = lives(joint, run_outs=False)
    curve = fit_sn_curve(results, "sendeckyj").curve
    design_load = strength(curve, 2e6, AT_WEIBULL_SCALE)
    assert curve.shape == approx(computed[0], abs=5e-3)
    assert design_load == approx(computed[1], abs=5e-4)
    c, s, published_load = published
    assert (curve.s, design_load) == approx((s, published_load), rel=0.06)
    # C is too flat to compare, but the published pair must not beat ours.
    static = results.loads * (1 + c * (results.cycles - 1)) ** s
    assert 0.95 * curve.shape < stats.weibull_min.fit(static, floc=0)[0] <= curve.shape


def test_sendeckyj_recovers_a_curve_from_static_tests_failures_and_residual_strengths():
    # The method is biased in s by up to a tenth at a shape of 20, and exact as scatter vanishes.
    true = Sendeckyj(scale=10, shape=100, c=0.05, s=0.1)
    static = true.scale * np.random.default_rng(1).weibull(true.shape, 300)
    loads = np.repeat([4.0, 5.0, 6.0], 100)
    cycles = 1 + ((static / loads) ** 10 - 1) / true.c
    stopped = cycles > 150_000
    residual = loads * np.maximum((static / loads) ** 10 - true.c * 149_999, 1) ** 0.1
    residual[~stopped] = np.nan
    cycles[stopped] = 150_000
    loads[-40:], cycles[-40:] = static[-40:], 1
    curve = fit_sn_curve(sn_results(loads, cycles, ~stopped, residual), "sendeckyj").curve
    assert stopped.sum() > 20
    assert (curve.scale, curve.s) == approx((10, 0.1), rel=0.02)
    assert curve.shape == approx(100, rel=0.15)


def test_random_fatigue_limit_gives_the_computed_laminate_panel_fit(public_data):
    with (public_data / "sn" / "laminatepanel.csv").open() as file:
        rows = list(csv.DictReader(file))
    results = sn_results(
        [float(row["mpa"]) for row in rows],
        [1000 * float(row["kilocycles"]) for row in rows],
        [row["event"] == "Failed" for row in rows],
    )
    fit = fit_sn_curve(results, "random-fatigue-limit")
    curve = fit.curve
    in_kilocycles = curve.intercept - math.log(1000)
    assert fit.log_likelihood == approx(-86.221, abs=5e-4)
    assert (in_kilocycles, curve.slope, curve.sigma) == approx((30.272, -5.100, 0.289), abs=2e-3)
    assert (curve.ln_limit_mean, curve.ln_limit_sigma) == approx((5.366, 0.031), abs=5e-4)
    assert fit.warnings == ()
    simpler = [fit_sn_curve(results, name).log_likelihood for name in ("basquin", "fatigue-limit")]
    assert simpler[0] < simpler[1] < fit.log_likelihood


def test_likelihood_is_unbiased_by_heavy_censoring_where_least_squares_is_not():
    loads = np.repeat([3.0, 4.0, 5.0, 6.0], 200)
    cycles = 10 ** (11 - 10 * np.log10(loads) + np.random.default_rng(2).normal(0, 0.4, 800))
    results = sn_results(loads, np.minimum(cycles, 1e6), cycles < 1e6)
    curve = fit_sn_curve(results).curve
    assert (curve.slope, curve.scatter) == approx((-10, 0.4), rel=0.04)
    assert fit_sn_curve(results, method="least-squares").curve.slope > -9.3


@pytest.mark.parametrize("method", ["likelihood", "least-squares"])
@pytest.mark.parametrize(("model", "offset"), [("fatigue-limit", 0), ("palmgren", 500)])
def test_a_fatigue_limit_is_recovered(model, offset, method):
    true = FatigueLimit(40, -0.25, 3, offset)
    loads = np.repeat([3.8, 4.5, 5.5, 7, 9, 10.5], 10)
    cycles = life(true, loads) * 10 ** np.random.default_rng(3).normal(0, 0.01, 60)
    results = sn_results([*loads, 2.5], [*cycles, 1e8], [True] * 60 + [False])
    curve = fit_sn_curve(results, model, method).curve
    assert (curve.limit, curve.exponent, curve.cycle_offset) == approx((3, -0.25, offset), rel=0.05)


def test_hybrid_joins_the_two_lines_at_the_shortest_life():
    results = lives("facade-lord")
    hybrid, line, power = (fit_sn_curve(results, m).curve for m in ("hybrid", "lin-log", "basquin"))
    assert strength(hybrid, 71) == approx((strength(line, 71) + strength(power, 71)) / 2, rel=1e-5)
    assert strength(hybrid, 1e6) == approx(strength(power, 1e6), rel=1e-5)


def test_a_slope_from_a_narrow_range_of_loads_is_flagged():
    narrow = fit_sn_curve(sn_results([5, 5, 5.3, 5.3], [12000, 48000, 9000, 30000]))
    assert "poorly fixed" in narrow.warnings[-1]
    assert "poorly fixed" not in " ".join(fit_sn_curve(lives("double-lap")).warnings)


def test_strain_life_is_recovered():
    cycles = np.logspace(2, 6, 7)
    stress = 60 * (2 * cycles) ** -0.08
    strain = stress / 2500 + 0.2 * (2 * cycles) ** -0.5
    curve = fit_strain_life(strain, stress, cycles, 2500)
    assert isinstance(curve, StrainLife)
    found = curve.strength_coefficient_mpa, curve.b, curve.ductility_coefficient, curve.c
    assert found == approx((60, -0.08, 0.2, -0.5))
    with pytest.raises(ModelInputError, match="plain ratios"):
        fit_strain_life(strain * 100, stress, cycles, 2500)
    with pytest.raises(ModelInputError, match="plastic strain"):
        fit_strain_life(stress / 2500, stress, cycles, 2500)


@pytest.mark.parametrize(
    ("loads", "cycles", "failed", "cause"),
    [
        ([5, 5, 5.05], [10, 20, 30], None, "2 or more load levels"),
        ([5, 5, 5, 4], [10, 20, 30, 99], [1, 1, 1, 0], "2 or more load levels"),
        ([4, 5], [20, 10], None, "at least 3 failures"),
        ([4, 5, 6], [10, 20, 30], None, "does not fall"),
        ([4, 5, 6], [10, 10, 10], None, "does not fall"),
        ([4, math.nan, 6], [30, 20, 10], None, "result 2: the peak load"),
        ([4, 5, 6], [30, 20, 0], None, "result 3: the cycles"),
        ([4, 5], [30, 20, 10], None, "same length"),
        ([], [], None, "no test results"),
    ],
)
def test_poor_results_are_refused_by_name(loads, cycles, failed, cause):
    with pytest.raises(ModelInputError, match=cause):
        fit_sn_curve(sn_results(loads, cycles, failed))


def test_a_campaign_fills_the_section_and_says_what_is_assumed():
    results = lives("double-lap")
    columns = results.loads, results.cycles, results.failed
    section, notes = calibrate_section(*columns, "kN", None)
    assert (section.static_strength, section.mean_load_rule) == (None, "none")
    assert "no static strength" in " ".join(notes) and "0.1 is assumed" in " ".join(notes)
    section, notes = calibrate_section(*columns, "kN", 0.1, 9.64)
    assert "straight line" in " ".join(notes) and "Goodman" in " ".join(notes)
    assert section.tested_loads == STEEL_DOUBLE_LAP_ACRYLIC.tested_loads
    built_in = life(STEEL_DOUBLE_LAP_ACRYLIC.curve, [4, 6], 0.95)
    assert life(section.curve, [4, 6], 0.95) == approx(built_in, rel=1e-3)
    assert calibrate_section(-results.loads, *columns[1:], "kN", 10)[0].load_ratio == 0.1
    with pytest.raises(ModelInputError, match="below the highest fatigue load"):
        calibrate_section(*columns, "kN", 0.1, 5.0)


@pytest.mark.parametrize(("load", "cause"), [(math.nan, "no loads"), (5, "load levels")])
def test_a_campaign_without_a_curve_gives_the_reason(load, cause):
    section, notes = calibrate_section([load] * 3, [10, 20, 30], [1, 1, 1], "kN", 0.1)
    assert section is None and cause in notes[0]
