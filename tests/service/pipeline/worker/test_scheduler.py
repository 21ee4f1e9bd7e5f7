"""New readings go first, and long work is done in slices with the same result."""

import threading
from dataclasses import replace

import pytest

from shm_service.answers import queries
from shm_service.pipeline.worker import scheduler, slices
from shm_service.pipeline.worker.scheduler import Scheduler
from shm_service.store.extremes import summarising
from tests.support.ageing_joint import ageing_joint, pieces
from tests.support.one_pass import SPEC, WHOLE, assert_as_one_pass, open_alerts

LIVE = pieces(ageing_joint("live", growth=0), 1000)


@pytest.fixture
def rounds(service, monkeypatch):
    """A scheduler whose every slice is one piece, and whose every round gives one turn."""
    monkeypatch.setattr(slices, "SLICE_S", 0)
    monkeypatch.setattr(scheduler, "ROUND_S", 0)
    monkeypatch.setattr(scheduler, "_LONG_SHARE", 0)
    service.registry.put_joint("live", SPEC)
    return Scheduler(service.worker, lambda: summarising(service.database), 3600)


def samples(service, joint):
    return queries.current(service, joint).state.samples


def live_keeps_up(service, rounds):
    for count, part in enumerate(LIVE[:10], 1):
        service.ingest.submit(part).result()
        assert rounds.run_round()
        assert samples(service, "live") == 1000 * count


def finish(rounds):
    assert any(not rounds.run_round() for _ in range(2000)), "the work never ends"


def test_a_backlog_holds_up_no_other_joint(service, rounds):
    service.ingest.submit(WHOLE).result()
    live_keeps_up(service, rounds)
    assert samples(service, "j") == 0
    finish(rounds)
    assert_as_one_pass(service)
    assert queries.stream(service, "j").summarised == 1


def test_more_backlogs_than_there_is_room_for_all_get_done(service, rounds):
    joints = [f"import-{number}" for number in range(6)]
    for joint in joints:
        service.registry.put_joint(joint, SPEC)
        service.ingest.submit(replace(WHOLE.rows(slice(6000)), joint=joint)).result()
    service.ingest.submit(WHOLE).result()
    live_keeps_up(service, rounds)
    finish(rounds)
    assert [samples(service, joint) for joint in joints] == [6000] * 6
    assert_as_one_pass(service)


def test_going_back_for_a_channel_that_came_later_holds_up_no_other_joint(service, rounds):
    service.ingest.submit(replace(WHOLE, channels={"sg1": WHOLE.channels["sg1"]})).result()
    finish(rounds)
    service.ingest.submit(replace(WHOLE, channels={"f": WHOLE.channels["f"]})).result()
    live_keeps_up(service, rounds)
    assert queries.stream(service, "j").processed == 1
    finish(rounds)
    assert_as_one_pass(service)


def test_a_recomputation_holds_up_no_other_joint_and_leaves_the_alerts_standing(service, rounds):
    service.ingest.submit(WHOLE).result()
    finish(rounds)
    before = open_alerts(service)
    service.registry.request_reprocess("j")
    rounds.look_for_recomputations()
    live_keeps_up(service, rounds)
    assert queries.stream(service, "j").replay_from_ns is not None
    assert open_alerts(service) == before != set()
    finish(rounds)
    assert queries.stream(service, "j").replay_from_ns is None
    assert_as_one_pass(service)


def test_work_dropped_half_way_is_made_again(service, rounds):
    service.ingest.submit(WHOLE).result()
    live_keeps_up(service, rounds)
    rounds.stand_down()
    finish(rounds)
    assert_as_one_pass(service)


def test_a_job_that_waits_for_a_server_gives_up_its_turn():
    answered = threading.Event()

    def from_archive():
        assert answered.wait(60)
        yield WHOLE

    fetched = slices.without_blocking(from_archive())
    assert [next(fetched), next(fetched)] == [None, None]
    answered.set()
    assert [batch for batch in fetched if batch is not None] == [WHOLE]
