"""Remove raw blocks that the state store no longer needs: archived ones, or ones past retention."""

from collections.abc import Iterator

import numpy as np
import sqlalchemy as sa

from shm_connectors.frame import decode_frame
from shm_service.store import feeds, streams, tables
from shm_service.store.database import Database, upsert
from shm_service.store.server_tables import held_batches, trimmed_spans
from shm_service.store.site_tables import readers, withdrawals
from shm_service.store.streams import BEGINNING_NS
from shm_service.store.tables import blocks

# The archive is read back one span at a time.
_SPAN_VALUES = 200_000
_BLOCKS_AT_ONCE = 1_000

_stream = tables.streams.c
_reader = tables.streams.alias("reader").c
_NEEDED_BY_A_READER = (
    sa.exists()
    .where(readers.c.logger == blocks.c.joint, readers.c.joint == _reader.joint)
    .where(
        _reader.replay_from_ns.is_not(None)
        | (blocks.c.end_ns > sa.func.coalesce(_reader.settled_ns, BEGINNING_NS))
        & (blocks.c.start_ns <= _reader.newest_ns)
    )
    .correlate(blocks)
)
_IN_A_WITHDRAWN_SPAN = (
    sa.exists()
    .where(withdrawals.c.joint == blocks.c.joint)
    .where(withdrawals.c.start_ns <= blocks.c.end_ns, withdrawals.c.end_ns >= blocks.c.start_ns)
    .correlate(blocks)
)
_DONE_WITH = sa.and_(
    blocks.c.joint == _stream.joint,
    blocks.c.end_ns <= _stream.settled_ns,
    blocks.c.sequence <= _stream.processed,
    blocks.c.sequence <= _stream.summarised,
    # A late block is not processed until a reprocess has taken it in.
    ~blocks.c.late | (blocks.c.sequence <= _stream.late_taken),
    _stream.replay_from_ns.is_(None),
    ~_NEEDED_BY_A_READER,
)


def archived() -> sa.ColumnElement[bool]:
    # A held batch is compared with blocks and archive together, so nothing moves between them.
    nothing_held = _stream.joint.not_in(sa.select(held_batches.c.joint))
    # The archive still has what was withdrawn, so it cannot hold the truth of those spans.
    copied = (blocks.c.sequence <= _stream.archived) & ~_IN_A_WITHDRAWN_SPAN
    return _DONE_WITH & copied & nothing_held


def expired(before_ns: int) -> sa.ColumnElement[bool]:
    """What was both measured and received before a time, so that an import outlives its day."""
    return _DONE_WITH & (blocks.c.end_ns < before_ns) & (blocks.c.received_ns < before_ns)


def trim_archived(database: Database) -> bool:
    return any(list(_trim(database, archived())))


def trim_expired(database: Database, before_ns: int) -> bool:
    return any(list(_trim(database, expired(before_ns))))


def trimming(database: Database, spare: sa.ColumnElement[bool]) -> Iterator[None]:
    """Trim all the spare blocks, yielding after each span."""
    more = True
    while more:
        more = False
        for has_more in _trim(database, spare):
            more |= has_more
            yield


def _trim(database: Database, spare: sa.ColumnElement[bool]) -> Iterator[bool]:
    """Trim up to one span of each joint, and yield whether it may have more."""
    _follow_readers(database)
    with database.read() as connection:
        joints = connection.scalars(sa.select(_stream.joint).where(sa.exists().where(spare))).all()
    for joint in joints:
        with database.write() as connection:
            more = _trim_joint(connection, joint, spare)
        yield more


def _follow_readers(database: Database) -> None:
    """A logger's block is processed once every joint that reads the logger has processed it."""
    behind = (_stream.processed < _stream.admitted) | (_stream.late_taken < _stream.admitted)
    with database.read() as connection:
        names = connection.scalars(sa.select(_stream.joint).where(_stream.is_logger, behind)).all()
    for name in names:
        with database.write() as connection:
            locked = feeds.lock(connection, [name])
            logger = locked.streams[name]
            each = [feeds.Positions.of(r).counted(logger) for r in locked.readers.get(name, ())]
            logger.processed = min((one.processed for one in each), default=logger.admitted)
            logger.late_taken = min((one.late_taken for one in each), default=logger.admitted)
            streams.save(connection, [logger], ["processed", "late_taken"])


def _trim_joint(connection: sa.Connection, joint: str, spare: sa.ColumnElement[bool]) -> bool:
    locked = feeds.lock(connection, [joint])
    oldest = connection.execute(
        sa.select(blocks.c.sequence, blocks.c.samples)
        .where(_stream.joint == joint, spare)
        .order_by(blocks.c.end_ns)
        .limit(_BLOCKS_AT_ONCE)
    ).all()
    if not oldest:
        return False
    count = int(np.cumsum([row.samples for row in oldest]).searchsorted(_SPAN_VALUES)) + 1
    chosen = blocks.c.sequence.in_([row.sequence for row in oldest[:count]])
    removal = blocks.delete().where(blocks.c.joint == joint, chosen).returning(blocks.c.frame)
    removed = [decode_frame(frame) for frame in connection.scalars(removal)]
    start_ns, end_ns = min(b.start_ns for b in removed), max(b.end_ns for b in removed)
    values = sum(int((~np.isnan(c)).sum()) for batch in removed for c in batch.channels.values())
    _note_span(connection, joint, start_ns, end_ns, values)
    for stream in locked.streams.values():
        stream.trimmed_ns = max(end_ns, stream.trimmed_ns or end_ns)
    streams.save(connection, locked.streams.values(), ["trimmed_ns"])
    return count < len(oldest) or len(oldest) == _BLOCKS_AT_ONCE


def _note_span(
    connection: sa.Connection, joint: str, start_ns: int, end_ns: int, values: int
) -> None:
    """Record a span, joined to the one before it if that is small or ends at the same time."""
    span = trimmed_spans.c
    before = connection.execute(
        sa.select(trimmed_spans)
        .where(span.joint == joint, span.end_ns <= end_ns)
        .order_by(span.end_ns.desc())
        .limit(1)
    ).first()
    if before and (before.end_ns == end_ns or before.value_count + values <= _SPAN_VALUES):
        connection.execute(
            trimmed_spans.delete().where(span.joint == joint, span.end_ns == before.end_ns)
        )
        start_ns, values = min(start_ns, before.start_ns), values + before.value_count
    row = {"joint": joint, "end_ns": end_ns, "start_ns": start_ns, "value_count": values}
    upsert(connection, trimmed_spans, [row])
