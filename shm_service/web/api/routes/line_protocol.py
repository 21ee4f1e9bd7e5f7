"""InfluxDB's write routes, so that Telegraf and InfluxDB's own clients can send readings."""

import time
from functools import partial
from typing import Any
from urllib.parse import parse_qs

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from starlette.concurrency import run_in_threadpool

from shm_connectors.batch import Batch
from shm_connectors.errors import InputError
from shm_connectors.frame import encode_frame
from shm_connectors.line_protocol import Declared, Limits, parse_lines
from shm_service.errors import TooLargeError
from shm_service.pipeline.intake import dead_letters
from shm_service.pipeline.intake.dead_letters import Letter
from shm_service.pipeline.intake.ingest import channel_limit
from shm_service.pipeline.runtime import Runtime
from shm_service.store.registry import check_name
from shm_service.web.api.access import Access, Ingester, Service
from shm_service.web.api.problems import PROBLEM_MEDIA_TYPE, Problem

router = APIRouter(tags=["line protocol"])

# Parsing takes some hundred bytes a value. Telegraf halves its batch when it is told 413.
_MOST_PAIRS = 2_000_000
_MOST_LINES = 500_000
_MOST_JOINTS = 10_000
_HEADERS = {"X-Influxdb-Version": "shm-service"}
_BODY: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "content": {
            "text/plain": {
                "schema": {"type": "string"},
                "example": "shm,joint=girder-4 sg1=101.5,f=0.2 1767225600000000000",
            }
        },
    }
}


@router.post(
    "/api/v2/write",
    summary="Send readings in line protocol, as to InfluxDB 2",
    status_code=204,
    openapi_extra=_BODY,
    operation_id="write_lines_v2",
)
@router.post(
    "/write",
    summary="Send readings in line protocol, as to InfluxDB 1",
    status_code=204,
    openapi_extra=_BODY,
    operation_id="write_lines_v1",
)
async def write_lines(
    request: Request, service: Service, access: Ingester, precision: str = "ns"
) -> Response:
    """Store line protocol. As in InfluxDB, good lines are stored even if others are refused."""
    body = await request.body()
    if faults := await run_in_threadpool(_write, service, access, body, precision or "ns"):
        return _partial_write(faults)
    return Response(status_code=204, headers=_HEADERS)


@router.head("/ping", include_in_schema=False)
@router.get("/ping", summary="Answer an InfluxDB client's ping", status_code=204)
async def ping() -> Response:
    return Response(status_code=204, headers=_HEADERS)


@router.post("/query", include_in_schema=False)
async def create_database(request: Request, _: Ingester) -> dict[str, Any]:
    """Telegraf's 1.x output begins by creating its database, of which there is no need here."""
    form = parse_qs((await request.body()).decode(errors="replace"))
    statement = request.query_params.get("q") or form.get("q", [""])[0]
    if not statement.lstrip().upper().startswith("CREATE DATABASE"):
        raise InputError("InfluxQL is not served; read from /v1/joints/{id}/readings", "q")
    return {"results": [{"statement_id": 0}]}


def _write(service: Runtime, access: Access, body: bytes, precision: str) -> str | None:
    """Store what can be stored, and say what could not."""
    if body.count(b"=") > _MOST_PAIRS or body.count(b"\n") > _MOST_LINES:
        raise TooLargeError(
            f"may hold {_MOST_LINES} lines and {_MOST_PAIRS} tags and fields", "body"
        )
    limits = Limits(service.settings.max_channels, _MOST_JOINTS, service.settings.max_batch_samples)
    try:
        lines = parse_lines(body, precision, time.time_ns(), limits, partial(_declared, service))
    except InputError as error:
        if error.field != "body":
            raise
        raise TooLargeError(error.message, error.field) from None
    appends, refused = [], []
    for batch in lines.batches:
        ours = access.structure is None
        try:
            check_name(batch.joint, "joint")
            ingest = service.ingest
            spec = ingest.known_spec(batch.joint) or ingest.load_spec(batch.joint)
            access.require_joint(batch.joint, spec.structure)
            ours = True
            appends.append(ingest.submit(batch))
        except InputError as error:
            lines.add_fault(InputError(str(error), f"the lines for {batch.joint[:80]!r}"))
            # Telegraf drops what is refused, so what was surely meant for this service is kept.
            if ours and batch.joint in lines.tagged and (letter := _letter(access, batch)):
                refused.append((letter, str(error)))
    for append in appends:
        append.result()
    if refused:
        with service.database.write() as connection:
            dead_letters.keep(connection, refused)
    if lines.fault_count:
        faults = "; ".join(map(str, lines.first_faults))
        more = lines.fault_count - len(lines.first_faults)
        return faults + f"; and {more} more" * bool(more)
    return None


def _declared(service: Runtime, name: str) -> Declared:
    try:
        check_name(name, "joint")
        spec = service.ingest.known_spec(name) or service.ingest.load_spec(name)
    except InputError:
        return Declared()
    return Declared(spec.channels.keys(), channel_limit(spec, service.settings))


def _partial_write(faults: str) -> Response:
    """A problem document with the members by which InfluxDB's clients know not to retry."""
    text = f"partial write: {faults}"[:2000]
    document = Problem(title="Bad Request", status=400, detail=text).model_dump(exclude_none=True)
    document |= {"code": "invalid", "message": text, "error": text}
    return JSONResponse(document, 400, _HEADERS, PROBLEM_MEDIA_TYPE)


def _letter(access: Access, batch: Batch) -> Letter | None:
    """None if a name is too long for a frame, in which case no joint could ever take it."""
    try:
        return Letter("line-protocol", f"key {access.name}", batch.joint, encode_frame(batch))
    except InputError:
        return None
