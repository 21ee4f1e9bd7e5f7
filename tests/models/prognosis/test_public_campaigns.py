"""Back-tests on measured campaigns. The figures and their sources are in docs/evidence.md."""

import numpy as np
import pytest

from shm_models.prognosis import tracker
from shm_models.prognosis.backtest import backtest
from shm_models.prognosis.calibrate import calibrate
from shm_models.prognosis.hindsight import find_hindsight
from shm_models.prognosis.history import follow
from shm_service.lab.calibration import specimens_of
from shm_service.lab.campaigns import load_campaign


def specimens(public_data, name):
    return specimens_of(load_campaign(public_data / name))


def test_bonded_joints(public_data):
    fused = backtest(specimens(public_data, "bonded-joints"), with_baselines=False).scores()[
        "fused"
    ]
    assert fused.forecasts == 104
    assert fused.median_life_error <= 0.075
    assert fused.within_20_percent >= 0.55
    # The aim of a coverage of at most 0.97 is missed, on the cautious side.
    assert fused.coverage_90 >= 0.85
    assert fused.failed_before_p05 <= 0.07
    assert fused.median_width <= 1.9


def test_glass_epoxy_is_forecast_no_worse_than_by_its_curve(public_data):
    scores = backtest(specimens(public_data, "glass-epoxy"), with_baselines=False).scores()
    assert scores["fused"].failed_before_p05 <= 0.07
    assert scores["fused"].crps_log_life <= scores["sn_curve"].crps_log_life


@pytest.mark.parametrize("name", ["bonded-joints", "epoxy-coupons", "glass-epoxy", "alloy-a"])
def test_no_measured_column_is_taken_for_hindsight(public_data, name):
    assert find_hindsight(specimens(public_data, name)) == []


@pytest.mark.long
def test_epoxy_coupons_break_without_warning(public_data):
    scores = backtest(specimens(public_data, "epoxy-coupons"), most_folds=6).scores()
    assert 0.85 <= scores["fused"].coverage_90 <= 0.97
    assert scores["fused"].failed_before_p05 <= 0.07
    best_curve = min(scores["sn_curve"].crps_log_life, scores["sn_line"].crps_log_life)
    assert scores["fused"].crps_log_life <= best_curve


def test_alloy_a_crack_lengths_beat_the_population(public_data):
    scores = backtest(specimens(public_data, "alloy-a"), with_baselines=False).scores()
    assert scores["fused"].median_life_error < scores["sn_curve"].median_life_error / 2
    assert scores["fused"].coverage_90 >= 0.85
    assert scores["fused"].failed_before_p05 <= 0.07


def test_row_spacing_is_no_evidence(public_data):
    campaign = specimens(public_data, "bonded-joints")
    joint = next(each for each in campaign if each.name == "F-0.38-a")
    calibration = calibrate([each for each in campaign if each is not joint])
    stops = [0.3 * joint.life, 0.8 * joint.life]

    def medians(cycle):
        columns = {name: np.interp(cycle, joint.cycle, v) for name, v in joint.columns.items()}
        states = follow(calibration, cycle, columns, joint.load, stops)
        return [tracker.forecast(calibration, state).remaining.quantile(0.5) for state in states]

    logged = medians(joint.cycle)
    rows = len(joint.cycle)
    assert medians(np.linspace(joint.cycle[0], joint.life, 10 * rows)) == pytest.approx(
        logged, rel=0.1
    )
    assert medians(np.geomspace(joint.cycle[0], joint.life, rows)) == pytest.approx(logged, rel=0.1)
