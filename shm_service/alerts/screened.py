"""Alerts for overloads in readings that the joint's state has not taken yet."""

import time
from collections.abc import Sequence
from dataclasses import replace

import sqlalchemy as sa

from shm_service.alerts import episodes, outbox, paging
from shm_service.alerts.outbox import Ledger
from shm_service.processor.rule_evaluation import AlertChange, Episode
from shm_service.store import streams, tables
from shm_service.store.alert_tables import OPEN, alerts
from shm_service.store.database import Database
from shm_service.store.late_readings import ALL_TAKEN
from shm_service.store.registry import Joint
from shm_service.store.states import stored_summary

_stream = tables.streams.c
_LEFT_OVER = (
    sa.select(alerts, _stream.trimmed_ns)
    .join(tables.streams, _stream.joint == alerts.c.joint)
    .where(OPEN, alerts.c.kind == "overload", alerts.c.screened, ALL_TAKEN)
)


def raise_screened(connection: sa.Connection, joint: Joint, found: Sequence[Episode]) -> None:
    """Page each overload, unless an alert at least as severe covers its time already."""
    streams.lock(connection, [joint.id])
    now_ns, condition = time.time_ns(), stored_summary(connection, joint.id)
    ledger = Ledger(connection, joint.id, joint.spec.structure, condition, now_ns)
    for alert in found:
        alike = sa.select(alerts).filter_by(
            joint=joint.id, kind=alert.kind, rule_group=alert.group, withdrawn=False
        )
        begun = connection.execute(alike.where(alerts.c.started_ns <= alert.changed_ns))
        covering = [row for row in begun if _reach(row) >= alert.started_ns]
        if any(row.severity in ("critical", alert.severity) for row in covering):
            continue
        if known := next((row for row in covering if row.state != "resolved"), None):
            changed_ns = max(known.changed_ns, alert.changed_ns)
            worse = replace(alert, id=known.id, started_ns=known.started_ns, changed_ns=changed_ns)
            ledger.apply(AlertChange("escalated", worse))
        elif row := ledger.apply(
            AlertChange("fired", replace(alert, id=episodes.timed_id(joint.id, alert)))
        ):
            paging.save(connection, row, {"screened": True})
    outbox.page_or_hold(connection, joint.id, now_ns, quiet=False)


def _reach(row: episodes.Row) -> int:
    """An alert may be open only for want of the readings that would have ended it."""
    return int(row.changed_ns) + (0 if row.state == "resolved" else episodes.SCREENED_REACH_NS)


def close_left_over(database: Database) -> None:
    """End those that the joint's state has had its chance to confirm.

    One is withdrawn if its readings were assessed in full, and merely resolved if retention had
    removed what that needs.
    """
    with database.read() as connection:
        joints = {row.joint for row in connection.execute(_LEFT_OVER)}
    for joint in sorted(joints):
        with database.write() as connection:
            streams.lock(connection, [joint])
            now_ns = time.time_ns()
            for row in connection.execute(_LEFT_OVER.where(alerts.c.joint == joint)).all():
                assessed = row.trimmed_ns is None or row.started_ns > row.trimmed_ns
                ledger = Ledger(connection, joint, row.structure, row.condition, now_ns)
                ledger.resolve(row._asdict(), row.changed_ns, withdrawn=assessed)
            outbox.page_or_hold(connection, joint, now_ns, quiet=False)
