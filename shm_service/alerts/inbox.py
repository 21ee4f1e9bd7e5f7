"""Reading and acknowledging alerts.

`held_to` is the one structure that the caller may see, if there is only one.
"""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import sqlalchemy as sa

from shm_service.alerts import events, paging, silences
from shm_service.alerts.documents import Alert, AlertEvent, State, alert_from, optional_time
from shm_service.alerts.outbox import OPEN
from shm_service.errors import ConflictError, NotFoundError
from shm_service.joints.rule_metrics import Kind
from shm_service.processor.rule_evaluation import Severity
from shm_service.store.alert_tables import alerts
from shm_service.store.site_tables import channel_reports, readers

# The joints that are not being watched, and so must not be shown as healthy.
_SILENT = sa.select(alerts.c.joint).where(OPEN, alerts.c.kind == "silence")
SILENT_JOINTS = sa.union_all(
    _SILENT, sa.select(readers.c.joint).where(readers.c.logger.in_(_SILENT))
)
READINGS_ARE_REFUSED = sa.exists().where(
    OPEN, alerts.c.kind == "silence", alerts.c.rule_group == "disk"
)


@dataclass(frozen=True)
class AlertFilter:
    joint: str | None = None
    structure: str | None = None
    kind: Kind | None = None
    severity: Severity | None = None
    state: State | Literal["open"] | None = None


def list_alerts(
    connection: sa.Connection,
    wanted: AlertFilter,
    limit: int = 100,
    offset: int = 0,
    held_to: str | None = None,
) -> tuple[list[Alert], int]:
    """A page of alerts and the count of all: open ones first, the critical on top, then newest."""
    which = [
        column == value
        for column, value in (
            (alerts.c.structure, wanted.structure),
            (alerts.c.structure, held_to),
            (alerts.c.kind, wanted.kind),
            (alerts.c.severity, wanted.severity),
        )
        if value is not None
    ]
    if wanted.joint is not None:
        which.append(_concerns(wanted.joint))
    if wanted.state:
        which.append(OPEN if wanted.state == "open" else alerts.c.state == wanted.state)
    count = sa.select(sa.func.count()).select_from(alerts).where(*which)
    urgency = sa.case((~OPEN, 2), (alerts.c.severity == "critical", 0), else_=1)
    order = urgency, alerts.c.recorded_ns.desc(), alerts.c.started_ns.desc(), alerts.c.id
    query = sa.select(alerts).where(*which).order_by(*order).limit(limit).offset(offset)
    rows = connection.execute(query).mappings().all()
    return _shown(connection, map(dict, rows)), connection.execute(count).scalar_one()


def _concerns(joint: str) -> sa.ColumnElement[bool]:
    """Its own alerts, the faults of the channels that it reads, and its loggers' silence."""
    reported = sa.select(channel_reports.c.alert).where(channel_reports.c.joint == joint)
    its_loggers = alerts.c.joint.in_(sa.select(readers.c.logger).where(readers.c.joint == joint))
    silent = its_loggers & (alerts.c.kind == "silence")
    return (alerts.c.joint == joint) | alerts.c.id.in_(reported) | silent


def open_alerts_of(connection: sa.Connection, joints: Sequence[str]) -> dict[str, list[Alert]]:
    """Those that `_concerns` gives, for many joints at once."""
    report, reader = channel_reports.c, readers.c
    pairs = sa.union(
        sa.select(alerts.c.id, alerts.c.joint).where(OPEN, alerts.c.joint.in_(joints)),
        sa.select(report.alert, report.joint).where(report.joint.in_(joints), report.holds),
        sa.select(alerts.c.id, reader.joint)
        .join(readers, reader.logger == alerts.c.joint)
        .where(OPEN, alerts.c.kind == "silence", reader.joint.in_(joints)),
    ).subquery()
    query = sa.select(alerts, pairs.c.joint.label("reader")).join(pairs, pairs.c.id == alerts.c.id)
    found: dict[str, list[Alert]] = {joint: [] for joint in joints}
    for row in connection.execute(query.where(OPEN)).mappings():
        found[row["reader"]].append(alert_from(row))
    return found


def get_alert(connection: sa.Connection, alert_id: str, held_to: str | None = None) -> Alert:
    return _shown(connection, [_find(connection, alert_id, held_to)])[0]


def alert_history(
    connection: sa.Connection, alert_id: str, held_to: str | None = None
) -> list[AlertEvent]:
    _find(connection, alert_id, held_to)
    return events.history(connection, alert_id)


def acknowledge(
    connection: sa.Connection, alert_id: str, by: str, note: str = "", held_to: str | None = None
) -> Alert:
    """Stop the reminders, until the alert becomes worse."""
    row = _find(connection, alert_id, held_to, lock=True)
    if row["state"] == "resolved":
        raise ConflictError("the alert is already resolved")
    if (row["acknowledged_by"], row["acknowledged_note"]) != (by, note):
        now_ns = time.time_ns()
        values = {"acknowledged_ns": now_ns, "acknowledged_by": by, "acknowledged_note": note}
        row = paging.save(connection, row, values | {"state": "acknowledged"})
        events.append(connection, "alert.acknowledged", row, now_ns)
        if row["told"]:
            paging.send(connection, "alert.acknowledged", [alert_from(row)], now_ns)
    return _shown(connection, [row])[0]


def _find(
    connection: sa.Connection, alert_id: str, held_to: str | None, *, lock: bool = False
) -> paging.Row:
    query = sa.select(alerts).where(alerts.c.id == alert_id)
    row = connection.execute(query.with_for_update() if lock else query).mappings().first()
    if row is None or held_to not in (None, row["structure"]):
        raise NotFoundError("there is no such alert")
    return dict(row)


def _shown(connection: sa.Connection, rows: Iterable[paging.Row]) -> list[Alert]:
    in_force = silences.in_force(connection, time.time_ns())
    shown = [alert_from(row) for row in rows]
    for alert in shown:
        if alert.state != "resolved":
            alert.silenced_until = optional_time(silences.silenced_until(in_force, alert))
    return shown
