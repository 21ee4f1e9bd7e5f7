"""The dashboard's pages for the plan, a structure and the audit log."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from shm_service.answers.queries import FleetOrder
from shm_service.inspections import decisions, items
from shm_service.inspections.items import InspectionState, PlanFilter, PlanOrder
from shm_service.pipeline.sites import structure_names
from shm_service.store import audit
from shm_service.web.api.access import Reader, Service
from shm_service.web.api.pagination import Offset
from shm_service.web.dashboard.plan import statuses, structure_view
from shm_service.web.dashboard.responses import PAGE_ROWS, PageRoute, page

_VISITS_SHOWN = 5
_Text = Annotated[str, Query(max_length=255)]

router = APIRouter(route_class=PageRoute, include_in_schema=False)


@router.get("/plan")
def plan_page(
    request: Request,
    service: Service,
    access: Reader,
    structure: _Text = "",
    state: Literal[InspectionState, "open"] = "open",
    sort: PlanOrder = "due",
    reverse: bool = False,
    offset: Offset = 0,
) -> Response:
    shown = [name] if (name := access.narrowed(structure or None)) else []
    service.planner.review()
    with service.database.read() as connection:
        wanted = PlanFilter(shown, state=state)
        found, total = items.listed(connection, wanted, PAGE_ROWS, offset, sort, reverse)
        _, overdue = items.listed(connection, PlanFilter(shown, state="overdue"), 0)
        visits = items.visits(connection, shown, most=_VISITS_SHOWN)
    context = {
        "items": found,
        "statuses": statuses(service, [item.joint for item in found]),
        "overdue": overdue,
        "visits": visits,
        "structures": [access.structure] if access.structure else structure_names(service),
        "filters": {"structure": structure, "state": state, "sort": sort, "reverse": reverse},
        "paging": {"offset": offset, "size": PAGE_ROWS, "total": total},
    }
    return page(request, "plan.html", context)


@router.get("/structures/{id:path}")
def structure_page(
    request: Request,
    id: str,
    service: Service,
    access: Reader,
    sort: FleetOrder = "risk",
    reverse: bool = False,
) -> Response:
    access.require_structure(id)
    context = {
        "structure": structure_view(service, id, sort, reverse),
        "verdicts": decisions.VERDICTS,
        "filters": {"sort": sort, "reverse": reverse},
    }
    return page(request, "structure.html", context)


@router.get("/log")
def log_page(
    request: Request,
    service: Service,
    access: Reader,
    structure: _Text = "",
    joint: _Text = "",
    actor: _Text = "",
    offset: Offset = 0,
) -> Response:
    shown = access.narrowed(structure or None)
    with service.database.read() as connection:
        entries, total = audit.entries(
            connection,
            structures=[shown] if shown else (),
            joint=joint.strip() or None,
            actor=actor.strip() or None,
            limit=PAGE_ROWS,
            offset=offset,
        )
    context = {
        "entries": entries,
        "structures": [access.structure] if access.structure else structure_names(service),
        "filters": {"structure": structure, "joint": joint, "actor": actor},
        "paging": {"offset": offset, "size": PAGE_ROWS, "total": total},
    }
    return page(request, "log.html", context)
