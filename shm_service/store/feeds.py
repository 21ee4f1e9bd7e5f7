"""How a logger's log reaches the joints that read it. Its samples are stored once.

Such a joint has no blocks. Its `admitted` and `processed` count those of its loggers, and
`positions` says how far it has got in each.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import msgspec
import numpy as np
import sqlalchemy as sa

from shm_connectors.batch import Batch, merge
from shm_service.joints.wiring import Wiring, parse_wiring
from shm_service.store import streams
from shm_service.store.blocks import blocks_after, reorder_floor
from shm_service.store.site_tables import readers
from shm_service.store.streams import BEGINNING_NS, END_NS, Stream

_READERS = sa.select(readers).where(readers.c.logger.in_(sa.bindparam("names", expanding=True)))


@dataclass
class Positions:
    """By logger, what a joint's own row calls `processed` and `late_taken`.

    `reached_ns` is the latest time taken from the lead logger. The others' later rows wait for it.
    """

    processed: dict[str, int]
    late_taken: dict[str, int]
    reached_ns: int

    @classmethod
    def of(cls, stream: Stream) -> "Positions":
        return msgspec.json.decode(stream.positions or "", type=cls)

    def put_into(self, stream: Stream) -> None:
        stream.positions = msgspec.json.encode(self).decode()

    def counted(self, logger: Stream) -> Stream:
        """The logger's row, as if the logger were itself the joint."""
        name = logger.joint
        return replace(logger, processed=self.processed[name], late_taken=self.late_taken[name])


@dataclass(frozen=True)
class Locked:
    """Some streams with all that their readings reach. `readers` has an entry for each logger."""

    streams: dict[str, Stream]
    readers: dict[str, list[Stream]]

    def addressed(self, batch: Batch) -> Batch:
        """The batch under its joint's present name."""
        moved_to = self.streams[batch.joint].moved_to
        return replace(batch, joint=moved_to) if moved_to else batch


def wiring_of(stream: Stream) -> Wiring | None:
    return parse_wiring(stream.wiring) if stream.wiring else None


def lock(connection: sa.Connection, names: Collection[str]) -> Locked:
    # All in one statement where that can be known, so that they are locked in name order.
    expected = [] if connection.dialect.name == "sqlite" else _readers(connection, names)
    found = streams.lock(connection, {*names, *(joint for _, joint in expected)})
    loggers = [name for name in names if found[name].is_logger]
    pairs = _readers(connection, loggers) if loggers else []
    reached = {joint for _, joint in pairs} | {found[name].moved_to or name for name in names}
    if missing := reached - found.keys():
        found |= streams.lock(connection, missing)
    by_logger: dict[str, list[Stream]] = {name: [] for name in loggers}
    for logger, joint in pairs:
        by_logger[logger].append(found[joint])
    return Locked(found, by_logger)


def _readers(connection: sa.Connection, names: Collection[str]) -> list[tuple[str, str]]:
    return [tuple(row) for row in connection.execute(_READERS, {"names": list(names)})]


def reader_ids(connection: sa.Connection, logger: str) -> list[str]:
    return sorted(joint for _, joint in _readers(connection, [logger]))


def hearing(joints: Sequence[Stream], batch: Batch) -> list[Stream]:
    """The joints that follow the batch's logger, and for whose channels it has a value."""
    given = {
        name
        for name, values in batch.channels.items()
        if values[0] == values[0] or not np.isnan(values).all()
    }
    return [
        joint
        for joint in joints
        if (wiring := wiring_of(joint))
        and wiring.lead == batch.joint
        and not given.isdisjoint(wiring.columns[batch.joint])
    ]


def next_readings(connection: sa.Connection, stream: Stream, wiring: Wiring) -> Batch | None:
    """Move the joint past the next slice of each logger's log, and return what is new to it.

    With several loggers the result has no channels. It gives only the span that has changed,
    since those rows must be read together with the other loggers'.
    """
    positions = Positions.of(stream)
    changed: list[int] = []
    new, backfill = Batch(stream.joint, np.empty(0, np.int64), {}), True
    for name, columns in wiring.columns.items():
        logger, position = streams.get(connection, name), positions.processed[name]
        if logger.admitted == position:
            continue
        batches, positions.processed[name] = blocks_after(
            connection, logger, position, include_late=False, only=columns
        )
        stream.processed += positions.processed[name] - position
        if not batches or not len(new := wiring.rows_from(name, merge(batches), stream.joint)):
            continue
        if name == wiring.lead:
            changed += [min(new.start_ns, positions.reached_ns + 1), new.end_ns]
            positions.reached_ns = max(positions.reached_ns, new.end_ns)
        elif (start_ns := new.start_ns - wiring.reach_ns) <= positions.reached_ns:
            changed += [start_ns, min(new.end_ns, positions.reached_ns)]
        else:
            continue
        backfill &= new.backfill
    positions.put_into(stream)
    if not changed or len(wiring.columns) == 1:
        return new if changed else None
    return Batch(stream.joint, np.unique([min(changed), max(changed)]), {}, backfill)


def take_late(connection: sa.Connection, stream: Stream) -> None:
    """From now on, count the late blocks that are stored."""
    stream.late_taken = stream.admitted
    if wiring := wiring_of(stream):
        positions = Positions.of(stream)
        for name in wiring.columns:
            positions.late_taken[name] = streams.get(connection, name).admitted
        positions.put_into(stream)


def settled_floor(connection: sa.Connection, stream: Stream, newest_ns: int, window_ns: int) -> int:
    """The earliest time for which readings may still come and be put in order."""
    if (wiring := wiring_of(stream)) is None:
        return reorder_floor(connection, stream.joint, newest_ns - window_ns)
    floors = []
    for name in wiring.columns:
        sent_ns = min(newest_ns, streams.get(connection, name).newest_ns or BEGINNING_NS)
        floors.append(reorder_floor(connection, name, sent_ns - window_ns))
    return min(floors) - wiring.reach_ns


def joined(
    wiring: Wiring, joint: str, raw: Mapping[str, Iterator[Batch]], start_ns: int, end_ns: int
) -> Iterator[Batch]:
    """The joint's rows in a span, from each logger's rows in that span and `reach_ns` around it."""
    held = dict.fromkeys(raw, Batch(joint, np.empty(0, np.int64), {}))
    known_ns = dict.fromkeys(raw, BEGINNING_NS)
    while start_ns <= end_ns:
        behind = min(known_ns, key=known_ns.__getitem__)
        if (batch := next(raw[behind], None)) is None:
            known_ns[behind] = END_NS + wiring.reach_ns
        else:
            known_ns[behind], rows = batch.end_ns, wiring.rows_from(behind, batch, joint)
            held[behind] = merge([held[behind], rows]) if len(held[behind]) else rows
        if (stop_ns := min(min(known_ns.values()) - wiring.reach_ns, end_ns)) >= start_ns:
            near = start_ns - wiring.reach_ns, stop_ns + wiring.reach_ns
            parts = {name: part.between(*near) for name, part in held.items()}
            if len(rows := wiring.joined(parts).between(start_ns, stop_ns)):
                yield rows
            start_ns = stop_ns + 1
            held = {n: part.between(start_ns - wiring.reach_ns, END_NS) for n, part in held.items()}
