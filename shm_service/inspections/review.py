"""Keep the plan up with the evidence: open items, bring dates forward, and raise its alerts."""

import time
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import sqlalchemy as sa

from shm_connectors.timestamps import SECOND_NS
from shm_service.alerts import paging
from shm_service.alerts.outbox import Ledger
from shm_service.joints.inspection_dates import DAY_NS, Date, day_text, earliest
from shm_service.processor.rule_evaluation import AlertChange, Cause, Episode, Severity, alert_id
from shm_service.settings.alerting import AlertSettings
from shm_service.store import streams
from shm_service.store.alert_tables import FINDING_GROUP, OVERDUE_GROUP, alerts
from shm_service.store.database import Database
from shm_service.store.inspection_tables import inspections
from shm_service.store.plan_evidence import Item, Standing, standings
from shm_service.store.states import stored_summary

_JOINTS_AT_ONCE = 100
# Reading this many joints takes about a fiftieth of a second.
_JOINTS_A_SECOND = 500


class Planner:
    def __init__(self, database: Database, settings: AlertSettings) -> None:
        self._database, self._settings = database, settings
        self._rests_until = 0.0

    def keep_up(self) -> bool:
        """The background pass, which never has more to do at once."""
        self.review()
        return False

    def review(self, names: Collection[str] | None = None) -> None:
        """Of these joints, or of all. A large fleet rests between passes over all of it."""
        if names is None and time.monotonic() < self._rests_until:
            return
        now_ns = time.time_ns()
        with self._database.read() as connection:
            found = standings(connection, names)
        if names is None:
            self._rests_until = time.monotonic() + len(found) // _JOINTS_A_SECOND
        behind = [each.joint for each in found if _is_behind(each, now_ns)]
        # In short transactions, so that a new fleet's plan holds up no readings.
        for first in range(0, len(behind), _JOINTS_AT_ONCE):
            with self._database.write() as connection:
                review_in(connection, self._settings, behind[first : first + _JOINTS_AT_ONCE])


def review_in(connection: sa.Connection, settings: AlertSettings, names: Collection[str]) -> None:
    streams.lock(connection, names)
    now_ns = time.time_ns()
    for standing in standings(connection, names):
        item = standing.item or open_item(
            connection, settings, standing.joint, routine(settings, now_ns)
        )
        if date := _sooner(replace(standing, item=item), now_ns):
            page_ns = min(item.page_ns, page_time(settings, date.due_ns, now_ns))
            item = change(connection, item.id, vars(date) | {"page_ns": page_ns})
        _raise_and_resolve(connection, standing, item, now_ns)


def routine(settings: AlertSettings, from_ns: int) -> Date:
    days = settings.inspection_interval_days
    return Date(from_ns + int(days * DAY_NS), f"Routine inspection, every {days:g} days.")


def open_item(
    connection: sa.Connection,
    settings: AlertSettings,
    joint: str,
    date: Date,
    more: dict[str, Any] | None = None,
) -> Item:
    now_ns = time.time_ns()
    values = {"joint": joint, "owner": "", "weighed_alerts": "", "deferrals": 0} | vars(date)
    values |= {"page_ns": page_time(settings, date.due_ns, now_ns), "changed_ns": now_ns}
    insert = inspections.insert().returning(inspections)
    return connection.execute(insert, values | (more or {})).one()


def change(connection: sa.Connection, item_id: int, values: dict[str, Any]) -> Item:
    update = inspections.update().where(inspections.c.id == item_id).returning(inspections)
    return connection.execute(update.values(values | {"changed_ns": time.time_ns()})).one()


def page_time(settings: AlertSettings, due_ns: int, now_ns: int) -> int:
    """Nobody is paged for missing a date that they have had no time to meet."""
    return max(due_ns, now_ns + int(settings.inspection_notice_hours * 3600 * SECOND_NS))


def _is_behind(standing: Standing, now_ns: int) -> bool:
    if standing.item is None or _sooner(standing, now_ns):
        return True
    return standing.raised.keys() != _wanted(standing, standing.item, now_ns).keys() or (
        standing.evidence.status == "critical"
        and standing.raised.get(_overdue_id(standing.item)) == "warning"
    )


def _sooner(standing: Standing, now_ns: int) -> Date | None:
    # What is stored of a joint that is being computed again is from before its latest event.
    if standing.item is None or standing.is_recomputing:
        return None
    date = earliest(standing.evidence, standing.weighed, now_ns)
    if date is None or date.due_ns < standing.item.due_ns:
        return date
    # A date that has passed keeps its place, and takes the graver reason.
    is_graver = date.is_urgent and not Date(0, standing.item.reason).is_urgent
    return Date(standing.item.due_ns, date.reason) if is_graver else None


def _overdue_id(item: Item) -> str:
    return alert_id(str(item.id), OVERDUE_GROUP, item.deferrals)


def _wanted(standing: Standing, item: Item, now_ns: int) -> dict[str, str]:
    """The group of each alert that should be open, by its id."""
    wanted = {}
    if item.finding is not None:
        wanted[alert_id(str(item.finding), FINDING_GROUP, 0)] = FINDING_GROUP
    if now_ns >= item.page_ns and standing.evidence.status != "failed":
        wanted[_overdue_id(item)] = OVERDUE_GROUP
    return wanted


def _raise_and_resolve(
    connection: sa.Connection, standing: Standing, item: Item, now_ns: int
) -> None:
    wanted = _wanted(standing, item, now_ns)
    if not (wanted or standing.raised):
        return
    condition = stored_summary(connection, item.joint)
    ledger = Ledger(connection, item.joint, standing.structure, condition, now_ns)
    ended = sa.select(alerts).where(alerts.c.id.in_(standing.raised.keys() - wanted.keys()))
    rows = connection.execute(ended.with_for_update()).mappings().all()
    news: list[paging.Row | None] = [ledger.resolve(dict(row), now_ns) for row in rows]
    for identity, group in wanted.items():
        if group == FINDING_GROUP:
            alert = _finding(connection, identity, item.finding, now_ns)
        else:
            alert = _overdue(identity, item, standing.evidence.status == "critical", now_ns)
        if standing.raised.get(identity) not in ("critical", alert.severity):
            news.append(ledger.apply(AlertChange("fired", alert)))
    paging.page(connection, [row for row in news if row], now_ns)


def _finding(connection: sa.Connection, identity: str, row_id: int, now_ns: int) -> Episode:
    found = connection.execute(sa.select(inspections).filter_by(id=row_id)).one()
    detail = f"The inspection of {day_text(found.done_ns)} found {found.result}."
    cause = Cause("inspection_finding", "inspection_finding", "warning", 1, 1, detail)
    return Episode(identity, "damage", FINDING_GROUP, "warning", found.done_ns, now_ns, (cause,))


def _overdue(identity: str, item: Item, is_critical: bool, now_ns: int) -> Episode:
    severity: Severity = "critical" if is_critical else "warning"
    detail = f"Its inspection was due on {day_text(item.due_ns)}, and none is recorded."
    days = (now_ns - item.due_ns) / DAY_NS
    cause = Cause("inspection_overdue", "days_overdue", severity, days, 0, detail)
    return Episode(identity, "life", OVERDUE_GROUP, severity, now_ns, now_ns, (cause,))
