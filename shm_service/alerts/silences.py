"""Silences: spans of time in which matching alerts are recorded, but page nobody."""

import secrets
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from shm_connectors.errors import InputError
from shm_connectors.timestamps import SECOND_NS, format_time
from shm_service.alerts.documents import Alert, Name, Note
from shm_service.errors import NotFoundError
from shm_service.joints.rule_metrics import Kind
from shm_service.processor.rule_evaluation import Severity
from shm_service.store import audit
from shm_service.store.alert_tables import alerts, silences
from shm_service.store.site_tables import loggers
from shm_service.store.tables import joints

_FURTHEST_DAYS = 366


class SilenceRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    structure: Name | None = None
    joint: Name | None = None
    kind: Kind | None = None
    max_severity: Severity = Field(
        default="critical", description="With `warning`, critical alerts still page."
    )
    starts_at: AwareDatetime | None = Field(default=None, description="Now, if left out.")
    ends_at: AwareDatetime
    by: Name | None = Field(default=None, description="The key's name, if left out.")
    note: Note = ""


class Silence(BaseModel):
    id: str
    structure: str | None
    joint: str | None
    kind: Kind | None
    max_severity: Severity
    starts_at: str
    ends_at: str
    by: str
    note: str


def create_silence(
    connection: sa.Connection, request: SilenceRequest, by: str, held_to: str | None = None
) -> Silence:
    """`held_to` is the one structure that the caller may act on, if there is only one."""
    now_ns = time.time_ns()
    starts_ns = max(now_ns, _nanoseconds(request.starts_at) if request.starts_at else now_ns)
    ends_ns = _nanoseconds(request.ends_at)
    if ends_ns <= starts_ns:
        raise InputError("must lie in the future, and after starts_at", "ends_at")
    if ends_ns > now_ns + _FURTHEST_DAYS * 86_400 * SECOND_NS:
        raise InputError(f"must lie within {_FURTHEST_DAYS} days", "ends_at")
    insert = silences.insert().values(
        id="sil_" + secrets.token_hex(12),
        structure=_structure_of(connection, request, held_to),
        joint=request.joint,
        kind=request.kind,
        max_severity=request.max_severity,
        starts_ns=starts_ns,
        ends_ns=ends_ns,
        created_by=request.by or by,
        note=request.note,
    )
    made = _silence_from(connection.execute(insert.returning(silences)).one())
    _log(connection, "silence.created", made)
    return made


def _log(connection: sa.Connection, action: str, silence: Silence) -> None:
    which = "Warnings" if silence.max_severity == "warning" else "Alerts"
    which += f" of kind {silence.kind}" if silence.kind else ""
    said = f"{which} silenced until {silence.ends_at} by {silence.by}. {silence.note}".strip()
    data = silence.model_dump()
    audit.record(
        connection, action, said, joint=silence.joint, structure=silence.structure, data=data
    )


def _structure_of(
    connection: sa.Connection, request: SilenceRequest, held_to: str | None
) -> str | None:
    if not (request.structure or request.joint or request.kind):
        raise InputError("name the structure, the joint or the kind to be silenced")
    if not (request.structure or request.joint):
        return held_to
    # An alert of a shared channel, or of a whole logger's silence, stands under the logger's name.
    named = (
        sa.union_all(*(sa.select(t.c.id, t.c.structure) for t in (joints, loggers))).subquery().c
    )
    given = (
        (named.id, request.joint),
        (named.structure, request.structure),
        (named.structure, held_to),
    )
    wanted = [column == value for column, value in given if value]
    structure: str | None = connection.scalar(sa.select(named.structure).where(*wanted).limit(1))
    if structure is None:
        raise NotFoundError(
            "no registered joint matches", "joint" if request.joint else "structure"
        )
    return structure


def list_silences(connection: sa.Connection, held_to: str | None = None) -> list[Silence]:
    """Those in force or still to come, the soonest to end first."""
    query = sa.select(silences).where(silences.c.ends_ns > time.time_ns())
    if held_to:
        query = query.where((silences.c.structure == held_to) | silences.c.structure.is_(None))
    rows = connection.execute(query.order_by(silences.c.ends_ns, silences.c.id))
    return [_silence_from(row) for row in rows]


def end_silence(connection: sa.Connection, silence_id: str, held_to: str | None = None) -> None:
    """End it now. What it held back is sent, if it still holds."""
    query = sa.select(silences).where(silences.c.id == silence_id)
    row = connection.execute(query).first()
    if row is None or held_to not in (None, row.structure):
        raise NotFoundError("there is no such silence")
    now_ns = time.time_ns()
    if row.ends_ns > now_ns:
        connection.execute(
            silences.update().where(silences.c.id == silence_id).values(ends_ns=now_ns)
        )
        _log(connection, "silence.ended", _silence_from(row))
        held_back = alerts.c.due_ns == row.ends_ns
        connection.execute(alerts.update().where(held_back).values(due_ns=now_ns))


def in_force(connection: sa.Connection, now_ns: int) -> Sequence[sa.Row[Any]]:
    span = silences.c.starts_ns <= now_ns, silences.c.ends_ns > now_ns
    return connection.execute(sa.select(silences).where(*span)).all()


def silenced_until(current: Sequence[sa.Row[Any]], alert: Alert) -> int | None:
    return max(
        (
            silence.ends_ns
            for silence in current
            if silence.structure in (None, alert.structure)
            and silence.joint in (None, alert.joint)
            and silence.kind in (None, alert.kind)
            and silence.max_severity in ("critical", alert.severity)
        ),
        default=None,
    )


def _nanoseconds(moment: datetime) -> int:
    since = moment - datetime(1970, 1, 1, tzinfo=UTC)
    return (since.days * 86_400 + since.seconds) * SECOND_NS + since.microseconds * 1000


def _silence_from(row: sa.Row[Any]) -> Silence:
    return Silence(
        id=row.id,
        structure=row.structure,
        joint=row.joint,
        kind=row.kind,
        max_severity=row.max_severity,
        starts_at=format_time(row.starts_ns),
        ends_at=format_time(row.ends_ns),
        by=row.created_by,
        note=row.note,
    )
