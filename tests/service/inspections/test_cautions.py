"""What people are told when the plan and the forecast disagree."""

import json
import time
from dataclasses import asdict

import pytest
from icalendar import Calendar

from shm_connectors.timestamps import format_time
from shm_service.alerts import escalation, inbox
from shm_service.alerts.chances import chance_by
from shm_service.alerts.formats import plain_text
from shm_service.inspections import exports, weekly
from shm_service.joints.inspection_dates import day_text
from shm_service.processor.assessment import Dates, JointSummary, Quantiles
from shm_service.store.database import upsert
from shm_service.store.tables import assessments, joint_summaries
from tests.support.alerting import add_webhook, queued
from tests.support.planning import DAY_NS, PlannedJoint, in_days


def dates_in(*days):
    return Dates(*(day and format_time(time.time_ns() + day * DAY_NS) for day in days))


def fails_in(joint, *days):
    line = JointSummary("healthy", 1, 0, None, None, Quantiles(), dates_in(*days), None)
    document, own = json.dumps(asdict(line)), {"joint": joint.name}
    with joint.service.database.write() as connection:
        row = own | {"status": "healthy", "risk": 1, "summary": document}
        upsert(connection, joint_summaries, [row])
        upsert(connection, assessments, [own | {"time_ns": 1, "document": document}])


@pytest.mark.parametrize(
    ("forecast", "day", "chance"),
    [
        ((10, 20, 30), 9, "under 5 %"),
        ((10, 20, 30), 11, "between 5 and 50 %"),
        ((10, 20, 30), 21, "between 50 and 95 %"),
        ((10, 20, 30), 31, "over 95 %"),
        ((10, 20, None), 31, "over 50 %"),
        ((10, None, None), 31, "over 5 %"),
        ((None, None, None), 31, None),
    ],
)
def test_a_chance_is_bounded_by_the_dates_on_either_side(forecast, day, chance):
    assert chance_by(asdict(dates_in(*forecast)), time.time_ns() + day * DAY_NS) == chance


def test_a_day_that_the_joint_may_not_last_until_is_cautioned_against_everywhere(service):
    joint = PlannedJoint(service)
    joint.forecast(5)
    joint.gauges.lose(0.12)
    fails_in(joint, 20, 60, 100)
    assert joint.item.caution is None

    joint.defer(200)
    said = "At the recent usage, the chance that it fails before {} is {}."
    caution = said.format("the deferred date", "over 95 %")
    assert joint.item.caution == caution
    assert joint.alerts("damage")[0].advice.action.endswith(said.format("then", "over 95 %"))
    assert caution in exports.as_csv([joint.item]).decode()
    [event] = Calendar.from_ical(exports.as_calendar([joint.item], "http://shm")).events
    assert caution in event["description"]
    with service.database.read() as connection:
        assert caution in "\n".join(weekly.summary(connection, [], time.time_ns()).lines)

    joint.book(booked_for=in_days(40).date())
    assert joint.item.caution == said.format("the booked day", "between 5 and 50 %")
    joint.book(booked_for=in_days(10).date())
    assert joint.item.caution is None


def test_late_notices_quote_the_present_forecast_and_not_that_of_the_alert(service):
    joint, first = PlannedJoint(service), add_webhook(service.database)
    second = add_webhook(service.database, escalate_after_minutes=60)
    joint.gauges.lose(0.25)
    fails_in(joint, 1, 2, 3)
    escalation.escalate(service.database, time.time_ns() + DAY_NS)
    with service.database.write() as connection:
        inbox.acknowledge(connection, queued(service.database, first)[0].alerts[0].id, "Ana")
    notices = queued(service.database, second)
    assert [each.type for each in notices] == ["alert.unanswered", "alert.acknowledged"]
    assert all("30 days from now: over 95 %." in plain_text(each, "") for each in notices)


def test_an_overdue_inspection_is_on_todays_page_of_the_calendar(service):
    joint = PlannedJoint(service)
    joint.forecast(-200)
    before = in_days(0).date()
    [event] = Calendar.from_ical(exports.as_calendar([joint.item], "http://shm")).events
    assert event.start in (before, in_days(0).date())
    assert event["description"].startswith(f"Due {joint.item.due[:10]}.")


def test_the_end_of_an_alert_gives_the_plans_date_and_not_the_forecasts(service):
    joint, webhook = PlannedJoint(service), add_webhook(service.database)
    joint.gauges.lose(0.12)
    assert joint.days == 30
    joint.gauges.lose(0.0)
    ended = queued(service.database, webhook)[-1]
    text = plain_text(ended, "")
    assert ended.alerts[0].advice.by == joint.item.due
    assert "This alert has ended. The joint's next inspection is due by " in text
    assert "Inspect by" not in text


def test_a_finding_that_another_replaces_is_no_all_clear(service):
    joint, webhook = PlannedJoint(service), add_webhook(service.database)
    joint.forecast(300)
    joint.record(debond_mm=20, days_ago=2)
    joint.record(debond_mm=45)
    [ended] = [each for each in queued(service.database, webhook) if each.type == "alert.resolved"]
    assert "but damage that an inspector found still stands" in plain_text(ended, "")


@pytest.mark.parametrize(
    ("kind", "forecast", "chance"),
    [
        ("life", (40, 60, 90), "under 5 %"),
        ("damage", (10, 20, 90), "between 50 and 95 %"),
        ("overload", (40, 60, 90), None),
    ],
)
def test_a_notice_gives_the_chance_from_the_day_that_it_is_sent(service, kind, forecast, chance):
    joint, webhook = PlannedJoint(service), add_webhook(service.database)
    joint.gauges.lose(0.12)
    [notice] = queued(service.database, webhook)
    notice.timestamp = format_time(sent_ns := time.time_ns())
    notice.alerts[0].kind = kind
    notice.alerts[0].condition = {"failure_date": asdict(dates_in(*forecast))}
    said = [line for line in plain_text(notice, "").splitlines() if line.startswith("Chance")]
    day = day_text(sent_ns + 30 * DAY_NS)
    assert said == [f"Chance of failure by {day}, 30 days from now: {chance}."] * bool(chance)
