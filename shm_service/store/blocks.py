"""Look-ups in the table of raw blocks."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import sqlalchemy as sa

from shm_connectors.batch import Batch
from shm_connectors.frame import decode_frame
from shm_service.store.block_cache import BlockCache
from shm_service.store.database import execute_often
from shm_service.store.streams import END_NS, Stream
from shm_service.store.tables import blocks

# About this many values are decoded at a time, whatever the length of the history.
SLICE_SAMPLES = 2_000_000
_SLICE_BLOCKS = 2_000

_OF_JOINT = blocks.c.joint == sa.bindparam("joint")
# A logger's frames are large and most often decoded already, so its readers fetch them by need.
_WHOLE = sa.select(*blocks.c["sequence", "samples", "late", "received_ns", "frame"])
_OUTLINE = sa.select(*blocks.c["sequence", "samples", "late", "received_ns"])
_IN_TURN = _OF_JOINT, blocks.c.sequence.between(sa.bindparam("first"), sa.bindparam("last"))
_WHOLE_AFTER = _WHOLE.where(*_IN_TURN).order_by(blocks.c.sequence)
_OUTLINES_AFTER = _OUTLINE.where(*_IN_TURN).order_by(blocks.c.sequence)
_FRAME = sa.select(blocks.c.frame).where(_OF_JOINT, blocks.c.sequence == sa.bindparam("sequence"))

_SHARED = BlockCache()


def decode_block(frame: bytes, joint: str) -> Batch:
    """A frame keeps the name that its joint had when it was stored."""
    batch = decode_frame(frame)
    return batch if batch.joint == joint else replace(batch, joint=joint)


def _batch_of(
    connection: sa.Connection, joint: str, row: Sequence[Any], only: Collection[str] | None
) -> Batch:
    """`only` names the channels of a logger that one of its joints reads."""
    if only is None:
        return decode_block(row[-1], joint)
    sequence, samples, _, received_ns = row
    named = {"joint": joint, "sequence": sequence}
    # A block is rewritten only by a withdrawal, which leaves it fewer samples.
    batch = _SHARED.get(
        (connection.engine, joint, sequence, received_ns, samples),
        lambda: execute_often(connection, _FRAME, named).scalar_one(),
    )
    channels = {name: values for name, values in batch.channels.items() if name in only}
    return Batch(joint, batch.time_ns, channels, batch.backfill)


def blocks_after(
    connection: sa.Connection,
    stream: Stream,
    position: int,
    *,
    include_late: bool = True,
    only: Collection[str] | None = None,
    timely_after: int = 0,
) -> tuple[list[Batch], int]:
    """A follower's next slice of the joint's log, and its position after that slice.

    A slice is all backfill or all live. Up to `timely_after`, it has only the late blocks.
    """
    last = min(stream.admitted, position + _SLICE_BLOCKS)
    found: list[Batch] = []
    samples = 0
    span = {"joint": stream.joint, "first": position + 1, "last": last}
    with execute_often(connection, _WHOLE_AFTER if only is None else _OUTLINES_AFTER, span) as rows:
        for row in rows:
            sequence, size, late = row[:3]
            if not late and sequence <= timely_after:
                continue
            if include_late or not late:
                batch = _batch_of(connection, stream.joint, row, only)
                if found and batch.backfill != found[0].backfill:
                    return found, sequence - 1
                found.append(batch)
            samples += size
            if samples >= SLICE_SAMPLES:
                return found, sequence
    return found, last


def overlapping(stream: Stream, start_ns: int, end_ns: int) -> sa.ColumnElement[bool]:
    return sa.and_(
        blocks.c.joint == stream.joint,
        blocks.c.end_ns.between(start_ns, min(end_ns + stream.longest_block_ns, END_NS)),
        blocks.c.start_ns <= end_ns,
    )


def overlapping_blocks(
    connection: sa.Connection,
    stream: Stream,
    start_ns: int,
    end_ns: int,
    *,
    counted_only: bool = False,
    only: Collection[str] | None = None,
) -> list[Batch]:
    """The rows in a span from each block up to `stream.admitted`, oldest arrival first.

    With `counted_only`, just the blocks that the joint's state is made from.
    """
    query = (_WHOLE if only is None else _OUTLINE).where(overlapping(stream, start_ns, end_ns))
    last_timely = stream.processed if counted_only else stream.admitted
    last_late = stream.late_taken if counted_only else stream.admitted
    # Filtered and sorted here: given the choice, SQLite walks the joint's whole log by sequence.
    parts = (
        _batch_of(connection, stream.joint, row, only).between(start_ns, end_ns)
        for row in sorted(connection.execute(query), key=lambda row: row.sequence)
        if row.sequence <= (last_late if row.late else last_timely)
    )
    return [part for part in parts if len(part)]


def slice_end(connection: sa.Connection, joint: str, start_ns: int, end_ns: int) -> int:
    """Where a slice that begins at `start_ns` should end."""
    query = (
        sa.select(blocks.c.end_ns, blocks.c.samples)
        .where(blocks.c.joint == joint, blocks.c.end_ns.between(start_ns, end_ns))
        .order_by(blocks.c.end_ns)
        .limit(_SLICE_BLOCKS)
    )
    samples = 0
    for count, row in enumerate(connection.execute(query).all(), 1):
        samples += row.samples
        if samples >= SLICE_SAMPLES or count == _SLICE_BLOCKS:
            return int(row.end_ns)
    return end_ns


def reorder_floor(connection: sa.Connection, joint: str, window_start_ns: int) -> int:
    """The earliest time at which a sample is still put in order.

    The window stretches to the start of any batch that reaches into it, so that another
    channel's batch for the same long span is not late.
    """
    earliest = connection.scalar(
        sa.select(sa.func.min(blocks.c.start_ns)).where(
            blocks.c.joint == joint, blocks.c.end_ns >= window_start_ns
        )
    )
    return window_start_ns if earliest is None else min(int(earliest), window_start_ns)
