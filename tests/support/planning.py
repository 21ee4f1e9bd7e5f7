"""A joint whose forecast and alerts a test sets, with the real plan around it."""

import json
import time
from dataclasses import asdict
from datetime import UTC, datetime, timedelta

from shm_connectors.timestamps import format_time
from shm_service.inspections import decisions, items
from shm_service.joints.registration import JointEvent, JointSpec
from shm_service.pipeline import joint_events
from shm_service.processor.assessment import Dates, JointSummary, Quantiles
from shm_service.store.database import upsert
from shm_service.store.tables import joint_summaries, streams
from tests.support.alerting import Joint, stored_alerts
from tests.support.service import STRAIN_AND_LOAD

DAY_NS = 86_400 * 10**9


def in_days(days):
    return datetime.now(UTC) + timedelta(days=days)


def days_until(stamp):
    return round((datetime.fromisoformat(stamp) - datetime.now(UTC)) / timedelta(days=1))


class PlannedJoint:
    def __init__(self, service, name="j1", structure="bridge"):
        self.service, self.name = service, name
        service.registry.put_joint(name, JointSpec(structure=structure, channels=STRAIN_AND_LOAD))
        self.gauges = Joint(name, structure, database=service.database)
        self.gauges.time_ns = time.time_ns() - 3600 * 10**9

    def forecast(self, days, status="healthy"):
        now = time.time_ns()
        due = None if days is None else format_time(now + int(days * DAY_NS))
        summary = JointSummary(status, 1, 0, None, None, Quantiles(), Dates(), due)
        row = {"joint": self.name, "status": status, "risk": 1}
        with self.service.database.write() as connection:
            upsert(connection, joint_summaries, [row | {"summary": json.dumps(asdict(summary))}])
            own = streams.update().where(streams.c.joint == self.name)
            connection.execute(own.values(newest_ns=now, replay_from_ns=None))
        return self.days

    def listed(self, state=None):
        self.service.planner.review()
        with self.service.database.read() as connection:
            return items.listed(connection, items.PlanFilter(joints=[self.name], state=state))[0]

    @property
    def item(self):
        [item] = self.listed("open")
        return item

    @property
    def days(self):
        return days_until(self.item.due)

    def record(self, kind="inspection", days_ago=0, other_damage=False, **found):
        event = JointEvent(kind=kind, time=in_days(-days_ago), **found)
        recorded, _ = joint_events.record(self.service, self.name, event, other_damage)
        return recorded.id

    def withdraw(self, event_id):
        joint_events.withdraw(self.service, self.name, event_id)

    def defer(self, days, reason="No access"):
        deferral, item = decisions.Deferral(due=in_days(days), reason=reason), self.item
        with self.service.database.write() as connection:
            decisions.defer(connection, self.service.settings, item.id, deferral, None)

    def book(self, **booking):
        booking = decisions.Booking(inspections=[self.item.id], **booking)
        with self.service.database.write() as connection:
            decisions.book(connection, booking, None)

    def alerts(self, group):
        self.service.planner.review()
        found = stored_alerts(self.service.database, joint=self.name, state="open")
        return [alert for alert in found if alert.group == group]
