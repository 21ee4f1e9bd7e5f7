"""Loggers and their readings."""

from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from shm_connectors.timestamps import format_time
from shm_service.joints.logger import LoggerSpec
from shm_service.joints.site import Site
from shm_service.pipeline import lifecycle
from shm_service.pipeline.sites import apply_site
from shm_service.store import feeds, streams
from shm_service.store.admission import Receipt
from shm_service.transfer.importing import Imported
from shm_service.web.api.access import Access, Admin, Ingester, Reader, Service
from shm_service.web.api.pagination import Limit, Offset, Page, Span
from shm_service.web.api.routes import readings
from shm_service.web.api.routes.files import UploadOptions
from shm_service.web.api.routes.readings import BATCH_BODY, ReadingIssue, Readings
from shm_service.web.api.uploads import FILE_BODY, import_upload

router = APIRouter(prefix="/v1/loggers", tags=["loggers"])


class LoggerRow(BaseModel):
    id: str
    structure: str
    channels: int
    joints: list[str]
    last_reading: str | None


@router.get("", summary="List loggers")
def list_loggers(
    service: Service,
    access: Reader,
    structure: str | None = None,
    limit: Limit = 100,
    offset: Offset = 0,
) -> Page[LoggerRow]:
    wanted, every = access.narrowed(structure), service.registry.loggers()
    names = [name for name, spec in every.items() if wanted in (None, spec.structure)]
    with service.database.read() as connection:
        rows = [
            LoggerRow(
                id=name,
                structure=every[name].structure,
                channels=len(every[name].channels),
                joints=feeds.reader_ids(connection, name),
                last_reading=format_time(newest_ns) if newest_ns else None,
            )
            for name in names[offset:][:limit]
            for newest_ns in [streams.get(connection, name).newest_ns]
        ]
    return Page.of(rows, len(names), offset)


@router.put(
    "/{id}",
    summary="Register a logger, or replace its registration",
    responses={201: {"model": LoggerSpec}},
)
def put_logger(
    id: str, spec: LoggerSpec, service: Service, access: Admin, response: Response
) -> LoggerSpec:
    """Register a logger, or change it. A new scale recomputes the joints that read the channel."""
    access.require_structure(spec.structure)
    plan = apply_site(service, Site(spec.structure, {id: spec}))
    if any(change.action == "add" for change in plan.changes):
        response.status_code = 201
    return spec


@router.get("/{id}", summary="Get a logger's registration")
def get_logger(id: str, service: Service, access: Reader) -> LoggerSpec:
    return access.logger(service, id)


@router.delete("/{id}", summary="Delete a logger for good", status_code=204)
def purge_logger(
    id: str,
    service: Service,
    access: Admin,
    confirm: Annotated[str, Query(description="The logger's id again")],
) -> None:
    """Delete a logger that no joint reads, with all its readings. This cannot be undone."""
    access.logger(service, id)
    lifecycle.require_confirmation(id, confirm)
    lifecycle.purge_logger(service, id)


@router.post(
    "/{id}/readings",
    summary="Send a logger's readings",
    response_model=Receipt,
    openapi_extra={"requestBody": BATCH_BODY},
)
async def post_logger_readings(id: str, request: Request) -> Response:
    """Store a batch for every joint that reads the logger. Channels need not be declared."""
    # Called by ReadingsShortcut, so it can have no FastAPI dependencies.
    service = request.app.state.service
    access: Access = request.state.access
    access.require_scope("ingest")
    spec = service.ingest.known_spec(id)
    if not isinstance(spec, LoggerSpec) or access.structure not in (None, spec.structure):
        await run_in_threadpool(access.logger, service, id)
    return await readings.post_readings(id, request)


@router.post(
    "/{id}/files",
    summary="Import a file of a logger's readings",
    openapi_extra={"requestBody": FILE_BODY},
)
async def upload_logger_file(
    id: str,
    request: Request,
    service: Service,
    access: Ingester,
    options: Annotated[UploadOptions, Query()],
) -> Imported:
    """Import a file with the logger's own options, where the query gives none."""
    await run_in_threadpool(access.logger, service, id)
    wanted = options.request(id, service.settings.max_upload_bytes)
    return await import_upload(request, replace(wanted, is_logger=True))


@router.get("/{id}/readings", summary="Get a logger's readings")
def get_logger_readings(
    id: str,
    service: Service,
    access: Reader,
    span: Span,
    channel: Annotated[list[str] | None, Query(description="All, if left out")] = None,
    points: Annotated[int, Query(ge=1, le=20_000)] = 2_000,
) -> Readings:
    """The numbers as they were sent, so a channel with a scale or an offset has no unit here."""
    declared = access.logger(service, id).channels
    units = {name: given.unit for name, given in declared.items() if not given.is_scaled}
    return readings.charted(service, id, span, points, units, channel)


@router.get("/{id}/reading-issues", summary="List a logger's late and conflicting readings")
def list_logger_reading_issues(
    id: str, service: Service, access: Reader, limit: Limit = 100, offset: Offset = 0
) -> Page[ReadingIssue]:
    """Batches that came late or contradicted stored values, the newest first."""
    access.logger(service, id)
    return readings.issues_of(service, [id], limit, offset)


@router.post("/{id}/reprocess", summary="Compute a logger's joints again", status_code=202)
def reprocess_logger(id: str, service: Service, access: Admin) -> dict[str, str]:
    """Compute every joint that reads the logger again."""
    access.logger(service, id)
    service.registry.request_reprocess_of_readers(id)
    service.notice_change()
    return {"logger": id}
