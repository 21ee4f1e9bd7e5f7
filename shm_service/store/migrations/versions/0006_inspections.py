"""The inspection plan, pictures, the audit log, escalation and weekly summaries."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_ROW_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_REFUSAL = "the audit log is only added to"


def upgrade() -> None:
    op.add_column("alerts", sa.Column("unanswered_ns", sa.BigInteger()))
    op.add_column("webhooks", sa.Column("escalate_after_minutes", sa.Double()))
    op.add_column(
        "webhooks",
        sa.Column("weekly_summary", sa.Boolean(), nullable=False, server_default=sa.false()),
    )
    op.add_column("webhooks", sa.Column("summary_ns", sa.BigInteger()))
    op.create_table(
        "escalations",
        sa.Column("webhook", sa.Text(), primary_key=True),
        sa.Column("alert", sa.Text(), primary_key=True),
        sa.Column("joint", sa.Text(), nullable=False),
        sa.Column("unanswered_ns", sa.BigInteger(), nullable=False),
    )
    op.create_table(
        "inspections",
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("joint", sa.Text(), nullable=False),
        sa.Column("due_ns", sa.BigInteger(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("page_ns", sa.BigInteger(), nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("booked_for", sa.Text()),
        sa.Column("changed_ns", sa.BigInteger(), nullable=False),
        sa.Column("after_ns", sa.BigInteger()),
        sa.Column("weighed_alerts", sa.Text(), nullable=False),
        sa.Column("forecast_below_ns", sa.BigInteger()),
        sa.Column("deferrals", sa.Integer(), nullable=False),
        sa.Column("finding", sa.BigInteger()),
        sa.Column("done_ns", sa.BigInteger()),
        sa.Column("done_by", sa.Text()),
        sa.Column("event", sa.BigInteger()),
        sa.Column("outcome", sa.Text()),
        sa.Column("result", sa.Text()),
        sa.Column("note", sa.Text()),
        sa.Column("withdrawn_ns", sa.BigInteger()),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_inspections_joint", "inspections", ["joint", "done_ns"])
    op.create_table(
        "images",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column("joint", sa.Text(), index=True),
        sa.Column("inspection", sa.BigInteger(), index=True),
        sa.Column("structure", sa.Text(), index=True),
        sa.Column("added_ns", sa.BigInteger(), nullable=False),
        sa.Column("media_type", sa.Text(), nullable=False),
        sa.Column("thumbnail", sa.LargeBinary(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "placements",
        sa.Column("joint", sa.Text(), primary_key=True),
        sa.Column("structure", sa.Text(), nullable=False),
        sa.Column("x", sa.Double(), nullable=False),
        sa.Column("y", sa.Double(), nullable=False),
    )
    op.create_table(
        "audit_log",
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("time_ns", sa.BigInteger(), nullable=False, index=True),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("key_id", sa.Text()),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("joint_name", sa.Text(), index=True),
        sa.Column("structure", sa.Text(), index=True),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("data", sa.JSON(none_as_null=True)),
        sqlite_autoincrement=True,
    )
    _refuse_changes_to_the_log()


def _refuse_changes_to_the_log() -> None:
    if op.get_bind().dialect.name == "sqlite":
        for change in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER audit_log_no_{change} BEFORE {change} ON audit_log "
                f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
            )
        return
    op.execute(
        "CREATE OR REPLACE FUNCTION audit_log_refuse() RETURNS trigger LANGUAGE plpgsql AS "
        f"$$ BEGIN RAISE EXCEPTION '{_REFUSAL}'; END $$"
    )
    op.execute(
        "CREATE TRIGGER audit_log_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON audit_log "
        "FOR EACH STATEMENT EXECUTE FUNCTION audit_log_refuse()"
    )
