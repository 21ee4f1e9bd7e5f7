"""The stored events of a joint, and their entries in the audit log."""

import time
from dataclasses import dataclass

import sqlalchemy as sa

from shm_service.errors import NotFoundError
from shm_service.joints.inspection_dates import day_text
from shm_service.joints.registration import JointEvent
from shm_service.store import audit
from shm_service.store.streams import BEGINNING_NS
from shm_service.store.tables import joint_events


@dataclass(frozen=True)
class RecordedEvent:
    id: int
    recorded_ns: int
    event: JointEvent


def of_joint(connection: sa.Connection, joint_id: str) -> list[RecordedEvent]:
    query = (
        sa.select(joint_events)
        .where(joint_events.c.joint == joint_id)
        .order_by(joint_events.c.time_ns, joint_events.c.id)
    )
    return [
        RecordedEvent(row.id, row.recorded_ns, JointEvent.model_validate_json(row.document))
        for row in connection.execute(query)
    ]


def add(connection: sa.Connection, joint_id: str, event: JointEvent) -> RecordedEvent:
    row = {
        "joint": joint_id,
        "time_ns": event.time_ns,
        "recorded_ns": (recorded_ns := time.time_ns()),
        "document": event.model_dump_json(),
    }
    added = connection.execute(joint_events.insert().returning(joint_events.c.id), row)
    recorded = RecordedEvent(added.scalar_one(), recorded_ns, event)
    _log(connection, "event.recorded", joint_id, event)
    return recorded


def remove(connection: sa.Connection, joint_id: str, event_id: int) -> JointEvent:
    found = {known.id: known.event for known in of_joint(connection, joint_id)}
    if event_id not in found:
        raise NotFoundError(f"joint {joint_id!r} has no event {event_id}", "event")
    connection.execute(joint_events.delete().where(joint_events.c.id == event_id))
    _log(connection, "event.deleted", joint_id, found[event_id])
    return found[event_id]


def takes_effect(event: JointEvent) -> int:
    return BEGINNING_NS if event.kind == "in_service_before" else event.time_ns


def _log(connection: sa.Connection, action: str, joint_id: str, event: JointEvent) -> None:
    data = event.model_dump(mode="json", exclude_none=True)
    parts = [f"{event.kind.capitalize()} on {day_text(event.time_ns)}".replace("_", " ")]
    for name, value in data.items():
        if name not in ("kind", "time", "note"):
            unit = " mm" * name.endswith("_mm")
            shown = f"{value:.12g}" if isinstance(value, float) else value
            parts.append(f"{name.removesuffix('_mm').replace('_', ' ')} {shown}{unit}")
    said = f"{', '.join(parts)}. {event.note}".strip()
    audit.record(connection, action, said, joint=joint_id, data=data)
