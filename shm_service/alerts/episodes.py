"""Which stored alert each of the processor's episodes is.

The processor numbers its episodes, so one found earlier by a recomputation shifts the numbers of
the rest. An episode is therefore known by its kind, its group and the time that it covers.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sqlalchemy as sa

from shm_service.processor.rule_evaluation import AlertChange, Episode, alert_id
from shm_service.store.alert_tables import OPEN, alerts
from shm_service.store.streams import END_NS

# An overload's alert stays open for a day, so one that was only screened reaches that far.
SCREENED_REACH_NS = 86_400 * 10**9

Row = sa.Row[*tuple[Any, ...]]


@dataclass
class Matching:
    """By the processor's id: the stored alert's, and other open ones that now lie within it."""

    stored: dict[str, str] = field(default_factory=dict)
    absorbed: dict[str, list[str]] = field(default_factory=dict)

    def episode(self, alert: Episode) -> Episode:
        return replace(alert, id=self.stored[alert.id])

    def changes(self, changes: Iterable[AlertChange]) -> Iterable[AlertChange]:
        for change in changes:
            yield AlertChange(change.action, self.episode(change.alert))
            if change.action == "resolved":
                for other in self.absorbed[change.alert.id]:
                    yield AlertChange("resolved", replace(change.alert, id=other))


def match(
    connection: sa.Connection,
    joint: str,
    changes: Sequence[AlertChange],
    holding: Iterable[Episode],
    until_ns: int,
) -> Matching:
    """A screened overload that an episode covers becomes an ordinary alert.

    An episode that is still open covers none later than `until_ns`, the last reading assessed.
    """
    episodes = {alert.id: alert for alert in (*(change.alert for change in changes), *holding)}
    ends = {c.alert.id: c.alert.changed_ns for c in changes if c.action == "resolved"}
    found = Matching()
    if not episodes:
        return found
    lasted = OPEN | (alerts.c.changed_ns >= min(alert.started_ns for alert in episodes.values()))
    rows = connection.execute(sa.select(alerts).where(alerts.c.joint == joint, lasted)).all()
    covered = {
        name: [
            row
            for row in rows
            if _covers(alert, ends.get(name, until_ns if row.screened else END_NS), row)
        ]
        for name, alert in episodes.items()
    }
    pairs = [(name, row) for name in episodes for row in covered[name]]
    pairs.sort(key=lambda pair: _unlikeness(episodes[pair[0]], pair[0] not in ends, pair[1]))
    for name, row in pairs:
        if name not in found.stored and row.id not in found.stored.values():
            found.stored[name] = row.id
    claimed = set(found.stored.values())
    for name, alert in episodes.items():
        others = (row for row in covered[name] if row.state != "resolved")
        found.absorbed[name] = [row.id for row in others if row.id not in claimed]
        if name not in found.stored:
            found.stored[name] = _new_id(connection, joint, alert, claimed)
    if confirmed := {row.id for _, row in pairs if row.screened}:
        connection.execute(alerts.update().where(alerts.c.id.in_(confirmed)).values(screened=False))
    return found


def end_of(row: Row) -> int:
    if row.state == "resolved":
        return int(row.changed_ns)
    return int(row.changed_ns) + SCREENED_REACH_NS if row.screened else END_NS


def timed_id(joint: str, alert: Episode) -> str:
    return alert_id(joint, f"{alert.kind}/{alert.group} at", alert.started_ns)


def _covers(alert: Episode, end_ns: int, row: Row) -> bool:
    if (row.kind, row.rule_group) != (alert.kind, alert.group):
        return False
    overlaps = row.started_ns <= end_ns and end_of(row) > alert.started_ns
    return bool(row.started_ns == alert.started_ns or (overlaps and not row.withdrawn))


def _unlikeness(alert: Episode, is_open: bool, row: Row) -> tuple[bool, int, bool]:
    """An open alert goes on first of all, since people are waiting to hear of its end."""
    goes_on = is_open and row.state != "resolved"
    return not goes_on, abs(row.started_ns - alert.started_ns), row.id != alert.id


def _new_id(connection: sa.Connection, joint: str, alert: Episode, claimed: set[str]) -> str:
    """The processor's own, unless another alert has it. Damage that was withdrawn may return."""
    holder = connection.execute(sa.select(alerts).where(alerts.c.id == alert.id)).first()
    is_spare = holder is None or (holder.withdrawn and alert.kind != "overload")
    return alert.id if is_spare and alert.id not in claimed else timed_id(joint, alert)
