import json
import time
from dataclasses import asdict

import pytest
import zstandard

from shm_connectors.timestamps import format_time
from shm_service.joints.registration import JointSpec
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.assessment import Dates, JointSummary, Quantiles
from shm_service.processor.state import encode_state
from shm_service.processor.step import initial_state
from shm_service.settings import Settings
from shm_service.store.tables import joint_states, joint_summaries, joints, streams
from shm_service.web.dashboard import fleet
from shm_service.web.dashboard.report import condition_report
from tests.support.service import STRAIN_AND_LOAD

DAY_NS = 86_400 * 10**9


@pytest.fixture
def service(database_url, tmp_path):
    state_url = database_url if database_url.startswith("postgresql") else None
    runtime = Runtime.open(Settings(data=tmp_path, state_url=state_url))
    yield runtime
    runtime.stop()


def put(service, joint, structure, status, due_in_days=None, age_days=0, error=None):
    now = time.time_ns()
    spec = JointSpec(structure=structure, type="composite-double-lap", channels=STRAIN_AND_LOAD)
    service.registry.put_joint(joint, spec)
    due = None if due_in_days is None else format_time(now + due_in_days * DAY_NS)
    summary = json.dumps(asdict(JointSummary(status, 1, 0, None, None, Quantiles(), Dates(), due)))
    with service.database.write() as connection:
        row = {"joint": joint, "status": status, "risk": 1, "summary": summary}
        connection.execute(joint_summaries.insert(), row)
        stream = streams.update().where(streams.c.joint == joint)
        connection.execute(stream.values(newest_ns=now - age_days * DAY_NS, error=error))


def test_the_overview_counts_what_is_overdue_old_and_unknown(service):
    put(service, "late", "a", "warning", due_in_days=-3)
    put(service, "gone", "a", "failed", due_in_days=-90, age_days=90)
    put(service, "old", "a", "healthy", age_days=8)
    put(service, "stuck", "a", "healthy", age_days=8, error="cannot be processed")
    put(service, "soon", "b", "healthy", due_in_days=20, age_days=6)
    put(service, "later", "b", "healthy", due_in_days=400)

    everything = fleet.overview(service, None, None)
    assert [(count.words.label, count.joints) for count in everything.counts] == [
        ("Failed", 1),
        ("Warning", 1),
        ("Uncertain", 1),
        ("Was healthy", 1),
        ("Healthy", 2),
    ]
    assert (everything.needing_attention, everything.unknown, everything.overdue) == (2, 2, 1)
    assert everything.first_due[0] == "late"

    held = fleet.overview(service, "b", "b")
    assert (held.total, held.overdue, held.first_due[0], held.structures) == (2, 0, "soon", ["b"])


def test_a_joint_that_cannot_be_read_is_reported_as_unknown_beside_the_others(service):
    put(service, "changed", "a", "healthy")
    put(service, "other", "a", "no_data")
    state = zstandard.compress(encode_state(initial_state(service.registry.config("changed"))))
    with service.database.write() as connection:
        connection.execute(joint_states.insert().values(joint="changed", revision=0, state=state))
        connection.execute(joints.update().where(joints.c.id == "changed").values(model_revision=1))

    report = condition_report(service, "a")
    assert "is being computed again" in report
    assert "<h2>other " in report
    assert "status healthy" not in report
