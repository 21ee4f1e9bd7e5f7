"""What happened to a joint: gauge changes, repairs, inspections, failure and earlier service."""

from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter
from pydantic import ConfigDict, model_validator

from shm_connectors.errors import InputError
from shm_connectors.timestamps import format_time
from shm_service.joints.registration import JointEvent
from shm_service.store.registry import RecordedEvent
from shm_service.web.api.access import Admin, Reader, Service
from shm_service.web.api.pagination import Limit, Offset, Page, RowNumber

router = APIRouter(prefix="/v1/joints/{id}/events", tags=["events"])


def _time_is_optional(schema: dict[str, Any]) -> None:
    schema["required"].remove("time")


class NewEvent(JointEvent):
    """`time` is now if left out."""

    model_config = ConfigDict(json_schema_extra=_time_is_optional)

    @model_validator(mode="before")
    @classmethod
    def _now_by_default(cls, body: object) -> object:
        return {"time": datetime.now(UTC)} | body if isinstance(body, dict) else body


class EventRow(JointEvent):
    """Built from an event that has been checked already."""

    id: int
    recorded: str


@router.post("", status_code=201)
def post_event(id: str, event: NewEvent, service: Service, access: Admin) -> EventRow:
    """Record an event. One dated in the past has the joint computed again from then."""
    access.joint(service, id)
    if (event.time - datetime.now(UTC)).total_seconds() > service.settings.max_future_s:
        raise InputError("lies in the future; record an event once it has happened", "time")
    recorded = service.registry.add_event(id, JointEvent(**dict(event)))
    service.notice_change()
    return _row(recorded)


@router.get("")
def list_events(
    id: str, service: Service, access: Reader, limit: Limit = 100, offset: Offset = 0
) -> Page[EventRow]:
    access.joint(service, id)
    events = service.registry.events(id)
    return Page.of([_row(event) for event in events[offset:][:limit]], len(events), offset)


@router.delete("/{event_id}", status_code=204)
def delete_event(id: str, event_id: RowNumber, service: Service, access: Admin) -> None:
    """Withdraw an event that was entered by mistake."""
    access.joint(service, id)
    service.registry.remove_event(id, event_id)
    service.notice_change()


def _row(recorded: RecordedEvent) -> EventRow:
    return EventRow.model_construct(
        **dict(recorded.event), id=recorded.id, recorded=format_time(recorded.recorded_ns)
    )
