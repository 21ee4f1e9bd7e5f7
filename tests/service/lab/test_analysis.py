"""One recording from Python: frames, each cycle's values, and how a test ends."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

import shm_service as shm
from shm_connectors import InputError
from shm_connectors.files import parquet
from tests.support import binary_files, instrument_files
from tests.support.machine import LOOP_LAG, machine_log

CASES = Path(__file__).parents[2] / "connectors" / "files" / "cases"
NAMES = {"strain": "sg1", "load": "f", "time": "t", "units": {"sg1": "ue", "f": "kN"}}


def bare_frame():
    log = machine_log(60, end="unloaded")[:-68]
    columns = log["Time (s)"], log["Force (kN)"], 3000 * log["Extension (mm)"]
    return pd.DataFrame(dict(zip(("t", "f", "sg1"), columns, strict=True)))


@pytest.mark.parametrize(
    "held_as",
    [
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: {name: values.to_numpy() for name, values in frame.items()},
        lambda frame: frame.assign(t=pd.to_timedelta(frame.t, "s"), remark="none"),
        lambda frame: frame.assign(
            t=pd.Timestamp("2026-03-14", tz="CET") + pd.to_timedelta(frame.t, "s")
        ).set_index("t"),
    ],
)
def test_a_frame_gives_what_its_file_gives(held_as, tmp_path):
    bare_frame().to_csv(path := tmp_path / "a.csv", index=False)
    of_file, of_frame = (shm.analyze(data, **NAMES) for data in (path, held_as(bare_frame())))
    assert (of_frame.status, of_frame.cycles) == (of_file.status, 59.5)
    assert of_frame.stiffness_ratio == approx(of_file.stiffness_ratio) == approx(0.77, abs=0.03)
    pd.testing.assert_frame_equal(of_frame.indicators.to_pandas(), of_file.to_pandas())


def test_a_refusal_says_what_to_pass_in_python():
    with pytest.raises(InputError, match="'sg1' has no unit") as refusal:
        shm.analyze(bare_frame(), strain="sg1", load="f")
    assert refusal.value.__notes__ == ["In Python, --unit is units={COLUMN: UNIT}"]
    with pytest.raises(InputError, match="line 2: 'high' in 'f' is not a number"):
        shm.analyze({"t": [0, 1, 2], "f": [1.0, "high", 2.0], "sg1": [1, 2, 3]}, **NAMES)
    with pytest.raises(InputError, match="not a Series"):
        shm.analyze(bare_frame().f)


@pytest.mark.parametrize("cells_a_run", [1 << 19, 1000])
@pytest.mark.parametrize("without", [[], ["Cycle"], ["Time (s)"]])
def test_each_cycle_has_its_true_values(without, cells_a_run, monkeypatch):
    monkeypatch.setattr(parquet, "_CELLS_A_RUN", cells_a_run)
    result = shm.analyze(machine_log(100).drop(columns=without))
    table = result.per_cycle.to_pandas()
    assert table.cycle.tolist() == list(range(1, 100 + 1))
    stiffness = 30 * (1 - 0.25 * ((table.cycle.to_numpy() - 0.5) / 100) ** 3)
    assert table.stiffness.to_numpy() == approx(stiffness * np.cos(LOOP_LAG), rel=0.005)
    # An ellipse's area. The 24 corners of a polygon miss 1 % of it.
    assert table.energy.to_numpy() == approx(
        np.pi * 2.7**2 / stiffness * np.sin(LOOP_LAG), rel=0.04
    )
    assert table.load_max.to_numpy() == approx(6, abs=0.02)
    assert table.attrs["units"]["stiffness"] == "kN/mm"
    assert result.fracture.cycle == 101


def test_a_counter_that_moves_every_fifth_cycle_gives_the_energy_of_one():
    log = machine_log(100, loss=0)
    table = shm.analyze(log.assign(Cycle=-(-log.Cycle // 5) * 5)).per_cycle
    assert table["energy"] == approx(np.pi * 2.7**2 / 30 * np.sin(LOOP_LAG), rel=0.03)


@pytest.mark.parametrize("ratio", [0.1, 0.5, -1])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("end", ["fracture", "unloaded", "drifting"])
def test_only_a_joint_that_stays_open_has_fractured(end, sign, ratio):
    log = machine_log(30, end=end, ratio=ratio, loss=0)
    log[["Force (kN)", "Extension (mm)"]] *= sign
    fracture = shm.analyze(log).fracture
    assert (fracture and fracture.cycle) == (31 if end == "fracture" else None)


def test_a_load_cell_that_dies_beside_a_working_gauge_is_no_fracture():
    frame = bare_frame()
    frame.loc[1000:, "f"] = 0.0
    assert shm.analyze(frame, **NAMES).fracture is None


def test_a_fractured_joint_gets_no_forecast_and_no_promise_of_more_readings():
    result = shm.analyze(machine_log(), joint_type="composite-double-lap")
    assert (result.status, result.remaining_cycles.p95, result.warnings) == ("critical", 0, [])
    assert result.conclusion.startswith("The joint fractured in cycle 201")
    assert result._repr_html_().startswith('<p class="conclusion"><strong>The joint fractured')
    through_life, trace, loops, _ = result.figures()
    assert through_life.data[0].y[0] == approx(30, rel=0.01)
    assert trace.data[1].y.max() == approx(3.27, abs=0.01)
    assert [(loop.x[0], loop.y[0]) for loop in loops.data] == [
        (p.x[-1], p.y[-1]) for p in loops.data
    ]
    assert len(loops.data) == 6


def test_a_counter_that_never_moves_is_set_aside():
    result = shm.analyze(CASES / "counter_stays_zero.csv")
    assert (result.cycles, result.stiffness_ratio) == (9.5, approx(1))
    assert "'Cycles' never moves" in result.warnings[0]


@pytest.mark.parametrize(
    ("name", "rows", "cycles"),
    [
        ("pc_stamp_and_elapsed.csv", 100, 4),
        ("stamp_whole_seconds_and_elapsed.csv", 81, 3.5),
        ("bluehill_first_time_twice.csv", 10, 0),
    ],
)
def test_files_with_awkward_clocks(name, rows, cycles):
    found = shm.analyze(CASES / name).summary
    assert (found.rows, found.cycles, found.estimated_cycles) == (rows, cycles, 0)


def test_a_static_test_gets_no_verdict():
    result = shm.analyze(CASES / "static_two_ramps.csv.gz")
    assert (result.status, result.stiffness_ratio, result.fracture) == ("learning", None, None)
    assert "only 2 load cycles of note, as in a static test" in result.conclusion
    load = np.linspace(0, 100, 3000) + np.random.default_rng(0).normal(0, 1, 3000)
    assert shm.analyze({"load (kN)": load, "strain (ue)": 2 * load}).per_cycle.rows == 1


def test_read_gives_dates_where_it_can_and_keeps_the_units(tmp_path):
    (path := tmp_path / "a.dat").write_bytes(binary_files.tob3())
    undated = shm.read(path)
    assert (undated["time"].tolist(), undated["TIMESTAMP"][0][:19]) == (
        instrument_files.SECONDS,
        "2026-03-14T10:00:00",
    )
    frame = shm.read(path, options=shm.ReadOptions(timezone="+01:00")).to_pandas()
    assert frame.time[0] == pd.Timestamp("2026-03-14T09:00:00Z")
    assert frame.Load.tolist() == instrument_files.LOAD
    assert shm.analyze(frame).summary.channels["Strain"] == {"role": "strain", "unit": "µm/m"}
    assert undated.plot("Load").data[0].y.tolist() == instrument_files.LOAD


def test_read_puts_channels_at_two_rates_on_one_axis(tmp_path):
    variables = {"a": {"fs": 4, "strain": [1, 2, 3, 4]}, "b": {"fs": 2, "load": [7, 8]}}
    (path := tmp_path / "a.mat").write_bytes(binary_files.matlab(variables))
    found = shm.read(path)
    assert found["time"].tolist() == [0, 0.25, 0.5, 0.75]
    np.testing.assert_equal(found["load"], [7, np.nan, 8, np.nan])
