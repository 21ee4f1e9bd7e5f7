"""The fleet's tables. A change here needs a migration in store/migrations/versions."""

import sqlalchemy as sa

from shm_service.store.tables import RowId, metadata

# The last message taken from each Kafka partition, and the group member that may take the next.
log_positions = sa.Table(
    "log_positions",
    metadata,
    sa.Column("topic", sa.Text, primary_key=True),
    sa.Column("partition", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("last_offset", sa.BigInteger),
    sa.Column("checksum", sa.BigInteger),
)

dead_letters = sa.Table(
    "dead_letters",
    metadata,
    sa.Column("id", RowId, primary_key=True),
    # Of the joint and the payload, so that a message delivered twice is kept once.
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("source", sa.Text, nullable=False),
    sa.Column("origin", sa.Text, nullable=False),
    sa.Column("joint", sa.Text),
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("received_ns", sa.BigInteger, nullable=False),
    sa.Column("payload", sa.LargeBinary, nullable=False),
    sqlite_autoincrement=True,
)

# Readings for times whose blocks were trimmed, until they can be compared with the archive.
held_batches = sa.Table(
    "held_batches",
    metadata,
    sa.Column("id", RowId, primary_key=True),
    sa.Column("joint", sa.Text, nullable=False),
    sa.Column("frame", sa.LargeBinary, nullable=False),
    sqlite_autoincrement=True,
)

# What trimming removed, so that the archive is read in slices and a loss there is noticed.
trimmed_spans = sa.Table(
    "trimmed_spans",
    metadata,
    sa.Column("joint", sa.Text, primary_key=True),
    sa.Column("end_ns", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("start_ns", sa.BigInteger, nullable=False),
    sa.Column("value_count", sa.BigInteger, nullable=False),
)

# How far each joint's assessments have been copied to InfluxDB or to a topic.
exports = sa.Table(
    "exports",
    metadata,
    sa.Column("joint", sa.Text, primary_key=True),
    sa.Column("sink", sa.Text, primary_key=True),
    sa.Column("time_ns", sa.BigInteger, nullable=False),
    # Rewinds so far, and whether one has replaced assessments that were already copied.
    sa.Column("rewinds", sa.BigInteger, nullable=False),
    sa.Column("stale", sa.Boolean, nullable=False),
    sa.Column("leased_until_ns", sa.BigInteger, nullable=False),
)
