"""The core tables. A change here needs a migration in migrations/versions."""

import sqlalchemy as sa

metadata = sa.MetaData()

# SQLite numbers rows by itself only when the key's type is spelt INTEGER.
RowId = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _counter(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.BigInteger, nullable=False, server_default="0")


joint_types = sa.Table(
    "joint_types",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("document", sa.Text, nullable=False),
)

structures = sa.Table(
    "structures",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("rules", sa.Text, nullable=False),
)

joints = sa.Table(
    "joints",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("structure", sa.Text, nullable=False, index=True),
    sa.Column("type_id", sa.Text, nullable=False, index=True),
    sa.Column("spec", sa.Text, nullable=False),
    # Rises whenever the joint, its type, its events or its structure's rules change.
    _counter("revision"),
    # The last revision that made the stored state unreadable until it is computed again.
    _counter("model_revision"),
    sa.Column("created_ns", sa.BigInteger, nullable=False),
    sa.Column("retired_ns", sa.BigInteger),
    # Until then, the spec and the digest of the type that the state was made with.
    sa.Column("former_spec", sa.Text),
    sa.Column("former_wiring", sa.Text),
    sa.Column("former_type", sa.Text),
)

former_types = sa.Table(
    "former_types",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("document", sa.Text, nullable=False),
)

joint_events = sa.Table(
    "joint_events",
    metadata,
    sa.Column("id", RowId, primary_key=True),
    sa.Column("joint", sa.Text, nullable=False, index=True),
    sa.Column("time_ns", sa.BigInteger, nullable=False),
    sa.Column("recorded_ns", sa.BigInteger, nullable=False),
    sa.Column("document", sa.Text, nullable=False),
)

# The reading log and the series store in one: each block is a compressed frame.
blocks = sa.Table(
    "blocks",
    metadata,
    sa.Column("joint", sa.Text, primary_key=True),
    sa.Column("sequence", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("start_ns", sa.BigInteger, nullable=False),
    sa.Column("end_ns", sa.BigInteger, nullable=False),
    sa.Column("samples", sa.BigInteger, nullable=False),
    sa.Column("late", sa.Boolean, nullable=False),
    sa.Column("received_ns", sa.BigInteger, nullable=False),
    sa.Column("frame", sa.LargeBinary, nullable=False),
    sa.Index("ix_blocks_time", "joint", "end_ns", "start_ns"),
)

# One row a joint or logger: how far its log reaches, and how far each follower has got. Positions
# are per joint, so one joint that cannot be processed holds up no other.
streams = sa.Table(
    "streams",
    metadata,
    sa.Column("joint", sa.Text, primary_key=True),
    _counter("admitted"),
    _counter("processed"),
    _counter("summarised"),
    _counter("archived"),
    sa.Column("oldest_ns", sa.BigInteger),
    sa.Column("newest_ns", sa.BigInteger),
    _counter("longest_block_ns"),
    sa.Column("last_arrival_ns", sa.BigInteger),
    sa.Column("arrival_gap_ns", sa.BigInteger),
    # Late blocks count from this sequence down; the late ones above it wait for a reprocess.
    _counter("late_taken"),
    _counter("late_samples"),
    _counter("conflicting_values"),
    # Blocks that end by `settled_ns` are not needed for a rewind; some up to `trimmed_ns` are gone.
    sa.Column("settled_ns", sa.BigInteger),
    sa.Column("trimmed_ns", sa.BigInteger),
    sa.Column("checkpoint_ns", sa.BigInteger),
    sa.Column("replay_from_ns", sa.BigInteger),
    # A replay that failed is put off until then, and new readings go on from the old state.
    _counter("replay_due_ns"),
    # Drawn anew with every commit and change of set-up; work begun on another is dropped.
    _counter("version"),
    sa.Column("error", sa.Text),
    _counter("retry_ns"),
    # For a joint that reads loggers: which channels, and how far it has got in each logger's log.
    sa.Column("wiring", sa.Text),
    sa.Column("positions", sa.Text),
    # The name that its alert ids and its archive go by, where that is not its id.
    sa.Column("origin", sa.Text),
    # On the row that a renamed joint leaves behind, for readings that were already on their way.
    sa.Column("moved_to", sa.Text),
    sa.Column("is_logger", sa.Boolean, nullable=False, server_default=sa.false()),
    _counter("withdrawals"),
)

reading_issues = sa.Table(
    "reading_issues",
    metadata,
    sa.Column("id", RowId, primary_key=True),
    sa.Column("joint", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("start_ns", sa.BigInteger, nullable=False),
    sa.Column("end_ns", sa.BigInteger, nullable=False),
    sa.Column("count", sa.BigInteger, nullable=False),
    sa.Column("detail", sa.Text, nullable=False),
    sa.Column("received_ns", sa.BigInteger, nullable=False),
    # The values that lost a conflict, as a frame: they are set aside, not thrown away.
    sa.Column("frame", sa.LargeBinary),
    sa.Index("ix_reading_issues_joint", "joint", "start_ns"),
)

joint_states = sa.Table(
    "joint_states",
    metadata,
    sa.Column("joint", sa.Text, primary_key=True),
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("state", sa.LargeBinary, nullable=False),
)

# Apart from the states, so that ranking a fleet reads small rows only.
joint_summaries = sa.Table(
    "joint_summaries",
    metadata,
    sa.Column("joint", sa.Text, primary_key=True),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("risk", sa.Double, nullable=False),
    sa.Column("summary", sa.Text, nullable=False),
)

checkpoints = sa.Table(
    "checkpoints",
    metadata,
    sa.Column("joint", sa.Text, primary_key=True),
    sa.Column("time_ns", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("state", sa.LargeBinary, nullable=False),
)

assessments = sa.Table(
    "assessments",
    metadata,
    sa.Column("joint", sa.Text, primary_key=True),
    sa.Column("time_ns", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("document", sa.Text, nullable=False),
)

# Each channel's extremes by minute and by hour, so that a long chart reads no raw samples.
extremes = sa.Table(
    "extremes",
    metadata,
    sa.Column("joint", sa.Text, primary_key=True),
    sa.Column("width_s", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("start_ns", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("channel", sa.Text, primary_key=True),
    sa.Column("low", sa.Double, nullable=False),
    sa.Column("high", sa.Double, nullable=False),
    sqlite_with_rowid=False,
)

api_keys = sa.Table(
    "api_keys",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("scopes", sa.Text, nullable=False),
    sa.Column("structure", sa.Text),
    sa.Column("created_ns", sa.BigInteger, nullable=False),
    sa.Column("revoked_ns", sa.BigInteger),
)
