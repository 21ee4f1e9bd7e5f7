"""The inspection plan, its pictures and the audit log. A change here needs a migration."""

import sqlalchemy as sa

from shm_service.store.tables import RowId, metadata

# A joint has one open item, whose `done_ns` is null, and a row for each inspection or repair.
inspections = sa.Table(
    "inspections",
    metadata,
    sa.Column("id", RowId, primary_key=True),
    sa.Column("joint", sa.Text, nullable=False),
    sa.Column("due_ns", sa.BigInteger, nullable=False),
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("page_ns", sa.BigInteger, nullable=False),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("booked_for", sa.Text),
    sa.Column("changed_ns", sa.BigInteger, nullable=False),
    # What had been weighed when the date was last moved back: see `inspection_dates.Weighed`.
    sa.Column("after_ns", sa.BigInteger),
    sa.Column("weighed_alerts", sa.Text, nullable=False),
    sa.Column("forecast_below_ns", sa.BigInteger),
    sa.Column("deferrals", sa.Integer, nullable=False),
    # On the open item: the row of the finding that still stands.
    sa.Column("finding", sa.BigInteger),
    sa.Column("done_ns", sa.BigInteger),
    sa.Column("done_by", sa.Text),
    sa.Column("event", sa.BigInteger),
    sa.Column("outcome", sa.Text),
    sa.Column("result", sa.Text),
    sa.Column("note", sa.Text),
    sa.Column("withdrawn_ns", sa.BigInteger),
    sa.Index("ix_inspections_joint", "joint", "done_ns"),
    sqlite_autoincrement=True,
)
IS_OPEN = inspections.c.done_ns.is_(None)

# A photograph has a joint and an inspection. A drawing has a structure.
images = sa.Table(
    "images",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("joint", sa.Text, index=True),
    sa.Column("inspection", sa.BigInteger, index=True),
    sa.Column("structure", sa.Text, index=True),
    sa.Column("added_ns", sa.BigInteger, nullable=False),
    sa.Column("media_type", sa.Text, nullable=False),
    sa.Column("thumbnail", sa.LargeBinary, nullable=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

# As shares of the drawing's width and height, from its top left corner.
placements = sa.Table(
    "placements",
    metadata,
    sa.Column("joint", sa.Text, primary_key=True),
    sa.Column("structure", sa.Text, nullable=False),
    sa.Column("x", sa.Double, nullable=False),
    sa.Column("y", sa.Double, nullable=False),
)

# Triggers refuse any change or deletion. It has no column `joint`, which a rename or a purge of
# the joint would follow.
audit_log = sa.Table(
    "audit_log",
    metadata,
    sa.Column("id", RowId, primary_key=True),
    sa.Column("time_ns", sa.BigInteger, nullable=False, index=True),
    sa.Column("actor", sa.Text, nullable=False),
    sa.Column("key_id", sa.Text),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("joint_name", sa.Text, index=True),
    sa.Column("structure", sa.Text, index=True),
    sa.Column("detail", sa.Text, nullable=False),
    sa.Column("data", sa.JSON(none_as_null=True)),
    sqlite_autoincrement=True,
)
