"""All that is shown about one logger."""

from dataclasses import dataclass

import sqlalchemy as sa

from shm_models.signal.config import RESPONDING_ROLES
from shm_service.alerts import inbox
from shm_service.alerts.documents import Alert
from shm_service.joints.logger import LoggerSpec
from shm_service.pipeline.runtime import Runtime
from shm_service.store import imports, streams
from shm_service.store.imports import Import
from shm_service.store.registry import parse_spec
from shm_service.store.site_tables import readers
from shm_service.store.tables import joints
from shm_service.store.withdrawals import Withdrawal

_IMPORTS_SHOWN = 20


@dataclass(frozen=True)
class LoggerView:
    """By channel, `gauge_of` has the joints that it is on, and `serves` how many others read it."""

    id: str
    spec: LoggerSpec
    last_reading_ns: int | None
    gauge_of: dict[str, list[str]]
    serves: dict[str, int]
    alerts: list[Alert]
    imports: list[Import]
    withdrawn_spans: list[Withdrawal]


def logger_view(service: Runtime, logger_id: str, spec: LoggerSpec) -> LoggerView:
    reading = sa.select(joints.c.id, joints.c.spec).join(readers, readers.c.joint == joints.c.id)
    reading = reading.where(readers.c.logger == logger_id, joints.c.retired_ns.is_(None))
    with service.database.read() as connection:
        rows = sorted(connection.execute(reading))
        newest_ns = streams.get(connection, logger_id).newest_ns
        alerts = inbox.list_alerts(connection, inbox.AlertFilter(logger_id, state="open"))[0]
    gauge_of: dict[str, list[str]] = {name: [] for name in spec.channels}
    serves = dict.fromkeys(spec.channels, 0)
    for joint, document in rows:
        for given in parse_spec(document).channels.values():
            logger, _, channel = (given.source or "").partition(".")
            if logger != logger_id or channel not in serves:
                continue
            if given.role in RESPONDING_ROLES:
                gauge_of[channel].append(joint)
            else:
                serves[channel] += 1
    latest = imports.listed(service.database, logger_id, _IMPORTS_SHOWN, 0)[0]
    withdrawals = service.withdrawals.listed(logger_id)
    spans = [each for each in withdrawals if each.import_id is None and not each.restored_at]
    return LoggerView(logger_id, spec, newest_ns, gauge_of, serves, alerts, latest, spans)
