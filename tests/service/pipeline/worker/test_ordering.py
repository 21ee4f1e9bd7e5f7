"""However readings arrive, the stored state, history and alerts are those of one clean pass."""

import random
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
import sqlalchemy as sa

from shm_service.answers import condition, queries
from shm_service.errors import ConflictError, UnavailableError
from shm_service.joints.registration import JointEvent, JointSpec
from shm_service.pipeline.worker import processing
from shm_service.store import streams, tables
from tests.support.ageing_joint import SECOND, START_NS, ageing_joint, pieces
from tests.support.one_pass import SPEC, WHOLE, assert_as_one_pass, open_alerts
from tests.support.service import STRAIN_AND_LOAD


def drain(service):
    while service.worker.replay_pending() | service.worker.process_pending():
        pass


def feed(service, batches):
    for batch in batches:
        service.ingest.submit(batch).result()
        drain(service)


def only(batch, name):
    return replace(batch, channels={name: batch.channels[name]})


def test_in_order_with_repeats(service):
    feed(service, [part for part in pieces(WHOLE, 777) for _ in range(2)])
    assert_as_one_pass(service)
    assert open_alerts(service)


def test_shuffled_within_the_window(service):
    parts, rng = pieces(WHOLE, 400), random.Random(1)
    groups = [parts[first : first + 5] for first in range(0, len(parts), 5)]
    feed(service, [part for group in groups for part in rng.sample(group, len(group))])
    assert_as_one_pass(service)


@pytest.mark.parametrize("rows", [1000, len(WHOLE)])
def test_channels_in_separate_batches(service, rows):
    feed(service, [only(part, name) for part in pieces(WHOLE, rows) for name in ("sg1", "f")])
    assert_as_one_pass(service)


def test_a_backlog_taken_at_once(service):
    for part in pieces(WHOLE, 500):
        service.ingest.submit(part).result()
    drain(service)
    assert_as_one_pass(service)


def test_rewinds_leave_late_readings_out_and_a_replay_takes_them_in(service):
    first, late, *middle, before_last, last = pieces(WHOLE, 1000)
    feed(service, [first, *middle, late, last, before_last])
    state = condition.state(service, queries.current(service, "j"))
    assert (state.samples, state.readings.late_samples) == (len(WHOLE) - 1000, 1000)
    assert any("shm reprocess" in warning for warning in state.warnings)
    service.registry.request_reprocess("j")
    drain(service)
    assert_as_one_pass(service)
    assert queries.stream(service, "j").late_samples == 0


def test_a_corrected_unit_recomputes_and_the_old_answer_is_marked(service, monkeypatch):
    monkeypatch.setattr(queries, "_REPLAY_WAIT_S", 0)
    wrong = STRAIN_AND_LOAD | {"f": {"role": "load", "unit": "lbf"}}
    service.registry.put_joint("j", JointSpec(**dict(SPEC) | {"channels": wrong}))
    feed(service, pieces(WHOLE, 5000))
    service.registry.put_joint("j", SPEC)
    with pytest.raises(UnavailableError, match="computed again"):
        queries.up_to_date(service, "j")
    former = condition.state(service, queries.current(service, "j"))
    assert former.readings.recomputing and "the answer from before" in former.warnings[-1]
    drain(service)
    assert_as_one_pass(service)


def test_a_backdated_repair_and_its_withdrawal(service):
    feed(service, pieces(WHOLE, 1000))
    time = datetime.fromtimestamp(START_NS // SECOND + 1100, UTC)
    recorded = service.registry.add_event("j", JointEvent(kind="repaired", time=time))
    drain(service)
    assert_as_one_pass(service)
    assert not open_alerts(service)
    service.registry.remove_event("j", recorded.id)
    drain(service)
    assert_as_one_pass(service)
    assert open_alerts(service)


def test_readings_from_before_an_event_that_came_first(service):
    time = datetime.fromtimestamp(START_NS // SECOND + 700, UTC)
    service.registry.add_event("j", JointEvent(kind="repaired", time=time))
    feed(service, pieces(WHOLE, 1000))
    assert_as_one_pass(service)


def test_a_change_that_needs_trimmed_readings_is_refused(service):
    feed(service, pieces(WHOLE, 1000))
    with service.database.write() as connection:
        connection.execute(tables.streams.update().values(trimmed_ns=START_NS + SECOND))
    with pytest.raises(ConflictError, match="retention"):
        service.registry.request_reprocess("j")
    service.registry.put_joint("j", SPEC.model_copy(update={"description": "north end"}))
    drain(service)
    assert_as_one_pass(service)


def test_work_begun_before_another_commit_is_dropped(service, monkeypatch):
    first, second = pieces(WHOLE, len(WHOLE) // 2)
    rival = processing.JointWorker(service.registry, service.series, 120 * SECOND)
    finish = processing.finish

    def overtaken(update):
        monkeypatch.setattr(processing, "finish", finish)
        service.ingest.submit(second).result()
        rival.process_pending()
        return finish(update)

    monkeypatch.setattr(processing, "finish", overtaken)
    service.ingest.submit(first).result()
    service.worker.process_pending()
    assert_as_one_pass(service)


def test_a_commit_that_fails_leaves_nothing_behind(service):
    service.ingest.submit(WHOLE).result()
    with pytest.raises(ZeroDivisionError), service.database.write() as connection:
        service.worker.process_in(connection, ["j"])
        raise ZeroDivisionError
    assert not open_alerts(service)
    assert queries.current(service, "j").state.samples == 0
    drain(service)
    assert_as_one_pass(service)


def test_a_joint_that_cannot_be_processed_stalls_no_other_and_says_so(service):
    service.registry.put_joint("broken", SPEC)
    calm = ageing_joint("broken", growth=0)
    feed(service, pieces(calm, 20_000)[:1])
    assert queries.shown_status(service, "broken") == "healthy"
    service.ingest.submit(pieces(calm, 20_000)[1]).result()
    with service.database.write() as connection:
        connection.execute(tables.blocks.update().values(frame=b"rot"))
    feed(service, [WHOLE])
    assert_as_one_pass(service)
    state = condition.state(service, queries.current(service, "broken"))
    assert state.status == "uncertain"
    assert any("Processing has failed" in warning for warning in state.warnings)
    with service.database.read() as connection:
        assert streams.backlog(connection) == 0


@pytest.mark.parametrize("value", [0.0, np.nan, 1e-300, 1e30, 1e308])
def test_extreme_values_do_not_stop_a_joint(service, value):
    wild = WHOLE.rows(slice(6000))
    signs = np.where(np.arange(3000) % 7 < 3, value, -value)
    channels = {name: np.r_[values[:3000], signs] for name, values in wild.channels.items()}
    feed(service, [replace(wild, channels=channels), WHOLE.rows(slice(6000, 9000))])
    now = queries.current(service, "j")
    assert (now.stream.error, now.state.samples) == (None, 9000)
    assert "NaN" not in condition.forecast(now).model_dump_json()
    assert queries.ranked_joints(service)[1] == 1
    assert list(queries.assessments(service, "j"))


def test_a_result_that_cannot_be_stored_stalls_no_other_joint(service):
    service.registry.put_joint("broken", SPEC)
    with service.database.write() as connection:
        connection.exec_driver_sql(
            "CREATE TRIGGER refuse BEFORE INSERT ON joint_states WHEN new.joint = 'broken' "
            "BEGIN SELECT raise(ABORT, 'refused'); END"
        )
    for joint in ("broken", "j"):
        service.ingest.submit(replace(WHOLE, joint=joint)).result()
    drain(service)
    assert_as_one_pass(service)
    assert "refused" in queries.stream(service, "broken").error


@pytest.mark.parametrize("order", [("sg1", "f"), ("f", "sg1")])
def test_half_arrived_channels_page_nobody(service, order):
    *whole_parts, last = pieces(ageing_joint("j", 3000, growth=0), 20_000)
    feed(service, [only(part, name) for part in whole_parts for name in order])
    query = sa.text("SELECT state, told, owed FROM alerts ORDER BY recorded_ns")
    with service.database.read() as connection:
        assert set(connection.execute(query)) == {("resolved", None, None)}
    # A gauge that does stay away is owed a notice, which the dispatcher sends after its pause.
    feed(service, [only(last, "f")])
    with service.database.read() as connection:
        assert connection.execute(query).all()[-1] == ("firing", None, "alert.fired")
