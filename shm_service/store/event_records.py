"""The stored events of a joint, and their entries in the audit log."""

import time
from collections.abc import Collection
from dataclasses import dataclass

import sqlalchemy as sa

from shm_service.errors import NotFoundError
from shm_service.joints.inspection_dates import day_text
from shm_service.joints.registration import JointEvent, JointSpec
from shm_service.processor.config import event_channel
from shm_service.store import audit
from shm_service.store.site_tables import readers
from shm_service.store.streams import BEGINNING_NS
from shm_service.store.tables import joint_events, joints

_OF_A_GAUGE = ("gauge_replaced", "gauge_rezeroed")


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


def of_shared_gauges(connection: sa.Connection, joint_id: str, spec: JointSpec) -> list[JointEvent]:
    """Other joints' events about gauges that this one reads too, under its own names for them."""
    if not spec.loggers:
        return []
    query = (
        sa.select(joint_events.c.document, joints.c.spec)
        .join(joints, joints.c.id == joint_events.c.joint)
        .where(joints.c.id.in_(_readers_of(spec.loggers)), joints.c.id != joint_id)
        .where(sa.or_(*(joint_events.c.document.contains(kind) for kind in _OF_A_GAUGE)))
        .order_by(joint_events.c.time_ns, joint_events.c.id)
    )
    found = []
    for document, other in connection.execute(query):
        event = JointEvent.model_validate_json(document)
        for name in _channels_reading(spec, _source(JointSpec.model_validate_json(other), event)):
            found.append(event.model_copy(update={"channel": name}))
    return found


def joints_affected(
    connection: sa.Connection, joint_id: str, spec: JointSpec, event: JointEvent
) -> set[str]:
    """A logger's gauge is new to every joint that reads it, if only as a reference."""
    if (source := _source(spec, event)) is None:
        return {joint_id}
    query = sa.select(joints.c.id, joints.c.spec).where(joints.c.id.in_(_readers_of(spec.loggers)))
    return {
        name
        for name, other in connection.execute(query)
        if _channels_reading(JointSpec.model_validate_json(other), source)
    }


def _source(spec: JointSpec, event: JointEvent) -> str | None:
    return spec.channels[event_channel(spec, event)].source if event.kind in _OF_A_GAUGE else None


def _channels_reading(spec: JointSpec, source: str | None) -> list[str]:
    return [name for name, given in spec.channels.items() if source and given.source == source]


def _readers_of(loggers: Collection[str]) -> sa.Select[str]:
    return sa.select(readers.c.joint).where(readers.c.logger.in_(loggers))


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
