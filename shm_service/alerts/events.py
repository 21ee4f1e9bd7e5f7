"""The history of every alert, for people to read and for publishers to follow."""

import secrets
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal

import sqlalchemy as sa

from shm_connectors.timestamps import format_time
from shm_service.alerts.documents import Alert, AlertEvent, alert_from
from shm_service.store.alert_tables import alert_events

Step = Literal[
    "alert.fired", "alert.escalated", "alert.updated", "alert.acknowledged", "alert.resolved"
]


def append(
    connection: sa.Connection,
    step: Step,
    row: Mapping[str, Any],
    now_ns: int,
    *,
    backfill: bool = False,
) -> None:
    event = AlertEvent(
        id="ev_" + secrets.token_hex(12),
        type=step,
        timestamp=format_time(now_ns),
        backfill=backfill,
        alert=alert_from(row),
    )
    values = {"alert": row["id"], "joint": row["joint"], "document": event.model_dump_json()}
    connection.execute(alert_events.insert(), values | {"published": False})


def history(connection: sa.Connection, alert_id: str) -> list[AlertEvent]:
    query = sa.select(alert_events.c.document).where(alert_events.c.alert == alert_id)
    documents = connection.scalars(query.order_by(alert_events.c.sequence))
    return [AlertEvent.model_validate_json(document) for document in documents]


def former_places(connection: sa.Connection, group: Sequence[Alert]) -> dict[str, tuple[str, str]]:
    """The first joint and structure of each alert whose joint has been renamed or moved since."""
    now = {alert.id: (alert.joint, alert.structure) for alert in group}
    row = alert_events.c
    first = sa.select(sa.func.min(row.sequence)).where(row.alert.in_(now)).group_by(row.alert)
    documents = connection.scalars(sa.select(row.document).where(row.sequence.in_(first)))
    raised = (AlertEvent.model_validate_json(document).alert for document in documents)
    then = {alert.id: (alert.joint, alert.structure) for alert in raised}
    return {key: place for key, place in then.items() if place != now[key]}


def unpublished(connection: sa.Connection, limit: int = 500) -> list[tuple[int, str, str]]:
    """The oldest events not yet marked: sequence, joint and the JSON of an `AlertEvent`."""
    query = (
        sa.select(alert_events.c.sequence, alert_events.c.joint, alert_events.c.document)
        .where(alert_events.c.published == sa.false())
        .order_by(alert_events.c.sequence)
        .limit(limit)
    )
    return [(sequence, joint, document) for sequence, joint, document in connection.execute(query)]


def mark_published(connection: sa.Connection, sequences: Collection[int]) -> None:
    chosen = alert_events.c.sequence.in_(sequences)
    connection.execute(alert_events.update().where(chosen).values(published=True))
