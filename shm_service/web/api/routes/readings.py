"""Raw readings: in, out, and what went wrong with them."""

import asyncio
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from typing import Annotated, Any

import msgspec
import sqlalchemy as sa
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from shm_connectors.batch import Batch
from shm_connectors.errors import InputError
from shm_connectors.frame import FRAME_MAGIC, FRAME_MEDIA_TYPE, decode_frame
from shm_connectors.timestamps import format_time
from shm_connectors.wire_json import decode_json, encode_json
from shm_service.errors import NotFoundError, TooLargeError
from shm_service.pipeline.intake.ingest import Recipient, channel_limit
from shm_service.pipeline.runtime import Runtime
from shm_service.store.admission import Receipt
from shm_service.store.extremes import chart
from shm_service.store.tables import reading_issues
from shm_service.web.api.access import Access, Reader, Service
from shm_service.web.api.headers import header_values
from shm_service.web.api.pagination import Limit, Offset, Page, RowNumber, Span

router = APIRouter(prefix="/v1/joints/{id}", tags=["readings"])

# A body smaller than this is read faster than it is handed to a thread.
_INLINE_JSON_BYTES, _INLINE_FRAME_BYTES = 2**16, 2**20
_TIME: dict[str, Any] = {"type": ["string", "number"]}
BATCH_BODY: dict[str, Any] = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {
                "type": "object",
                "required": ["channels"],
                "additionalProperties": False,
                "properties": {
                    "start": _TIME,
                    "rate_hz": {"type": "number", "exclusiveMinimum": 0},
                    "time": {"type": "array", "items": _TIME},
                    "channels": {
                        "type": "object",
                        "additionalProperties": {
                            "type": "array",
                            "items": {"type": ["number", "null"]},
                        },
                    },
                    "joint": {"type": "string"},
                    "backfill": {"type": "boolean"},
                },
            },
            "example": {
                "start": "2026-01-01T00:00:00Z",
                "rate_hz": 100,
                "channels": {"sg1": [101.5, 230.2, None], "f": [0.2, 0.5, 0.9]},
            },
        },
        FRAME_MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}},
    },
}


class ChannelReadings(BaseModel):
    """Steps without a value are left out. Unless downsampled, `min` and `max` are the sample."""

    unit: str | None
    time: list[str]
    min: list[float]
    max: list[float]


class Readings(BaseModel):
    """`step_s` is null if these are the samples themselves."""

    joint: str
    step_s: float | None
    channels: dict[str, ChannelReadings]


class ReadingIssue(BaseModel):
    id: int
    kind: str
    start: str
    end: str
    count: int
    detail: str
    received: str


@router.post(
    "/readings",
    summary="Send a joint's readings",
    response_model=Receipt,
    openapi_extra={"requestBody": BATCH_BODY},
)
async def post_readings(id: str, request: Request) -> Response:
    """Store a batch, as JSON or as a binary frame. The answer comes once it is durable."""
    # Called by ReadingsShortcut, so it can have no FastAPI dependencies.
    service: Runtime = request.app.state.service
    access: Access = request.state.access
    access.require_scope("ingest")
    spec = service.ingest.known_spec(id) or await run_in_threadpool(service.ingest.load_spec, id)
    access.require_joint(id, spec.structure)
    body = await request.body()
    media_type = header_values(request.scope).get("content-type")
    framed = media_type == FRAME_MEDIA_TYPE or body.startswith(FRAME_MAGIC)

    def submit() -> Future[Receipt]:
        return service.ingest.submit(_decode(service, id, spec, body, framed=framed))

    small = len(body) < (_INLINE_FRAME_BYTES if framed else _INLINE_JSON_BYTES)
    durable = submit() if small else await run_in_threadpool(submit)
    receipt = await asyncio.wrap_future(durable)
    return Response(msgspec.json.encode(receipt), media_type="application/json")


def _decode(service: Runtime, joint: str, spec: Recipient, body: bytes, *, framed: bool) -> Batch:
    settings, most = service.settings, channel_limit(spec, service.settings)
    if not framed:
        # Counted before parsing, which takes many times the body's size in memory.
        if body.count(b",") > 2 * settings.max_batch_samples + 1000:
            raise TooLargeError(f"a batch may hold {settings.max_batch_samples} values", "channels")
        if body.count(b"[") > 10 * most:
            raise TooLargeError(f"a batch may have {most} channels, each one flat list", "channels")
        return decode_json(body, joint)
    batch = decode_frame(body, settings.max_body_bytes)
    if batch.joint != joint:
        raise InputError(f"the frame is for {batch.joint!r} but was sent to {joint!r}", "joint")
    return batch


@router.get("/readings", summary="Get a joint's readings")
def get_readings(
    id: str,
    service: Service,
    access: Reader,
    span: Span,
    channel: Annotated[list[str] | None, Query(description="All, if left out")] = None,
    points: Annotated[int, Query(ge=1, le=20_000)] = 2_000,
) -> Readings:
    """Readings in their declared units. More than `points` are reduced to minima and maxima."""
    declared = access.joint(service, id).spec.channels
    if unknown := sorted(set(channel or ()) - set(declared)):
        raise InputError(f"joint {id!r} has no channel {unknown[0]!r}", "channel")
    units = {name: given.unit for name, given in declared.items()}
    return charted(service, id, span, points, units, channel)


def charted(
    service: Runtime,
    name: str,
    span: tuple[int, int],
    points: int,
    units: Mapping[str, str | None],
    channel: Sequence[str] | None,
) -> Readings:
    found = chart(service.series, name, *span, points)
    return Readings(
        joint=name,
        step_s=found.step_ns and found.step_ns / 1e9,
        channels={
            name: ChannelReadings(
                unit=units.get(name),
                time=[format_time(time_ns) for time_ns in envelope.time_ns.tolist()],
                min=envelope.low.tolist(),
                max=envelope.high.tolist(),
            )
            for name, envelope in found.channels.items()
            if not channel or name in channel
        },
    )


@router.get("/reading-issues", summary="List a joint's late and conflicting readings")
def list_reading_issues(
    id: str, service: Service, access: Reader, limit: Limit = 100, offset: Offset = 0
) -> Page[ReadingIssue]:
    """Batches that came late or contradicted stored values, the newest first."""
    return issues_of(service, [id, *access.joint(service, id).spec.loggers], limit, offset)


def issues_of(
    service: Runtime, names: Sequence[str], limit: int, offset: int
) -> Page[ReadingIssue]:
    row = reading_issues.c
    columns = [column for column in row if column is not row.frame]
    query = sa.select(*columns).where(row.joint.in_(names))
    with service.database.read() as connection:
        total = connection.execute(query.with_only_columns(sa.func.count())).scalar_one()
        rows = connection.execute(query.order_by(row.id.desc()).limit(limit).offset(offset))
        items = [
            ReadingIssue(
                **issue._asdict(),
                start=format_time(issue.start_ns),
                end=format_time(issue.end_ns),
                received=format_time(issue.received_ns),
            )
            for issue in rows
        ]
    return Page.of(items, total, offset)


@router.get("/reading-issues/{issue_id}/values", summary="Get the values that a conflict set aside")
def get_conflicting_values(
    id: str, issue_id: RowNumber, service: Service, access: Reader
) -> Response:
    """The values that a conflict set aside, as a JSON batch."""
    names, row = [id, *access.joint(service, id).spec.loggers], reading_issues.c
    query = sa.select(row.frame).where(row.joint.in_(names), row.id == issue_id)
    with service.database.read() as connection:
        frame = connection.scalar(query)
    if frame is None:
        raise NotFoundError(f"joint {id!r} has no conflict {issue_id}", "issue_id")
    return Response(encode_json(decode_frame(frame)), media_type="application/json")
