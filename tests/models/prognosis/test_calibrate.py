"""What calibration learns from simulated campaigns."""

import math
from dataclasses import replace

import numpy as np
import pytest

from shm_models.errors import ModelInputError
from shm_models.prognosis import tracker
from shm_models.prognosis.backtest import SCORED_FRACTIONS, backtest
from shm_models.prognosis.calibrate import calibrate
from shm_models.prognosis.history import follow
from shm_models.prognosis.life_prior import fit_life_prior
from shm_models.prognosis.scores import score, trial
from tests.support import campaigns
from tests.support.campaigns import late_showing, simulate_campaign, simulate_specimen

LEVELS = (0.05, 0.5, 0.95)


def forecast_at(calibration, specimen, fraction=0.6):
    stop = fraction * specimen.life
    (state,) = follow(
        calibration, specimen.cycle, specimen.columns, specimen.load, [stop], specimen.units
    )
    return tracker.forecast(calibration, state)


def quantiles(result):
    return np.array([result.remaining.quantile(level) for level in LEVELS])


def new_joint_scores(law, loads, seeds):
    fused, usage = [], []
    for seed in seeds:
        calibration = calibrate(simulate_campaign(law, seed, loads))
        random = np.random.default_rng([seed, 7])
        for number in range(6):
            joint = simulate_specimen(law, random, loads[number % len(loads)], f"{seed}-{number}")
            for fraction in SCORED_FRACTIONS[::2]:
                result = forecast_at(calibration, joint, fraction)
                at = joint.name, fraction * joint.life, joint.life
                fused.append(trial(*at, result.remaining))
                usage.append(trial(*at, result.models["sn_curve"].remaining))
    return score(fused), score(usage)


@pytest.mark.parametrize("loads", [(8, 10, 12, 15) * 3, (None,) * 3], ids=["twelve", "three"])
@pytest.mark.parametrize("law", [law for law in campaigns.LAWS if law is not late_showing])
def test_intervals_hold_under_other_damage_laws(law, loads):
    fused, usage = new_joint_scores(law, loads, range(40, 44))
    # 24 joints: coverage has a standard error of about 0.06.
    assert fused.coverage_90 > 0.75
    assert fused.crps_log_life < (1.1 if law is campaigns.sudden else 0.7) * usage.crps_log_life


def test_the_lower_bound_holds_where_some_joints_show_their_damage_late():
    fused, _ = new_joint_scores(late_showing, (8, 10, 12, 15) * 3, range(40, 48))
    # 48 joints: a share of 0.05 has a standard error of about 0.025.
    assert fused.failed_before_p05 < 0.1
    assert fused.coverage_90 > 0.85


def test_indicators_that_foretell_nothing_leave_the_curve_its_median():
    calibration = calibrate(simulate_campaign(campaigns.sudden, 3))
    result = forecast_at(
        calibration, simulate_specimen(campaigns.sudden, np.random.default_rng(0), 10)
    )
    curve = result.models["sn_curve"].remaining
    assert quantiles(result)[1] == pytest.approx(curve.quantile(0.5), rel=0.01)
    assert quantiles(result)[0] < curve.quantile(0.05)


def test_it_finds_the_informative_column_and_its_direction():
    cracked = calibrate(simulate_campaign(campaigns.crack, 1))
    assert (cracked.damage.indicator.name, cracked.damage.direction) == ("crack_mm", 1)
    assert cracked.damage.growth == pytest.approx(5.5, rel=0.15)
    assert cracked.failure_stiffness_ratio() is None

    back_face = calibrate(simulate_campaign(campaigns.wandering, 1))
    assert back_face.stiffness_sign == -1
    assert back_face.failure_stiffness_ratio() == pytest.approx(1.18, abs=0.04)


def test_columns_about_the_load_or_the_answer_are_no_evidence():
    def with_extras(each):
        x = each.cycle / each.life
        extras = {"load_max": each.load * (1 - 0.3 * x), "life_fraction": x, "time_s": each.cycle}
        return replace(each, columns={**each.columns, **extras})

    specimens = simulate_campaign(campaigns.three_stage, 2, (8, 10, 12))
    assert calibrate([with_extras(each) for each in specimens]) == calibrate(specimens)


def test_stiffness_in_any_unit_stands_for_cyclic_strain():
    calibration = calibrate(simulate_campaign(campaigns.three_stage, 3))
    joint = simulate_specimen(campaigns.three_stage, np.random.default_rng(9), 10)
    inverse = replace(joint, columns={"stiffness": 7e4 / joint.columns["strain_range"]})
    expected = quantiles(forecast_at(calibration, joint))
    assert quantiles(forecast_at(calibration, inverse)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("clue", ["stated", "range", None])
def test_ratcheting_is_compared_only_in_a_known_unit(clue):
    def ratcheting(x, random):
        drift = {"strain_mean": 1e-3 + 4e-4 * random.lognormal(0, 0.05) * x**0.7}
        return drift | ({"strain_range": np.full(len(x), 8e-4)} if clue == "range" else {})

    units = {"strain_mean": "m/m"} if clue == "stated" else {}
    specimens = [replace(each, units=units) for each in simulate_campaign(ratcheting, 4, (10,) * 6)]
    calibration, joint = calibrate(specimens[1:]), specimens[0]
    names = {"strain_mean": "mean_strain", "strain_range": "cyclic_strain"}
    state, now = tracker.start(calibration), 0.0
    for row, cycle in enumerate(joint.cycle[:48]):
        streamed = {names[name]: 1e6 * values[row] for name, values in joint.columns.items()}
        state, now = tracker.update(calibration, state, cycle - now, 10, streamed), cycle
    live, tabled = (
        tracker.forecast(calibration, state),
        forecast_at(calibration, joint, now / joint.life + 1e-9),
    )
    if clue:
        assert quantiles(live) == pytest.approx(quantiles(tabled), rel=1e-4)
    else:
        assert "indicator_unit_unknown" in {warning.code for warning in live.warnings}
        assert quantiles(live)[0] < quantiles(tabled)[1] < quantiles(live)[2]


def test_fewer_specimens_give_wider_forecasts():
    specimens = simulate_campaign(campaigns.crack, 5, (10,) * 17, scatter=0.25)
    widths = []
    for count in (1, 2, 16):
        result = forecast_at(calibrate(specimens[1 : count + 1]), specimens[0], 0.4)
        widths.append(quantiles(result)[2] / quantiles(result)[0])
        assert ("few_specimens" in {warning.code for warning in result.warnings}) == (count < 16)
    assert widths == sorted(widths, reverse=True)


def test_run_outs_lengthen_the_prior():
    lives = np.random.default_rng(6).lognormal(math.log(1e5), 0.6, 80)
    prior, _ = fit_life_prior(None, np.minimum(lives, 1e5), lives < 1e5)
    assert prior.log_lives[0] == pytest.approx(np.log(lives).mean(), abs=0.12)
    assert prior.scales[0] == pytest.approx(0.6, rel=0.2)


def test_life_falls_with_load_even_if_the_specimens_say_otherwise():
    prior, _ = fit_life_prior([5, 5, 6, 6, 9, 9], [1e4, 1.1e4, 9e4, 1e5, 900, 1000], [True] * 6)
    assert (np.diff([prior.log_life(load) for load in np.linspace(1, 20, 100)]) < 0).all()
    assert prior.belief(3.0).spread > 2 * prior.belief(5.0).spread


def test_salehi_intensity_can_set_the_dwell_times():
    chain = calibrate(simulate_campaign(campaigns.three_stage, 7, (10,) * 3), "salehi").chain
    # For N well above 12, the printed intensity integrates to N^0.623.
    assert chain.passages[11] == pytest.approx(0.94 * (12 / 25) ** (1 / 0.623), rel=0.03)


def test_campaigns_that_cannot_be_calibrated_are_refused_by_name():
    specimens = simulate_campaign(campaigns.crack, 8, (10,) * 3)
    with pytest.raises(ModelInputError, match="run-out"):
        calibrate([replace(each, failed=False) for each in specimens])
    with pytest.raises(ModelInputError, match="missing: s0"):
        calibrate([replace(specimens[0], load=None), *specimens[1:]])
    with pytest.raises(ModelInputError, match="two failed"):
        backtest(specimens[:1])


def test_the_future_cannot_change_a_backtest_forecast():
    specimens = simulate_campaign(campaigns.three_stage, 9, (10,) * 4)
    first = specimens[0]
    later = first.cycle > 0.55 * first.life
    strain = np.where(later, 5.0, first.columns["strain_range"])
    changed = [replace(first, columns={"strain_range": strain}), *specimens[1:]]
    before, after = backtest(specimens).trials, backtest(changed).trials
    for method in before:
        own = [[t for t in trials[method] if t.specimen == "s0"] for trials in (before, after)]
        assert own[0][:4] == own[1][:4], method
    assert before["fused"][4] != after["fused"][4]
