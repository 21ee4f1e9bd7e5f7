"""A busy worker puts off saving a state, but never an alert, and stores the same in the end."""

import random
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from shm_service.answers import queries
from shm_service.joints.registration import JointEvent
from shm_service.pipeline.worker import slices, unsaved
from shm_service.pipeline.worker.processing import JointWorker
from shm_service.processor.step import initial_state, step
from shm_service.processor.views import summary
from tests.support.ageing_joint import SECOND, START_NS, ageing_joint, pieces
from tests.support.one_pass import SPEC, WHOLE, assert_as_one_pass, open_alerts

PARTS = pieces(WHOLE, 200)


@pytest.fixture
def busy(service, monkeypatch):
    """As if other joints took all the saves of each pass."""
    monkeypatch.setattr(unsaved, "SAVES_A_PASS", 0)
    monkeypatch.setattr(unsaved, "LONGEST_WAIT_S", 3600)
    monkeypatch.setattr(slices, "SLICE_S", 0)
    return service


def feed(service, batches):
    for batch in batches:
        service.ingest.submit(batch).result()
        service.worker.process_pending(quick_only=True)


def settle(service):
    worker = service.worker
    for _ in range(2000):
        if (
            not worker.replay_pending()
            | worker.process_pending(quick_only=True)
            | worker.process_bulky()
        ):
            return
    raise AssertionError("the worker goes round in circles")


def pending(service, joint="j"):
    stream = queries.stream(service, joint)
    return stream.admitted - stream.processed


def test_a_small_fleet_is_saved_in_every_pass(service):
    for part in PARTS[:20]:
        feed(service, [part])
        assert pending(service) == 0


def test_alerts_and_status_are_stored_with_the_batch_that_changes_them(busy):
    config = busy.registry.config("j")
    state, most_pending = initial_state(config), 0
    for part in PARTS:
        feed(busy, [part])
        state = step(config, state, part).state
        assert open_alerts(busy) == {alert.id for alert in state.rules.open.values()}
        assert queries.shown_status(busy, "j") == summary(config, state).status
        most_pending = max(most_pending, pending(busy))
    assert state.rules.open and most_pending > 5
    settle(busy)
    assert_as_one_pass(busy)


def test_no_state_waits_past_the_limit(busy, monkeypatch):
    feed(busy, PARTS[:8])
    assert pending(busy) > 0
    monkeypatch.setattr(unsaved, "LONGEST_WAIT_S", 0)
    feed(busy, PARTS[8:9])
    assert pending(busy) == 0


def test_those_that_have_waited_longest_are_saved_first(service, monkeypatch):
    joints = ["a", "b", "c"]
    parts = {joint: pieces(ageing_joint(joint, growth=0), 2000) for joint in joints}
    for joint in joints:
        service.registry.put_joint(joint, SPEC)
        feed(service, parts[joint][:1])
    monkeypatch.setattr(unsaved, "SAVES_A_PASS", 1)
    for index in range(1, 7):
        for joint in joints:
            service.ingest.submit(parts[joint][index]).result()
        service.worker.process_pending(quick_only=True)
    assert sorted(pending(service, joint) for joint in joints) == [0, 1, 2]


def test_what_a_lost_worker_had_not_saved_is_made_again(busy):
    for first in range(0, len(PARTS), 9):
        feed(busy, PARTS[first : first + 9])
        busy.worker = JointWorker(busy.registry, busy.series, 120 * SECOND)
    settle(busy)
    assert_as_one_pass(busy)


@pytest.mark.parametrize("seed", range(3))
def test_disorder_and_a_rival_change_nothing(busy, seed):
    rng = random.Random(seed)
    rival = JointWorker(busy.registry, busy.series, 120 * SECOND)
    order = sorted(range(len(PARTS)), key=lambda index: index + 4 * (rng.random() < 0.15))
    for index in order:
        feed(busy, [PARTS[index]])
        if rng.random() < 0.1:
            rival.process_pending()
    settle(busy)
    assert_as_one_pass(busy)


def test_an_event_dated_among_unsaved_readings_counts(busy):
    feed(busy, PARTS[:12])
    assert pending(busy) > 1
    when = datetime.fromtimestamp(START_NS / SECOND + 105, UTC)
    busy.registry.add_event("j", JointEvent(kind="repaired", time=when))
    busy.worker.replay_pending()
    feed(busy, PARTS[12:])
    settle(busy)
    assert_as_one_pass(busy)


def test_bulk_and_backfill_follow_on_from_unsaved_readings(busy):
    feed(busy, PARTS[:8])
    feed(busy, [replace(PARTS[8], backfill=True), *PARTS[9:14]])
    assert queries.stream(busy, "j").processed > 8
    feed(busy, [WHOLE.rows(slice(14 * 200, None))])
    settle(busy)
    assert_as_one_pass(busy)
