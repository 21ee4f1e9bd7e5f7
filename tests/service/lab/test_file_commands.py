"""The commands that need no service."""

import re
from collections import Counter

import numpy as np
import pytest

from shm_connectors.errors import InputError
from shm_connectors.files import text
from shm_connectors.files.table import ReadOptions
from shm_models.signal.rainflow import count_cycles
from shm_service.lab.campaigns import load_campaign
from shm_service.lab.counting import count_column
from tests.support import bridge
from tests.support import instrument_files as files
from tests.support.cli import run_shm, shm_json


def machine_file(path, cycles=400, heading="Cycle,Force (N),Extension (mm)", peak=6000):
    """A test whose stiffness falls from 30 to 22.5 kN/mm while the joint creeps by 0.2 mm."""
    turns = np.arange(cycles * 20) / 20
    load = peak * (0.55 - 0.45 * np.cos(2 * np.pi * turns))
    worn = (turns / cycles) ** 3
    extension = (load - 0.55 * peak) / (30_000 * (1 - 0.25 * worn)) + 0.2 * worn
    extension += np.random.default_rng(1).normal(0, 1e-4, len(turns))
    table = np.c_[np.floor(turns) + 1, load, extension]
    np.savetxt(path, table, "%d,%.2f,%.5f", header=heading, comments="")
    return path


def write_columns(path, batch, per_second):
    seconds = np.arange(len(batch)) / per_second
    heading = ",".join(["time (s)", *batch.channels])
    table = np.c_[seconds, *batch.channels.values()]
    np.savetxt(path, table, "%.4f", ",", header=heading, comments="")
    return path


def test_analyze_judges_a_layout_from_a_trial_recording(tmp_path):
    batch = bridge.crossings(40)
    batch.channels["twin"] = 0.5 * batch.channels["a"]
    path = write_columns(tmp_path / "trial.csv", batch, 50)
    options = ("--strain", "[a-f]", "--reference-strain", "twin", "--unit", "[a-f]=ue")
    options += ("--unit", "twin=ue", "-o", tmp_path / "report.html")
    gauges = {each["channel"]: each for each in shm_json("analyze", path, *options)["gauges"]}
    assert list(gauges) == list("abcdef")
    assert gauges["a"]["best_references"][0] == "twin"
    # One reference cannot tell the lane, and the neighbours can.
    assert gauges["e"]["best_detectable_change"] < 0.2
    assert "twin" not in gauges["e"]["best_references"][:1]
    assert "Best references" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.search(
        r"a +\d+ % after about \d+ events +twin", run_shm("analyze", path, *options).stdout
    )


def test_one_layout_has_one_detectable_change(shm, tmp_path):
    path = write_columns(tmp_path / "trial.csv", bridge.crossings(80), 50)
    options = ("--strain", "c", "--reference-strain", "a", "--unit", "[a-f]=ue")
    (gauge,) = shm("analyze", path, *options)["gauges"]
    assert gauge["best_references"] == ["a"]
    assert gauge["best_detectable_change"] == gauge["detectable_change"] < 0.2


def test_analyze_takes_a_loggers_statistics_by_their_roles(tmp_path):
    path = write_columns(
        tmp_path / "rows.csv", bridge.ten_minute_rows(20, bridge.step(12, 1.3)), 1 / 600
    )
    roles = ("max_strain", "min_strain", "min_load")
    options = [word for role in roles for word in ("--role", f"{role}={role}")]
    options += ["--load", "load", "--unit", "*load=kN"]
    options += ["--role", "mean_strain=mean_strain", "--unit", "*_strain=ue"]
    result = shm_json("analyze", path, *options)
    assert result["status"] == "critical"
    assert result["stiffness_ratio"] == pytest.approx(1 / 1.3, abs=0.02)
    refused = run_shm("analyze", path, "--role", "load=force")
    assert (refused.returncode, "'force' is not one of" in refused.stderr) == (2, True)


def test_inspect_needs_no_zone_date_order_or_unit(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("time,strain\n01/02/2026 10:00,5\n02/02/2026 10:00,-7.5\n")
    found = shm_json("inspect", path, env={"LC_ALL": "C"})
    assert (found["format"], found["rows"], found["warnings"]) == ("delimited", 2, [])
    (channel,) = found["channels"]
    assert [channel[key] for key in ("name", "unit", "min", "max")] == ["strain", "", -7.5, 5]
    assert "--date-order" in found["time_needs"]


def test_bad_input_exits_2_with_its_cause(tmp_path):
    path = tmp_path / "a.dat"
    path.write_bytes(files.toa5())
    result = run_shm("cycles", path, "--channel", "force")
    assert result.returncode == 2
    assert "a.dat: there is no column 'force'; the file has 'TIMESTAMP', 'Strain'" in result.stderr


def test_cycles_of_the_astm_example_across_a_gap(shm, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("load\n-2\n1\n-3\n5\nNAN\n-1\n3\n-4\n4\n-2")
    counted = shm("cycles", path)
    totals = Counter()
    for cycle in counted["cycles"]:
        totals[cycle["range"]] += cycle["count"]
    assert totals == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}
    assert counted["missing"] == 1
    assert "load: 4 cycles" in shm("cycles", path, as_json=False)


def test_cycles_of_a_long_file_are_those_of_the_whole_signal(shm, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARS", 70_000)
    values = np.random.default_rng(2).integers(-2, 3, 60_000).cumsum() + 0.5
    np.savetxt(path := tmp_path / "a.csv", values, "%.1f", header="x", comments="")
    expected = count_cycles(values)
    found = [tuple(cycle.values()) for cycle in shm("cycles", path)["cycles"]]
    assert found == list(zip(expected.range, expected.mean, expected.count, strict=True))


@pytest.mark.parametrize(("every", "is_noted"), [(1, False), (50, True)])
def test_cycles_says_when_the_machine_ran_more_than_it_logged(tmp_path, every, is_noted):
    rows = (f"{1 + every * (row // 2)},{row % 2}" for row in range(42))
    (path := tmp_path / "a.csv").write_text("\n".join(["Cycle,Load (kN)", *rows, ""]))
    counted = count_column(path, "Load", ReadOptions())
    assert counted.cycles.count.sum() == 20.5
    assert any("rises by 1,000" in warning for warning in counted.warnings) == is_noted
    assert len(counted.warnings) == is_noted


def test_triggered_records_are_counted_as_they_are_if_the_gaps_are_idle(shm, tmp_path):
    batch = bridge.crossings(30)
    columns = {"time (s)": (batch.time_ns - batch.start_ns) / 1e9}
    columns |= {f"strain {name} (ue)": batch.channels[name] for name in "abc"}
    table = np.column_stack([*columns.values()])
    np.savetxt(
        path := tmp_path / "a.csv", table, "%.3f", ",", header=",".join(columns), comments=""
    )
    filled, idle = shm("analyze", path), shm("analyze", path, "--gaps", "idle")
    assert filled["estimated_cycles"] > 1000
    assert any("set gaps to idle" in warning for warning in filled["warnings"])
    assert (idle["cycles"], idle["estimated_cycles"]) == (pytest.approx(30, abs=1), 0)
    # The lanes scatter these three gauges by more than the estimate.
    assert idle["damage"] > 0.005 and "no change of stiffness is confirmed" in idle["conclusion"]


def test_analyze_without_a_type(shm, tmp_path):
    path = machine_file(tmp_path / "<b>.csv", heading="Cycle,Force (N),</script> Extension (mm)")
    result = shm("analyze", path, "-o", report := tmp_path / "report.html")
    assert result["cycles"] == pytest.approx(400, abs=1)
    assert result["stiffness_ratio"] == pytest.approx(0.75, abs=0.02)
    assert result["ratcheting"]["change"] == pytest.approx(0.2, abs=0.015)
    assert (result["status"], result["remaining_cycles"]) == ("critical", None)
    page = report.read_text(encoding="utf-8")
    assert "Hysteresis loops" in page
    assert "Analysis of &lt;b&gt;.csv" in page
    assert "</script> Extension" not in page


def test_analyze_with_a_type_gives_a_life(shm, tmp_path):
    path = machine_file(tmp_path / "a.csv")
    result = shm("analyze", path, "--type", "composite-double-lap", "-o", tmp_path / "a.html")
    life = result["remaining_cycles"]
    assert 0 < life["p05"] <= life["p50"] <= life["p95"]
    assert sum(result["state_probabilities"]) == pytest.approx(1, abs=1e-3)
    assert "Remaining life" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_analyze_assumes_no_unit_that_the_answer_depends_on(shm, tmp_path):
    path = machine_file(tmp_path / "a.csv", heading="Cycle,Force,Extension (mm)")
    with pytest.raises(InputError, match="'Force' has no unit"):
        shm("analyze", path, "--type", "composite-double-lap")
    assert "was taken to be in kN" in shm("analyze", path)["warnings"][0]
    path = machine_file(tmp_path / "a.csv", heading="Cycle,Force (N),Strain")
    with pytest.raises(InputError, match="'Strain' has no unit; state it with --unit"):
        shm("analyze", path)
    assert shm("analyze", path, "--unit", "strain=%")["damage"] == pytest.approx(0.25, abs=0.02)


def test_analyze_a_trends_file_that_logs_every_tenth_cycle(shm, tmp_path):
    heading = "Total Cycles,Elapsed Cycles,Load:Maximum (kN),Load:Minimum (kN),"
    heading += "Position:Maximum (mm),Position:Minimum (mm)\n"
    rows = (
        f"{n},{n},6,1,{1 + 0.2 * (1 + 0.25 * (n / 1000) ** 3):.5f},1\n" for n in range(10, 1001, 10)
    )
    (path := tmp_path / "a.csv").write_text(heading + "".join(rows))
    result = shm("analyze", path)
    assert (result["format"], result["rows"]) == ("wavematrix-trends", 100)
    assert result["stiffness_ratio"] == pytest.approx(0.8, abs=0.02)


def test_raw_files_as_specimens(tmp_path):
    index = "specimen,load_level,load_unit,cycles_to_failure,failed\na,{},kN,400,1\n"
    machine_file(tmp_path / "a.csv", heading="Cycle,Force,Extension (mm)")
    (tmp_path / "index.csv").write_text(index.format(6))
    history = load_campaign(tmp_path).specimens[0].history
    expected = 30 * (1 - 0.25 * (history.cycle / 400) ** 3)
    assert history.columns["stiffness"] == pytest.approx(expected, rel=0.02)
    assert history.columns["load_max"] == pytest.approx(6, rel=0.01)
    assert history.cycle[-1] == pytest.approx(400, abs=2)
    (tmp_path / "index.csv").write_text(index.format(26.7))
    with pytest.raises(InputError, match=r"peaks at 6000, which is not the index's 26\.7 kN"):
        load_campaign(tmp_path)


def test_the_index_can_name_a_raw_files_columns(tmp_path):
    machine_file(tmp_path / "a.csv", heading="Cycle,Ch1 (N),Ch2 (m)")
    index = "specimen,cycles_to_failure,failed,load_column,displacement_column\na,400,1,Ch1,Ch2\n"
    (tmp_path / "index.csv").write_text(index)
    history = load_campaign(tmp_path).specimens[0].history
    assert history.columns["stiffness"][0] == pytest.approx(0.03, rel=0.01)


def test_real_raw_files_agree_with_their_published_histories(public_data, tmp_path):
    source = public_data / "bonded-joints"
    lines = (source / "index.csv").read_text().splitlines()
    chosen = [line for line in lines if line.startswith(("specimen", "F-0.38-a", "F-0.19-a"))]
    campaigns = []
    for kind in ("raw", "specimens"):
        (folder := tmp_path / kind).mkdir()
        (folder / "index.csv").write_text("\n".join(chosen))
        (folder / kind).symlink_to(source / kind)
        campaigns.append(load_campaign(folder).specimens)
    for raw, derived in zip(*campaigns, strict=True):
        at = np.array([0.2, 0.5, 0.8]) * raw.cycles_to_failure
        for name in ("stiffness", "disp_mean"):
            ours, theirs = (
                np.interp(at, s.history.cycle, s.history.columns[name]) for s in (raw, derived)
            )
            assert ours == pytest.approx(theirs, rel=0.04)


def test_an_empty_signal_has_no_cycles(tmp_path):
    path = tmp_path / "empty.csv"
    path.write_text("time,load\n")
    counted = shm_json("cycles", path, "--channel", "load")
    assert (counted["cycles"], counted["warnings"]) == ([], ["the file has no rows of data"])
    assert run_shm("cycles", path, "--channel", "strain").returncode == 2
