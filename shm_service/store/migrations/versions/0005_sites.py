"""Loggers, retired and renamed joints, imports, withdrawals and screened overloads."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_ROW_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.add_column("joints", sa.Column("retired_ns", sa.BigInteger()))
    for name in ("former_spec", "former_type"):
        op.add_column("joints", sa.Column(name, sa.Text()))
    op.create_table(
        "former_types",
        sa.Column("digest", sa.Text(), primary_key=True),
        sa.Column("document", sa.Text(), nullable=False),
    )
    op.add_column(
        "alerts", sa.Column("screened", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    for name in ("wiring", "positions", "origin", "moved_to"):
        op.add_column("streams", sa.Column(name, sa.Text()))
    op.add_column(
        "streams", sa.Column("is_logger", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column(
        "streams", sa.Column("withdrawals", sa.BigInteger(), nullable=False, server_default="0")
    )
    op.create_table(
        "loggers",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column("structure", sa.Text(), nullable=False, index=True),
        sa.Column("spec", sa.Text(), nullable=False),
    )
    op.create_table(
        "readers",
        sa.Column("logger", sa.Text(), primary_key=True),
        sa.Column("joint", sa.Text(), primary_key=True, index=True),
    )
    op.create_table(
        "channel_reports",
        sa.Column("alert", sa.Text(), primary_key=True),
        sa.Column("joint", sa.Text(), primary_key=True, index=True),
        sa.Column("source", sa.Text(), nullable=False, index=True),
        sa.Column("holds", sa.Boolean(), nullable=False),
    )
    op.create_table(
        "imports",
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("joint", sa.Text(), nullable=False, index=True),
        sa.Column("file", sa.Text(), nullable=False),
        sa.Column("start_ns", sa.BigInteger(), nullable=False),
        sa.Column("end_ns", sa.BigInteger(), nullable=False),
        sa.Column("after_sequence", sa.BigInteger(), nullable=False),
        sa.Column("shares_span", sa.Boolean(), nullable=False),
        sa.Column("recorded_ns", sa.BigInteger(), nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "withdrawals",
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("joint", sa.Text(), nullable=False, index=True),
        sa.Column("start_ns", sa.BigInteger(), nullable=False),
        sa.Column("end_ns", sa.BigInteger(), nullable=False),
        sa.Column("import_id", sa.BigInteger()),
        sa.Column("note", sa.Text(), nullable=False),
        sa.Column("made_by", sa.Text(), nullable=False),
        sa.Column("made_ns", sa.BigInteger(), nullable=False),
        sa.Column("restored_ns", sa.BigInteger()),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "withdrawn_blocks",
        sa.Column("id", _ROW_ID, primary_key=True),
        sa.Column("withdrawal", sa.BigInteger(), nullable=False, index=True),
        sa.Column("frame", sa.LargeBinary(), nullable=False),
    )
