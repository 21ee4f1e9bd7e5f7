"""Give the cause of each gauge alert its faults, which until now stood only in its wording."""

import re

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_FAULT = re.compile(r" (stuck|clipped|spiking|noisy|zero shift|drifting|detached|silent)(?=, |$)")
_alerts = sa.table("alerts", sa.column("id"), sa.column("kind"), sa.column("causes", sa.JSON))


def upgrade() -> None:
    connection = op.get_bind()
    of_gauges = sa.select(_alerts.c.id, _alerts.c.causes).where(_alerts.c.kind == "sensor")
    for alert, causes in connection.execute(of_gauges).all():
        for cause in causes:
            if cause["metric"] == "faulty_gauges":
                cause["faults"] = [f.replace(" ", "_") for f in _FAULT.findall(cause["detail"])]
        connection.execute(_alerts.update().where(_alerts.c.id == alert).values(causes=causes))
