"""Take readings out of what is counted, keep them aside, and put them back.

A joint's or a logger's own blocks are moved, so that the right readings can be sent for the same
times. A joint that reads a logger shares its blocks, so it only stops reading that span.
"""

import time
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from shm_connectors.batch import Batch
from shm_connectors.frame import encode_frame
from shm_connectors.timestamps import format_time
from shm_service.errors import ConflictError, NotFoundError
from shm_service.store import audit, feeds, imports, streams
from shm_service.store.admission import admit
from shm_service.store.blocks import decode_block, overlapping
from shm_service.store.extremes import summarise_again
from shm_service.store.registry import Registry
from shm_service.store.series import SeriesStore
from shm_service.store.server_tables import held_batches, trimmed_spans
from shm_service.store.site_tables import withdrawals, withdrawn_blocks
from shm_service.store.states import can_go_back
from shm_service.store.streams import BEGINNING_NS, END_NS, Stream
from shm_service.store.tables import blocks, joints

# Restored readings are put in order however old they are.
_ENDLESS_WINDOW_NS = 2**61


@dataclass(frozen=True)
class Withdrawal:
    id: int
    start: str
    end: str
    import_id: int | None
    note: str
    by: str
    withdrawn_at: str
    restored_at: str | None


class Withdrawals:
    """`name` is that of a joint or of a logger. Each change is one transaction."""

    def __init__(self, registry: Registry, series: SeriesStore) -> None:
        self._registry, self._series, self._database = registry, series, series.database

    def listed(self, name: str) -> list[Withdrawal]:
        query = sa.select(withdrawals).filter_by(joint=name).order_by(withdrawals.c.id.desc())
        with self._database.read() as connection:
            return [_shown(row) for row in connection.execute(query)]

    def withdraw(
        self, name: str, start_ns: int, end_ns: int, by: str, note: str = ""
    ) -> Withdrawal:
        with self._database.write() as connection:
            return self._withdraw(connection, name, (start_ns, end_ns), by, note)

    def withdraw_import(self, name: str, number: int, by: str, note: str = "") -> Withdrawal:
        with self._database.write() as connection:
            stream = feeds.lock(connection, [name]).streams[name]
            taken = imports.find(connection, stream, number)
            if taken.is_mixed and taken.span[0] <= (stream.trimmed_ns or BEGINNING_NS):
                raise ConflictError(
                    "its readings have been archived among others for the same times, and can no "
                    "longer be told from them; withdraw the span"
                )
            return self._withdraw(connection, name, taken.span, by, note, taken)

    def restore(self, name: str, number: int) -> Withdrawal:
        """Where other values have been stored for those times since, they stand."""
        this = sa.and_(withdrawals.c.joint == name, withdrawals.c.id == number)
        with self._database.write() as connection:
            locked = feeds.lock(connection, [name])
            if (row := connection.execute(sa.select(withdrawals).where(this)).first()) is None:
                raise NotFoundError(f"{name!r} has no withdrawal {number}", "withdrawal")
            if row.restored_ns is not None:
                return _shown(row)
            restoring = withdrawals.update().where(this).values(restored_ns=time.time_ns())
            row = connection.execute(restoring.returning(withdrawals)).one()
            _log(connection, "readings.restored", row)
            _hide(connection, locked.streams[name])
            self._compute_again(connection, locked, row.start_ns)
            if row.import_id is not None:
                imports.restart(connection, locked.streams[name], row.import_id)
            aside = withdrawn_blocks.c
            kept = sa.select(aside.id).where(aside.withdrawal == number).order_by(aside.id)
            for block in connection.scalars(kept).all():
                taking = withdrawn_blocks.delete().where(aside.id == block).returning(aside.frame)
                batch = decode_block(connection.execute(taking).scalar_one(), name)
                old = Batch(name, batch.time_ns, batch.channels, backfill=True)
                admit(connection, [old], _ENDLESS_WINDOW_NS, time.time_ns())
            return _shown(row)

    def _withdraw(
        self,
        connection: sa.Connection,
        name: str,
        span: tuple[int, int],
        by: str,
        note: str,
        taken: imports.Taken | None = None,
    ) -> Withdrawal:
        locked = feeds.lock(connection, [name])
        stream = locked.streams[name]
        # What comes later is not withdrawn in advance.
        start_ns = max(span[0], stream.oldest_ns or END_NS)
        end_ns = min(span[1], stream.newest_ns or BEGINNING_NS)
        if start_ns > end_ns:
            raise _nothing_there(name)
        if connection.scalar(sa.select(sa.exists().where(held_batches.c.joint == name))):
            raise ConflictError("old readings are being compared with the archive; try again")
        row = {"joint": name, "start_ns": start_ns, "end_ns": end_ns, "note": note, "made_by": by}
        row |= {"made_ns": time.time_ns(), "import_id": taken and taken.id}
        self._compute_again(connection, locked, start_ns)
        made = connection.execute(withdrawals.insert().returning(withdrawals), row).one()
        _log(connection, "readings.withdrawn", made)
        if stream.wiring:
            _hide(connection, stream)
            return _shown(made)
        archived = self._copy_archived(connection, stream, made.id, start_ns, end_ns)
        own = taken.blocks if taken else sa.true()
        if not _move_blocks(connection, stream, made.id, start_ns, end_ns, own) + archived:
            raise _nothing_there(name)
        _measure_again(connection, locked, stream)
        summarise_again(connection, self._series, stream, start_ns, end_ns)
        return _shown(made)

    def _copy_archived(
        self, connection: sa.Connection, stream: Stream, number: int, start_ns: int, end_ns: int
    ) -> int:
        if stream.trimmed_ns is None or start_ns > stream.trimmed_ns:
            return 0
        if self._series.archive is None:
            raise ConflictError("retention has removed readings of that span")
        count = 0
        # The archive looks through a connection of its own, and so does not yet hide this span.
        for batch in self._series.archive.read(stream.joint, start_ns, end_ns):
            _put_aside(connection, number, batch)
            count += 1
        return count

    def _compute_again(self, connection: sa.Connection, locked: feeds.Locked, from_ns: int) -> None:
        """From the start where that can be done, since it also takes in what seemed late."""
        for stream in locked.streams.values():
            if not stream.is_logger:
                whole = self._series.archive or can_go_back(connection, stream, BEGINNING_NS)
                named = joints.c.id == stream.joint
                self._registry.revise(connection, named, BEGINNING_NS if whole else from_ns)


def _log(connection: sa.Connection, action: str, row: sa.Row[*tuple[Any, ...]]) -> None:
    said = f"From {format_time(row.start_ns)} to {format_time(row.end_ns)}. {row.note}".strip()
    audit.record(connection, action, said, joint=row.joint, data={"withdrawal": row.id})


def _nothing_there(name: str) -> ConflictError:
    return ConflictError(f"{name!r} has no readings there to withdraw")


def _shown(row: sa.Row[*tuple[Any, ...]]) -> Withdrawal:
    start, end, made = map(format_time, (row.start_ns, row.end_ns, row.made_ns))
    restored = row.restored_ns and format_time(row.restored_ns)
    return Withdrawal(row.id, start, end, row.import_id, row.note, row.made_by, made, restored)


def _hide(connection: sa.Connection, stream: Stream) -> None:
    """Have a joint that reads loggers pass over the spans that are now withdrawn from it."""
    if wiring := feeds.wiring_of(stream):
        row = withdrawals.c
        spans = sa.select(row.start_ns, row.end_ns).filter_by(joint=stream.joint, restored_ns=None)
        hidden = tuple(map(tuple, connection.execute(spans.order_by(row.id))))
        stream.wiring = wiring.model_copy(update={"hidden": hidden}).model_dump_json()
        streams.save(connection, [stream], ["wiring"])


def _put_aside(connection: sa.Connection, number: int, batch: Batch) -> None:
    frame = encode_frame(batch, compress=True)
    connection.execute(withdrawn_blocks.insert(), {"withdrawal": number, "frame": frame})


def _move_blocks(
    connection: sa.Connection,
    stream: Stream,
    number: int,
    start_ns: int,
    end_ns: int,
    which: sa.ColumnElement[bool],
) -> int:
    touched = overlapping(stream, start_ns, end_ns) & which
    whole = touched & (blocks.c.start_ns >= start_ns) & (blocks.c.end_ns <= end_ns)
    frames = sa.select(sa.literal(number), blocks.c.frame).where(whole).order_by(blocks.c.sequence)
    connection.execute(withdrawn_blocks.insert().from_select(["withdrawal", "frame"], frames))
    count = connection.execute(blocks.delete().where(whole)).rowcount
    for sequence in connection.scalars(sa.select(blocks.c.sequence).where(touched)).all():
        this = (blocks.c.joint == stream.joint) & (blocks.c.sequence == sequence)
        frame = connection.execute(sa.select(blocks.c.frame).where(this)).scalar_one()
        batch = decode_block(frame, stream.joint)
        if not len(inside := batch.between(start_ns, end_ns)):
            continue
        _put_aside(connection, number, inside)
        rest = batch.rows((batch.time_ns < start_ns) | (batch.time_ns > end_ns))
        values = {
            "start_ns": rest.start_ns,
            "end_ns": rest.end_ns,
            "samples": len(rest) * len(rest.channels),
            "frame": encode_frame(rest, compress=True),
        }
        connection.execute(blocks.update().where(this).values(values))
        count += 1
    return count


def _measure_again(connection: sa.Connection, locked: feeds.Locked, stream: Stream) -> None:
    """A wrong stamp that is gone must not go on making the right ones late."""
    extents = [
        connection.execute(
            sa.select(sa.func.min(table.c.start_ns), sa.func.max(table.c.end_ns)).where(
                table.c.joint == stream.joint
            )
        ).one()
        for table in (blocks, trimmed_spans)
    ]
    stream.oldest_ns = min((first for first, _ in extents if first is not None), default=None)
    stream.newest_ns = max((last for _, last in extents if last is not None), default=None)
    stream.withdrawals += 1
    following = [
        reader
        for reader in locked.readers.get(stream.joint, ())
        if (wiring := feeds.wiring_of(reader)) and wiring.lead == stream.joint
    ]
    for reader in following:
        positions = feeds.Positions.of(reader)
        positions.reached_ns = min(positions.reached_ns, stream.newest_ns or BEGINNING_NS)
        positions.put_into(reader)
        reader.oldest_ns = stream.oldest_ns
        reader.newest_ns = stream.newest_ns and min(stream.newest_ns, reader.newest_ns or END_NS)
    columns = "oldest_ns", "newest_ns", "withdrawals", "positions"
    streams.save(connection, [stream, *following], columns)
