"""Alerts, their acknowledgement, and silences."""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from shm_service.alerts import inbox, silences
from shm_service.alerts.documents import Alert, AlertEvent, Name, Note, State
from shm_service.alerts.silences import Silence, SilenceRequest
from shm_service.joints.rule_metrics import Kind
from shm_service.processor.rule_evaluation import Severity
from shm_service.web.api.access import Admin, Operator, Reader, Service
from shm_service.web.api.pagination import Limit, Offset, Page

router = APIRouter(prefix="/v1", tags=["alerts"])


class AcknowledgeRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    by: Name | None = Field(default=None, description="The key's name, if left out.")
    note: Note = ""


@router.get("/alerts", summary="List alerts")
def list_alerts(
    service: Service,
    access: Reader,
    joint: Name | None = None,
    structure: Name | None = None,
    kind: Kind | None = None,
    severity: Severity | None = None,
    state: Literal[State, "open"] | None = None,
    limit: Limit = 100,
    offset: Offset = 0,
) -> Page[Alert]:
    """Open alerts first, with the critical ones on top, and then the newest."""
    wanted = inbox.AlertFilter(joint, access.narrowed(structure), kind, severity, state)
    with service.database.read() as connection:
        return Page.of(*inbox.list_alerts(connection, wanted, limit, offset), offset)


@router.get("/alerts/{id}", summary="Get an alert")
def get_alert(id: Name, service: Service, access: Reader) -> Alert:
    with service.database.read() as connection:
        return inbox.get_alert(connection, id, access.structure)


@router.get("/alerts/{id}/history", summary="Get an alert's history")
def get_alert_history(
    id: Name, service: Service, access: Reader, limit: Limit = 100, offset: Offset = 0
) -> Page[AlertEvent]:
    """Each step of the alert's life, the oldest first."""
    with service.database.read() as connection:
        steps = inbox.alert_history(connection, id, access.structure)
    return Page.of(steps[offset : offset + limit], len(steps), offset)


@router.post("/alerts/{id}/acknowledge", summary="Acknowledge an alert")
def acknowledge_alert(
    id: Name, service: Service, access: Operator, request: AcknowledgeRequest | None = None
) -> Alert:
    """Stop the reminders, until the alert becomes worse."""
    request = request or AcknowledgeRequest()
    with service.database.write() as connection:
        by = request.by or access.name
        return inbox.acknowledge(connection, id, by, request.note, access.structure)


@router.get("/silences", summary="List silences")
def list_silences(
    service: Service, access: Reader, limit: Limit = 100, offset: Offset = 0
) -> Page[Silence]:
    """The silences that are in force or still to come."""
    with service.database.read() as connection:
        found = silences.list_silences(connection, access.structure)
    return Page.of(found[offset : offset + limit], len(found), offset)


@router.post("/silences", summary="Silence alerts for a time", status_code=201)
def create_silence(request: SilenceRequest, service: Service, access: Admin) -> Silence:
    """Page nobody for matching alerts until `ends_at`. What still holds then is sent."""
    with service.database.write() as connection:
        return silences.create_silence(connection, request, access.name, access.structure)


@router.delete("/silences/{id}", summary="End a silence early", status_code=204)
def end_silence(id: Name, service: Service, access: Admin) -> None:
    with service.database.write() as connection:
        silences.end_silence(connection, id, access.structure)
