"""Readings for times that only the archive still knows.

They may repeat or contradict what is archived, but ingest must not wait for InfluxDB. So they are
held in the store, and admitted once the archive's values for those times have been fetched.
"""

import time
from collections.abc import Sequence
from dataclasses import replace

import sqlalchemy as sa

from shm_connectors.batch import Batch
from shm_connectors.frame import encode_frame
from shm_connectors.timestamps import format_time
from shm_service.errors import ConflictError
from shm_service.pipeline.intake import dead_letters
from shm_service.pipeline.intake.dead_letters import Letter
from shm_service.store import feeds
from shm_service.store.admission import Receipt, admit
from shm_service.store.blocks import decode_block
from shm_service.store.database import Database
from shm_service.store.series import Archive
from shm_service.store.server_tables import held_batches

# Wider than the difference at which two stamps count as the same.
_MARGIN_NS = 10_000
_SIDES = -_MARGIN_NS, _MARGIN_NS


def admit_or_hold(
    connection: sa.Connection, batches: Sequence[Batch], window_ns: int, now_ns: int
) -> list[Receipt]:
    """Like `admit`, but hold each batch that reaches back into trimmed blocks."""
    locked = feeds.lock(connection, {batch.joint for batch in batches})
    splits = [
        _split(batch, None if stream.wiring else stream.trimmed_ns)
        for batch in map(locked.addressed, batches)
        for stream in [locked.streams[batch.joint]]
    ]
    recent = [new for _, new in splits if len(new)]
    admitted = iter(admit(connection, recent, window_ns, now_ns) if recent else ())
    receipts = []
    for old, new in splits:
        receipt = next(admitted) if len(new) else Receipt(0)
        if len(old):
            frame = encode_frame(old, compress=True)
            connection.execute(held_batches.insert(), {"joint": old.joint, "frame": frame})
            receipt = replace(receipt, samples=len(old) + len(new), queued=len(old))
        receipts.append(receipt)
    return receipts


def _split(batch: Batch, trimmed_ns: int | None) -> tuple[Batch, Batch]:
    count = 0 if trimmed_ns is None else int(batch.time_ns.searchsorted(trimmed_ns + _MARGIN_NS))
    return batch.rows(slice(count)), batch.rows(slice(count, None))


def admit_held(database: Database, archive: Archive, window_ns: int) -> bool:
    """Admit the batch that has been held longest, and say whether there was one."""
    with database.read() as connection:
        row = connection.execute(sa.select(held_batches).order_by("id").limit(1)).first()
    if row is None:
        return False
    batch = decode_block(row.frame, row.joint)
    archived, refusal = [], None
    try:
        for old in archive.read(row.joint, batch.start_ns - _MARGIN_NS, batch.end_ns + _MARGIN_NS):
            # Only the rows near its own, as a few samples can span years.
            first, last = (batch.time_ns.searchsorted(old.time_ns + side) for side in _SIDES)
            if (last > first).any():
                archived.append(old.rows(last > first))
    except ConflictError as error:
        refusal = f"cannot be compared with the archive: {error}"
    with database.write() as connection:
        feeds.lock(connection, [row.joint])
        if connection.execute(held_batches.delete().where(held_batches.c.id == row.id)).rowcount:
            if refusal is None:
                admit(connection, [batch], window_ns, time.time_ns(), archived)
            else:
                letter = Letter("archive", format_time(batch.start_ns), row.joint, row.frame)
                dead_letters.keep(connection, [(letter, refusal)])
    return True
