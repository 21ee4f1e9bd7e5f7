"""Which file brought which readings, so that a wrong one can be withdrawn whole."""

import time
from dataclasses import dataclass

import sqlalchemy as sa

from shm_connectors.timestamps import format_time
from shm_service.errors import NotFoundError
from shm_service.store import streams
from shm_service.store.blocks import overlapping
from shm_service.store.database import Database
from shm_service.store.server_tables import trimmed_spans
from shm_service.store.site_tables import imports, withdrawals
from shm_service.store.streams import Stream
from shm_service.store.tables import blocks

_row = imports.c


@dataclass(frozen=True)
class Import:
    """`withdrawal` is the one that now keeps its readings aside, if any."""

    id: int
    file: str
    start: str
    end: str
    imported_at: str
    withdrawal: int | None = None


@dataclass(frozen=True)
class Taken:
    """`blocks` picks its own among those of its span. `is_mixed` says that there are others."""

    id: int
    span: tuple[int, int]
    blocks: sa.ColumnElement[bool]
    is_mixed: bool


def begin(database: Database, name: str, file: str, start_ns: int, end_ns: int) -> Import:
    """Note a file before its readings are sent."""
    span = trimmed_spans.c
    with database.write() as connection:
        stream = streams.get(connection, name)
        stored = sa.exists().where(overlapping(stream, start_ns, end_ns))
        archived = sa.exists().where(
            span.joint == name, span.end_ns >= start_ns, span.start_ns <= end_ns
        )
        values = {
            "joint": name,
            "file": file,
            "start_ns": start_ns,
            "end_ns": end_ns,
            "after_sequence": stream.admitted,
            "shares_span": bool(connection.scalar(sa.select(stored | archived))),
            "recorded_ns": (now_ns := time.time_ns()),
        }
        number = connection.execute(imports.insert().returning(_row.id), values).scalar_one()
    return Import(number, file, format_time(start_ns), format_time(end_ns), format_time(now_ns))


def listed(database: Database, name: str, limit: int, offset: int) -> tuple[list[Import], int]:
    """Some imports, the newest first, and the number of all."""
    aside = sa.select(sa.func.max(withdrawals.c.id)).where(
        withdrawals.c.import_id == _row.id, withdrawals.c.restored_ns.is_(None)
    )
    query = sa.select(imports, aside.scalar_subquery().label("aside")).where(_row.joint == name)
    with database.read() as connection:
        total = connection.scalar(sa.select(sa.func.count()).where(_row.joint == name))
        rows = connection.execute(query.order_by(_row.id.desc()).limit(limit).offset(offset)).all()
    return [
        Import(
            row.id,
            row.file,
            format_time(row.start_ns),
            format_time(row.end_ns),
            format_time(row.recorded_ns),
            row.aside,
        )
        for row in rows
    ], total or 0


def find(connection: sa.Connection, stream: Stream, number: int) -> Taken:
    ours = _row.joint == stream.joint
    row = connection.execute(sa.select(imports).where(ours, _row.id == number)).first()
    if row is None:
        raise NotFoundError(f"{stream.joint!r} has no import {number}", "import")
    same_times = ours, _row.start_ns <= row.end_ns, _row.end_ns >= row.start_ns
    later = sa.tuple_(_row.after_sequence, _row.id) > (row.after_sequence, number)
    following = sa.select(sa.func.min(_row.after_sequence)).where(*same_times, later)
    next_after = connection.scalar(following)
    last = stream.admitted if next_after is None else next_after
    own = blocks.c.sequence.between(row.after_sequence + 1, last)
    own &= (blocks.c.start_ns >= row.start_ns) & (blocks.c.end_ns <= row.end_ns)
    return Taken(number, (row.start_ns, row.end_ns), own, row.shares_span or next_after is not None)


def restart(connection: sa.Connection, stream: Stream, number: int) -> None:
    """Its readings are about to be stored again, as new blocks."""
    this = imports.update().where(_row.id == number)
    connection.execute(this.values(after_sequence=stream.admitted))
