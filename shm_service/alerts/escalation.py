"""A second endpoint is told when a critical alert goes unacknowledged."""

from typing import Any

import sqlalchemy as sa

from shm_connectors.timestamps import SECOND_NS, format_time
from shm_service.alerts import briefing, delivery_queue, paging, silences
from shm_service.alerts.documents import Notice, alert_from
from shm_service.store.alert_tables import alerts, escalations, webhooks
from shm_service.store.database import Database, upsert

_AT_ONCE = 100
# Alerts from before this column was added count from when they were raised.
_SINCE = sa.func.coalesce(alerts.c.unanswered_ns, alerts.c.recorded_ns)


def escalate(database: Database, now_ns: int) -> None:
    second = webhooks.c.escalate_after_minutes.is_not(None) & webhooks.c.disabled_reason.is_(None)
    with database.read() as connection:
        endpoints = connection.execute(sa.select(webhooks).where(second)).all()
        waiting = [each.id for each in endpoints if _unanswered(connection, each, now_ns)]
    for webhook_id in waiting:
        with database.write() as connection:
            endpoint = delivery_queue.lock_endpoint(connection, webhook_id)
            if endpoint is None or endpoint.escalate_after_minutes is None:
                continue
            for row in _unanswered(connection, endpoint, now_ns):
                told = briefing.briefed(connection, [paging.as_it_stands(connection, row)])
                notice = Notice(type="alert.unanswered", timestamp=format_time(now_ns), alerts=told)
                delivery_queue.enqueue(connection, webhook_id, notice, now_ns)
                mark = {"webhook": webhook_id, "alert": row["id"], "joint": row["joint"]}
                upsert(connection, escalations, [mark | {"unanswered_ns": row["since_ns"]}])


def _unanswered(connection: sa.Connection, endpoint: sa.Row[Any], now_ns: int) -> list[Any]:
    mark = escalations.c
    told = sa.exists().where(
        mark.webhook == endpoint.id, mark.alert == alerts.c.id, mark.unanswered_ns == _SINCE
    )
    wait_ns = int(endpoint.escalate_after_minutes * 60 * SECOND_NS)
    query = (
        sa.select(alerts, _SINCE.label("since_ns"))
        .where(alerts.c.state == "firing", alerts.c.told == "critical", ~told)
        .where(now_ns - wait_ns >= _SINCE)
        .order_by(_SINCE)
    )
    # An alert about the service itself has no structure, and concerns them all.
    structures = endpoint.structures and [*endpoint.structures, ""]
    for column, wanted in (
        (alerts.c.structure, structures),
        (alerts.c.kind, endpoint.kinds),
    ):
        query = query.where(column.in_(wanted)) if wanted else query
    quiet = silences.in_force(connection, now_ns)
    rows = connection.execute(query).mappings().all()
    return [row for row in rows if not silences.silenced_until(quiet, alert_from(row))][:_AT_ONCE]
