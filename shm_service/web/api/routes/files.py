"""Files in and out."""

from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field
from starlette.concurrency import run_in_threadpool

from shm_connectors.files.table import ReadOptions
from shm_service.lab.option_pairs import columns_of, units_of
from shm_service.transfer.importing import Imported, ImportRequest
from shm_service.web.api.access import Ingester, Reader, Service
from shm_service.web.api.pagination import Span
from shm_service.web.api.uploads import FILE_BODY, import_upload

router = APIRouter(prefix="/v1/joints/{id}", tags=["files"])

_MEDIA_TYPES = {"csv": "text/csv; charset=utf-8", "parquet": "application/vnd.apache.parquet"}


class UploadOptions(BaseModel):
    """The options of `shm import`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    map: list[str] = Field([], description="CHANNEL=COLUMN")
    unit: list[str] = Field([], description="COLUMN=UNIT")
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    part: str | None = None
    missing: list[str] = []
    skip_bad: bool = False
    time: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    start: str | None = None
    rate: float | None = Field(None, ge=1e-9, le=1e9)
    frequency: float | None = Field(None, ge=1e-9, le=1e9)
    backfill: bool = Field(True, description="False for a logger's regular, recent upload.")

    def request(self, joint: str, max_bytes: int) -> ImportRequest:
        renamed = {"map", "unit", "missing", "time", "rate", "frequency", "backfill"}
        options = ReadOptions(
            **self.model_dump(exclude=renamed),
            missing=tuple(self.missing),
            time_column=self.time,
            rate_hz=self.rate,
            frequency_hz=self.frequency,
            max_bytes=max_bytes,
        )
        return ImportRequest(
            joint, options, columns_of(self.map), units_of(self.unit), self.backfill
        )


@router.post(
    "/files",
    summary="Import a file of a joint's readings",
    openapi_extra={"requestBody": FILE_BODY},
)
async def upload_file(
    id: str,
    request: Request,
    service: Service,
    access: Ingester,
    options: Annotated[UploadOptions, Query()],
) -> Imported:
    """Import a file, sent as the body or as a form's one file. A refused file stores nothing."""
    await run_in_threadpool(access.joint, service, id)
    return await import_upload(request, options.request(id, service.settings.max_upload_bytes))


@router.get(
    "/export",
    summary="Export a joint's readings or results",
    response_class=StreamingResponse,
    responses={200: {"content": {kind.partition(";")[0]: {} for kind in _MEDIA_TYPES.values()}}},
)
def export_joint(
    id: str,
    service: Service,
    access: Reader,
    span: Span,
    content: Literal["readings", "indicators", "forecasts"] = "readings",
    format: Literal["csv", "parquet"] = "csv",
) -> StreamingResponse:
    """A joint's readings, indicators or forecasts as one table."""
    # Arrow is loaded only by a service that is asked for an export.
    from shm_service.transfer.exporting import export

    access.joint(service, id)
    name = quote(f"{id}-{content}.{format}", safe="")
    return StreamingResponse(
        export(service, id, content, format, span),
        media_type=_MEDIA_TYPES[format],
        headers={"Content-Disposition": f"attachment; filename*=UTF-8''{name}"},
    )
