"""Messages that could not be taken in, kept with the reason until they are retried or dropped."""

import hashlib
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from shm_connectors.timestamps import format_time
from shm_service.errors import NotFoundError
from shm_service.pipeline.health.counters import REJECTED
from shm_service.store.database import insert_for
from shm_service.store.server_tables import dead_letters

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Letter:
    """`joint` is the one that the key or topic named; `origin` says where the message was."""

    source: str
    origin: str
    joint: str | None
    payload: bytes


@dataclass(frozen=True)
class DeadLetter:
    id: int
    source: str
    origin: str
    joint: str | None
    reason: str
    received: str
    size_bytes: int


def _text(text: str) -> str:
    """Short, and without the characters that PostgreSQL or a terminal would choke on."""
    return "".join(c if c.isprintable() else "\ufffd" for c in text[:1000])


def keep(connection: sa.Connection, refused: Sequence[tuple[Letter, str]]) -> None:
    """Store each letter with its reason."""
    for letter, reason in refused:
        joint = letter.joint and _text(letter.joint)
        origin, reason = _text(letter.origin), _text(reason)
        connection.execute(
            insert_for(connection, dead_letters).on_conflict_do_nothing(),
            {
                "digest": hashlib.sha256(f"{joint or ''}\0".encode() + letter.payload).hexdigest(),
                "source": letter.source,
                "origin": origin,
                "joint": joint,
                "reason": reason,
                "received_ns": time.time_ns(),
                "payload": letter.payload,
            },
        )
        REJECTED.labels(letter.source).inc()
        log.warning("a message from %s %s is a dead letter: %s", letter.source, origin, reason)


def page(connection: sa.Connection, limit: int, offset: int) -> tuple[list[DeadLetter], int]:
    """Some letters, oldest first, and the number of all."""
    row = dead_letters.c
    described = row.id, row.source, row.origin, row.joint, row.reason
    query = sa.select(*described, row.received_ns, sa.func.length(row.payload)).order_by(row.id)
    items = [
        DeadLetter(number, source, origin, joint, reason, format_time(received_ns), size)
        for number, source, origin, joint, reason, received_ns, size in connection.execute(
            query.limit(limit).offset(offset)
        )
    ]
    return items, connection.scalar(sa.select(sa.func.count()).select_from(dead_letters)) or 0


def load(connection: sa.Connection, number: int) -> Letter:
    row = connection.execute(sa.select(dead_letters).where(dead_letters.c.id == number)).first()
    if row is None:
        raise NotFoundError(f"there is no dead letter {number}", "id")
    return Letter(row.source, row.origin, row.joint, row.payload)


def restate(connection: sa.Connection, number: int, reason: str) -> None:
    update = dead_letters.update().where(dead_letters.c.id == number)
    connection.execute(update.values(reason=_text(reason)))


def remove(connection: sa.Connection, number: int) -> None:
    connection.execute(dead_letters.delete().where(dead_letters.c.id == number))
