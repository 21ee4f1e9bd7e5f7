"""Joints, readings, states and keys."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("scopes", sa.Text(), nullable=False),
        sa.Column("structure", sa.Text(), nullable=True),
        sa.Column("created_ns", sa.BigInteger(), nullable=False),
        sa.Column("revoked_ns", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "assessments",
        sa.Column("joint", sa.Text(), nullable=False),
        sa.Column("time_ns", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("joint", "time_ns"),
    )
    op.create_table(
        "blocks",
        sa.Column("joint", sa.Text(), nullable=False),
        sa.Column("sequence", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("start_ns", sa.BigInteger(), nullable=False),
        sa.Column("end_ns", sa.BigInteger(), nullable=False),
        sa.Column("samples", sa.BigInteger(), nullable=False),
        sa.Column("late", sa.Boolean(), nullable=False),
        sa.Column("received_ns", sa.BigInteger(), nullable=False),
        sa.Column("frame", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("joint", "sequence"),
    )
    op.create_index("ix_blocks_time", "blocks", ["joint", "end_ns", "start_ns"], unique=False)
    op.create_table(
        "checkpoints",
        sa.Column("joint", sa.Text(), nullable=False),
        sa.Column("time_ns", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("joint", "time_ns"),
    )
    op.create_table(
        "extremes",
        sa.Column("joint", sa.Text(), nullable=False),
        sa.Column("width_s", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("start_ns", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("low", sa.Double(), nullable=False),
        sa.Column("high", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("joint", "width_s", "start_ns", "channel"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "joint_events",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("joint", sa.Text(), nullable=False),
        sa.Column("time_ns", sa.BigInteger(), nullable=False),
        sa.Column("recorded_ns", sa.BigInteger(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_joint_events_joint"), "joint_events", ["joint"], unique=False)
    op.create_table(
        "joint_states",
        sa.Column("joint", sa.Text(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("joint"),
    )
    op.create_table(
        "joint_summaries",
        sa.Column("joint", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("risk", sa.Double(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("joint"),
    )
    op.create_table(
        "joint_types",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "joints",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("structure", sa.Text(), nullable=False),
        sa.Column("type_id", sa.Text(), nullable=False),
        sa.Column("spec", sa.Text(), nullable=False),
        sa.Column("revision", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("model_revision", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("created_ns", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_joints_structure"), "joints", ["structure"], unique=False)
    op.create_index(op.f("ix_joints_type_id"), "joints", ["type_id"], unique=False)
    op.create_table(
        "reading_issues",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("joint", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("start_ns", sa.BigInteger(), nullable=False),
        sa.Column("end_ns", sa.BigInteger(), nullable=False),
        sa.Column("count", sa.BigInteger(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("received_ns", sa.BigInteger(), nullable=False),
        sa.Column("frame", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(
        "ix_reading_issues_joint", "reading_issues", ["joint", "start_ns"], unique=False
    )
    op.create_table(
        "streams",
        sa.Column("joint", sa.Text(), nullable=False),
        sa.Column("admitted", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("processed", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("summarised", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("archived", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("oldest_ns", sa.BigInteger(), nullable=True),
        sa.Column("newest_ns", sa.BigInteger(), nullable=True),
        sa.Column("longest_block_ns", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("last_arrival_ns", sa.BigInteger(), nullable=True),
        sa.Column("arrival_gap_ns", sa.BigInteger(), nullable=True),
        sa.Column("late_taken", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("late_samples", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("conflicting_values", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("settled_ns", sa.BigInteger(), nullable=True),
        sa.Column("trimmed_ns", sa.BigInteger(), nullable=True),
        sa.Column("checkpoint_ns", sa.BigInteger(), nullable=True),
        sa.Column("replay_from_ns", sa.BigInteger(), nullable=True),
        sa.Column("replay_due_ns", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("version", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("retry_ns", sa.BigInteger(), server_default="0", nullable=False),
        sa.PrimaryKeyConstraint("joint"),
    )
    op.create_table(
        "structures",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("rules", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
