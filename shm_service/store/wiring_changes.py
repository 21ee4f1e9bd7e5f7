"""Register a logger, and connect a joint to its loggers or to other channels of them."""

import sqlalchemy as sa

from shm_connectors.errors import InputError
from shm_service.errors import ConflictError
from shm_service.joints.logger import LoggerSpec, parse_logger
from shm_service.joints.wiring import Wiring
from shm_service.store import streams
from shm_service.store.database import upsert
from shm_service.store.feeds import Positions, wiring_of
from shm_service.store.site_tables import loggers, readers
from shm_service.store.streams import BEGINNING_NS, Stream

_EXTENT = ("oldest_ns", "newest_ns", "last_arrival_ns", "arrival_gap_ns")
_COUNTS = ("admitted", "processed", "summarised", "archived", "late_taken")


def loggers_of(connection: sa.Connection, structure: str) -> dict[str, LoggerSpec]:
    query = sa.select(loggers.c.id, loggers.c.spec).where(loggers.c.structure == structure)
    return {name: parse_logger(spec) for name, spec in connection.execute(query.order_by("id"))}


def put_logger(connection: sa.Connection, name: str, spec: LoggerSpec) -> None:
    """Readings that a broker brought for the name before now become the logger's."""
    if (
        not name.isprintable()
        or name != name.strip()
        or set(name) & set("./")
        or len(name.encode()) > 255
    ):
        raise InputError("a logger's name is printable text, without a dot or a slash")
    spec.check()
    stream = streams.lock(connection, [name])[name]
    if stream.version:
        raise ConflictError(f"a joint is named {name!r}; give the logger another name")
    owner = connection.scalar(sa.select(loggers.c.structure).where(loggers.c.id == name))
    if owner not in (None, spec.structure):
        raise ConflictError(f"another structure has a logger named {name!r}; choose another name")
    row = {"id": name, "structure": spec.structure, "spec": spec.model_dump_json()}
    upsert(connection, loggers, [row])
    stream.is_logger, stream.moved_to = True, None
    streams.save(connection, [stream], ["is_logger", "moved_to"])


def rewire(connection: sa.Connection, stream: Stream, wiring: Wiring | None) -> bool:
    """Say whether anything changed. If so, the caller has the joint computed from the start."""
    old = wiring_of(stream)
    if wiring and old:
        wiring = wiring.model_copy(update={"hidden": old.hidden})
    if (wiring and wiring.model_dump()) == (old and old.model_dump()):
        return False
    if old is None and stream.admitted:
        raise ConflictError(
            f"{stream.joint!r} has readings of its own, which it would no longer count; give the "
            "joint that reads the logger another name, or rename or purge this one"
        )
    fed_by = streams.lock(connection, wiring.columns) if wiring else {}
    connection.execute(readers.delete().where(readers.c.joint == stream.joint))
    for name in fed_by:
        connection.execute(readers.insert(), {"logger": name, "joint": stream.joint})
    for column in _COUNTS:
        setattr(stream, column, sum(logger.admitted for logger in fed_by.values()))
    for column in _EXTENT:
        setattr(stream, column, wiring and getattr(fed_by[wiring.lead], column))
    stream.wiring, stream.positions = wiring.model_dump_json() if wiring else None, None
    if wiring:
        admitted = {name: logger.admitted for name, logger in fed_by.items()}
        Positions(admitted, admitted, stream.newest_ns or BEGINNING_NS).put_into(stream)
    streams.save(connection, [stream], ("wiring", "positions", *_COUNTS, *_EXTENT))
    return True
