"""Each joint's open inspection, beside the evidence that could bring it forward."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from shm_service.joints.inspection_dates import INSPECTED_KINDS, Concern, Evidence, Weighed
from shm_service.joints.registration import epoch_ns
from shm_service.store.alert_tables import OPEN, PLAN_GROUPS, alerts
from shm_service.store.inspection_tables import IS_OPEN, inspections
from shm_service.store.tables import joint_summaries, joints, streams

Item = sa.Row[*tuple[Any, ...]]


@dataclass(frozen=True)
class Standing:
    """`raised` has the severity of each open alert that the plan itself raised."""

    joint: str
    structure: str
    item: Item | None
    evidence: Evidence
    is_recomputing: bool
    raised: dict[str, str]

    @property
    def weighed(self) -> Weighed:
        if (item := self.item) is None:
            return Weighed()
        known = frozenset(item.weighed_alerts.split())
        return Weighed(item.after_ns, known, item.forecast_below_ns, item.deferrals > 0)


def standings(connection: sa.Connection, names: Collection[str] | None = None) -> list[Standing]:
    """Of these joints or of all, but for the retired ones."""

    def named(column: sa.Column[str]) -> sa.ColumnElement[bool]:
        return sa.true() if names is None else column.in_(names)

    items = sa.select(inspections).where(IS_OPEN, named(inspections.c.joint))
    open_items = {item.joint: item for item in connection.execute(items)}
    concerns, raised = _open_alerts(connection, named(alerts.c.joint))
    stream = streams.c
    under_way = stream.replay_from_ns.is_not(None) & (stream.replay_due_ns == 0)
    query: sa.Select[*tuple[Any, ...]] = (
        sa.select(joints.c.id, joints.c.structure, joint_summaries.c.status)
        .add_columns(summary_text(connection, "inspect_by"), stream.newest_ns)
        .add_columns(under_way & stream.error.is_(None))
        .join_from(joints, streams, stream.joint == joints.c.id)
        .outerjoin(joint_summaries, joint_summaries.c.joint == joints.c.id)
        .where(joints.c.retired_ns.is_(None), named(joints.c.id))
    )
    return [
        Standing(
            name,
            structure,
            open_items.get(name),
            Evidence(status, stamp_ns(inspect_by), newest_ns, (*concerns.get(name, ()),)),
            bool(is_recomputing),
            raised.get(name, {}),
        )
        for name, structure, status, inspect_by, newest_ns, is_recomputing in connection.execute(
            query
        )
    ]


def summary_text(connection: sa.Connection, *path: str) -> sa.ColumnElement[str]:
    """A field of a joint's summary. Its times are RFC 3339 text in UTC, which sorts in order."""
    as_json = sa.type_coerce if connection.dialect.name == "sqlite" else sa.cast
    text: sa.ColumnElement[str] = as_json(joint_summaries.c.summary, sa.JSON)[path].as_string()
    return text


def stamp_ns(stamp: str | None) -> int | None:
    return None if stamp is None else epoch_ns(datetime.fromisoformat(stamp))


def _open_alerts(
    connection: sa.Connection, which: sa.ColumnElement[bool]
) -> tuple[dict[str, list[Concern]], dict[str, dict[str, str]]]:
    since = sa.func.coalesce(alerts.c.escalated_ns, alerts.c.started_ns)
    query: sa.Select[*tuple[Any, ...]] = (
        sa.select(*alerts.c["joint", "rule_group", "id", "kind", "severity"], since)
        .where(which, OPEN)
        .where(alerts.c.kind.in_(INSPECTED_KINDS))
        .order_by(alerts.c.kind)
    )
    concerns: dict[str, list[Concern]] = {}
    raised: dict[str, dict[str, str]] = {}
    for joint, group, identity, kind, severity, since_ns in connection.execute(query):
        if group in PLAN_GROUPS:
            raised.setdefault(joint, {})[identity] = severity
        else:
            concerns.setdefault(joint, []).append(Concern(identity, kind, severity, since_ns))
    return concerns, raised
