"""Reading and acknowledging alerts.

`held_to` is the one structure that the caller may see, if there is only one.
"""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import sqlalchemy as sa

from shm_service.alerts import briefing, events, paging, silences
from shm_service.alerts.documents import Alert, AlertEvent, State, alert_from, optional_time
from shm_service.alerts.outbox import OPEN
from shm_service.alerts.wording import alert_subject
from shm_service.errors import ConflictError, NotFoundError
from shm_service.joints.rule_metrics import Kind
from shm_service.processor.rule_evaluation import Severity
from shm_service.store import audit
from shm_service.store.alert_tables import FINDING_GROUP, alerts
from shm_service.store.site_tables import channel_reports, readers

# The joints that are not being watched, and so must not be shown as healthy.
_SILENT = sa.select(alerts.c.joint).where(OPEN, alerts.c.kind == "silence")
SILENT_JOINTS = sa.union_all(
    _SILENT, sa.select(readers.c.joint).where(readers.c.logger.in_(_SILENT))
)
READINGS_ARE_REFUSED = sa.exists().where(
    OPEN, alerts.c.kind == "silence", alerts.c.rule_group == "disk"
)

# Those in which an inspector found damage that still stands, whatever their gauges say.
FLAWED_JOINTS = sa.select(alerts.c.joint).where(OPEN, alerts.c.rule_group == FINDING_GROUP)

_URGENCY = sa.case((~OPEN, 2), (alerts.c.severity == "critical", 0), else_=1)
_ORDER = _URGENCY, alerts.c.recorded_ns.desc(), alerts.c.started_ns.desc(), alerts.c.id
_MOST_ON_A_PAGE = 1000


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
    which = _matching(wanted, held_to)
    count = sa.select(sa.func.count()).select_from(alerts).where(*which)
    query = sa.select(alerts).where(*which).order_by(*_ORDER).limit(limit).offset(offset)
    rows = connection.execute(query).mappings().all()
    return _shown(connection, map(dict, rows)), connection.execute(count).scalar_one()


def alerts_by_joint(
    connection: sa.Connection, wanted: AlertFilter, limit: int, offset: int = 0
) -> tuple[dict[str, list[Alert]], int, int]:
    """A page of joints in the order of their first alerts, and the counts of joints and alerts."""
    which = _matching(wanted, None)
    counts = sa.select(sa.func.count(alerts.c.joint.distinct()), sa.func.count()).where(*which)
    order = sa.func.min(_URGENCY), sa.func.max(alerts.c.recorded_ns).desc(), alerts.c.joint
    names = sa.select(alerts.c.joint).where(*which).group_by(alerts.c.joint).order_by(*order)
    groups: dict[str, list[Alert]] = {
        name: [] for name in connection.scalars(names.limit(limit).offset(offset))
    }
    query = sa.select(alerts).where(*which, alerts.c.joint.in_(groups)).order_by(*_ORDER)
    rows = connection.execute(query.limit(_MOST_ON_A_PAGE)).mappings().all()
    for alert in _shown(connection, map(dict, rows)):
        groups[alert.joint].append(alert)
    joints, total = connection.execute(counts).one()
    return {name: found for name, found in groups.items() if found}, joints, total


def _matching(wanted: AlertFilter, held_to: str | None) -> list[sa.ColumnElement[bool]]:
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
    return which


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
        said = f"{alert_subject(row['kind'], row['rule_group'])}, acknowledged by {by}. {note}"
        whose = {"joint": row["joint"], "structure": row["structure"]}
        audit.record(
            connection, "alert.acknowledged", said.strip(), data={"alert": alert_id}, **whose
        )
        if row["told"]:
            told = [paging.as_it_stands(connection, row)]
            paging.send(connection, "alert.acknowledged", told, now_ns)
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
    return briefing.briefed(connection, shown)
