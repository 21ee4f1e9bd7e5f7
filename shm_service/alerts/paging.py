"""Who is told of an alert, and when: silences, routing, grouping and reminders."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from shm_connectors.timestamps import SECOND_NS, format_time
from shm_service.alerts import briefing, delivery_queue, events, silences
from shm_service.alerts.documents import Alert, Notice, NoticeType, alert_from
from shm_service.settings.alerting import AlertSettings
from shm_service.store.alert_tables import alerts, escalations, webhooks
from shm_service.store.states import stored_summary
from shm_service.store.tables import joint_summaries

Row = dict[str, Any]

_LARGEST_GROUP = 1000
_WARNING_REMINDER_FACTOR = 6
_SAVE = alerts.update().where(alerts.c.id == sa.bindparam("key"))


def save(connection: sa.Connection, row: Row, values: Row) -> Row:
    connection.execute(_SAVE, values | {"key": row["id"]})
    return row | values


def as_it_stands(connection: sa.Connection, row: Mapping[Any, Any]) -> Alert:
    """The alert with its joint's present condition, where the row has that of its last change."""
    alert = alert_from(row)
    summary = stored_summary(connection, alert.joint)
    return alert if summary is None else alert.model_copy(update={"condition": summary})


def page(connection: sa.Connection, rows: Sequence[Row], now_ns: int) -> None:
    """Queue the notice that each row owes, unless a silence holds it back."""
    in_force = silences.in_force(connection, now_ns)
    groups: dict[tuple[NoticeType, str], list[Alert]] = {}
    for row in rows:
        alert = alert_from(row)
        notice = _notice_owed(row)
        # Those who were paged always hear of the end, or their own systems would keep it open.
        until_ns = None if alert.state == "resolved" else silences.silenced_until(in_force, alert)
        values: Row = {"backfill_ns": None, "due_ns": None, "condition": row["condition"]}
        if notice and until_ns:
            save(connection, row, values | {"due_ns": until_ns})
            continue
        if notice:
            values |= {"told": alert.severity, "told_ns": now_ns}
            if notice != "alert.reminder":
                values["unanswered_ns"] = now_ns
            # A logger outage is one event, however many joints it strikes.
            groups.setdefault(
                (notice, alert.group if alert.kind == "silence" else alert.id), []
            ).append(alert)
        save(connection, row, values | {"owed": None})
    for (notice, _), group in groups.items():
        send(connection, notice, group, now_ns)


def _notice_owed(row: Row) -> NoticeType | None:
    owed: NoticeType | None = row["owed"]
    if row["told"] is None:
        return "alert.fired" if row["state"] == "firing" else None
    if row["state"] == "firing" and (row["told"], row["severity"]) == ("warning", "critical"):
        return "alert.escalated"
    return None if row["state"] == "acknowledged" else owed


def send(
    connection: sa.Connection, notice_type: NoticeType, group: Sequence[Alert], now_ns: int
) -> None:
    """Queue one notice for each endpoint, holding those of the alerts that are routed to it."""
    former = events.former_places(connection, group)
    # Those who heard of it under its old structure must hear of its end.
    ended_in = {a.id: former[a.id][1] for a in group if a.id in former and a.state == "resolved"}
    columns = webhooks.c["id", "structures", "kinds", "min_severity", "escalate_after_minutes"]
    routes = connection.execute(sa.select(*columns).filter_by(disabled_reason=None)).all()
    if routes:
        group = briefing.briefed(connection, group, ahead_of_plan=True)
    for route in routes:
        routed = [
            alert
            for alert in group
            if (
                not route.structures
                or alert.structure in (*route.structures, "")
                or ended_in.get(alert.id) in route.structures
            )
            and (not route.kinds or alert.kind in route.kinds)
            and route.min_severity in ("warning", alert.severity)
        ]
        if routed and route.escalate_after_minutes is not None:
            told = sa.select(escalations.c.alert).where(escalations.c.webhook == route.id)
            known = set(connection.scalars(told))
            routed = [alert for alert in routed if alert.id in known]
        if routed:
            notice = Notice(type=notice_type, timestamp=format_time(now_ns), alerts=routed)
            notice.raised_as = {a.id: former[a.id] for a in routed if a.id in former}
            delivery_queue.enqueue(connection, route.id, notice, now_ns)


def overdue(settings: AlertSettings, now_ns: int) -> sa.ColumnElement[bool]:
    """Notices whose wait is over: that for a silence, for a group to form, or for an import."""
    pause_ns = int(settings.alert_backfill_pause_seconds * SECOND_NS)
    return (alerts.c.due_ns <= now_ns) | (alerts.c.backfill_ns <= now_ns - pause_ns)


def in_need_of_reminder(settings: AlertSettings, now_ns: int) -> sa.ColumnElement[bool]:
    interval_ns = int(settings.alert_reminder_hours * 3600 * SECOND_NS)
    if not interval_ns:
        return sa.false()
    told_long_ago = (alerts.c.told_ns <= now_ns - _WARNING_REMINDER_FACTOR * interval_ns) | (
        (alerts.c.severity == "critical") & (alerts.c.told_ns <= now_ns - interval_ns)
    )
    return (alerts.c.state == "firing") & alerts.c.owed.is_(None) & told_long_ago


def page_overdue(connection: sa.Connection, settings: AlertSettings, now_ns: int) -> bool:
    """Send one group's worth of what is overdue, and say whether there may be more."""
    rows = _claim(connection, overdue(settings, now_ns), _LARGEST_GROUP)
    if any(row["kind"] == "silence" for row in rows):
        window_ns = int(settings.alert_group_seconds * SECOND_NS)
        soon = alerts.c.due_ns.between(now_ns + 1, now_ns + window_ns)
        rows += _claim(connection, (alerts.c.kind == "silence") & soon, _LARGEST_GROUP - len(rows))
    page(connection, rows, now_ns)
    return len(rows) == _LARGEST_GROUP


def remind(connection: sa.Connection, settings: AlertSettings, now_ns: int) -> bool:
    """Send one group's worth of reminders, and say whether there may be more."""
    rows = _claim(connection, in_need_of_reminder(settings, now_ns), _LARGEST_GROUP)
    page(connection, [save(connection, row, {"owed": "alert.reminder"}) for row in rows], now_ns)
    return len(rows) == _LARGEST_GROUP


def _claim(connection: sa.Connection, which: sa.ColumnElement[bool], limit: int) -> list[Row]:
    """The rows that nobody else is working on, each with its joint's present condition."""
    query = (
        sa.select(alerts, joint_summaries.c.summary)
        .outerjoin(joint_summaries, joint_summaries.c.joint == alerts.c.joint)
        .where(which)
        .order_by(alerts.c.joint, alerts.c.changed_ns)
        .limit(limit)
        .with_for_update(of=alerts, skip_locked=True)
    )
    return [
        dict(row) | ({"condition": json.loads(row["summary"])} if row["summary"] else {})
        for row in connection.execute(query).mappings()
    ]
