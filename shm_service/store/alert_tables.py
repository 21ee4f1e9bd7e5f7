"""The tables of alerting. A change here needs a migration in store/migrations/versions."""

import sqlalchemy as sa

from shm_service.store.tables import RowId, metadata

# The groups of the alerts that the inspection plan raises, which no rule can be named.
FINDING_GROUP, OVERDUE_GROUP = PLAN_GROUPS = "inspection finding", "inspection overdue"

alerts = sa.Table(
    "alerts",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("joint", sa.Text, nullable=False),
    sa.Column("structure", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("rule_group", sa.Text, nullable=False),
    sa.Column("severity", sa.Text, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("causes", sa.JSON, nullable=False),
    sa.Column("condition", sa.JSON(none_as_null=True)),
    # These three follow the readings' stamps; the other times are the wall clock.
    sa.Column("started_ns", sa.BigInteger, nullable=False),
    sa.Column("escalated_ns", sa.BigInteger),
    sa.Column("changed_ns", sa.BigInteger, nullable=False),
    sa.Column("recorded_ns", sa.BigInteger, nullable=False),
    sa.Column("withdrawn", sa.Boolean, nullable=False),
    sa.Column("acknowledged_ns", sa.BigInteger),
    sa.Column("acknowledged_by", sa.Text),
    sa.Column("acknowledged_note", sa.Text),
    # The severity that people were last told of, the notice still owed to them, and when that
    # notice or the next reminder is due. A notice held back by a backfill may go sooner.
    sa.Column("told", sa.Text),
    sa.Column("told_ns", sa.BigInteger),
    sa.Column("owed", sa.Text),
    sa.Column("due_ns", sa.BigInteger, index=True),
    sa.Column("backfill_ns", sa.BigInteger, index=True),
    # An overload that was found in readings which the joint's state has yet to take.
    sa.Column("screened", sa.Boolean, nullable=False, server_default=sa.false()),
    # When people were last told that it is worse, which escalation counts from.
    sa.Column("unanswered_ns", sa.BigInteger),
    sa.Index("ix_alerts_joint", "joint", "state"),
    sa.Index("ix_alerts_state", "state", "kind"),
)
OPEN = alerts.c.state.in_(("firing", "acknowledged"))

alert_events = sa.Table(
    "alert_events",
    metadata,
    sa.Column("sequence", RowId, primary_key=True),
    sa.Column("alert", sa.Text, nullable=False, index=True),
    sa.Column("joint", sa.Text, nullable=False, index=True),
    sa.Column("document", sa.Text, nullable=False),
    # A flag and not a position: PostgreSQL may commit sequence numbers out of order.
    sa.Column("published", sa.Boolean, nullable=False),
    sa.Index("ix_alert_events_published", "published", "sequence"),
)

silences = sa.Table(
    "silences",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("structure", sa.Text),
    sa.Column("joint", sa.Text),
    sa.Column("kind", sa.Text),
    sa.Column("max_severity", sa.Text, nullable=False),
    sa.Column("starts_ns", sa.BigInteger, nullable=False),
    sa.Column("ends_ns", sa.BigInteger, nullable=False, index=True),
    sa.Column("created_by", sa.Text, nullable=False),
    sa.Column("note", sa.Text, nullable=False),
)

webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("url", sa.Text, nullable=False),
    sa.Column("format", sa.Text, nullable=False),
    sa.Column("description", sa.Text, nullable=False),
    sa.Column("structures", sa.JSON, nullable=False),
    sa.Column("kinds", sa.JSON, nullable=False),
    sa.Column("min_severity", sa.Text, nullable=False),
    sa.Column("secret", sa.Text, nullable=False),
    sa.Column("old_secret", sa.Text),
    sa.Column("old_secret_ends_ns", sa.BigInteger),
    sa.Column("disabled_reason", sa.Text),
    sa.Column("paused_until_ns", sa.BigInteger, nullable=False),
    sa.Column("failing_since_ns", sa.BigInteger),
    sa.Column("last_error", sa.Text),
    sa.Column("created_ns", sa.BigInteger, nullable=False),
    sa.Column("escalate_after_minutes", sa.Double),
    sa.Column("weekly_summary", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("summary_ns", sa.BigInteger),
)

# The alerts that a second endpoint has been told of, and so hears the rest of.
escalations = sa.Table(
    "escalations",
    metadata,
    sa.Column("webhook", sa.Text, primary_key=True),
    sa.Column("alert", sa.Text, primary_key=True),
    sa.Column("joint", sa.Text, nullable=False),
    sa.Column("unanswered_ns", sa.BigInteger, nullable=False),
)

deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("sequence", RowId, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("webhook", sa.Text, nullable=False),
    sa.Column("notice", sa.Text, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("queued_ns", sa.BigInteger, nullable=False),
    # The next attempt, or the end of the claim on it. Null once it is finished, and while it
    # waits behind an earlier delivery.
    sa.Column("due_ns", sa.BigInteger),
    sa.Column("claim", sa.Text),
    sa.Column("failures", sa.Integer, nullable=False),
    sa.Column("attempts", sa.JSON, nullable=False),
    sa.Index("ix_deliveries_due", "webhook", "due_ns"),
    sa.Index("ix_deliveries_log", "webhook", "sequence"),
    sa.Index("ix_deliveries_state", "state", "queued_ns"),
)

# A pending delivery stands in the line of each joint that it tells of, and goes when it is first
# in all of them.
delivery_lines = sa.Table(
    "delivery_lines",
    metadata,
    sa.Column("webhook", sa.Text, primary_key=True),
    sa.Column("joint", sa.Text, primary_key=True),
    sa.Column("sequence", sa.BigInteger, primary_key=True, autoincrement=False, index=True),
)


def move(connection: sa.Connection, joint_id: str, structure: str) -> None:
    """Have a joint's alerts follow it to another structure."""
    elsewhere = (alerts.c.joint == joint_id) & (alerts.c.structure != structure)
    connection.execute(alerts.update().where(elsewhere).values(structure=structure))
