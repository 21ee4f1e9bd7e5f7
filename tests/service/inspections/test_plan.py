import pytest

from shm_connectors.errors import InputError
from shm_service.answers import queries
from shm_service.inspections import items
from shm_service.pipeline import lifecycle
from tests.support.alerting import add_webhook, queued, told
from tests.support.planning import PlannedJoint, days_until, in_days

FINDING, OVERDUE = "inspection finding", "inspection overdue"


@pytest.fixture
def joint(service):
    return PlannedJoint(service)


def test_evidence_brings_the_date_forward_and_never_moves_it_back(joint, service):
    assert joint.days == 365
    assert joint.forecast(2, "learning") == 365
    assert [joint.forecast(days) for days in (100, 200, None, 60, 300)] == [100, 100, 100, 60, 60]
    joint.book(booked_for=in_days(80).date(), owner="Ana")
    assert (joint.item.state, joint.item.owner, joint.days) == ("booked", "Ana", 60)

    hook = add_webhook(service.database)
    joint.gauges.lose(0.12)
    assert joint.days == 30
    assert queued(service.database, hook)[0].alerts[0].advice.by == joint.item.due
    joint.gauges.lose(0.3)
    assert (joint.days, joint.item.state) == (0, "overdue")
    joint.gauges.lose(0)
    lifecycle.retire(service, "j1")
    assert joint.listed() == []
    lifecycle.bring_back(service, "j1")
    assert joint.forecast(300) == 0
    assert "critical alert" in joint.item.reason


def test_an_inspection_sets_the_next_date_and_its_withdrawal_restores_the_old(joint):
    joint.forecast(-20)
    joint.book(owner="Ana")
    event = joint.record(detection_limit_mm=2)
    assert joint.forecast(120) == 120
    following, done = joint.listed()
    assert (following.state, following.owner) == ("due", "Ana")
    assert (done.state, done.outcome, days_until(done.due)) == ("done", "clean", -20)
    joint.withdraw(event)
    assert [(item.state, days_until(item.due)) for item in joint.listed()] == [("overdue", -20)]


def test_an_old_report_closes_nothing(joint):
    joint.forecast(10)
    joint.record(days_ago=200, detection_limit_mm=2)
    assert joint.forecast(100) == 10
    assert len(joint.listed("done")) == 1


def test_an_alert_that_was_inspected_is_not_due_again_at_once_but_a_later_one_is(joint):
    joint.gauges.lose(0.3)
    joint.record(detection_limit_mm=2)
    assert joint.forecast(1, "critical") == 7
    assert joint.alerts("damage")[0].advice.action.startswith("It has been inspected since. Repair")
    joint.gauges.record(joint.gauges.measure("possible_fracture", [1], step_s=3599))
    assert joint.days == 0


def test_an_inspection_from_before_an_alert_does_not_answer_it(joint):
    joint.gauges.lose(0.3)
    joint.record(days_ago=3, detection_limit_mm=2)
    assert joint.forecast(None, "critical") == 0


def test_a_deferral_holds_against_what_was_known_and_not_against_worse(joint):
    joint.gauges.lose(0.12)
    joint.forecast(20)
    for days, reason in ((10, "Too soon"), (4000, "Too far"), (60, " ")):
        with pytest.raises(InputError):
            joint.defer(days, reason)
    joint.defer(60)
    assert "by local: No access" in joint.item.reason
    assert [joint.forecast(days) for days in (20, 18, 12)] == [60, 60, 12]
    joint.defer(60)
    joint.gauges.lose(0.3)
    assert joint.days == 0


def test_a_missed_date_pages_once_people_have_had_notice(joint, service):
    hook = add_webhook(service.database)
    joint.forecast(-1)
    assert (joint.item.state, joint.alerts(OVERDUE)) == ("overdue", [])

    service.settings.inspection_notice_hours = 0
    joint.forecast(-2)
    joint.forecast(-2, "critical")
    joint.defer(10)
    assert joint.alerts(OVERDUE) == []
    steps = [("fired", "warning"), ("escalated", "critical"), ("resolved", "critical")]
    assert told(service.database, hook) == steps


@pytest.mark.parametrize(
    "found", [{"debond_mm": 45}, {"crack_mm": 3}, {"other_damage": True}], ids=str
)
def test_any_finding_alerts_until_it_is_cleared(joint, service, found):
    hook = add_webhook(service.database)
    joint.record(days_ago=2, **found)
    assert (joint.forecast(200), queries.shown_status(service, "j1")) == (28, "warning")
    joint.gauges.record([], replayed=True)
    joint.record(days_ago=1, note="Walked past")
    assert len(joint.alerts(FINDING)) == 1
    assert told(service.database, hook) == [("fired", "warning")]

    repair = joint.record("repaired")
    assert (joint.forecast(200), joint.alerts(FINDING)) == (200, [])
    joint.withdraw(repair)
    assert (joint.forecast(200), len(joint.alerts(FINDING))) == (29, 1)


def test_a_visit_takes_one_structures_joints_that_fall_due_together(service):
    for name, days in {"a1": 10, "a2": 80, "a3": 200, "a4": 5, "b1": 300}.items():
        joint = PlannedJoint(service, name, name[0])
        joint.forecast(days)
        if name == "a4":
            joint.book(booked_for=in_days(3).date())
    with service.database.read() as connection:
        found = items.visits(connection)
    shown = [(days_until(each.by), [item.joint for item in each.inspections]) for each in found]
    assert shown == [(10, ["a1", "a2"]), (300, ["b1"])]
