"""The alarm for joints that are no longer watched: readings have stopped, cannot be processed, or
carry times that cannot be right. It goes by the wall clock.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sqlalchemy as sa

from shm_connectors.timestamps import SECOND_NS
from shm_service.alerts import paging
from shm_service.alerts.outbox import OPEN, Ledger
from shm_service.joints.rules import ResolvedRule
from shm_service.joints.wiring import parse_wiring
from shm_service.processor.rule_evaluation import (
    AlertChange,
    Cause,
    Episode,
    alert_id,
    conditions_met,
    crossed,
)
from shm_service.settings.alerting import AlertSettings
from shm_service.store import late_readings
from shm_service.store.alert_tables import alerts
from shm_service.store.database import Database
from shm_service.store.registry import Registry
from shm_service.store.site_tables import loggers
from shm_service.store.states import stored_summary
from shm_service.store.tables import joint_summaries, joints, reading_issues, streams

# A joint that has sent only once is expected daily.
_UNKNOWN_GAP_NS = 86_400 * SECOND_NS
# Readings could not arrive while the service was down, so loggers get time to reconnect.
_LONGEST_GRACE_S = 120
_FINDINGS_AT_ONCE = 50
_ALARM_LOCK = 0x73686D61
_GROUPS = {
    "processing_stopped": "processing",
    "clock_ahead_seconds": "clock",
    "clock_behind_seconds": "clock",
}

_ARRIVALS = (
    sa.select(
        *joints.c["id", "structure", "type_id", "revision", "created_ns"],
        *streams.c["last_arrival_ns", "arrival_gap_ns", "processed", "error", "origin", "wiring"],
        joint_summaries.c.status,
        streams.c.newest_ns,
    )
    .join(streams, streams.c.joint == joints.c.id)
    .outerjoin(joint_summaries, joint_summaries.c.joint == joints.c.id)
    .where(streams.c.admitted > 0, joints.c.retired_ns.is_(None))
)
_LOGGER_ARRIVALS = sa.select(
    *streams.c["joint", "last_arrival_ns", "arrival_gap_ns", "admitted", "newest_ns"]
).join(loggers, loggers.c.id == streams.c.joint)
_RAISED = sa.select(alerts).where(OPEN, alerts.c.kind == "silence", alerts.c.structure != "")
_MISDATED = "Readings with earlier times are still arriving, so the logger's clock may be behind."


class _Arrival(NamedTuple):
    id: str
    structure: str
    type_id: str
    revision: int
    created_ns: int
    last_arrival_ns: int | None
    arrival_gap_ns: int | None
    processed: int
    error: str | None
    origin: str | None
    wiring: str | None
    status: str | None
    newest_ns: int | None


@dataclass(frozen=True)
class _Finding:
    joint: str
    structure: str
    change: AlertChange


class SilenceAlarm:
    def __init__(self, database: Database, settings: AlertSettings, started_ns: int) -> None:
        self._database = database
        self._registry = Registry(database)
        self._group_ns = int(settings.alert_group_seconds * SECOND_NS)
        self._started_ns = started_ns
        self._rules: dict[str, tuple[tuple[int, int], tuple[ResolvedRule, ...]]] = {}

    def check(self, now_ns: int) -> None:
        with self._database.read() as connection:
            findings = self._find(connection, now_ns)
        # In short transactions, so that an outage of a whole fleet holds up no readings.
        for first in range(0, len(findings), _FINDINGS_AT_ONCE):
            self._write(findings[first : first + _FINDINGS_AT_ONCE], now_ns)

    def _write(self, findings: Sequence[_Finding], now_ns: int) -> None:
        with self._database.write() as connection:
            if not self._database.is_sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_ALARM_LOCK)))
            for found in findings:
                condition = stored_summary(connection, found.joint)
                ledger = Ledger(connection, found.joint, found.structure, condition, now_ns)
                if row := ledger.apply(found.change):
                    paging.save(connection, row, {"due_ns": now_ns + self._group_ns})

    def _find(self, connection: sa.Connection, now_ns: int) -> list[_Finding]:
        raised = {alert.id: alert for alert in connection.execute(_RAISED)}
        arrivals = [_Arrival._make(row) for row in connection.execute(_ARRIVALS)]
        self._load_rules(connection, arrivals)
        running_s = (now_ns - self._started_ns) / SECOND_NS

        behind = late_readings.misdated(connection, now_ns)
        wrong_clocks = {row.joint: row.id for row in raised.values() if row.rule_group == "clock"}

        findings = []
        for joint, rules, until_ns in self._watched(connection, arrivals, now_ns):
            for alert in _alarms(joint, rules, until_ns, now_ns, behind.get(joint.id, 0)):
                if alert.group == "clock":
                    alert = replace(alert, id=wrong_clocks.get(joint.id, alert.id))
                known = raised.pop(alert.id, None)
                grace_s = 0 if alert.group == "clock" else _LONGEST_GRACE_S
                if running_s < min(alert.causes[0].limit, grace_s):
                    continue
                if known is None and alert.group == "silence":
                    alert = _explained(connection, joint, alert)
                if known is None or (known.severity, alert.severity) == ("warning", "critical"):
                    change = AlertChange("escalated" if known else "fired", alert)
                    findings.append(_Finding(joint.id, joint.structure, change))
        return [_ended(row, now_ns) for row in raised.values()] + findings

    def _watched(
        self, connection: sa.Connection, arrivals: Sequence[_Arrival], now_ns: int
    ) -> Iterator[tuple[_Arrival, Sequence[ResolvedRule], int]]:
        """Each joint and logger, with its rules and the time up to which its silence counts.

        A logger goes by the rules of the joints that read it. Such a joint is silent only for as
        long as its logger has gone on without it, so that a logger's outage is one alert.
        """
        heard = {row.joint: row for row in connection.execute(_LOGGER_ARRIVALS)}
        read: dict[str, tuple[_Arrival, list[ResolvedRule]]] = {}
        for joint in arrivals:
            rules = self._rules[joint.id][1]
            if joint.wiring is None:
                yield joint, rules, now_ns
                continue
            wiring = parse_wiring(joint.wiring)
            lead = heard[wiring.lead]
            if joint.arrival_gap_ns is None:
                joint = joint._replace(arrival_gap_ns=lead.arrival_gap_ns)
            # Its clock is its logger's.
            yield (
                joint._replace(newest_ns=None),
                rules,
                max(lead.last_arrival_ns or 0, joint.last_arrival_ns or 0),
            )
            for name in wiring.columns if joint.status != "failed" else ():
                known = read.setdefault(name, (joint, []))[1]
                known += [rule for rule in rules if rule not in known]
        for name, (reader, rules_of_all) in read.items():
            _, last_ns, gap_ns, admitted, newest_ns = heard[name]
            if not admitted and reader.last_arrival_ns is not None:
                # It has never sent, though its joint has been waiting for it.
                last_ns = reader.created_ns
            logger = _Arrival(
                name,
                reader.structure,
                "",
                0,
                0,
                last_ns,
                gap_ns,
                0,
                None,
                None,
                None,
                None,
                newest_ns,
            )
            yield logger, rules_of_all, now_ns

    def _load_rules(self, connection: sa.Connection, arrivals: Sequence[_Arrival]) -> None:
        shared: dict[tuple[str, str, str], tuple[ResolvedRule, ...]] = {}
        for row in arrivals:
            if row.id in self._rules and self._rules[row.id][0] == (row.created_ns, row.revision):
                continue
            joint = self._registry.joint_in(connection, row.id)
            key = row.type_id, row.structure, repr(joint.spec.rules)
            if key not in shared:
                rules = self._registry.config_in(connection, joint).rules
                shared[key] = tuple(rule for rule in rules if rule.kind == "silence")
            self._rules[row.id] = (row.created_ns, row.revision), shared[key]


def _alarms(
    joint: _Arrival, rules: Sequence[ResolvedRule], until_ns: int, now_ns: int, behind_ns: int
) -> list[Episode]:
    if joint.status == "failed":
        return []
    silent_ns = until_ns - (joint.last_arrival_ns or until_ns)
    usual_ns = _UNKNOWN_GAP_NS if joint.arrival_gap_ns is None else max(joint.arrival_gap_ns, 1)
    metrics = {
        "silent_seconds": silent_ns / SECOND_NS,
        "missed_intervals": silent_ns / usual_ns,
        "processing_stopped": float(joint.error is not None),
        "clock_ahead_seconds": ((joint.newest_ns or now_ns) - now_ns) / SECOND_NS,
        "clock_behind_seconds": behind_ns / SECOND_NS,
    }
    groups: dict[str, list[Cause]] = {}
    for rule in rules:
        value = metrics[rule.metric]
        if (reached := crossed(rule, value)) and conditions_met(rule, metrics):
            group = _GROUPS.get(rule.metric, "silence")
            cause = Cause(rule.name, rule.metric, reached[0], value, reached[1])
            groups.setdefault(group, []).append(cause)
    alarms = []
    for group, causes in groups.items():
        causes.sort(key=lambda cause: cause.severity != "critical")
        # The point at which it stopped names the episode, so every dispatcher finds the same id.
        stopped_at = joint.processed if group == "processing" else joint.last_arrival_ns or 0
        identity = alert_id(joint.origin or joint.id, group, stopped_at)
        severity = causes[0].severity
        since_ns = until_ns - silent_ns if group == "silence" else now_ns
        alarms.append(Episode(identity, "silence", group, severity, since_ns, now_ns, (*causes,)))
    return alarms


def _explained(connection: sa.Connection, joint: _Arrival, alert: Episode) -> Episode:
    issue = reading_issues.c
    since = sa.exists().where(issue.joint == joint.id, issue.received_ns > alert.started_ns)
    if not connection.scalar(sa.select(since)):
        return alert
    return replace(alert, causes=tuple(replace(cause, detail=_MISDATED) for cause in alert.causes))


def _ended(row: sa.Row[Any], now_ns: int) -> _Finding:
    alert = Episode(row.id, "silence", row.rule_group, row.severity, row.started_ns, now_ns, ())
    return _Finding(row.joint, row.structure, AlertChange("resolved", alert))
