"""Each joint's row in `streams`: the extent of its log and the positions of its followers."""

import secrets
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from shm_service.store.database import execute_often, insert_for
from shm_service.store.tables import streams

BEGINNING_NS = -(2**62)
END_NS = 2**62


@dataclass(slots=True)
class Stream:
    """The columns of `tables.streams`, in their order."""

    joint: str
    admitted: int = 0
    processed: int = 0
    summarised: int = 0
    archived: int = 0
    oldest_ns: int | None = None
    newest_ns: int | None = None
    longest_block_ns: int = 0
    last_arrival_ns: int | None = None
    arrival_gap_ns: int | None = None
    late_taken: int = 0
    late_samples: int = 0
    conflicting_values: int = 0
    settled_ns: int | None = None
    trimmed_ns: int | None = None
    checkpoint_ns: int | None = None
    replay_from_ns: int | None = None
    replay_due_ns: int = 0
    version: int = 0
    error: str | None = None
    retry_ns: int = 0
    wiring: str | None = None
    positions: str | None = None
    origin: str | None = None
    moved_to: str | None = None
    is_logger: bool = False
    withdrawals: int = 0

    @property
    def lasting_name(self) -> str:
        """What its alert ids and its archive go by, which a new name does not change."""
        return self.origin or self.joint

    def holds_readings_from(self, time_ns: int) -> bool:
        """Whether a replay from `time_ns` can do without the blocks that were trimmed."""
        return self.trimmed_ns is None or time_ns > (self.settled_ns or END_NS)


_ONE = sa.select(streams).where(streams.c.joint == sa.bindparam("joint"))
_NAMED = sa.select(streams).where(streams.c.joint.in_(sa.bindparam("joints", expanding=True)))
# Locking in name order keeps two transactions from waiting on each other.
_LOCKED = _NAMED.order_by(streams.c.joint).with_for_update()
# A joint that is failing or being recomputed must not close the door on the others.
_BACKLOG = sa.select(sa.func.sum(streams.c.admitted - streams.c.processed)).where(
    streams.c.error.is_(None), streams.c.replay_from_ns.is_(None), streams.c.version > 0
)
_SAVE = streams.update().where(streams.c.joint == sa.bindparam("key"))


def get(connection: sa.Connection, joint: str) -> Stream:
    row = execute_often(connection, _ONE, {"joint": joint}).first()
    return Stream(*row) if row else Stream(joint)


def lock(connection: sa.Connection, joints: Collection[str]) -> dict[str, Stream]:
    """The joints' rows, created if need be and held until the transaction ends."""
    rows = connection.execute(_LOCKED, {"joints": list(joints)}).all()
    found = {row[0]: Stream(*row) for row in rows}
    if missing := sorted(set(joints) - set(found)):
        create = insert_for(connection, streams).on_conflict_do_nothing()
        connection.execute(create, [{"joint": joint} for joint in missing])
        found |= lock(connection, missing)
    return found


def save(connection: sa.Connection, rows: Iterable[Stream], columns: Sequence[str]) -> None:
    values = [{"key": row.joint} | {name: getattr(row, name) for name in columns} for row in rows]
    if values:
        execute_often(connection, _SAVE, values)


def new_version() -> int:
    """Random, so that a version seen in a rolled-back transaction never comes again."""
    return secrets.randbits(62) + 1


def request_replay(connection: sa.Connection, which: sa.ColumnElement[bool], from_ns: int) -> None:
    """Have the worker compute these joints again from `from_ns` on."""
    asked = streams.c.replay_from_ns
    start = sa.literal(from_ns, sa.BigInteger)
    connection.execute(
        streams.update()
        .where(which)
        .values(
            replay_from_ns=sa.case((asked < start, asked), else_=start),
            version=new_version(),
            replay_due_ns=0,
            retry_ns=0,
        )
    )


def backlog(connection: sa.Connection) -> int:
    """Batches that are stored and could be processed now, but are not yet."""
    return int(connection.scalar(_BACKLOG) or 0)
