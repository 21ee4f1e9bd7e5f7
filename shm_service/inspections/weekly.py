"""The weekly summary: what is open, what is due, and what was decided."""

import time
from collections.abc import Sequence

import sqlalchemy as sa

from shm_connectors.timestamps import format_time
from shm_service.alerts import delivery_queue
from shm_service.alerts.documents import Notice, alert_from
from shm_service.alerts.inbox import SILENT_JOINTS
from shm_service.alerts.outbox import OPEN
from shm_service.inspections import items
from shm_service.joints.inspection_dates import DAY_NS, day_text
from shm_service.store import audit
from shm_service.store.alert_tables import alerts, webhooks
from shm_service.store.database import Database
from shm_service.store.plan_evidence import stamp_ns
from shm_service.store.tables import joint_summaries, joints, streams

_WEEK_NS = 7 * DAY_NS
# Monday, 06:00 UTC, counted from 1970's first Thursday.
_WEEK_STARTS_NS = 4 * DAY_NS + DAY_NS // 4
_AHEAD_DAYS = 30
_LISTED = 20


def send_due(database: Database, now_ns: int | None = None) -> bool:
    """A summary that fell due while the service was down is sent when it returns."""
    now_ns = now_ns or time.time_ns()
    monday_ns = now_ns - (now_ns - _WEEK_STARTS_NS) % _WEEK_NS
    last_ns = sa.func.coalesce(webhooks.c.summary_ns, webhooks.c.created_ns)
    due = webhooks.c.weekly_summary, webhooks.c.disabled_reason.is_(None), last_ns < monday_ns
    with database.read() as connection:
        endpoints = connection.execute(sa.select(webhooks.c.id, webhooks.c.structures).where(*due))
        notices = {name: summary(connection, of, now_ns) for name, of in endpoints.all()}
    for name, notice in notices.items():
        with database.write() as connection:
            claim = webhooks.update().where(webhooks.c.id == name, *due).values(summary_ns=now_ns)
            if connection.execute(claim).rowcount:
                delivery_queue.enqueue(connection, name, notice, now_ns)
    return False


def summary(connection: sa.Connection, structures: Sequence[str], now_ns: int) -> Notice:
    """Of these structures, or of all if none is named."""
    query = sa.select(alerts).where(OPEN).order_by(alerts.c.severity, alerts.c.recorded_ns)
    if structures:
        query = query.where(alerts.c.structure.in_(structures))
    raised = [
        f"{alert.severity.capitalize()}: {alert.title}"
        + (", not acknowledged" if alert.state == "firing" else "")
        for alert in map(alert_from, connection.execute(query).mappings())
    ]
    overdue, soon, too_late = [], [], []
    for item in items.listed(connection, items.PlanFilter(structures, state="open"))[0]:
        due_ns = stamp_ns(item.due) or 0
        booked_ns = stamp_ns(item.booked_for and f"{item.booked_for}T00:00:00Z")
        booking = f"booked for {day_text(booked_ns)}" if booked_ns else "not booked"
        line = f"{item.joint}, {item.structure}: due {day_text(due_ns)}, {booking}"
        line += f", owner {item.owner}" * bool(item.owner)
        line += f". {item.caution}" if item.caution else ""
        if item.state == "overdue":
            overdue.append(line)
        elif due_ns <= now_ns + _AHEAD_DAYS * DAY_NS:
            soon.append(line)
        elif item.caution:
            too_late.append(line)
    week = now_ns - _WEEK_NS, now_ns
    entries, _ = audit.entries(
        connection, structures=structures, actions=audit.DECISIONS, span=week, limit=items.ALL
    )
    decided = [
        f"{each.joint or each.structure or 'All'}: {audit.in_words(each.action)}"
        f" ({each.actor}). {each.detail}"
        for each in entries
    ]
    count, unknown = _joints(connection, structures, now_ns)
    lines = [
        f"Joints in service: {count}.",
        *_section("Overdue inspections", overdue),
        *(_section("Put off until it may be too late", too_late) if too_late else ()),
        *_section("Open alerts", raised),
        *_section("Joints whose condition is not known", unknown),
        *_section(f"Due within {_AHEAD_DAYS} days", soon),
        *_section("Decided in the last 7 days", decided),
    ]
    return Notice(type="summary.weekly", timestamp=format_time(now_ns), alerts=[], lines=lines)


def _joints(
    connection: sa.Connection, structures: Sequence[str], now_ns: int
) -> tuple[int, list[str]]:
    """How many are in service, and those of them that nothing recent vouches for."""
    status = sa.func.coalesce(joint_summaries.c.status, "no_data")
    stale = (streams.c.newest_ns < now_ns - _WEEK_NS) | streams.c.error.is_not(None)
    unknown = status.not_in(("healthy", "warning", "critical", "failed")) | (
        (status == "healthy") & (stale | joints.c.id.in_(SILENT_JOINTS))
    )
    query = (
        sa.select(joints.c.id, joints.c.structure, unknown)
        .join_from(joints, streams, streams.c.joint == joints.c.id)
        .outerjoin(joint_summaries, joint_summaries.c.joint == joints.c.id)
        .where(joints.c.retired_ns.is_(None))
        .order_by(joints.c.structure, joints.c.id)
    )
    if structures:
        query = query.where(joints.c.structure.in_(structures))
    rows = connection.execute(query).all()
    return len(rows), [f"{name}, {structure}" for name, structure, doubt in rows if doubt]


def _section(title: str, lines: list[str]) -> list[str]:
    more = [f"and {len(lines) - _LISTED} more"] * (len(lines) > _LISTED)
    listed = (f"- {' '.join(line.split())}" for line in [*lines[:_LISTED], *more])
    return ["", f"{title}: {len(lines) or 'none'}", *listed]
