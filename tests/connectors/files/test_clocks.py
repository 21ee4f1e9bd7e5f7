"""Files with several clocks, with a coarse one, or with several places on one clock."""

from itertools import pairwise

import numpy as np
import pytest

from shm_connectors.batch import merge
from shm_connectors.errors import InputError
from shm_connectors.files.batches import FileBatches
from shm_connectors.files.coarse_stamps import CoarseStamps
from shm_connectors.files.roles import ChannelMapping
from shm_connectors.files.survey import survey
from shm_connectors.files.table import Column, Notes, ReadOptions, Table
from tests.support.instrument_files import START_NS

LOAD = {"f": ChannelMapping("load", "load", "kN")}


def stamp(seconds, unit="s"):
    return f"{np.datetime64(START_NS + round(seconds * 1e9), 'ns').astype(f'M8[{unit}]')}Z"


def csv(heading, *columns):
    """The columns, and a load that numbers the rows."""
    rows = (",".join(map(str, (*row, 2 * n))) for n, row in enumerate(zip(*columns, strict=True)))
    return f"{heading},load\n" + "".join(f"{row}\n" for row in rows)


def seconds_of(batch):
    assert (np.diff(batch.channels["f"]) == 2).all()
    return (batch.time_ns - START_NS) / 1e9


@pytest.mark.parametrize(
    ("true", "unit"),
    [
        (np.arange(7, 130) / 20, "s"),
        (np.r_[13:70, 1205:1290] / 20, "s"),
        (np.arange(25, 400, 5), "m"),
        (np.arange(30_000) / 10_000, "s"),
    ],
    ids=["20 Hz", "with a gap", "whole minutes", "more rows than a run"],
)
def test_coarse_stamps_give_the_true_times(true, unit, readings):
    batch, warnings = readings(csv("time", [stamp(second, unit) for second in true]))
    np.testing.assert_allclose(seconds_of(batch), true, atol=1e-8)
    assert "spread evenly" in warnings


def test_spreading_does_not_depend_on_where_the_runs_end():
    counts = [3, 5, 4, 6, 5, 2, 0, 0, 1, 5, 5, 2]
    times = START_NS + np.repeat(np.arange(len(counts)), counts) * 10**9
    rows = np.arange(len(times))
    table = Table("delimited", (Column("load", "", rows * 1.0),), rows + 2)
    found = set()
    for cut in range(9, len(times)):
        coarse = CoarseStamps(Notes())
        runs = [coarse.spread(table.take(run), times[run]) for run in np.split(rows, [cut])]
        spread = np.concatenate([run[1] for run in (*runs, coarse.rest())])
        assert (np.diff(spread) > 0).all()
        assert (spread // 10**9 == times // 10**9).all()
        found.add(tuple(spread))
    assert len(found) == 1


def test_a_growing_file_of_coarse_stamps_gives_each_row_once(saved):
    true = np.arange(7, 300) / 20
    lines = csv("time", map(stamp, true)).splitlines(keepends=True)
    batches, resume_line = [], 0
    for size in (5, 30, 75, 76, 150, 201, len(lines)):
        options = ReadOptions(growing=size < len(lines), resume_line=resume_line)
        file = FileBatches(saved("".join(lines[:size])), "j", LOAD, options)
        try:
            batches += file
        except InputError:
            assert size == 5
            continue
        resume_line = max(resume_line, file.last_line + 1)
    assert all(one.end_ns < other.start_ns for one, other in pairwise(batches))
    np.testing.assert_allclose(seconds_of(merge(batches)), true, atol=1e-8)


def test_the_footbridge_needs_no_rate(public_data):
    gauge = {"sg": ChannelMapping("W-N-01", "strain", "ue")}
    paths = sorted((public_data / "footbridge").glob("202209*"))
    both = merge([batch for path in paths for batch in FileBatches(path, "j", gauge)])
    steps = np.diff(both.time_ns) / 1e9
    assert len(both) == 2 * 11_999
    assert (np.median(steps), steps.min() > 0.047, steps.max() <= 0.1) == (0.05, True, True)


ELAPSED = np.arange(100) / 20


@pytest.mark.parametrize(
    "stamps",
    [
        [stamp(second) for second in ELAPSED],
        [stamp(second, "m") for second in ELAPSED],
        [stamp(row // 10 / 2 - row % 10 / 60, "ms") for row in range(100)],
    ],
    ids=["whole seconds", "whole minutes", "going back in each block"],
)
def test_elapsed_time_outranks_a_poor_stamp_and_is_dated_by_it(stamps, readings, saved):
    content = csv("System Date,Time[s]", stamps, 40 + ELAPSED)
    batch, warnings = readings(content)
    np.testing.assert_allclose(seconds_of(batch), ELAPSED, atol=1e-8)
    assert not warnings
    found = survey(saved(content), ReadOptions())
    assert (found.start, found.duration_s, found.warnings) == ("2026-03-14T10:00:00Z", 4.95, [])


def test_the_stamps_show_the_unit_of_elapsed_time(readings):
    batch, _ = readings(csv("date,elapsed", map(stamp, ELAPSED), np.arange(100) * 50))
    np.testing.assert_allclose(seconds_of(batch), ELAPSED)


@pytest.mark.parametrize(
    ("true", "elapsed"),
    [(ELAPSED, ELAPSED % 2), (ELAPSED + 3600 * (ELAPSED >= 2), ELAPSED)],
    ids=["restarts", "stands still in a pause"],
)
def test_elapsed_time_is_dated_afresh_where_it_breaks(true, elapsed, readings):
    batch, _ = readings(csv("date,time (s)", map(stamp, true), elapsed))
    np.testing.assert_allclose(seconds_of(batch), true, atol=1e-8)


def test_a_time_that_does_not_keep_pace_with_the_stamps_is_not_the_clock(readings):
    batch, _ = readings(csv("date,run time (h)", map(stamp, ELAPSED), np.arange(100)))
    np.testing.assert_allclose(seconds_of(batch), ELAPSED)


def test_of_several_clocks_the_one_that_moves_is_taken(readings):
    content = csv("total time (s),time (s)", [0] * 100, ELAPSED)
    np.testing.assert_allclose(seconds_of(readings(content, start=stamp(0))[0]), ELAPSED)
    content = csv("start time,logged", [stamp(-500)] * 9, map(stamp, range(9)))
    assert seconds_of(readings(content)[0]).tolist() == list(range(9))


def test_numbered_rows_are_not_sorted_by_a_stamp_that_jumps_about(readings):
    stamps = [stamp(row // 10 / 2 - row % 10 / 60, "ms") for row in range(100)]
    with pytest.raises(InputError, match=r"'S/No' counts on.*--rate"):
        readings(csv("S/No,time", range(100), stamps))


def test_a_machine_may_write_its_first_time_twice(readings):
    batch, warnings = readings(csv("time (s)", [0, *range(10)]), start=stamp(0))
    assert batch.channels["f"].tolist() == [0, *range(4, 22, 2)]
    assert "line 3 repeats the time before it" in warnings


@pytest.mark.parametrize(
    ("heading", "labels", "step", "lag"),
    [("PIER", "AB", 300, 0), ("where", "AB", 1, 0), ("node id", "12", 300, 7)],
)
def test_rows_of_two_places_are_never_one_signal(heading, labels, step, lag, readings):
    stamps = [stamp(row // 2 * step + row % 2 * lag) for row in range(12)]
    content = csv(f"{heading},time", labels * 6, stamps)
    with pytest.raises(InputError, match=f"'{heading}={labels[0]}', '{heading}=.*--part"):
        readings(content)
    assert readings(content, part=labels[1])[0].channels["f"].tolist() == list(range(2, 24, 4))


def test_a_label_that_is_no_place_splits_nothing(readings):
    content = csv("kind,time", ["peak", "valley"] * 6, map(stamp, range(12)))
    assert len(readings(content)[0]) == 12


def test_a_long_table_of_two_places_keeps_them_apart(saved):
    rows = [f"{p},{stamp(t)},load,{t + 10 * (p == 'B')}" for t in range(4) for p in "AB"]
    path = saved("\n".join(["pier,time,channel,value", *rows, ""]))
    with pytest.raises(InputError, match="pier=A"):
        list(FileBatches(path, "j", LOAD))
    (batch,) = FileBatches(path, "j", LOAD, ReadOptions(part="B"))
    assert batch.channels["f"].tolist() == [10, 11, 12, 13]
