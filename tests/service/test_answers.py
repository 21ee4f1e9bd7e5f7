"""The list, the state and the forecast tell one story of a joint."""

import json
import time
from dataclasses import asdict, replace

import pytest
import zstandard

from shm_connectors.timestamps import format_time
from shm_service.answers import condition, queries, ranking
from shm_service.joints.registration import JointSpec
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.state import encode_state
from shm_service.processor.step import initial_state, step
from shm_service.processor.views import summary
from shm_service.processor.what_if import Plan
from shm_service.settings import Settings
from shm_service.store.tables import assessments, joint_states, joint_summaries, streams
from shm_service.web.dashboard.report import condition_report
from tests.support.ageing_joint import ageing_joint
from tests.support.service import STRAIN_AND_LOAD

DAY_NS = 86_400 * 10**9


@pytest.fixture
def service(database_url, tmp_path):
    state_url = database_url if database_url.startswith("postgresql") else None
    runtime = Runtime.open(Settings(data=tmp_path, state_url=state_url))
    yield runtime
    runtime.stop()


def put(service, growth=0.0, age_days=0.1, status=None):
    """Store what the worker would. The answer is the time of the last forecast that it made."""
    spec = JointSpec(structure="a", type="composite-double-lap", channels=STRAIN_AND_LOAD)
    service.registry.put_joint("j", spec)
    config = service.registry.config("j")
    batch = ageing_joint("j", growth=growth, start_ns=time.time_ns() - int(age_days * DAY_NS))
    result = step(config, initial_state(config), batch)
    line = summary(config, result.state)
    line = replace(line, status=status or line.status)
    packed = zstandard.compress(encode_state(result.state))
    own = {"joint": "j"}
    with service.database.write() as connection:
        revision = service.registry.joint_in(connection, "j").revision
        connection.execute(joint_states.insert(), own | {"revision": revision, "state": packed})
        row = {"status": line.status, "risk": line.risk, "summary": json.dumps(asdict(line))}
        connection.execute(joint_summaries.insert(), own | row)
        for each in result.assessments:
            row = {"time_ns": each.time_ns, "document": json.dumps(asdict(each))}
            connection.execute(assessments.insert(), own | row)
        connection.execute(streams.update().values(newest_ns=batch.end_ns, replay_from_ns=None))
    service.planner.review()
    return next(a.time_ns for a in result.assessments if a.cycles == result.state.outlook.cycles)


def answers(service):
    [row] = ranking.joint_rows(service, queries.ranked_joints(service)[0])
    now = queries.current(service, "j")
    return row, condition.state(service, now), condition.shown_forecast(service, now)


def test_a_row_says_when_its_forecast_was_made(service):
    made_ns = put(service, status="healthy")
    row, _, forecast = answers(service)
    assert row.forecast_time == format_time(made_ns) != forecast.time
    assert not row.readings_old
    assert not any("not from today" in warning for warning in forecast.warnings)


def test_a_joint_near_its_end_has_one_forecast_and_its_limits_in_the_report(service):
    put(service, growth=0.3)
    row, _, forecast = answers(service)
    assert (row.status, row.forecast_time) == ("critical", forecast.time)
    assert row.remaining_cycles == forecast.remaining_cycles
    assert row.failure_date == forecast.failure_date
    report = condition_report(service, "a")
    assert report.count('<path class="limit"') == 2
    assert ">Critical alert</text>" in report


def test_old_readings_and_an_overdue_inspection_show_beside_the_status(service):
    put(service, age_days=900)
    row, state, forecast = answers(service)
    for answer in (row, state):
        assert answer.status == "healthy"
        assert answer.readings_old
        assert answer.inspection_overdue
        assert answer.inspection_due < format_time(time.time_ns())
    planned = condition.planned_forecast(queries.current(service, "j"), Plan())
    for answer in (forecast, planned):
        assert sum("and not from today" in warning for warning in answer.warnings) == 1


@pytest.mark.parametrize(
    ("stored", "error", "reason"),
    [("uncertain", None, "Its last assessment left"), ("healthy", "stuck", "No new readings")],
)
def test_a_forecast_is_not_healthy_where_the_list_is_uncertain(service, stored, error, reason):
    put(service, status=stored)
    with service.database.write() as connection:
        connection.execute(streams.update().values(error=error))
    row, state, forecast = answers(service)
    assert row.status == state.status == forecast.status == "uncertain"
    assert state.warnings[-1] == forecast.warnings[-1]
    assert state.warnings[-1].startswith(reason)
