"""Which joints need attention, by when, and why."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from shm_connectors.timestamps import SECOND_NS, format_time
from shm_service.alerts.documents import Alert
from shm_service.alerts.inbox import open_alerts_of
from shm_service.answers import queries
from shm_service.answers.queries import RankedJoint
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.assessment import Status
from shm_service.store.tables import joint_summaries, joints, streams
from shm_service.web.dashboard.wording import STATUS_WORDS, WAS_HEALTHY, StatusWords

_OLD_NS = 7 * 86_400 * SECOND_NS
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


@dataclass(frozen=True)
class Count:
    status: Status
    words: StatusWords
    joints: int


@dataclass(frozen=True)
class Overview:
    """`overdue` counts inspect-by dates that have passed. `first_due` is a joint and its date."""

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


def is_old(last_reading_ns: int | None) -> bool:
    return last_reading_ns is not None and last_reading_ns < time.time_ns() - _OLD_NS


def status_words(status: Status, last_reading_ns: int | None) -> StatusWords:
    """Imported history raises no silence alert, yet says nothing about the joint today."""
    return WAS_HEALTHY if status == "healthy" and is_old(last_reading_ns) else STATUS_WORDS[status]


def rows(service: Runtime, ranked: Sequence[RankedJoint]) -> list[Row]:
    found: dict[str, list[Alert]] = {}
    ids = [joint.id for joint in ranked]
    with service.database.read() as connection:
        for first in range(0, len(ids), _IDS_A_QUERY):
            found |= open_alerts_of(connection, ids[first : first + _IDS_A_QUERY])
    return [
        Row(
            joint,
            status_words(joint.status, joint.last_reading_ns),
            is_old(joint.last_reading_ns) and joint.status != "failed",
            sorted(found[joint.id], key=urgency),
        )
        for joint in ranked
    ]


def urgency(alert: Alert) -> tuple[bool, int]:
    return alert.severity != "critical", _KIND_ORDER.index(alert.kind)


def overview(service: Runtime, structure: str | None, held_to: str | None) -> Overview:
    """Of one structure, or of all. `structures` lists every one that the caller may see."""
    by_structure = queries.status_counts(service, held_to)
    counts = Counter[str]()
    for name, of_structure in by_structure.items():
        if structure in (None, name):
            counts.update(of_structure)
    now_ns, due = time.time_ns(), _inspect_by(service)
    in_service = (
        sa.select(joints.c.id, due)
        .join(joint_summaries, joint_summaries.c.joint == joints.c.id)
        .join(streams, streams.c.joint == joints.c.id)
        .where(joint_summaries.c.status != "failed", joints.c.retired_ns.is_(None))
    )
    if structure is not None:
        in_service = in_service.where(joints.c.structure == structure)
    tally = in_service.with_only_columns(
        sa.func.count().filter(due < format_time(now_ns)),
        sa.func.count().filter(
            joint_summaries.c.status == "healthy",
            streams.c.newest_ns < now_ns - _OLD_NS,
            ~queries.UNWATCHED,
        ),
    )
    earliest = in_service.where(due.is_not(None)).order_by(due, joints.c.id).limit(1)
    with service.database.read() as connection:
        overdue, old = connection.execute(tally).one()
        first = connection.execute(earliest).first()
    return Overview(
        counts=in_order(counts, old),
        structures=list(by_structure),
        overdue=overdue,
        first_due=(first[0], first[1]) if first else None,
    )


def in_order(counts: Counter[Any], was_healthy: int) -> list[Count]:
    """Joints by status, the most urgent first, with the healthy split by the age of their data."""
    each = [Count(s, words, counts[s]) for s, words in STATUS_WORDS.items() if s != "healthy"]
    each.append(Count("healthy", WAS_HEALTHY, was_healthy))
    each.append(Count("healthy", STATUS_WORDS["healthy"], counts["healthy"] - was_healthy))
    return [count for count in each if count.joints > 0]


def _inspect_by(service: Runtime) -> sa.ColumnElement[str]:
    """RFC 3339 text in UTC, which sorts in time order."""
    as_json = sa.type_coerce if service.database.is_sqlite else sa.cast
    due: sa.ColumnElement[str] = as_json(joint_summaries.c.summary, sa.JSON)[
        "inspect_by"
    ].as_string()
    return due
