"""Which joints need attention, by when, and why."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import sqlalchemy as sa

from shm_connectors.timestamps import format_time
from shm_service.alerts.briefing import briefed
from shm_service.alerts.documents import Alert
from shm_service.alerts.inbox import FLAWED_JOINTS, open_alerts_of
from shm_service.answers import queries
from shm_service.answers.queries import RankedJoint
from shm_service.answers.queries import is_old as is_old
from shm_service.inspections import items
from shm_service.inspections.items import Inspection
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.assessment import Status
from shm_service.store.alert_tables import OVERDUE_GROUP
from shm_service.store.inspection_tables import IS_OPEN, inspections
from shm_service.store.tables import joint_summaries, joints, streams
from shm_service.web.dashboard.wording import (
    NEEDS_INSPECTION,
    STATUS_WORDS,
    WAS_HEALTHY,
    StatusWords,
)

_IDS_A_QUERY = 1000
# Within one severity, trouble with the joint comes before trouble with its gauges.
_KIND_ORDER = ("overload", "damage", "life", "sensor", "silence")


@dataclass(frozen=True)
class Row:
    """`alerts` are the open ones, the most urgent first."""

    joint: RankedJoint
    words: StatusWords
    is_old: bool
    alerts: list[Alert]
    inspection: Inspection | None = None


@dataclass(frozen=True)
class Count:
    status: Status
    words: StatusWords
    joints: int


@dataclass(frozen=True)
class Overview:
    """`overdue` counts the plan's dates that have passed. `first_due` is a joint and its date."""

    counts: list[Count]
    structures: list[str]
    overdue: int
    first_due: tuple[str, str] | None

    @property
    def total(self) -> int:
        return sum(count.joints for count in self.counts)

    @property
    def unknown(self) -> int:
        return sum(count.joints for count in self.counts if count.words.tone == "unknown")

    @property
    def needing_attention(self) -> int:
        quiet = ("unknown", "healthy")
        return sum(count.joints for count in self.counts if count.words.tone not in quiet)


def status_words(
    status: Status, last_reading_ns: int | None, inspection: Inspection | None = None
) -> StatusWords:
    """Imported history raises no silence alert, yet says nothing about the joint today."""
    if status == "healthy" and inspection and inspection.state == "overdue":
        return NEEDS_INSPECTION
    return WAS_HEALTHY if status == "healthy" and is_old(last_reading_ns) else STATUS_WORDS[status]


def rows(service: Runtime, ranked: Sequence[RankedJoint]) -> list[Row]:
    found: dict[str, list[Alert]] = {}
    planned: dict[str, Inspection] = {}
    ids = [joint.id for joint in ranked]
    for first in range(0, len(ids), _IDS_A_QUERY):
        part = ids[first : first + _IDS_A_QUERY]
        service.planner.review(part)
        with service.database.read() as connection:
            of_part = open_alerts_of(connection, part)
            told = briefed(connection, list(chain.from_iterable(of_part.values())))
            planned |= items.open_items_of(connection, part)
        by_id = {alert.id: alert for alert in told}
        found |= {name: [by_id[alert.id] for alert in own] for name, own in of_part.items()}
    return [
        Row(
            joint,
            status_words(joint.status, joint.last_reading_ns, planned.get(joint.id)),
            is_old(joint.last_reading_ns) and joint.status != "failed",
            sorted(found[joint.id], key=urgency),
            planned.get(joint.id),
        )
        for joint in ranked
    ]


def urgency(alert: Alert) -> tuple[bool, int]:
    is_of_plan = alert.group == OVERDUE_GROUP
    return alert.severity != "critical", len(_KIND_ORDER) if is_of_plan else _KIND_ORDER.index(
        alert.kind
    )


def overview(service: Runtime, structure: str | None, held_to: str | None) -> Overview:
    """Of one structure, or of all. `structures` lists every one that the caller may see."""
    by_structure = queries.status_counts(service, held_to)
    counts = Counter[str]()
    for name, of_structure in by_structure.items():
        if structure in (None, name):
            counts.update(of_structure)
    service.planner.review()
    now_ns, due = time.time_ns(), inspections.c.due_ns
    in_service = (
        sa.select(joints.c.id, due)
        .join_from(joints, streams, streams.c.joint == joints.c.id)
        .outerjoin(joint_summaries, joint_summaries.c.joint == joints.c.id)
        .outerjoin(inspections, (inspections.c.joint == joints.c.id) & IS_OPEN)
        .where(joint_summaries.c.status.is_distinct_from("failed"), joints.c.retired_ns.is_(None))
    )
    if structure is not None:
        in_service = in_service.where(joints.c.structure == structure)
    is_late = sa.func.coalesce(due, now_ns) < now_ns
    healthy = (
        joint_summaries.c.status == "healthy",
        ~queries.UNWATCHED,
        joints.c.id.not_in(FLAWED_JOINTS),
    )
    tally = in_service.with_only_columns(
        sa.func.count().filter(is_late),
        sa.func.count().filter(*healthy, ~is_late, streams.c.newest_ns < now_ns - queries.OLD_NS),
        sa.func.count().filter(*healthy, is_late),
    )
    earliest = in_service.where(due.is_not(None)).order_by(due, joints.c.id).limit(1)
    with service.database.read() as connection:
        overdue, old, uninspected = connection.execute(tally).one()
        first = connection.execute(earliest).first()
    return Overview(
        counts=in_order(counts, old, uninspected),
        structures=list(by_structure),
        overdue=overdue,
        first_due=(first[0], format_time(first[1])) if first else None,
    )


def in_order(counts: Counter[Any], was_healthy: int, uninspected: int = 0) -> list[Count]:
    """Joints by status, the most urgent first, with the old and the overdue set apart."""
    each = [Count(s, words, counts[s]) for s, words in STATUS_WORDS.items() if s != "healthy"]
    after_warnings = list(STATUS_WORDS).index("warning") + 1
    each.insert(after_warnings, Count("healthy", NEEDS_INSPECTION, uninspected))
    each.append(Count("healthy", WAS_HEALTHY, was_healthy))
    each.append(
        Count("healthy", STATUS_WORDS["healthy"], counts["healthy"] - was_healthy - uninspected)
    )
    return [count for count in each if count.joints > 0]
