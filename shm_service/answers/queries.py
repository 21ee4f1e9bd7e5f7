"""What the API, the dashboard and the exports read from the state store."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import msgspec
import sqlalchemy as sa

from shm_service.alerts.inbox import FLAWED_JOINTS, READINGS_ARE_REFUSED, SILENT_JOINTS
from shm_service.errors import UnavailableError
from shm_service.joints.inspection_dates import DAY_NS
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.assessment import Assessment, Dates, JointSummary, Quantiles, Status
from shm_service.processor.config import JointConfig
from shm_service.processor.state import JointState
from shm_service.processor.step import initial_state
from shm_service.store import streams, tables
from shm_service.store.inspection_tables import IS_OPEN, inspections
from shm_service.store.plan_evidence import summary_text
from shm_service.store.registry import Joint
from shm_service.store.states import current_state
from shm_service.store.streams import BEGINNING_NS, END_NS, Stream
from shm_service.store.tables import joint_summaries, joints

FleetOrder = Literal["risk", "joint", "due", "life", "reading"]

# The lowest risk that a joint with a warning has.
_WARNING_RISK = 60
_REPLAY_WAIT_S = 3.0
# The stream forecasts at least weekly, so an older reading no longer speaks for today.
OLD_NS = 7 * DAY_NS
_ASSESSMENT = msgspec.json.Decoder(Assessment)
_SUMMARY = msgspec.json.Decoder(JointSummary)
_IN_SERVICE = joints.c.retired_ns.is_(None)
# Not all of the joint's readings are being assessed.
UNWATCHED = sa.or_(
    tables.streams.c.error.is_not(None),
    tables.streams.c.late_samples > 0,
    sa.func.coalesce(tables.streams.c.replay_from_ns, END_NS) < END_NS,
    joints.c.id.in_(SILENT_JOINTS),
    READINGS_ARE_REFUSED,
    ~_IN_SERVICE,
)
_NO_DATA = JointSummary("no_data", 0.0, 0.0, None, None, Quantiles(), Dates(), None)


@dataclass(frozen=True)
class Current:
    """With `is_former`, all but the stream is from before a change that is being computed."""

    joint: Joint
    config: JointConfig
    state: JointState
    stream: Stream
    is_former: bool = False


@dataclass(frozen=True)
class RankedJoint:
    """`status` is the summary's, except that a joint nobody is watching is never healthy.

    `forecast_ns` is the time of its last reading if the summary's forecast was made afresh.
    """

    id: str
    structure: str
    type: str
    status: Status
    summary: JointSummary
    last_reading_ns: int | None
    forecast_ns: int | None = None


def is_old(last_reading_ns: int | None) -> bool:
    return last_reading_ns is not None and last_reading_ns < time.time_ns() - OLD_NS


def current(service: Runtime, joint_id: str, wait_s: float = _REPLAY_WAIT_S) -> Current:
    """The joint as last processed. A short recomputation that is under way is waited for."""
    deadline = time.monotonic() + wait_s
    while True:
        with service.database.read() as connection:
            joint = service.registry.joint_in(connection, joint_id)
            stream = streams.get(connection, joint_id)
            under_way = stream.replay_from_ns is not None and not stream.replay_due_ns
            if not under_way or stream.error or time.monotonic() >= deadline:
                config = service.registry.config_in(connection, joint)
                stored = current_state(connection, joint_id)
                is_former = stored is not None and stored[0] < joint.model_revision
                former = is_former and service.registry.former_config_in(connection, joint_id)
                break
        time.sleep(0.02)
    if stored and former:
        return Current(replace(joint, spec=former.spec), former, stored[1], stream, is_former=True)
    if is_former:
        reason = f", which failed: {stream.error}" if stream.error else ""
        raise UnavailableError(f"joint {joint_id!r} is being computed again after a change{reason}")
    return Current(joint, config, stored[1] if stored else initial_state(config), stream)


def up_to_date(service: Runtime, joint_id: str) -> Current:
    """As `current`, for an answer that has no way to say that it is from before a change."""
    if (now := current(service, joint_id)).is_former:
        raise UnavailableError(f"joint {joint_id!r} is being computed again after a change")
    return now


def stream(service: Runtime, joint_id: str) -> Stream:
    with service.database.read() as connection:
        return streams.get(connection, joint_id)


def assessments(
    service: Runtime, joint_id: str, start_ns: int = BEGINNING_NS, end_ns: int = END_NS
) -> Iterator[Assessment]:
    """A joint's history in time order, read a page at a time."""
    while page := assessment_page(service, joint_id, start_ns, end_ns, limit=1000):
        yield from page
        start_ns = page[-1].time_ns + 1


def assessment_page(
    service: Runtime,
    joint_id: str,
    start_ns: int,
    end_ns: int,
    limit: int,
    offset: int = 0,
    every: int = 1,
) -> list[Assessment]:
    """Part of a joint's history. `every` keeps each nth assessment, counted back from the last."""
    row = tables.assessments.c
    wanted = _within(joint_id, start_ns, end_ns)
    if every > 1:
        rank = sa.func.row_number().over(order_by=row.time_ns.desc()).label("rank")
        ranked = sa.select(row.time_ns, rank).where(wanted).subquery()
        wanted &= row.time_ns.in_(sa.select(ranked.c.time_ns).where(ranked.c.rank % every == 1))
    query = sa.select(row.document).where(wanted).order_by(row.time_ns).limit(limit).offset(offset)
    with service.database.read() as connection:
        return [_ASSESSMENT.decode(document) for document in connection.scalars(query)]


def count_assessments(service: Runtime, joint_id: str, start_ns: int, end_ns: int) -> int:
    query = sa.select(sa.func.count()).where(_within(joint_id, start_ns, end_ns))
    with service.database.read() as connection:
        return connection.execute(query).scalar_one()


def ranked_joints(
    service: Runtime,
    *,
    structure: str | None = None,
    type_id: str | None = None,
    status: Status | None = None,
    search: str | None = None,
    limit: int = 100,
    offset: int = 0,
    retired: bool = False,
    order: FleetOrder = "risk",
    descending: bool = False,
    among: Collection[str] | None = None,
) -> tuple[list[RankedJoint], int]:
    """A page of joints, the highest risk first, and how many match in all."""
    shown = _shown_status()
    query = _over_joints(
        joints.c.id,
        joints.c.structure,
        joints.c.type_id,
        shown,
        joint_summaries.c.summary,
        tables.streams.c.newest_ns,
    )
    wanted = ((joints.c.structure, structure), (joints.c.type_id, type_id), (shown, status))
    query = query.where(
        ~_IN_SERVICE if retired else _IN_SERVICE,
        *(column == value for column, value in wanted if value is not None),
    )
    if among is not None:
        query = query.where(joints.c.id.in_(among))
    if search:
        names = (joints.c.id, joints.c.structure, joints.c.type_id)
        query = query.where(sa.or_(*(name.icontains(search, autoescape=True) for name in names)))
    with service.database.read() as connection:
        key = _sort_key(connection, order)
        first = (key.desc() if descending else key.asc()).nulls_last()
        page = query.order_by(first, joints.c.id).limit(limit).offset(offset)
        total = connection.execute(query.with_only_columns(sa.func.count())).scalar_one()
        rows = connection.execute(page).all()
    return [
        RankedJoint(name, site, kind, state, _SUMMARY.decode(text) if text else _NO_DATA, newest_ns)
        for name, site, kind, state, text, newest_ns in rows
    ], total


def _sort_key(connection: sa.Connection, order: FleetOrder) -> sa.ColumnElement[Any]:
    """Each puts the most pressing first."""
    risk = sa.func.coalesce(joint_summaries.c.risk, 0)
    flawed = joints.c.id.in_(FLAWED_JOINTS) & (risk < _WARNING_RISK)
    due = sa.select(inspections.c.due_ns).where(inspections.c.joint == joints.c.id, IS_OPEN)
    keys: dict[str, sa.ColumnElement[Any]] = {
        "risk": -sa.case((flawed, _WARNING_RISK), else_=risk),
        "joint": joints.c.id,
        "due": due.where(joint_summaries.c.status.is_distinct_from("failed")).scalar_subquery(),
        "life": summary_text(connection, "failure_date", "p50"),
        "reading": tables.streams.c.newest_ns,
    }
    return keys[order]


def is_flawed(service: Runtime, joint_id: str) -> bool:
    with service.database.read() as connection:
        return bool(connection.scalar(sa.select(sa.literal(joint_id).in_(FLAWED_JOINTS))))


def is_unwatched(service: Runtime, joint_id: str) -> bool:
    with service.database.read() as connection:
        return bool(
            connection.scalar(_over_joints(joints.c.id).where(joints.c.id == joint_id, UNWATCHED))
        )


def status_counts(service: Runtime, structure: str | None = None) -> dict[str, dict[str, int]]:
    """How many joints of each structure have each status."""
    each = _over_joints(joints.c.structure, _shown_status().label("status")).where(_IN_SERVICE)
    if structure is not None:
        each = each.where(joints.c.structure == structure)
    row = each.subquery().c
    # Grouped by structure first, SQLite walks that index and takes several times as long.
    query = sa.select(row.structure, row.status, sa.func.count()).group_by(
        row.status, row.structure
    )
    counts: dict[str, dict[str, int]] = {}
    with service.database.read() as connection:
        for name, status, count in connection.execute(query):
            counts.setdefault(name, {})[status] = count
    return dict(sorted(counts.items()))


def shown_status(service: Runtime, joint_id: str) -> Status:
    with service.database.read() as connection:
        query = _over_joints(_shown_status()).where(joints.c.id == joint_id)
        status: Status = connection.execute(query).scalar_one()
    return status


def _shown_status() -> sa.ColumnElement[Any]:
    stored = sa.func.coalesce(joint_summaries.c.status, "no_data")
    flawed = joints.c.id.in_(FLAWED_JOINTS) & stored.not_in(("critical", "failed"))
    return sa.case(
        (flawed, "warning"), (UNWATCHED & (stored == "healthy"), "uncertain"), else_=stored
    )


def _over_joints(*columns: sa.ColumnElement[Any]) -> sa.Select[*tuple[Any, ...]]:
    return sa.select(*columns).select_from(
        joints.join(tables.streams, tables.streams.c.joint == joints.c.id).outerjoin(
            joint_summaries, joint_summaries.c.joint == joints.c.id
        )
    )


def _within(joint_id: str, start_ns: int, end_ns: int) -> sa.ColumnElement[bool]:
    row = tables.assessments.c
    return (row.joint == joint_id) & row.time_ns.between(start_ns, end_ns)
