"""The dashboard's pages, and the condition report."""

from typing import Annotated, Literal, get_args
from urllib.parse import quote

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from shm_connectors.units import ROLES
from shm_service.alerts import inbox, silences, webhooks
from shm_service.alerts.formats import Format
from shm_service.alerts.service_alarm import SERVICE
from shm_service.answers import queries, ranking
from shm_service.inspections import items
from shm_service.joints.rule_metrics import Kind
from shm_service.pipeline.runtime import Runtime
from shm_service.pipeline.sites import structure_names
from shm_service.processor.assessment import Status
from shm_service.processor.what_if import Plan, what_if
from shm_service.web.api.access import Access, Reader, Service
from shm_service.web.api.gate import SIGN_IN_PATH
from shm_service.web.api.pagination import Offset
from shm_service.web.dashboard import api_reference, assets, fleet, limits, sign_in
from shm_service.web.dashboard.charts import joint_charts
from shm_service.web.dashboard.joint import joint_view
from shm_service.web.dashboard.logger import logger_view
from shm_service.web.dashboard.report import PERIOD_DAYS, condition_report
from shm_service.web.dashboard.responses import PAGE_ROWS, PageRoute, page

_ALERTED_JOINTS = 25
_SUGGESTED_JOINTS = 200

# A form sends a filter that is not set as empty text.
_Text = Annotated[str, Query(max_length=255)]

_pages = APIRouter(route_class=PageRoute, include_in_schema=False)


@_pages.get("/")
def fleet_page(
    request: Request,
    service: Service,
    access: Reader,
    search: _Text = "",
    structure: _Text = "",
    status: Literal[Status, ""] = "",
    offset: Offset = 0,
    sort: queries.FleetOrder = "risk",
    reverse: bool = False,
) -> Response:
    shown = access.narrowed(structure or None)
    service.planner.review()
    ranked, total = queries.ranked_joints(
        service,
        structure=shown,
        status=status or None,
        search=search.strip(),
        limit=PAGE_ROWS,
        offset=offset,
        order=sort,
        descending=reverse,
    )
    with service.database.read() as connection:
        troubles = inbox.list_alerts(connection, inbox.AlertFilter(SERVICE, state="open"))[0]
    context = {
        # What is set aside may be another structure's, but a full disk concerns everyone.
        "troubles": [each for each in troubles if not access.structure or each.group == "disk"],
        "overview": fleet.overview(service, shown, access.structure),
        "rows": fleet.rows(service, ranking.with_fresh_forecasts(service, ranked)),
        "filters": {"search": search, "structure": structure, "status": status}
        | {"sort": sort, "reverse": reverse},
        "paging": {"offset": offset, "size": PAGE_ROWS, "total": total},
        "delivery": _delivery(service, access),
    }
    return page(request, "fleet.html", context)


@_pages.get("/joints/{id:path}")
def joint_page(request: Request, id: str, service: Service, access: Reader) -> Response:
    if id == SERVICE:
        return RedirectResponse("/alerts", 303)
    if queries.stream(service, id).is_logger:
        # Alerts link here by the name that they stand under.
        return logger_page(request, id, service, access)
    access.joint(service, id)
    view = joint_view(service, id)
    context: dict[str, object] = {"joint": view, "charts": joint_charts(view)}
    if access.allows("admin"):
        context["limits"] = watched = limits.limits(service, view.spec)
        context["other_metrics"] = limits.other_metrics(watched)
        context["types"] = service.registry.joint_type_ids()
    return page(request, "joint.html", context)


@_pages.get("/loggers/{id}")
def logger_page(request: Request, id: str, service: Service, access: Reader) -> Response:
    view = logger_view(service, id, access.logger(service, id))
    return page(request, "logger.html", {"logger": view})


@_pages.get("/what-if")
def what_if_page(
    request: Request,
    service: Service,
    access: Reader,
    joint: _Text,
    load_percent: Annotated[int, Query(ge=1, le=10_000)],
) -> Response:
    access.joint(service, joint)
    now = queries.up_to_date(service, joint)
    context = {
        "answer": what_if(now.config, now.state, Plan(load_factor=load_percent / 100)),
        "known": what_if(now.config, now.state, Plan()).warnings,
        "start": now.state.reading_ns,
    }
    return page(request, "what_if.html", context)


@_pages.get("/alerts")
def alerts_page(
    request: Request,
    service: Service,
    access: Reader,
    state: Literal["open", "firing", "acknowledged", "resolved"] = "open",
    severity: Literal["warning", "critical", ""] = "",
    kind: Literal[Kind, ""] = "",
    joint: _Text = "",
    offset: Offset = 0,
    structure: _Text = "",
) -> Response:
    shown = access.narrowed(structure or None)
    service.planner.review()
    wanted = inbox.AlertFilter(joint or None, shown, kind or None, severity or None, state)
    with service.database.read() as connection:
        groups, total, count = inbox.alerts_by_joint(connection, wanted, _ALERTED_JOINTS, offset)
        planned = items.open_items_of(connection, list(groups))
        quiet = silences.list_silences(connection, access.structure)
    context = {
        "groups": groups,
        "count": count,
        "planned": planned,
        "structures": [access.structure] if access.structure else structure_names(service),
        "silences": quiet,
        "kinds": get_args(Kind),
        "filters": {"state": state, "severity": severity, "kind": kind, "joint": joint}
        | {"structure": structure},
        "paging": {"offset": offset, "size": _ALERTED_JOINTS, "total": total},
        "delivery": _delivery(service, access),
    }
    return page(request, "alerts.html", context)


@_pages.get("/set-up")
def set_up_page(request: Request, service: Service, access: Reader, joint: _Text = "") -> Response:
    ranked, _ = queries.ranked_joints(service, structure=access.structure, limit=_SUGGESTED_JOINTS)
    with service.database.read() as connection:
        hooks = webhooks.list_webhooks(connection, access.structure)
    registry = service.registry
    loggers = registry.loggers()
    retired, _ = queries.ranked_joints(
        service, structure=access.structure, limit=_SUGGESTED_JOINTS, retired=True
    )
    context = {
        "loggers": {
            n: spec for n, spec in loggers.items() if access.structure in (None, spec.structure)
        },
        "retired": retired,
        "joint": joint,
        "joints": ranked,
        "types": {name: registry.joint_type(name) for name in registry.joint_type_ids()},
        "roles": ROLES,
        "has_mail": bool(service.settings.smtp_url and service.settings.smtp_from),
        "channels": list(service.settings.apprise_channels),
        "formats": get_args(Format),
        "webhooks": hooks if access.allows("admin") else [],
    }
    return page(request, "set_up.html", context)


@_pages.get("/docs")
def api_page(request: Request, _: Reader) -> Response:
    document = request.app.openapi()
    context = {
        "info": document["info"],
        "groups": api_reference.operations(document),
        "definitions": api_reference.definitions(document),
    }
    return page(request, "api.html", context)


@_pages.get(SIGN_IN_PATH)
def sign_in_page(request: Request, next: str = "/") -> Response:
    return sign_in.show_form(request, next)


@_pages.post(SIGN_IN_PATH)
def post_sign_in(
    request: Request, key: Annotated[str, Form()] = "", next: Annotated[str, Form()] = "/"
) -> Response:
    return sign_in.sign_in(request, key.strip(), next)


@_pages.get("/sign-out")
def sign_out_page(request: Request) -> Response:
    """Only asks, since any site can link here."""
    return page(request, "sign_out.html", {})


@_pages.post("/sign-out")
def post_sign_out(request: Request) -> Response:
    return sign_in.sign_out(request)


def _delivery(service: Runtime, access: Access) -> list[webhooks.Webhook]:
    """The endpoints that the caller's alerts go to. Pages show only whether they work."""
    with service.database.read() as connection:
        return [
            hook
            for hook in webhooks.list_webhooks(connection)
            if not (access.structure and hook.structures) or access.structure in hook.structures
        ]


router = APIRouter()
router.include_router(_pages)


@router.get("/static/{name}", include_in_schema=False)
def static_file(request: Request, name: str) -> Response:
    return assets.asset_response(request, name)


@router.get("/favicon.ico", include_in_schema=False)
def icon(request: Request) -> Response:
    return assets.asset_response(request, "icon.svg")


@router.get(
    "/v1/structures/{id:path}/report",
    summary="Download a structure's condition report",
    response_class=HTMLResponse,
    tags=["condition"],
)
def get_report(
    id: str,
    service: Service,
    access: Reader,
    days: Annotated[
        int, Query(ge=1, le=36_600, description="The period whose decisions it lists")
    ] = PERIOD_DAYS,
) -> Response:
    """The structure's condition as one printable HTML file, which needs no network."""
    access.require_structure(id)
    name = quote(f"{id}-condition.html", safe="")
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{name}",
        "Cache-Control": "no-store",
    }
    return HTMLResponse(
        condition_report(service, id, days).encode(errors="replace"), headers=headers
    )
