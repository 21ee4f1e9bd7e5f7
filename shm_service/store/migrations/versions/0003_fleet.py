"""Kafka positions, dead letters and the archive's bookkeeping."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_ROW_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "log_positions",
        sa.Column("topic", sa.Text(), primary_key=True),
        sa.Column("partition", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("last_offset", sa.BigInteger()),
        sa.Column("checksum", sa.BigInteger()),
    )
    op.create_table(
        "dead_letters",
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("digest", sa.Text(), nullable=False, unique=True),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("joint", sa.Text()),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("received_ns", sa.BigInteger(), nullable=False),
        sa.Column("payload", sa.LargeBinary(), nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "held_batches",
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("joint", sa.Text(), nullable=False),
        sa.Column("frame", sa.LargeBinary(), nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "trimmed_spans",
        sa.Column("joint", sa.Text(), primary_key=True),
        sa.Column("end_ns", sa.BigInteger(), primary_key=True, autoincrement=False),
        sa.Column("start_ns", sa.BigInteger(), nullable=False),
        sa.Column("value_count", sa.BigInteger(), nullable=False),
    )
    op.create_table(
        "exports",
        sa.Column("joint", sa.Text(), primary_key=True),
        sa.Column("sink", sa.Text(), primary_key=True),
        sa.Column("time_ns", sa.BigInteger(), nullable=False),
        sa.Column("rewinds", sa.BigInteger(), nullable=False),
        sa.Column("stale", sa.Boolean(), nullable=False),
        sa.Column("leased_until_ns", sa.BigInteger(), nullable=False),
    )
