"""One alert for a logger's faulty channel, however many joints read it.

Each joint judges its channels for itself, and reports what it finds. The alert opens with the
first report and ends when no joint holds to its own. It is listed under every joint that reported.
"""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import sqlalchemy as sa

from shm_connectors.timestamps import SECOND_NS
from shm_models.signal.config import RESPONDING_ROLES
from shm_service.alerts import outbox
from shm_service.alerts.outbox import CHANNEL_GROUP, OPEN, Ledger
from shm_service.joints.wiring import Wiring
from shm_service.processor.assessment import JointSummary
from shm_service.processor.rule_evaluation import (
    AlertChange,
    Cause,
    Episode,
    RuleState,
    alert_id,
)
from shm_service.processor.state import JointState
from shm_service.store import streams
from shm_service.store.alert_tables import alerts
from shm_service.store.blocks import overlapping
from shm_service.store.database import upsert
from shm_service.store.registry import Joint, parse_spec
from shm_service.store.site_tables import channel_reports, readers
from shm_service.store.tables import joints

# Joints see one fault up to a window apart, and no window is longer than this.
_SAME_FAULT_NS = 3600 * SECOND_NS
# A logger with no reading this long before a moment was itself silent then.
_LOGGER_PAUSE_NS = 60 * SECOND_NS
_REPORT_LOCK = 0x73686D63
_report = channel_reports.c


def take_out(
    connection: sa.Connection,
    joint: Joint,
    wiring: Wiring | None,
    changes: Sequence[AlertChange],
    state: JointState,
    *,
    replayed: bool,
    quiet: bool,
    summary: JointSummary | None = None,
) -> tuple[Sequence[AlertChange], RuleState]:
    """Record a joint's gauge faults by channel, and return the changes and alerts that are left."""
    if wiring is None:
        if replayed:
            release(connection, joint)
        return changes, state.rules
    own = {key: alert for key, alert in state.rules.open.items() if alert.kind != "sensor"}
    of_gauges = [change for change in changes if change.alert.kind == "sensor"]
    holding = [alert for alert in state.rules.open.values() if alert.kind == "sensor"]
    if of_gauges or holding or replayed:
        reporter = _Reporter(connection, joint, quiet, asdict(summary) if summary else None)
        for change in of_gauges:
            alert = change.alert
            found = {} if change.action == "resolved" else _faults(joint, [alert])
            found = _without_silent_loggers(connection, wiring, found, alert.changed_ns)
            reporter.report(found, alert.changed_ns)
        reporter.settle(_still_holding(connection, joint, wiring, holding, state), replayed)
        reporter.page()
    left = [change for change in changes if change.alert.kind != "sensor"]
    return left, replace(state.rules, open=own)


def release(connection: sa.Connection, joint: Joint) -> None:
    """The joint no longer speaks for any channel."""
    if connection.scalar(sa.select(sa.exists().where(_report.joint == joint.id, _report.holds))):
        reporter = _Reporter(connection, joint, quiet=False)
        reporter.settle({}, withdrawn=True)
        reporter.page()


@dataclass(frozen=True)
class _Fault:
    cause: Cause
    time_ns: int


def _faults(joint: Joint, episodes: Sequence[Episode]) -> dict[str, _Fault]:
    """By source, each as the cause of an alert of its own."""
    found = {}
    for episode in episodes:
        for cause in episode.causes:
            for name, fault in zip(cause.channels, cause.faults, strict=False):
                if (given := joint.spec.channels.get(name)) and given.source:
                    detail = f"{given.source} {fault.replace('_', ' ')}"
                    one = replace(
                        cause, value=1.0, detail=detail, faults=(fault,), channels=(given.source,)
                    )
                    found[given.source] = _Fault(one, episode.changed_ns)
    return found


def _still_holding(
    connection: sa.Connection,
    joint: Joint,
    wiring: Wiring,
    holding: Sequence[Episode],
    state: JointState,
) -> dict[str, _Fault | None]:
    """None stands for a fault that is clearing: it keeps its alert open, but raises none."""
    found, seen = _faults(joint, holding), state.signal.latest
    if not (found and seen):
        return dict.fromkeys(found)
    now = {joint.spec.channels[gauge.channel].source for gauge in seen.gauges if gauge.fault}
    present = {source: fault for source, fault in found.items() if source in now}
    # While other channels keep the joint's own episode open, one that has recovered is let go.
    kept = dict.fromkeys(present or found)
    return kept | _without_silent_loggers(connection, wiring, present, seen.time_ns)


def _without_silent_loggers(
    connection: sa.Connection, wiring: Wiring, found: dict[str, _Fault], time_ns: int
) -> dict[str, _Fault]:
    """A whole logger's silence has one alarm of its own."""

    def was_sending(name: str) -> bool:
        logger = streams.get(connection, name)
        lately = overlapping(logger, time_ns - _LOGGER_PAUSE_NS - wiring.reach_ns, time_ns)
        goes_on = (logger.newest_ns or 0) >= time_ns
        return goes_on and bool(connection.scalar(sa.select(sa.exists().where(lately))))

    return {
        source: fault
        for source, fault in found.items()
        for logger in [source.partition(".")[0]]
        if fault.cause.faults != ("silent",) or logger == wiring.lead or was_sending(logger)
    }


class _Reporter:
    def __init__(
        self,
        connection: sa.Connection,
        joint: Joint,
        quiet: bool,
        condition: dict[str, Any] | None = None,
    ) -> None:
        if connection.dialect.name != "sqlite":
            # Two workers must not each open an alert for the same fault.
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_REPORT_LOCK)))
        self._connection, self._joint, self._quiet = connection, joint, quiet
        self._condition, self._now_ns = condition, time.time_ns()
        self._subjects: set[str] = set()

    def report(self, found: dict[str, _Fault], time_ns: int) -> None:
        """What the joint found at one time. A replay may be telling of the past."""
        for row in self._held():
            if row["source"] not in found and row["started_ns"] <= time_ns + _SAME_FAULT_NS:
                self._let_go(row, max(time_ns, row["changed_ns"]), withdrawn=False)
        for source, fault in found.items():
            self._join(source, fault)

    def settle(self, holding: dict[str, _Fault | None], withdrawn: bool) -> None:
        """What the joint finds now."""
        held = self._held()
        for row in held:
            if row["source"] not in holding:
                self._let_go(row, row["changed_ns"], withdrawn=withdrawn)
            self._subjects.add(row["joint"])
        for source in holding.keys() - {row["source"] for row in held}:
            if fault := holding[source]:
                self._join(source, fault)

    def page(self) -> None:
        for subject in sorted(self._subjects):
            outbox.page_or_hold(self._connection, subject, self._now_ns, quiet=self._quiet)

    def _held(self) -> list[dict[str, Any]]:
        query = sa.select(alerts, _report.source).join(
            channel_reports, _report.alert == alerts.c.id
        )
        query = query.where(_report.joint == self._joint.id, _report.holds)
        return [dict(row) for row in self._connection.execute(query).mappings()]

    def _join(self, source: str, fault: _Fault) -> None:
        of_source = alerts.c.id.in_(sa.select(_report.alert).where(_report.source == source))
        lasted = OPEN | ~alerts.c.withdrawn & (alerts.c.changed_ns > fault.time_ns)
        begun = alerts.c.started_ns <= fault.time_ns + _SAME_FAULT_NS
        same = sa.select(alerts.c.id).where(of_source, lasted, begun).order_by("started_ns")
        if (identity := self._connection.scalar(same.limit(1))) is None:
            identity, cause = alert_id(source, CHANNEL_GROUP, fault.time_ns), fault.cause
            times = fault.time_ns, fault.time_ns
            alert = Episode(identity, "sensor", CHANNEL_GROUP, cause.severity, *times, (cause,))
            self._ledger(self._owner(source)).apply(AlertChange("fired", alert))
        row = {"alert": identity, "joint": self._joint.id, "source": source, "holds": True}
        upsert(self._connection, channel_reports, [row])

    def _let_go(self, row: dict[str, Any], time_ns: int, *, withdrawn: bool) -> None:
        of_alert = _report.alert == row["id"]
        own = channel_reports.update().where(of_alert, _report.joint == self._joint.id)
        self._connection.execute(own.values(holds=False))
        others = self._connection.scalar(sa.select(sa.exists().where(of_alert, _report.holds)))
        if not others and row["state"] != "resolved":
            ledger = self._ledger(row["joint"])
            if not self._quiet:
                # One that ends in the commit that raised it is first announced as it stood.
                self.page()
                row = dict(self._connection.execute(_alert(row["id"])).mappings().one())
            ledger.resolve(row, time_ns, withdrawn=withdrawn)

    def _ledger(self, subject: str) -> Ledger:
        self._subjects.add(subject)
        structure = self._joint.spec.structure
        # Another joint's forecast would mislead, but a simulated structure must still say so.
        condition = self._condition if subject == self._joint.id else None
        if condition is None and self._joint.spec.simulated:
            condition = {"simulated": True}
        return Ledger(self._connection, subject, structure, condition, self._now_ns, self._quiet)

    def _owner(self, source: str) -> str:
        """The one joint whose own gauge it is, or else its logger."""
        logger = source.partition(".")[0]
        query = sa.select(joints.c.id, joints.c.spec).join(readers, readers.c.joint == joints.c.id)
        query = query.where(readers.c.logger == logger, joints.c.retired_ns.is_(None))
        owners = [
            name
            for name, spec in self._connection.execute(query)
            if any(
                given.source == source and given.role in RESPONDING_ROLES
                for given in parse_spec(spec).channels.values()
            )
        ]
        return owners[0] if len(owners) == 1 else logger


def _alert(identity: str) -> sa.Select[*tuple[Any, ...]]:
    return sa.select(alerts).where(alerts.c.id == identity)
