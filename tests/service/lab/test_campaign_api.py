"""From a folder of machine files to a campaign, a joint type, a forecast and their reports."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import shm_service
from shm_connectors import InputError
from tests.support.browser import chromium
from tests.support.machine import machine_log

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
# Peak load and life.
TESTS = {"a.1": (12, 60), "a.2": (12, 75), "b": (9, 130), "c": (9, 160), "d": (7, 270)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tests")
    for name, (peak, life) in TESTS.items():
        machine_log(life - 1, peak, seed=life).to_csv(folder / f"{name}.csv", index=False)
    machine_log(399, 5, end="unloaded", loss=0.02).to_csv(folder / "stopped.csv.gz", index=False)
    (folder / "notes.txt").write_text("Ask about the grips.\n")
    return folder


@pytest.fixture(scope="module")
def drafted(shm, folder, tmp_path_factory):
    place = tmp_path_factory.mktemp("drafted")
    return place, shm("analyze", folder, "--export", place, "-o", place / "folder.html")


@pytest.fixture(scope="module")
def joint_type(drafted):
    return shm_service.calibrate(drafted[0], scored=False)


def test_a_folder_becomes_a_campaign(drafted):
    place, answer = drafted
    index = pd.read_csv(place / "index.csv").set_index("specimen")
    assert index.cycles_to_failure.to_dict() == {n: t[1] for n, t in TESTS.items()} | {
        "stopped": 400
    }
    assert index.load_level.tolist() == approx([12, 12, 9, 9, 7, 5], abs=0.01)
    assert (index.failed.tolist(), set(index.R)) == ([1, 1, 1, 1, 1, 0], {0.1})
    assert index.note["stopped"].startswith("check")
    assert answer["left_out"] == ["notes.txt"]
    assert answer["conclusion"].startswith(
        "Of 6 specimens, 5 failed, after 60 to 270 cycles; check"
    )
    history = shm_service.load_history(place / "specimens" / "b.csv")
    assert (len(history.cycle), history.columns["stiffness"][0]) == (129, approx(30, rel=0.01))


def test_an_edited_index_and_the_files_themselves_are_never_overwritten(folder, tmp_path):
    found = shm_service.analyze_folder(folder)
    (tmp_path / "index.csv").write_text("edited")
    assert found.export(tmp_path).name == "index-draft.csv"
    assert (tmp_path / "index.csv").read_text() == "edited"
    with pytest.raises(InputError, match="could overwrite"):
        found.export(folder)


def test_a_folder_with_an_index_keeps_its_outcomes(drafted):
    found = shm_service.analyze_folder(drafted[0])
    assert found.conclusion == "Of 6 specimens, 5 failed, after 60 to 270 cycles."
    assert [trace.name for trace in found.plot().data][:2] == ["stopped, 5 kN, run-out", "d, 7 kN"]


def test_a_specimen_pulled_apart_after_its_test_is_a_run_out(tmp_path):
    log = machine_log(40, loss=0)
    log.loc[len(log) - 61, ["Force (kN)", "Extension (mm)"]] *= 1.5
    log.to_csv(tmp_path / "a.csv", index=False)
    found = shm_service.analyze_folder(tmp_path)
    assert (found.specimens[0].failed, "above its load level" in found.notes[0]) == (False, True)


def test_a_type_from_frames_is_the_type_from_their_files(drafted, joint_type, tmp_path):
    index = pd.read_csv(drafted[0] / "index.csv")
    histories = {n: shm_service.read(drafted[0] / "specimens" / f"{n}.csv") for n in index.specimen}
    frames = {name: history.to_pandas() for name, history in histories.items()}
    of_frames = shm_service.calibrate(index, frames, name=joint_type.name, scored=False)
    of_frames.save(tmp_path / "type.json")
    assert shm_service.read_joint_type(tmp_path / "type.json").version == joint_type.version
    assert "5 failures and 1 run-out at 5 to 12 kN" in joint_type.conclusion
    assert joint_type.to_pandas().failed.sum() == 5


def test_a_forecast_from_a_frame_is_the_commands(shm, drafted, joint_type, tmp_path):
    history = pd.read_csv(drafted[0] / "specimens" / "c.csv")[:100]
    history.to_csv(tmp_path / "c.csv", index=False)
    joint_type.save(tmp_path / "type.json")
    result = shm_service.forecast(joint_type, history, load=9)
    (answer,) = shm("forecast", tmp_path / "type.json", tmp_path / "c.csv", "--load", 9)
    assert vars(result.remaining_cycles) == approx(answer["remaining_cycles"])
    assert result.remaining_cycles.p05 < 60 < result.remaining_cycles.p95
    assert result.to_pandas().weight[1:].sum() == approx(1)
    assert np.interp(
        result.remaining_cycles.p50, *(result.plot().data[0][k] for k in "xy")
    ) == approx(0.5, abs=0.02)
    with pytest.raises(InputError, match="load: must be positive"):
        shm_service.forecast(joint_type, history, load=-1)


def test_the_sn_plot_has_the_fitted_bands_and_the_run_outs(drafted):
    fitted = shm_service.fit(drafted[0])
    traces = {trace.name: trace for trace in fitted.plot().data}
    assert (list(traces["Run-out"].x), len(traces["Failure"].x)) == ([400], 5)
    band = traces["90 % of lives"]
    assert band.x[60] == approx(fitted.life(band.y[60], 0.95))
    assert band.x[-61] == approx(fitted.life(band.y[60], 0.05))
    assert "which no test reached" in fitted.conclusion
    assert fitted.to_pandas().cycles[0] == approx(fitted.life(5), rel=0.01)


@pytest.mark.browser
@pytest.mark.long
def test_every_report_opens_with_its_conclusion_and_draws_its_plots(shm, folder, drafted):
    place = drafted[0]
    shm("analyze", folder / "b.csv", "-o", place / "file.html")
    shm("fit", "sn", place, "--report", place / "sn.html")
    shm("joint", EXAMPLES / "double-lap.toml", "--report", place / "joint.html")
    shm(
        "calibrate", place, "-o", place / "t.json", "--no-backtest", "--report", place / "type.html"
    )
    expected = {
        "folder": ("Of 6 specimens", "Stiffness ratio of each specimen"),
        "file": ("The joint fractured in cycle 130", "Raw trace"),
        "sn": ("Basquin's power law, fitted by maximum likelihood", "Run-out"),
        "joint": ("The adhesive's shear peaks at 29.3 MPa", "sg1"),
        "type": ("This type rests on 5 failures", "90 % of lives"),
    }
    with chromium() as browser:
        page, errors = browser.new_page(), []
        page.on("pageerror", errors.append)
        for name, (opening, drawn) in expected.items():
            page.goto((place / f"{name}.html").as_uri())
            assert page.locator("h1 + p").inner_text().startswith(opening)
            page.locator("svg text", has_text=drawn).first.wait_for()
    assert errors == []


def run_example(campaign, specimen, monkeypatch):
    path = EXAMPLES / "campaign_to_forecast.py"
    assert len(path.read_text().splitlines()) < 20
    monkeypatch.setattr(sys, "argv", [path.name, str(campaign), specimen])
    names = runpy.run_path(str(path))
    return names["result"].remaining_cycles, names["life"] - names["result"].cycle


def test_the_worked_example(drafted, monkeypatch):
    forecast, remained = run_example(drafted[0], "b", monkeypatch)
    assert forecast.p05 < remained == 65 < forecast.p95


def test_the_worked_example_on_real_joints(public_data, monkeypatch):
    forecast, remained = run_example(public_data / "bonded-joints", "F-0.38-a", monkeypatch)
    assert forecast.p05 < remained == 924 < forecast.p95


def test_the_real_back_test_says_its_methods_in_words(public_data):
    result = shm_service.backtest(public_data / "bonded-joints", folds=2)
    assert result.to_pandas().method[0] == "fused"
    assert result.forecasts.to_pandas().query("method == 'fused'").specimen.nunique() == 13
    assert result.conclusion.startswith("On 13 specimens")
    assert "Markov chain of damage" in result._repr_html_()


@pytest.mark.long
def test_real_raw_files_give_the_published_lives_and_values(public_data):
    source = public_data / "bonded-joints"
    index = pd.read_csv(source / "index.csv").set_index("specimen")
    found = shm_service.analyze_folder(source / "raw")
    assert (len(found.specimens), sum(note.startswith("fractured") for note in found.notes)) == (
        12,
        10,
    )
    for each in found.specimens:
        assert (each.cycles_to_failure, each.failed) == (index.cycles_to_failure[each.name], True)
        theirs = pd.read_csv(source / "specimens" / f"{each.name}.csv").set_index("cycle")
        ours = found.analyses[each.name].per_cycle.to_pandas().set_index("cycle").loc[theirs.index]
        for name in ("stiffness", "disp_mean", "load_max"):
            assert ours[name].to_numpy() == approx(theirs[name].to_numpy(), rel=1e-3)
        assert (ours.energy / theirs.energy).median() == approx(1, abs=1e-3)
