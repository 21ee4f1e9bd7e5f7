import time

import numpy as np
import pytest

from shm_connectors.batch import Batch
from shm_service.alerts import paging
from shm_service.alerts.formats import render
from shm_service.alerts.silence_alarm import SilenceAlarm
from shm_service.joints.registration import JointSpec
from shm_service.joints.rules import Rule
from shm_service.settings.alerting import AlertSettings
from shm_service.store.admission import admit
from shm_service.store.arrival_habit import next_usual_gap
from shm_service.store.registry import Registry
from shm_service.store.tables import streams
from tests.support.alerting import SECOND_NS, START_NS, add_webhook, queued, stored_alerts, told
from tests.support.service import STRAIN_AND_LOAD

SETTINGS = AlertSettings()
HOUR, DAY = 3600, 86_400


class Site:
    """Times are seconds on a wall clock of the test's own. The readings are stamped in 2020."""

    def __init__(self, database):
        self.database, self.hook = database, add_webhook(database)
        self.registry = Registry(database)
        self.registry.install_builtin_types()
        self.zero_ns = time.time_ns()
        self.restart(0)

    def restart(self, at_s):
        self.alarm = SilenceAlarm(self.database, SETTINGS, self.zero_ns + at_s * SECOND_NS)

    def register(self, *joints, rules=()):
        spec = JointSpec(
            structure="bridge", type="composite-double-lap", channels=STRAIN_AND_LOAD, rules=rules
        )
        for joint in joints:
            self.registry.put_joint(joint, spec)

    def arrive(self, joints, *times_s):
        for at_s in times_s:
            stamps = np.array([START_NS + at_s * SECOND_NS])
            batches = [Batch(joint, stamps, {"sg1": np.ones(1)}) for joint in joints]
            with self.database.write() as connection:
                admit(connection, batches, 0, self.zero_ns + at_s * SECOND_NS)

    def check(self, *times_s):
        for at_s in times_s:
            now_ns = self.zero_ns + at_s * SECOND_NS
            self.alarm.check(now_ns)
            with self.database.write() as connection:
                paging.page_overdue(connection, SETTINGS, now_ns)
                paging.remind(connection, SETTINGS, now_ns)
        return sorted(alert.joint for alert in stored_alerts(self.database, state="open"))


@pytest.fixture
def site(database):
    return Site(database)


def test_each_joint_is_judged_by_its_own_habit_and_not_by_its_stamps(site):
    site.register("steady", "hourly", "once", "never")
    site.arrive(["hourly"], -2 * HOUR, -HOUR, 0)
    site.arrive(["steady"], -2, -1, 0)
    site.arrive(["once"], 0)
    assert site.check(590) == []
    assert site.check(3 * HOUR) == ["steady"]
    assert site.check(5 * HOUR) == ["hourly", "steady"]
    assert site.check(5 * DAY) == ["hourly", "once", "steady"]
    site.arrive(["steady"], 5 * DAY + 1)
    assert site.check(5 * DAY + 2) == ["hourly", "once"]


def test_an_outage_over_200_joints_is_one_notice(embedded):
    site = Site(embedded)
    joints = [f"j{number}" for number in range(200)]
    site.register(*joints)
    site.arrive(joints[:100], 0, 1)
    site.arrive(joints[100:], 30, 31)
    assert len(site.check(610, 640, 671, 800, 2 * DAY)) == 200
    site.arrive(joints, 2 * DAY + 1)
    assert site.check(2 * DAY + 2, 2 * DAY + 70) == []

    notices = queued(embedded, site.hook)
    assert [(notice.type, len(notice.alerts)) for notice in notices] == [
        ("alert.fired", 200),
        ("alert.reminder", 200),
        ("alert.resolved", 200),
    ]
    body = render(notices[0], "json", "http://shm.test")
    assert (body["title"], body["kind"]) == ("No readings from 200 joints", "silence")
    assert {alert["joint"] for alert in body["alerts"]} == set(joints)


def test_loggers_get_time_to_reconnect_after_the_service_was_down(site):
    site.register("j")
    site.arrive(["j"], 0, 1)
    site.restart(DAY)
    assert site.check(DAY + 100) == []
    assert site.check(DAY + 121, DAY + 200) == ["j"]
    site.restart(DAY + 300)
    assert site.check(DAY + 301, DAY + 500) == ["j"]
    assert told(site.database, site.hook) == [("fired", "warning")]


def test_rules_change_the_alarm(site):
    site.register("strict", rules=[Rule(name="silence", warning=30, critical=200, only_if={})])
    site.register("plain")
    site.arrive(["strict", "plain"], 0, 1)
    assert site.check(40, 101, 210, 271) == ["strict"]
    assert told(site.database, site.hook) == [("fired", "warning"), ("escalated", "critical")]
    site.registry.put_structure_rules("bridge", [Rule(name="silence", enabled=False)])
    assert site.check(HOUR) == ["strict"]


def test_a_joint_that_cannot_be_processed_is_unwatched_too(site):
    site.register("j")
    site.arrive(["j"], 0)
    for at_s, error, expected in ((10, "a fault", ["j"]), (100, None, [])):
        with site.database.write() as connection:
            connection.execute(streams.update().values(error=error))
        assert site.check(at_s, at_s + 61) == expected
    assert [step for step, _ in told(site.database, site.hook)] == ["fired", "resolved"]


def usual_gap_s(gaps_s):
    usual_ns = None
    for gap_s in gaps_s:
        usual_ns = next_usual_gap(usual_ns, gap_s * SECOND_NS)
    return usual_ns / SECOND_NS


def test_a_daily_upload_of_many_batches_stays_daily():
    assert usual_gap_s(([1] * 500 + [DAY]) * 4 + [1] * 500) > 0.99 * DAY


def test_one_outage_does_not_become_the_habit():
    assert usual_gap_s([1] * 10 + [30 * DAY]) == 1200
    assert usual_gap_s([1] * 10 + [30 * DAY] + [1] * 4 * HOUR) == 1
