"""Alerts about the service itself: readings that it refuses or sets aside, and failing endpoints.

They are of kind `silence`, belong to no structure, and go to every endpoint that takes that kind.
"""

from collections.abc import Iterator

import sqlalchemy as sa

from shm_connectors.timestamps import SECOND_NS
from shm_service.alerts import paging
from shm_service.alerts.outbox import Ledger
from shm_service.processor.rule_evaluation import AlertChange, Cause, Episode, Severity, alert_id
from shm_service.settings import Settings
from shm_service.store.alert_tables import OPEN, alerts, webhooks
from shm_service.store.database import Database
from shm_service.store.disk import disk_problem
from shm_service.store.server_tables import dead_letters
from shm_service.store.tables import streams

# No joint can have this name, as it holds a slash.
SERVICE = "/service"
OF_THE_SERVICE = sa.and_(alerts.c.joint == SERVICE, alerts.c.structure == "")
# An endpoint's restart, or a short outage of the network, is over by then.
_FAILING_NS = 600 * SECOND_NS
_LOCK = 0x73686D73


def check(database: Database, settings: Settings, now_ns: int) -> None:
    with database.read() as connection:
        if not _changes(connection, settings, now_ns):
            return
    with database.write() as connection:
        if not database.is_sqlite:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
        ledger = Ledger(connection, SERVICE, "", None, now_ns)
        for change in _changes(connection, settings, now_ns):
            # A warning waits a little, since a joint is often registered just after it first sends.
            is_urgent = change.alert.severity == "critical"
            wait_ns = 0 if is_urgent else int(settings.alert_group_seconds * SECOND_NS)
            if row := ledger.apply(change):
                paging.save(connection, row, {"due_ns": now_ns + wait_ns})


def _changes(connection: sa.Connection, settings: Settings, now_ns: int) -> list[AlertChange]:
    raised = connection.execute(sa.select(alerts).where(OPEN, OF_THE_SERVICE)).all()
    known = {row.rule_group: row for row in raised}
    changes = []
    for cause in _troubles(connection, settings, now_ns):
        group, row = cause.rule, known.pop(cause.rule, None)
        if row is None or row.causes[0]["value"] != cause.value:
            identity = row.id if row else alert_id(SERVICE, group, now_ns)
            times = row.started_ns if row else now_ns, now_ns
            alert = Episode(identity, "silence", group, cause.severity, *times, (cause,))
            changes.append(AlertChange("updated" if row else "fired", alert))
    for row in known.values():
        ended = Episode(row.id, "silence", row.rule_group, row.severity, row.started_ns, now_ns, ())
        changes.append(AlertChange("resolved", ended))
    return changes


def _troubles(connection: sa.Connection, settings: Settings, now_ns: int) -> Iterator[Cause]:
    def count(table: sa.Table, *which: sa.ColumnElement[bool]) -> int:
        return connection.scalar(sa.select(sa.func.count()).select_from(table).where(*which)) or 0

    def cause(group: str, value: int, text: str, severity: Severity = "warning") -> Cause:
        return Cause(group, group, severity, value, 1, text)

    if disk_problem(settings):
        text = "Every reading is being refused, so no joint is being watched. Free some space."
        yield cause("disk", 1, text, "critical")
    if found := count(dead_letters):
        advice = "`shm dead-letters list` gives the reasons; retry or drop them."
        yield cause("dead_letters", found, f"Messages set aside, not assessed: {found}. {advice}")
    if found := count(
        streams, streams.c.version == 0, streams.c.admitted > 0, ~streams.c.is_logger
    ):
        strays = sa.select(streams.c.joint).filter_by(version=0, is_logger=False)
        first = connection.scalar(strays.where(streams.c.admitted > 0).order_by("joint").limit(1))
        text = f"Names with readings that nobody assesses: {found}, such as {first!r}."
        yield cause("unregistered", found, f"{text} Register each as a joint or a logger.")
    failing = webhooks.c.failing_since_ns < now_ns - _FAILING_NS
    if found := count(webhooks, failing):
        advice = "The set-up page shows which, and why."
        yield cause("endpoints", found, f"Endpoints that keep failing: {found}. {advice}")
