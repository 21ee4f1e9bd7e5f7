"""The inspection plan. A result is recorded as an event of its joint."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Response

from shm_service.alerts.documents import Name
from shm_service.inspections import decisions, exports, items
from shm_service.inspections.decisions import Booking, Deferral, SignOff
from shm_service.inspections.items import Inspection, InspectionState, PlanFilter, Visit
from shm_service.store import audit
from shm_service.store.audit import AuditEntry
from shm_service.web.api.access import Operator, Reader, Service
from shm_service.web.api.pagination import Limit, Offset, Page, RowNumber, Span

router = APIRouter(prefix="/v1", tags=["inspections"])


def _plan_filter(
    service: Service,
    access: Reader,
    structure: Name | None = None,
    joint: Name | None = None,
    state: Literal[InspectionState, "open"] | None = None,
    owner: Name | None = None,
) -> PlanFilter:
    shown, names = access.narrowed(structure), [joint] if joint else None
    service.planner.review(names)
    return PlanFilter([shown] if shown else (), names, state, owner)


_Wanted = Annotated[PlanFilter, Depends(_plan_filter)]


def _file(content: bytes, media_type: str, name: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"', "Cache-Control": "no-store"}
    return Response(content, headers=headers, media_type=media_type)


@router.get("/inspections", summary="List the inspection plan")
def list_inspections(
    service: Service, wanted: _Wanted, limit: Limit = 100, offset: Offset = 0
) -> Page[Inspection]:
    """The open items, the soonest first, and then those that are done, the latest first."""
    with service.database.read() as connection:
        return Page.of(*items.listed(connection, wanted, limit, offset), offset)


@router.get(
    "/inspections.csv",
    summary="Download the plan as CSV",
    response_class=Response,
    responses={200: {"content": {"text/csv": {}}}},
)
def get_inspections_csv(service: Service, wanted: _Wanted) -> Response:
    """The whole list, for a spreadsheet."""
    with service.database.read() as connection:
        found, _ = items.listed(connection, wanted)
    return _file(exports.as_csv(found), "text/csv", "inspections.csv")


@router.get(
    "/inspections.ics",
    summary="Get the plan as a calendar",
    response_class=Response,
    responses={200: {"content": {"text/calendar": {}}}},
)
def get_inspections_calendar(service: Service, wanted: _Wanted) -> Response:
    """The open items as a calendar feed, each on its booked or due day, or today once past."""
    with service.database.read() as connection:
        found = [item for item in items.listed(connection, wanted)[0] if item.state != "done"]
    base_url = service.settings.public_url or service.settings.listen_url
    return _file(exports.as_calendar(found, base_url), "text/calendar", "inspections.ics")


@router.get("/inspections/visits", summary="Propose a visit to each structure")
def propose_visits(
    service: Service,
    access: Reader,
    structure: Name | None = None,
    within_days: Annotated[float, Query(ge=0, le=3660)] = items.VISIT_DAYS,
    limit: Limit = 100,
    offset: Offset = 0,
) -> Page[Visit]:
    """For each structure, one visit to its first unbooked joint and to those due soon after."""
    shown = access.narrowed(structure)
    service.planner.review()
    with service.database.read() as connection:
        found = items.visits(connection, [shown] if shown else (), within_days)
    return Page.of(found[offset:][:limit], len(found), offset)


@router.post("/inspections/bookings", summary="Book inspections, or set their owner")
def book_inspections(booking: Booking, service: Service, access: Operator) -> list[Inspection]:
    """Give one item, or all those of a visit, a day or an owner."""
    with service.database.write() as connection:
        return decisions.book(connection, booking, access.structure)


@router.get("/inspections/{id}", summary="Get an item of the plan")
def get_inspection(id: RowNumber, service: Service, access: Reader) -> Inspection:
    with service.database.read() as connection:
        return items.get(connection, id, access.structure)


@router.post("/inspections/{id}/defer", summary="Defer an inspection")
def defer_inspection(
    id: RowNumber, deferral: Deferral, service: Service, access: Operator
) -> Inspection:
    """Move the date back, with a reason. Worse evidence can bring it forward again."""
    with service.database.write() as connection:
        return decisions.defer(connection, service.settings, id, deferral, access.structure)


@router.post("/structures/{id:path}/sign-offs", summary="Sign off a structure", status_code=204)
def sign_off_structure(id: Name, signed: SignOff, service: Service, access: Operator) -> None:
    """Record a person's verdict on the structure. It stands in the audit log and the report."""
    access.require_structure(id)
    with service.database.write() as connection:
        decisions.sign_off(connection, id, signed)


@router.get("/audit", summary="List the audit log")
def list_audit_entries(
    service: Service,
    access: Reader,
    span: Span,
    structure: Name | None = None,
    joint: Annotated[Name | None, Query(description="With its entries under earlier names")] = None,
    actor: Name | None = None,
    action: Annotated[Name | None, Query(description="Whole, or the part before its dot")] = None,
    limit: Limit = 100,
    offset: Offset = 0,
) -> Page[AuditEntry]:
    """Who did what and when, the newest first. Nothing can change or delete an entry."""
    shown = access.narrowed(structure)
    with service.database.read() as connection:
        found = audit.entries(
            connection,
            structures=[shown] if shown else (),
            joint=joint,
            actor=actor,
            actions=[action] if action else (),
            span=span,
            limit=limit,
            offset=offset,
        )
    return Page.of(*found, offset)
