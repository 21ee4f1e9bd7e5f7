"""Alert changes into the store, inside the transaction that holds the joint's new state."""

import time
from collections.abc import Collection, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from shm_connectors.timestamps import SECOND_NS
from shm_service.alerts import episodes, events, paging
from shm_service.processor.rule_evaluation import AlertChange, Episode, RuleState
from shm_service.store.alert_tables import OPEN as OPEN
from shm_service.store.alert_tables import PLAN_GROUPS, alerts
from shm_service.store.streams import END_NS

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

# The group of an alert about a logger's channel, which no rule can be named.
CHANNEL_GROUP = "logger channel"
_LOAD = sa.select(alerts).where(alerts.c.id == sa.bindparam("key")).with_for_update()
_INSERT = alerts.insert().returning(alerts)
_OWED = (
    sa.select(alerts)
    .where(alerts.c.joint == sa.bindparam("joint_id"), alerts.c.kind != "silence")
    .where(alerts.c.owed.is_not(None), alerts.c.due_ns.is_(None))
    .order_by(alerts.c.changed_ns, alerts.c.id)
    .with_for_update()
)
_STRAGGLER_WAIT_NS = 60 * SECOND_NS
_UNACKNOWLEDGED = dict.fromkeys(("acknowledged_ns", "acknowledged_by", "acknowledged_note"))


def record(
    connection: sa.Connection,
    joint_id: str,
    structure: str,
    changes: Sequence[AlertChange],
    rule_state: RuleState,
    summary: "DataclassInstance",
    *,
    replayed: bool = False,
    rewound: bool = False,
    quiet: bool = False,
    until_ns: int = END_NS,
) -> None:
    """Store the changes and queue their notices. Recording a change twice counts once.

    `quiet` marks old readings: what they raise is held back until the import pauses, and is sent
    only if it still holds. `replayed` marks the end of a recomputation: the stored alerts are made
    to agree with `rule_state`, and only the difference is sent. `rewound` says that the
    recomputation took in new readings, so that every change not seen before is sent too.
    `until_ns` is the time that the joint's state has reached.
    """
    # Nearly every commit ends here, without touching the store.
    if not (changes or replayed or (quiet and rule_state.open)):
        return
    now_ns = time.time_ns()
    context = connection, joint_id, structure, asdict(summary), now_ns
    ledger = Ledger(*context, backfill=quiet or (replayed and not rewound))
    # One peak may pass both limits on its way up, and that is one notice, of the highest value.
    # An alert that ends within these changes is first announced as it stood.
    holding = rule_state.open if replayed else {}
    known = episodes.match(connection, joint_id, changes, holding.values(), until_ns)
    for change in known.changes(changes):
        if change.action == "resolved" and not ledger.backfill:
            _page_owed(connection, joint_id, now_ns)
        ledger.apply(change)
    if replayed:
        stored = replace(rule_state, open={k: known.episode(a) for k, a in holding.items()})
        within = [other for alert in holding.values() for other in known.absorbed[alert.id]]
        Ledger(*context, backfill=True).agree_with(stored, within)
    page_or_hold(connection, joint_id, now_ns, quiet=quiet)


def close_all(connection: sa.Connection, joint_id: str, structure: str) -> None:
    """Resolve a joint's open alerts, and tell those who were paged."""
    now_ns = time.time_ns()
    still_open = sa.select(alerts).where(alerts.c.joint == joint_id, OPEN).with_for_update()
    for row in connection.execute(still_open).mappings().all():
        ledger = Ledger(connection, joint_id, structure, row["condition"], now_ns)
        resolved = ledger.resolve(dict(row), row["changed_ns"], withdrawn=True)
        paging.page(connection, [resolved], now_ns)


def page_or_hold(connection: sa.Connection, joint_id: str, now_ns: int, *, quiet: bool) -> None:
    """Send the notices that are owed, or with `quiet` have them wait for the import's end."""
    if quiet:
        held = alerts.c.joint == joint_id, alerts.c.backfill_ns.is_not(None)
        connection.execute(alerts.update().where(*held).values(backfill_ns=now_ns))
    else:
        _page_owed(connection, joint_id, now_ns)


def _page_owed(connection: sa.Connection, joint_id: str, now_ns: int) -> None:
    rows = []
    for row in map(dict, connection.execute(_OWED, {"joint_id": joint_id}).mappings().all()):
        if _may_be_on_its_way(row):
            paging.save(connection, row, {"due_ns": now_ns + _STRAGGLER_WAIT_NS})
        else:
            rows.append(row)
    if rows:
        paging.page(connection, rows, now_ns)


def _may_be_on_its_way(row: paging.Row) -> bool:
    """A new alert of silent channels only, which a batch with those channels would withdraw."""
    if row["told"] is not None or row["state"] != "firing" or row["kind"] != "sensor":
        return False
    return all(set(cause.get("faults", ())) == {"silent"} for cause in row["causes"])


class Ledger:
    """Writes one joint's changes to its alerts, noting on each row the notice that is owed."""

    def __init__(
        self,
        connection: sa.Connection,
        joint_id: str,
        structure: str,
        condition: dict[str, Any] | None,
        now_ns: int,
        backfill: bool = False,
    ) -> None:
        self.backfill = backfill
        self._connection = connection
        self._joint_id = joint_id
        self._now_ns = now_ns
        self._context = {"structure": structure, "condition": condition}

    def apply(self, change: AlertChange) -> paging.Row | None:
        """The alert's row, if the change is news to anyone."""
        alert = change.alert
        row = self._load(alert.id)
        if row is None:
            if change.action == "resolved":
                return None
            return self._open(self._insert(alert), alert)
        if row["state"] == "resolved":
            again = row["withdrawn"] or alert.changed_ns > row["changed_ns"]
            return self._open(row, alert) if change.action == "fired" and again else None
        if change.action != "resolved":
            return self._update(row, alert)
        return None if alert.changed_ns < row["changed_ns"] else self.resolve(row, alert.changed_ns)

    def agree_with(self, rule_state: RuleState, within: Collection[str] = ()) -> None:
        """`within` are other open alerts that one of those which hold has grown to cover."""
        holding = {alert.id: alert for alert in rule_state.open.values()}
        stale = sa.select(alerts).where(
            alerts.c.joint == self._joint_id,
            OPEN,
            alerts.c.kind != "silence",
            alerts.c.rule_group.not_in((CHANNEL_GROUP, *PLAN_GROUPS)),
            alerts.c.id.not_in([*holding, *within]),
            ~alerts.c.screened,
        )
        for gone in self._connection.execute(stale.with_for_update()).mappings().all():
            self.resolve(dict(gone), gone["changed_ns"], withdrawn=True)
        for alert in holding.values():
            row = self._load(alert.id) or self._insert(alert)
            if row["state"] == "resolved":
                self._open(row, alert)
            elif alert.severity == "critical" and row["severity"] == "warning":
                self._update(row, alert)
            else:
                paging.save(self._connection, row, _columns(alert) | self._context)

    def resolve(self, row: paging.Row, time_ns: int, *, withdrawn: bool = False) -> paging.Row:
        values = {"state": "resolved", "changed_ns": time_ns, "withdrawn": withdrawn}
        return self._write(row, "alert.resolved", values)

    def _open(self, row: paging.Row, alert: Episode) -> paging.Row:
        values = _columns(alert) | {"withdrawn": False, "recorded_ns": self._now_ns}
        if row["owed"] == "alert.resolved" and row["told"] in ("critical", alert.severity):
            # Nobody has heard that it ended, so to them it never did.
            state = "firing" if row["acknowledged_ns"] is None else "acknowledged"
            return self._write(row, "alert.fired", values | {"state": state}, owed=False)
        values |= _UNACKNOWLEDGED | {"state": "firing", "told": None, "escalated_ns": None}
        return self._write(row, "alert.fired", values)

    def _update(self, row: paging.Row, alert: Episode) -> paging.Row | None:
        values = _columns(alert)
        worse = values | _UNACKNOWLEDGED | {"state": "firing"}
        if alert.severity == "critical" and row["severity"] == "warning":
            return self._write(row, "alert.escalated", worse | {"escalated_ns": alert.changed_ns})
        if alert.changed_ns < row["changed_ns"] or alert.severity != row["severity"]:
            return None
        if _faulty_gauges(values) > _faulty_gauges(row) > 0:
            return self._write(row, "alert.updated", worse)
        paging.save(self._connection, row, values | self._context)
        return None

    def _write(
        self, row: paging.Row, step: events.Step, values: dict[str, Any], *, owed: bool = True
    ) -> paging.Row:
        held_ns = self._now_ns if self.backfill and owed else None
        values = values | self._context | {"owed": step if owed else None, "backfill_ns": held_ns}
        row = paging.save(self._connection, row, values | {"due_ns": None})
        events.append(self._connection, step, row, self._now_ns, backfill=self.backfill)
        return row

    def _load(self, alert_id: str) -> paging.Row | None:
        row = self._connection.execute(_LOAD, {"key": alert_id}).mappings().first()
        return dict(row) if row else None

    def _insert(self, alert: Episode) -> paging.Row:
        """A row that is yet to be opened."""
        values = (
            _columns(alert)
            | self._context
            | {"id": alert.id, "joint": self._joint_id, "kind": alert.kind}
            | {"rule_group": alert.group, "state": "resolved", "withdrawn": True}
            | {"recorded_ns": self._now_ns}
        )
        return dict(self._connection.execute(_INSERT, values).mappings().one())


def _columns(alert: Episode) -> dict[str, Any]:
    return {
        "severity": alert.severity,
        "causes": [asdict(cause) for cause in alert.causes],
        "started_ns": alert.started_ns,
        "changed_ns": alert.changed_ns,
    }


def _faulty_gauges(row: paging.Row) -> float:
    counts = [cause["value"] for cause in row["causes"] if cause["metric"] == "faulty_gauges"]
    return float(max(counts, default=0))
