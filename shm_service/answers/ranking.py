"""The ranking's rows, with how far each can be relied on today."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import sqlalchemy as sa

from shm_connectors.timestamps import format_time
from shm_models.errors import ModelInputError
from shm_service.alerts.documents import optional_time
from shm_service.answers import queries
from shm_service.answers.queries import RankedJoint
from shm_service.answers.rows import JointRow
from shm_service.errors import NotFoundError, UnavailableError
from shm_service.inspections import items
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.present import present
from shm_service.processor.views import summary
from shm_service.store.streams import BEGINNING_NS
from shm_service.store.tables import assessments, joint_summaries

# A forecast takes some milliseconds, and a page is asked for every few seconds.
_MOST_MADE_AFRESH = 10
# The stream forecasts again after a fifth of the life that is surely left, but waits for at least
# 1 % of the life so far. With less than this share left, it can therefore fall behind.
_NEAR_THE_END = 0.05


def with_fresh_forecasts(service: Runtime, ranked: Sequence[RankedJoint]) -> list[RankedJoint]:
    """The first few joints that are near their end get the forecast of their own route."""
    near = [joint for joint in ranked if _is_near_its_end(joint)][:_MOST_MADE_AFRESH]
    fresh = {joint.id: _afresh(service, joint) for joint in near}
    return [fresh.get(joint.id, joint) for joint in ranked]


def joint_rows(service: Runtime, ranked: Sequence[RankedJoint]) -> list[JointRow]:
    ranked = with_fresh_forecasts(service, ranked)
    with service.database.read() as connection:
        planned = items.open_items_of(connection, [joint.id for joint in ranked])
        stored = [each.id for each in ranked if not each.forecast_ns and _has_dates(each)]
        made_ns = _stored_forecast_times(connection, stored)
    return [
        JointRow(
            **asdict(joint.summary) | {"status": joint.status},
            id=joint.id,
            structure=joint.structure,
            type=joint.type,
            last_reading=format_time(joint.last_reading_ns) if joint.last_reading_ns else None,
            forecast_time=optional_time(joint.forecast_ns or made_ns.get(joint.id)),
            inspection_due=item and item.due,
            inspection_overdue=item is not None and item.state == "overdue",
            readings_old=queries.is_old(joint.last_reading_ns),
        )
        for joint in ranked
        for item in [planned.get(joint.id)]
    ]


def _is_near_its_end(joint: RankedJoint) -> bool:
    left = joint.summary.remaining_cycles.p05
    is_short = left is not None and left < _NEAR_THE_END * joint.summary.cycles
    return joint.status == "critical" or (is_short and joint.status != "failed")


def _has_dates(joint: RankedJoint) -> bool:
    return bool(joint.summary.failure_date.p05 or joint.summary.inspect_by)


def _afresh(service: Runtime, joint: RankedJoint) -> RankedJoint:
    try:
        now = queries.current(service, joint.id, wait_s=0)
        state, prediction = present(now.config, now.state)
    except (NotFoundError, UnavailableError, ModelInputError):
        # One joint's trouble, which its own routes report, must not take the list away.
        return joint
    if prediction is None:
        return joint
    line = replace(summary(now.config, state), risk=joint.summary.risk)
    return replace(joint, summary=line, forecast_ns=state.reading_ns)


def _stored_forecast_times(connection: sa.Connection, names: Sequence[str]) -> dict[str, int]:
    """Each forecast is recorded when it is made, and the history repeats it until the next."""
    as_json = sa.type_coerce if connection.dialect.name == "sqlite" else sa.cast
    joint, earlier = joint_summaries.c, assessments.alias().c
    then, now = as_json(earlier.document, sa.JSON), as_json(joint.summary, sa.JSON)
    differs = (
        then[path].as_string().is_distinct_from(now[path].as_string())
        for path in (("failure_date", "p05"), ("inspect_by",))
    )
    last_other = (
        sa.select(earlier.time_ns)
        .where(earlier.joint == joint.joint, sa.or_(*differs))
        .order_by(earlier.time_ns.desc())
        .limit(1)
        .correlate(joint_summaries)
        .scalar_subquery()
    )
    first_same = sa.select(sa.func.min(assessments.c.time_ns)).where(
        assessments.c.joint == joint.joint,
        assessments.c.time_ns > sa.func.coalesce(last_other, BEGINNING_NS),
    )
    query = sa.select(joint.joint, first_same.scalar_subquery()).where(joint.joint.in_(names))
    return {name: time_ns for name, time_ns in connection.execute(query) if time_ns is not None}
