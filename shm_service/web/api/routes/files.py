"""Files in and out."""

import re
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import quote

from fastapi import APIRouter, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from shm_connectors.errors import InputError
from shm_connectors.files.source import UnpackedSizeError
from shm_connectors.files.table import ReadOptions
from shm_service.errors import TooLargeError
from shm_service.lab.option_pairs import columns_of, units_of
from shm_service.pipeline.runtime import Runtime
from shm_service.transfer import importing
from shm_service.transfer.destinations import Local
from shm_service.transfer.importing import Imported, ImportRequest
from shm_service.web.api.access import Access, Ingester, Reader, Service
from shm_service.web.api.pagination import Span

router = APIRouter(prefix="/v1/joints/{id}", tags=["files"])

_BINARY = {"type": "string", "format": "binary"}
_BODY: dict[str, Any] = {
    "required": True,
    "content": {
        "application/octet-stream": {"schema": _BINARY},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _BINARY}}},
    },
}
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


@router.post("/files", openapi_extra={"requestBody": _BODY})
async def upload_file(
    id: str,
    request: Request,
    service: Service,
    access: Ingester,
    options: Annotated[UploadOptions, Query()],
) -> Imported:
    """Import a file, sent as the body or as a form's one file. A refused file stores nothing."""
    await run_in_threadpool(access.joint, service, id)
    wanted = options.request(id, service.settings.max_upload_bytes)
    with tempfile.TemporaryDirectory(prefix="shm-upload-") as folder:
        path = Path(folder) / "upload"
        await _receive(request, path)
        return await run_in_threadpool(_import, service, access, path, wanted)


async def _receive(request: Request, path: Path) -> None:
    with path.open("wb") as file:
        if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            async for piece in request.stream():
                await run_in_threadpool(file.write, piece)
            return
        async with request.form(max_files=1, max_fields=20) as form:
            uploads = [value for value in form.values() if isinstance(value, UploadFile)]
            if not uploads or len(form) > 1:
                raise InputError("a form holds just the file; options go in the query", "body")
            await run_in_threadpool(shutil.copyfileobj, uploads[0].file, file)


def _import(service: Runtime, access: Access, path: Path, request: ImportRequest) -> Imported:
    destination = Local(service, processes=False, may_reprocess=access.allows("admin"))
    declared = importing.declared_channels(destination, request.joint)
    try:
        checked = importing.check_file(path, request, declared, destination)
    except UnpackedSizeError as error:
        raise TooLargeError(str(error)) from error
    except InputError as error:
        raise InputError(_as_parameters(str(error))) from error
    result = importing.send_file(checked, destination)
    importing.take_in_late([result], destination)
    return replace(result, warnings=[_as_parameters(warning) for warning in result.warnings])


def _as_parameters(message: str) -> str:
    """Advice names a command's --date-order; here that is the parameter ?date_order."""
    return re.sub(r"(?<![\w-])--([a-z-]+)", lambda m: f"?{m[1].replace('-', '_')}", message)


@router.get(
    "/export",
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
