import time

from shm_service.alerts import escalation, inbox, silences
from shm_service.inspections import weekly
from tests.support.alerting import add_webhook, queued, stored_alerts, told
from tests.support.planning import DAY_NS, PlannedJoint, in_days

MINUTE_NS = 60 * 10**9


def test_the_summary_goes_once_a_week_and_keeps_to_its_structures(service):
    database = service.database
    PlannedJoint(service, "late").forecast(-3)
    PlannedJoint(service, "unread")
    PlannedJoint(service, "elsewhere", "tower").forecast(-3)
    mailbox = add_webhook(database, "mailto:plan@bridges.test", structures=["bridge"])
    other = add_webhook(database)
    for days in (0, 7, 7):
        weekly.send_due(database, time.time_ns() + days * DAY_NS)
    [notice] = queued(database, mailbox)
    text = "\n".join(notice.lines)
    assert "Overdue inspections: 1\n- late, bridge: due" in text
    assert "- unread, bridge" in text.partition("condition is not known")[2]
    assert "elsewhere" not in text
    assert queued(database, other) == []


def test_a_second_address_hears_only_of_critical_alerts_that_nobody_answers(service):
    database = service.database
    second = add_webhook(database, escalate_after_minutes=30)
    joints = {name: PlannedJoint(service, name) for name in ("mild", "seen", "quiet", "left")}
    for name, joint in joints.items():
        joint.gauges.lose(0.12 if name == "mild" else 0.3)
    [seen] = stored_alerts(database, joint="seen")
    with database.write() as connection:
        inbox.acknowledge(connection, seen.id, "Ana")
        request = silences.SilenceRequest(joint="quiet", ends_at=in_days(1))
        silences.create_silence(connection, request, "Ana")

    escalation.escalate(database, time.time_ns() + 29 * MINUTE_NS)
    assert told(database, second) == []
    for minutes in (31, 90):
        escalation.escalate(database, time.time_ns() + minutes * MINUTE_NS)
    for name in ("left", "seen"):
        joints[name].gauges.lose(0)
    assert told(database, second) == [("unanswered", "critical"), ("resolved", "critical")]
    assert {notice.alerts[0].joint for notice in queued(database, second)} == {"left"}
