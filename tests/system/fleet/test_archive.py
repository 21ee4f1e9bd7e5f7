"""InfluxDB behind the SQLite log: its schema, its outages and its losses."""

import json
import re
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest

from shm_connectors.batch import merge
from shm_service.answers import queries
from shm_service.errors import ConflictError, UnavailableError
from shm_service.joints.registration import JointSpec
from shm_service.pipeline.archive import archiver
from shm_service.pipeline.runtime import Runtime
from shm_service.settings import Settings
from tests.support.ageing_joint import pieces
from tests.support.fleet import ageing, as_raw, influx_settings
from tests.support.influx_limits import InfluxLimits
from tests.support.servers import Influx, wait_until
from tests.support.service import STRAIN_AND_LOAD

pytestmark = pytest.mark.fleet

SPEC = JointSpec(structure="rig", type="composite-double-lap", channels=STRAIN_AND_LOAD)
WHOLE = ageing("j")
PARTS = pieces(WHOLE, 1000)
DASHBOARD = Path(__file__).parents[3] / "deploy" / "grafana" / "joints.json"


@pytest.fixture
def influx():
    with Influx() as server:
        yield server


@pytest.fixture
def service(tmp_path, influx):
    with ExitStack() as stack:
        settings = influx_settings(influx) | {"reorder_window_s": 15, "upkeep_interval_s": 0.1}
        service = Runtime.open(Settings(data=tmp_path, **settings))
        stack.callback(service.stop)
        service.registry.put_joint("j", SPEC)
        service.start_worker()
        service.query = lambda query: influx.query(settings["influx_database"], query)
        yield service


def feed(service, parts):
    for part in parts:
        service.ingest.submit(part).result()
        wait_until(lambda: caught_up(service, "processed"), "it is processed")


def caught_up(service, follower, joint="j"):
    stream = queries.stream(service, joint)
    return getattr(stream, follower) == stream.admitted


def wait_until_trimmed(service, part):
    wait_until(
        lambda: (queries.stream(service, "j").trimmed_ns or 0) >= part.end_ns, "it is trimmed"
    )


def wait_for_assessments(service):
    expected = [(a.time_ns, a.cycles) for a in queries.assessments(service, "j")]

    def archived():
        rows = service.query("SELECT cycles FROM shm_assessment")
        return [(row["time"], row["cycles"]) for row in rows] == expected

    wait_until(lambda: caught_up(service, "archived") and archived(), "all assessments are there")


def test_alerts_go_on_during_an_outage_and_the_archive_catches_up(service, influx):
    feed(service, PARTS[:6])
    wait_until_trimmed(service, PARTS[0])
    influx.kill()
    feed(service, PARTS[6:])
    assert queries.current(service, "j").state.rules.open
    changed = replace(PARTS[0], channels={"f": PARTS[0].channels["f"] + 1})
    assert service.ingest.submit(changed).result().queued == len(changed)
    wait_until(lambda: not service.health.readiness().checks["influxdb"].ok, "the outage shows")
    assert service.health.readiness().ready
    with pytest.raises(UnavailableError, match="series store"):
        list(service.series.read("j"))

    influx.start()
    wait_for_assessments(service)
    wait_until(lambda: queries.stream(service, "j").conflicting_values == 1000, "it is compared")
    assert as_raw(merge(list(service.series.read("j")))) == as_raw(WHOLE)
    loads = service.query("SELECT value FROM shm_reading WHERE channel = 'f'")
    assert [row["value"] for row in loads] == WHOLE.channels["f"].tolist()


def test_readings_lost_from_influxdb_never_make_a_joint_look_younger(service):
    feed(service, PARTS[:-1])
    wait_until_trimmed(service, PARTS[1])
    service.query(f"DELETE FROM shm_reading WHERE time <= {PARTS[1].end_ns}")
    with pytest.raises(ConflictError, match="InfluxDB has"):
        list(service.series.read("j"))
    service.registry.request_reprocess("j")
    wait_until(lambda: queries.stream(service, "j").replay_due_ns is not None, "it is put off")
    feed(service, PARTS[-1:])
    assert queries.current(service, "j").state.samples == len(WHOLE)


def test_a_recomputation_replaces_the_archived_assessments(service):
    feed(service, [*PARTS[:1], *PARTS[3:]])
    wait_for_assessments(service)
    feed(service, PARTS[1:3])
    wait_until(lambda: queries.stream(service, "j").late_samples == 2000, "they are admitted")
    service.registry.request_reprocess("j")
    wait_until(lambda: queries.current(service, "j").state.samples == len(WHOLE), "it is redone")
    wait_for_assessments(service)


def test_a_joint_whose_points_are_refused_is_kept_and_holds_up_no_other(service):
    name = service.settings.influx_database
    service.query(f'CREATE DATABASE "{name}" WITH DURATION 1d')
    feed(service, PARTS[:6])
    wait_until(
        lambda: "retention" in str(service.health.readiness().checks["influxdb"]), "it says why"
    )
    service.registry.put_joint("new", SPEC)
    fresh = replace(PARTS[0], joint="new", time_ns=PARTS[0].time_ns - WHOLE.end_ns + time.time_ns())
    service.ingest.submit(fresh).result()
    wait_until(lambda: caught_up(service, "archived", "new"), "the other is archived")
    assert queries.stream(service, "j").trimmed_ns is None


def test_a_backlog_gets_through_a_quota_with_the_pauses_asked_for(tmp_path, influx, monkeypatch):
    monkeypatch.setattr(archiver, "_VALUES_AT_ONCE", 2000)
    with InfluxLimits(influx) as cloud, ExitStack() as stack:
        cloud.most_lines, cloud.retry_after_s = 4500, 2
        service = Runtime.open(Settings(data=tmp_path, influx_url=cloud.url))
        stack.callback(service.stop)
        service.registry.put_joint("j", SPEC)
        for part in PARTS[:3]:
            service.ingest.submit(part).result()
        service.start_worker()
        wait_until(lambda: caught_up(service, "archived"), "all are in")
    refused, following, *_ = [when for path, when in cloud.requests if path == "/write"]
    assert following - refused >= 2


def test_each_query_of_the_grafana_dashboard_finds_data(service):
    feed(service, PARTS)
    wait_for_assessments(service)
    dashboard = json.loads(DASHBOARD.read_text())
    assert service.query(dashboard["templating"]["list"][1]["query"])[0]["value"] == "j"
    for panel in dashboard["panels"]:
        query = panel["targets"][0]["query"].replace("$joint", "j").replace("$__interval", "10s")
        span = f"time >= {WHOLE.start_ns} AND time <= {WHOLE.end_ns}"
        rows = service.query(query.replace("$timeFilter", span))
        for column in re.findall(r'"(\w+)"(?=,| FROM)', query.partition(" WHERE")[0]):
            assert any(row[column] is not None for row in rows), (panel["title"], column)
