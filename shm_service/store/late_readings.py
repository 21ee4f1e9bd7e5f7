"""Readings that came too late to be put in order, and when they are taken in."""

from dataclasses import dataclass

import sqlalchemy as sa

from shm_connectors.timestamps import SECOND_NS
from shm_service.store import feeds, streams, tables
from shm_service.store.states import can_go_back, earliest_return
from shm_service.store.streams import END_NS, Stream
from shm_service.store.tables import blocks

# No gateway holds readings back for longer. Older ones are more likely from a wrong clock, and
# would spoil the past that they fall into, so a person decides on them.
LONGEST_BACKLOG_NS = 90 * 86_400 * SECOND_NS
# A backlog is taken in once it pauses, or after it has flowed this long.
_PAUSE_NS, _LONGEST_WAIT_NS = 2 * SECOND_NS, 60 * SECOND_NS

_stream = tables.streams.c
WITH_LATE_READINGS = sa.select(tables.streams).where(_stream.late_samples > 0, _stream.version > 0)
# Every reading of the joint that can be counted is in its state.
ALL_TAKEN = sa.and_(
    _stream.processed == _stream.admitted,
    _stream.replay_from_ns.is_(None),
    _stream.late_samples == 0,
)


@dataclass(frozen=True)
class Waiting:
    """The earliest stamp of a joint's late readings, and when the first and the last arrived."""

    start_ns: int
    first_arrival_ns: int
    last_arrival_ns: int

    def behind_ns(self, stream: Stream, now_ns: int) -> int:
        return min(stream.newest_ns or now_ns, now_ns) - self.start_ns


def sources(connection: sa.Connection, stream: Stream) -> list[Stream]:
    """The logs that a joint reads, each with the joint's own positions in it."""
    if (wiring := feeds.wiring_of(stream)) is None:
        return [stream]
    positions = feeds.Positions.of(stream)
    return [positions.counted(streams.get(connection, name)) for name in wiring.columns]


def waiting(connection: sa.Connection, stream: Stream) -> Waiting | None:
    return _waiting_in(connection, sources(connection, stream)) if stream.late_samples else None


def _waiting_in(connection: sa.Connection, logs: list[Stream]) -> Waiting | None:
    row = blocks.c
    untaken = ((row.joint == log.joint) & (row.sequence > log.late_taken) for log in logs)
    extents = sa.func.min(row.start_ns), sa.func.min(row.received_ns), sa.func.max(row.received_ns)
    found = connection.execute(sa.select(*extents).where(row.late, sa.or_(*untaken))).one()
    return None if found[0] is None else Waiting(*found)


def misdated(connection: sa.Connection, now_ns: int) -> dict[str, int]:
    """By joint or logger, how far behind its late readings are, if too far to be taken in."""
    found = {}
    for stream in [Stream(*row) for row in connection.execute(WITH_LATE_READINGS)]:
        for log in sources(connection, stream):
            late = None if log.joint in found else _waiting_in(connection, [log])
            if late and (behind_ns := late.behind_ns(stream, now_ns)) > LONGEST_BACKLOG_NS:
                found[log.joint] = behind_ns
    return found


def is_due(connection: sa.Connection, stream: Stream, now_ns: int) -> bool:
    if stream.replay_from_ns is not None:
        return False
    if (late := waiting(connection, stream)) is None:
        # They have been withdrawn, and only their count is left.
        return True
    has_paused = now_ns - late.last_arrival_ns >= _PAUSE_NS
    is_time = has_paused or now_ns - late.first_arrival_ns >= _LONGEST_WAIT_NS
    return is_time and late.behind_ns(stream, now_ns) <= LONGEST_BACKLOG_NS


def replay_start(
    connection: sa.Connection, stream: Stream, now_ns: int, *, archived: bool
) -> int | None:
    """Where a replay that takes the late readings in begins, or None if it must leave them.

    Where retention has removed the readings around some of them, it takes what it can.
    """
    if (late := waiting(connection, stream)) is None:
        return END_NS
    if late.behind_ns(stream, now_ns) > LONGEST_BACKLOG_NS:
        return None
    wiring = feeds.wiring_of(stream)
    start_ns = late.start_ns - (wiring.reach_ns if wiring else 0)
    if archived or can_go_back(connection, stream, start_ns):
        return start_ns
    return earliest_return(connection, stream)
