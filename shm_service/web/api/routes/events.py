"""What happened to a joint: gauge changes, repairs, inspections, failure and earlier service."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter
from pydantic import ConfigDict, Field, model_validator

from shm_connectors.errors import InputError
from shm_connectors.timestamps import format_time
from shm_service.answers import queries
from shm_service.errors import UnavailableError
from shm_service.inspections import items
from shm_service.joints.registration import JointEvent
from shm_service.pipeline import joint_events
from shm_service.store.registry import RecordedEvent
from shm_service.web.api.access import Admin, Operator, Reader, Service
from shm_service.web.api.pagination import Limit, Offset, Page, RowNumber

router = APIRouter(prefix="/v1/joints/{id}/events", tags=["events"])


def _time_is_optional(schema: dict[str, Any]) -> None:
    schema["required"].remove("time")


class NewEvent(JointEvent):
    """`time` is now if left out."""

    model_config = ConfigDict(json_schema_extra=_time_is_optional)

    other_damage: bool = Field(
        False, description="An inspection found damage that has no length. Say what in `note`."
    )

    @model_validator(mode="before")
    @classmethod
    def _now_by_default(cls, body: object) -> object:
        return {"time": datetime.now(UTC)} | body if isinstance(body, dict) else body


class EventRow(JointEvent):
    """Built from an event that has been checked already."""

    id: int
    recorded: str
    inspection: int | None = Field(
        None, description="For an inspection or a repair, the plan's item that holds it."
    )


@router.post("", summary="Record an inspection, a repair or another event", status_code=201)
def post_event(id: str, event: NewEvent, service: Service, access: Operator) -> EventRow:
    """Record an event. One dated in the past has the joint computed again from then.

    An inspection or a repair closes the joint's item in the plan and sets the next. An inspection
    needs the operate scope, and any other event the admin scope.
    """
    if event.kind != "inspection":
        access.require_scope("admin")
        if event.other_damage:
            raise InputError("applies only to an inspection", "other_damage")
    access.joint(service, id)
    if (event.time - datetime.now(UTC)).total_seconds() > service.settings.max_future_s:
        raise InputError("lies in the future; record an event once it has happened", "time")
    happened = JointEvent(**{name: getattr(event, name) for name in JointEvent.model_fields})
    recorded, item_id = joint_events.record(service, id, happened, event.other_damage)
    if item_id is not None:
        # The next date follows from the forecast that has taken this event in.
        with suppress(UnavailableError):
            queries.current(service, id)
        service.planner.review([id])
    return _row(recorded, item_id)


@router.get("", summary="List a joint's events")
def list_events(
    id: str, service: Service, access: Reader, limit: Limit = 100, offset: Offset = 0
) -> Page[EventRow]:
    access.joint(service, id)
    events = service.registry.events(id)
    with service.database.read() as connection:
        done, _ = items.listed(connection, items.PlanFilter(joints=[id], state="done"))
    held = {item.event: item.id for item in done}
    rows = [_row(event, held.get(event.id)) for event in events[offset:][:limit]]
    return Page.of(rows, len(events), offset)


@router.delete("/{event_id}", summary="Withdraw an event", status_code=204)
def delete_event(id: str, event_id: RowNumber, service: Service, access: Admin) -> None:
    """Withdraw an event that was entered by mistake. The audit log keeps it."""
    access.joint(service, id)
    joint_events.withdraw(service, id, event_id)


def _row(recorded: RecordedEvent, item_id: int | None) -> EventRow:
    return EventRow.model_construct(
        **dict(recorded.event),
        id=recorded.id,
        recorded=format_time(recorded.recorded_ns),
        inspection=item_id,
    )
