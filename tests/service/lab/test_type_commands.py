"""`shm calibrate`, `shm forecast` and `shm backtest`, run as a user would."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.support import campaigns
from tests.support.cli import run_shm, shm_json


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    specimens = campaigns.simulate_campaign(campaigns.power_law, 1, (8, 10, 10, 12, 15), stop=3e5)
    specimens[1] = replace(specimens[1], name="<b>one")
    return campaigns.write_campaign(folder, specimens)


@pytest.fixture(scope="module")
def calibrated(folder):
    return shm_json("calibrate", folder, "-o", folder / "type.json", "--static-strength", 30)


def history(path, with_load):
    cycle = np.linspace(500, 60_000, 120)
    columns = campaigns.power_law(cycle / 1e5, np.random.default_rng(0))
    loads = {"load_max": np.full(120, 10.0)} if with_load else {}
    return campaigns.write_history(path, cycle, columns | loads)


def test_calibrate_then_forecast(calibrated, tmp_path):
    assert (calibrated["failures"], calibrated["run_outs"]) == (4, 1)
    files = history(tmp_path / "logged.csv", True), history(tmp_path / "bare.csv", False)
    logged, bare = shm_json("forecast", calibrated["file"], *files, "--probability", 0.05)
    assert logged["cycle"] == 60_000
    assert logged["remaining_cycles"]["p05"] < 40_000 < logged["remaining_cycles"]["p95"]
    assert logged["cycles_to_probability"] == logged["remaining_cycles"]["p05"]
    assert logged["backtest"] == calibrated["backtest"]
    assert logged["calibration_version"] == calibrated["version"]
    assert "load_unknown" in {warning["code"] for warning in bare["warnings"]}

    (stated,) = shm_json("forecast", calibrated["file"], files[1], "--load", 10)
    assert stated["remaining_cycles"] == pytest.approx(logged["remaining_cycles"])


def test_forecast_for_people_on_a_built_in_type(tmp_path):
    result = run_shm("forecast", "steel-double-lap-acrylic", history(tmp_path / "h.csv", True))
    assert result.returncode == 0, result.stderr
    assert "cycles left" in result.stdout and "outside the calibrated 4 to 6 kN" in result.stdout


def test_backtest_scores_every_method_and_writes_a_report(folder, calibrated, tmp_path):
    scores = shm_json("backtest", folder, "--report", tmp_path / "report.html")
    assert set(scores) == {
        *("fused", "sn_curve", "markov", "stiffness_law", "stiffness", "sn_line"),
        *("salehi_chain", "stationary_chain", "growth_18_percent", "least_squares_law"),
    }
    assert scores["fused"] == calibrated["backtest"]["fused"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Forecast against true remaining life" in page
    assert "<b>one" not in page and "<script src" not in page


def test_bad_input_exits_2_and_names_the_cause(calibrated, tmp_path):
    stopped = campaigns.simulate_campaign(campaigns.crack, 1, (8, 8), stop=1e4)
    run_outs = campaigns.write_campaign(tmp_path / "run-outs", stopped)
    broken = tmp_path / "broken.json"
    broken.write_text(json.dumps({"format_version": 2}))
    logged = history(tmp_path / "h.csv", True)
    for arguments, cause in [
        (("calibrate", run_outs, "-o", tmp_path / "t.json"), "run-out"),
        (("forecast", broken, logged), "format_version"),
        (("forecast", calibrated["file"], logged, "--load", "nan"), "positive"),
    ]:
        result = run_shm(*arguments)
        assert result.returncode == 2 and cause in result.stderr, result.stderr
    assert not (tmp_path / "t.json").exists()


def test_a_history_that_ends_with_no_stiffness_may_be_a_fracture(tmp_path):
    stiffness = np.append(np.linspace(30, 29, 50), [0, 0])
    path = campaigns.write_history(
        tmp_path / "h.csv", np.arange(1.0, 53) * 500, {"stiffness": stiffness}
    )
    (result,) = shm_json("forecast", "composite-double-lap", path)
    assert result["remaining_cycles"]["p05"] < 1
    assert "possible_fracture" in {warning["code"] for warning in result["warnings"]}
