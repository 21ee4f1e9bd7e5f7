from contextlib import closing

import numpy as np
import pytest
import sqlalchemy as sa

from shm_connectors.batch import Batch, merge
from shm_connectors.frame import decode_frame
from shm_connectors.timestamps import regular_times
from shm_service.store import blocks, extremes, streams
from shm_service.store.admission import Receipt, admit
from shm_service.store.database import Database
from shm_service.store.series import SeriesStore
from shm_service.store.tables import reading_issues
from tests.support.ageing_joint import SECOND, START_NS, pieces

NOW = START_NS + 400 * 86_400 * SECOND


@pytest.fixture
def database(database_url):
    with closing(Database.open(database_url)) as opened:
        yield opened


def at(seconds, **channels):
    time_ns = START_NS + (np.array(seconds) * SECOND).astype(np.int64)
    return Batch("j", time_ns, {name: np.array(v, dtype=float) for name, v in channels.items()})


def put(database, *batches, now=NOW):
    with database.write() as connection:
        return admit(connection, batches, 60 * SECOND, now)[-1]


def stored(database):
    return merge(list(SeriesStore(database).read("j")))


def test_a_batch_sent_twice_or_overlapping_counts_once(database):
    first = at([0, 1, 2], a=[1, np.nan, 3])
    assert put(database, first, first) == Receipt(3, duplicates=3)
    assert put(database, at([2, 3], a=[3, 4])) == Receipt(2, stored=1, duplicates=1)
    np.testing.assert_array_equal(stored(database).channels["a"], [1, np.nan, 3, 4])


def test_a_repeat_cut_elsewhere_with_a_rounded_start_or_as_float32_counts_once(database):
    whole = Batch("j", regular_times(START_NS, 3, 30), {"a": np.linspace(0.1, 3, 30)})
    put(database, whole)
    tail = whole.channels["a"][10:].astype(np.float32)
    again = Batch("j", regular_times(START_NS + 3_333_333_000, 3, 20), {"a": tail})
    assert put(database, again) == Receipt(20, duplicates=20)


def test_a_different_value_is_reported_once_and_kept_aside(database):
    put(database, at([0, 1], a=[1, 2]))
    receipt = put(database, at([1, 2], a=[9, 3]))
    put(database, at([1, 2], a=[9, 3]))
    assert (receipt.stored, receipt.conflicts) == (1, 1)
    assert "conflict" in receipt.warnings[0]
    assert stored(database).channels["a"].tolist() == [1, 2, 3]
    with database.read() as connection:
        frame = connection.execute(sa.select(reading_issues.c.frame)).scalar_one()
        assert streams.get(connection, "j").conflicting_values == 1
    assert decode_frame(frame).channels["a"].tolist() == [9]


def test_a_missing_value_can_be_filled_in(database):
    put(database, at([0, 1], a=[1, np.nan]))
    assert put(database, at([0, 1], a=[1, 2])) == Receipt(2, stored=1, duplicates=1)
    assert stored(database).channels["a"].tolist() == [1, 2]


def test_only_rows_before_the_window_are_late_and_they_are_stored(database):
    put(database, at([100], a=[3]))
    assert put(database, at([39, 40], a=[1, 2])).late == 1
    assert stored(database).channels["a"].tolist() == [1, 2, 3]


def test_another_channel_of_one_long_batch_is_not_late(database):
    seconds = np.arange(3600)
    put(database, at(seconds, a=seconds))
    assert put(database, at(seconds, b=-seconds)) == Receipt(3600, stored=3600)


def test_a_stamp_from_a_fast_clock_makes_nothing_late(database):
    put(database, at([7200], a=[1]), now=START_NS)
    assert put(database, at([1], a=[2]), now=START_NS + SECOND).late == 0


def test_slices_hold_every_row_once_and_in_order(database, monkeypatch):
    monkeypatch.setattr(blocks, "SLICE_SAMPLES", 20)
    seconds = np.arange(200)
    put(database, *pieces(at(seconds, a=seconds), 7)[::-1], *pieces(at(seconds, b=-seconds), 64))
    slices = list(SeriesStore(database).read("j", START_NS + 5 * SECOND, START_NS + 150 * SECOND))
    assert len(slices) > 5
    assert np.concatenate([part.channels["a"] for part in slices]).tolist() == list(range(5, 151))
    assert (np.concatenate([part.channels["b"] for part in slices]) == -seconds[5:151]).all()


@pytest.mark.parametrize("long", [False, True])
def test_peaks_survive_downsampling(database, monkeypatch, long):
    monkeypatch.setattr(extremes, "_RAW_VALUES", 0 if long else 10**9)
    values = np.random.default_rng(0).normal(size=100_000)
    values[[777, 99_000]] = 50, -60
    parts = pieces(at(np.arange(100_000) * 10, a=values), 9_000)
    put(database, *parts[:-1])
    extremes.summarise_pending(database)
    put(database, parts[-1])
    if long:
        with database.write() as connection:
            connection.execute(sa.text("DELETE FROM blocks WHERE sequence < 12"))
    found = extremes.chart(SeriesStore(database), "j", streams.BEGINNING_NS, streams.END_NS, 100)
    envelope = found.channels["a"]
    assert 50 < len(envelope.time_ns) <= 101
    step = (777 * 10 * SECOND) // found.step_ns
    assert (envelope.high[step], envelope.low.min()) == (50, -60)
    assert envelope.low[0] == values[: -(-found.step_ns // (10 * SECOND))].min()
