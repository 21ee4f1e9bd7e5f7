"""Campaigns at several load ratios or in several groups, from the command to the stream."""

import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from shm_service.cli.commands import calibrate as calibrate_commands
from shm_service.cli.commands import forecast as forecast_command
from shm_service.joints.type_file import read_joint_type
from shm_service.processor.what_if import Plan, what_if
from tests.support import campaigns
from tests.support.rig import STRAIN_AND_LOAD, Joint, machine

# By the simulated law, at a peak of 12 kN.
LIVES = {ratio: 1e5 * (1.2 * ((1 - ratio) / 0.9) ** 0.7) ** -9 for ratio in (-0.4, 0.1, 0.3, 0.5)}


def shm(command, *arguments):
    """In this process, since starting one for each of these many calls would take seconds."""
    app, named = (
        (forecast_command.app, []) if command == "forecast" else (calibrate_commands.app, [command])
    )
    result = CliRunner().invoke(app, [*named, *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


@pytest.fixture(scope="module")
def type_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ratios")
    campaigns.write_campaign(folder / "tests", campaigns.several_ratios(campaigns.sudden, 0))
    made = shm("calibrate", folder / "tests", "-o", folder / "type.json", "--no-backtest")
    assert "Walker exponent" in made.output
    return folder / "type.json"


def forecast(type_file, folder, *options, **columns):
    columns = {name: np.full(3, value) for name, value in ({"stiffness": 30} | columns).items()}
    history = campaigns.write_history(folder / "new.csv", np.arange(1.0, 4), columns)
    return json.loads(shm("forecast", type_file, history, "--json", *options).output)[0]


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def test_walkers_exponent_is_learnt(type_file):
    joint_type = read_joint_type(type_file)
    assert joint_type.calibration.mean_load.exponent == pytest.approx(0.7, abs=0.1)
    assert joint_type.calibration.load_ratio == joint_type.fatigue.load_ratio == -0.4


@pytest.mark.parametrize("ratio", LIVES)
def test_a_forecast_follows_the_load_ratio(type_file, tmp_path, ratio):
    answer = forecast(type_file, tmp_path, "--load", 12, "--load-ratio", ratio)
    assert 0.5 < answer["remaining_cycles"]["p50"] / LIVES[ratio] < 2
    assert (answer["load"], answer["load_ratio"]) == (12, ratio)
    logged = forecast(type_file, tmp_path, load_max=12, load_min=12 * ratio)
    assert logged["remaining_cycles"] == pytest.approx(answer["remaining_cycles"])


def test_an_unknown_ratio_is_the_worst_and_an_untested_one_is_said(type_file, tmp_path):
    unknown = forecast(type_file, tmp_path, "--load", 12)
    assert "load_ratio_unknown" in codes(unknown)
    assert unknown["remaining_cycles"]["p50"] < 2 * LIVES[-0.4]
    untested = forecast(type_file, tmp_path, "--load", 12, "--load-ratio", 0.8)
    assert "load_ratio_untested" in codes(untested)


def test_a_life_beyond_the_horizon_is_printed_as_more_than(type_file, tmp_path):
    answer = forecast(type_file, tmp_path, "--load", 1)
    assert answer["remaining_cycles"]["p95"] == answer["horizon_cycles"] <= 1e10
    assert "beyond_horizon" in codes(answer)
    assert "more than" in shm("forecast", type_file, tmp_path / "new.csv", "--load", 1).output


def test_the_stream_and_a_plan_follow_the_load_ratio(type_file):
    batch = machine(300, peak=12)
    batch.channels["f"][:] = 6 + (batch.channels["f"] - 1.2) * 6 / 10.8
    joint = Joint({"f": STRAIN_AND_LOAD["f"]}, read_joint_type(type_file)).feed(batch)
    assert 0.5 < joint.forecast().remaining_cycles.p50 / LIVES[0.5] < 2
    assert 0.5 < joint.view().fatigue.miner_sum * LIVES[0.5] / 300 < 2
    assert not joint.fired("overload")
    blocks = [{"load": 12, "trough": 1.2, "cycles": 10}]
    planned = what_if(joint.config, joint.state, Plan(blocks=blocks))
    assert 0.5 < planned.remaining_cycles.p50 / LIVES[0.1] < 2
    assert 0.5 < planned.usage_models["miner"] / LIVES[0.1] < 2


def test_groups_keep_their_own_lives(tmp_path):
    def group(name, seed, factor):
        specimens = campaigns.simulate_campaign(campaigns.sudden, seed, (8, 10, 12) * 2, 0.2)
        return [
            replace(s, name=name + s.name, group=name, life=factor * s.life, cycle=factor * s.cycle)
            for s in specimens
        ]

    folder = campaigns.write_campaign(tmp_path / "tests", group("dry", 1, 1) + group("wet", 2, 0.2))
    shm("calibrate", folder, "-o", tmp_path / "any.json", "--no-backtest")
    shm("calibrate", folder, "-o", tmp_path / "wet.json", "--no-backtest", "--group", "wet")

    def life(name, *options):
        return forecast(tmp_path / name, tmp_path, "--load", 10, *options)["remaining_cycles"]

    assert life("any.json", "--group", "dry")["p50"] == pytest.approx(1e5, rel=0.3)
    assert life("wet.json") == life("any.json", "--group", "wet")
    assert life("wet.json")["p50"] == pytest.approx(2e4, rel=0.3)
    assert life("any.json")["p05"] < life("wet.json")["p05"]


def test_both_commands_tell_of_hindsight(tmp_path):
    specimens = campaigns.simulate_campaign(campaigns.sudden, 1, (8, 10, 12))
    leaky = [replace(s, columns={**s.columns, "n/Nf": s.cycle / s.life}) for s in specimens]
    folder = campaigns.write_campaign(tmp_path / "tests", leaky)
    assert "hindsight" in shm("calibrate", folder, "-o", tmp_path / "type.json").output
    assert "hindsight" in shm("backtest", folder).output
