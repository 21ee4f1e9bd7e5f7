"""A query of the first release that no page or route makes."""

from collections.abc import Collection

import sqlalchemy as sa

from shm_service.alerts.outbox import OPEN
from shm_service.store.alert_tables import alerts


def count_open(
    connection: sa.Connection, joints: Collection[str] | None = None, held_to: str | None = None
) -> dict[str, dict[str, int]]:
    """For each joint that has open alerts, their number by severity."""
    query = sa.select(alerts.c.joint, alerts.c.severity, sa.func.count()).where(OPEN)
    if joints is not None:
        query = query.where(alerts.c.joint.in_(joints))
    if held_to is not None:
        query = query.where(alerts.c.structure == held_to)
    counts: dict[str, dict[str, int]] = {}
    for joint, severity, count in connection.execute(query.group_by("joint", "severity")):
        counts.setdefault(joint, {"warning": 0, "critical": 0})[severity] = count
    return counts
