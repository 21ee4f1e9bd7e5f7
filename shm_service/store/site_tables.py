"""The tables of loggers, imports and withdrawals. A change here needs a migration."""

import sqlalchemy as sa

from shm_service.store.tables import RowId, metadata

# A logger's readings are kept as a joint's are, under its id, so no joint may have the same id.
loggers = sa.Table(
    "loggers",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("structure", sa.Text, nullable=False, index=True),
    sa.Column("spec", sa.Text, nullable=False),
)

readers = sa.Table(
    "readers",
    metadata,
    sa.Column("logger", sa.Text, primary_key=True),
    sa.Column("joint", sa.Text, primary_key=True, index=True),
)

# Which joints have seen the fault that one alert of a logger's channel tells of.
channel_reports = sa.Table(
    "channel_reports",
    metadata,
    sa.Column("alert", sa.Text, primary_key=True),
    sa.Column("joint", sa.Text, primary_key=True, index=True),
    sa.Column("source", sa.Text, nullable=False, index=True),
    sa.Column("holds", sa.Boolean, nullable=False),
)

# Here and below, `joint` is the id of a joint or of a logger.
imports = sa.Table(
    "imports",
    metadata,
    sa.Column("id", RowId, primary_key=True),
    sa.Column("joint", sa.Text, nullable=False, index=True),
    sa.Column("file", sa.Text, nullable=False),
    sa.Column("start_ns", sa.BigInteger, nullable=False),
    sa.Column("end_ns", sa.BigInteger, nullable=False),
    # Its blocks are those in its span that follow this one.
    sa.Column("after_sequence", sa.BigInteger, nullable=False),
    # Whether the span held other readings already.
    sa.Column("shares_span", sa.Boolean, nullable=False),
    sa.Column("recorded_ns", sa.BigInteger, nullable=False),
    sqlite_autoincrement=True,
)

# A row stays once it is restored: the archive is never again trusted for its span.
withdrawals = sa.Table(
    "withdrawals",
    metadata,
    sa.Column("id", RowId, primary_key=True),
    sa.Column("joint", sa.Text, nullable=False, index=True),
    sa.Column("start_ns", sa.BigInteger, nullable=False),
    sa.Column("end_ns", sa.BigInteger, nullable=False),
    sa.Column("import_id", sa.BigInteger),
    sa.Column("note", sa.Text, nullable=False),
    sa.Column("made_by", sa.Text, nullable=False),
    sa.Column("made_ns", sa.BigInteger, nullable=False),
    sa.Column("restored_ns", sa.BigInteger),
    sqlite_autoincrement=True,
)

withdrawn_blocks = sa.Table(
    "withdrawn_blocks",
    metadata,
    sa.Column("id", RowId, primary_key=True),
    sa.Column("withdrawal", sa.BigInteger, nullable=False, index=True),
    sa.Column("frame", sa.LargeBinary, nullable=False),
)
