"""Follow each joint's assessments into InfluxDB or a topic, at least once and in order.

Processes share the work by leasing joints. No transaction stays open while a sink is written, so
a sink that hangs holds up nothing else.
"""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import sqlalchemy as sa

from shm_service.store import streams, tables
from shm_service.store.database import Database, insert_for
from shm_service.store.server_tables import exports
from shm_service.store.streams import BEGINNING_NS
from shm_service.store.tables import assessments

_LEASE_NS = 20 * 10**9
# Rounds are spaced so that finding their joints takes a small share of the store's time.
_REST_FACTOR, _LONGEST_REST_S = 20, 60
_JOINTS_AT_ONCE = 100
_ASSESSMENTS_AT_ONCE = 500


@dataclass
class Lease:
    """One joint's position in one sink. If `stale`, the sink's later assessments are outdated."""

    joint: str
    sink: str
    time_ns: int
    rewinds: int
    stale: bool
    leased_until_ns: int


def rewind(connection: sa.Connection, joint: str, time_ns: int) -> None:
    """Note that the joint's assessments later than `time_ns` are being replaced."""
    passed = exports.c.time_ns > time_ns
    connection.execute(
        exports.update()
        .where(exports.c.joint == joint)
        .values(
            time_ns=sa.case((passed, sa.literal(time_ns, sa.BigInteger)), else_=exports.c.time_ns),
            stale=exports.c.stale | passed,
            rewinds=exports.c.rewinds + 1,
        )
    )


class Sweep:
    """Goes round the joints that have news for a sink, those that waited longest first.

    Finding them reads every joint's row, so it is done once a round.
    """

    def __init__(self, database: Database, sink: str, *, with_readings: bool) -> None:
        self._database = database
        self._sink = sink
        self._with_readings = with_readings
        self._began_ns = 0
        self._next_round = 0.0
        self._due: list[tuple[str, bool]] = []

    def lease(self) -> list[Lease]:
        """Take the next few joints, if the round has any left."""
        if not self._due and (began := time.monotonic()) >= self._next_round:
            self._began_ns = time.time_ns()
            self._due = self._find_due()
            self._next_round = began + min(
                _REST_FACTOR * (time.monotonic() - began), _LONGEST_REST_S
            )
        while self._due:
            some, self._due = self._due[:_JOINTS_AT_ONCE], self._due[_JOINTS_AT_ONCE:]
            if new := [joint for joint, known in some if not known]:
                _begin(self._database, self._sink, new)
            if leases := self._take([joint for joint, _ in some]):
                return leases
        return []

    def _find_due(self) -> list[tuple[str, bool]]:
        stream = tables.streams.c
        # A look-up for each joint; as a join, this would read every assessment there is.
        latest = sa.select(sa.func.max(assessments.c.time_ns)).filter_by(joint=stream.joint)
        copied = sa.func.coalesce(exports.c.time_ns, BEGINNING_NS)
        news = exports.c.stale | (latest.scalar_subquery() > copied)
        free_since_ns = sa.func.coalesce(exports.c.leased_until_ns, 0)
        query = (
            sa.select(stream.joint, exports.c.sink.is_not(None))
            .outerjoin(exports, (exports.c.joint == stream.joint) & (exports.c.sink == self._sink))
            .where(free_since_ns < self._began_ns)
            .where((stream.admitted > stream.archived) | news if self._with_readings else news)
            .order_by(free_since_ns)
        )
        with self._database.read() as connection:
            return [(joint, known) for joint, known in connection.execute(query)]

    def _take(self, joints: Sequence[str]) -> list[Lease]:
        """Lease those that no other process has had since this round began."""
        ours = exports.c.sink == self._sink
        free = (
            sa.select(exports.c.joint)
            .where(ours, exports.c.joint.in_(joints), exports.c.leased_until_ns < self._began_ns)
            .with_for_update(skip_locked=True)
        )
        with self._database.write() as connection:
            taken = connection.execute(
                exports.update()
                .where(ours, exports.c.joint.in_(connection.scalars(free).all()))
                .values(leased_until_ns=time.time_ns() + _LEASE_NS)
                .returning(*exports.c)
            )
            return [Lease(*row) for row in taken]


def lease_whole(database: Database, sink: str) -> Lease | None:
    """Take a sink that one process at a time writes for all joints."""
    now_ns = time.time_ns()
    held = Lease("", sink, BEGINNING_NS, 0, False, now_ns + _LEASE_NS)
    with database.write() as connection:
        taken = connection.scalar(
            insert_for(connection, exports)
            .values(asdict(held))
            .on_conflict_do_update(
                index_elements=["joint", "sink"],
                set_={"leased_until_ns": held.leased_until_ns},
                where=exports.c.leased_until_ns < now_ns,
            )
            .returning(exports.c.sink)
        )
    return held if taken else None


def _begin(database: Database, sink: str, joints: Sequence[str]) -> None:
    with database.write() as connection:
        # Waits for any rewind under way, which could not tell a row that did not exist.
        streams.lock(connection, joints)
        connection.execute(
            insert_for(connection, exports).on_conflict_do_nothing(),
            [asdict(Lease(joint, sink, BEGINNING_NS, 0, False, 0)) for joint in joints],
        )


def next_assessments(connection: sa.Connection, held: Lease) -> list[str]:
    """The joint's next assessments as JSON. Moves the lease past them."""
    rows = connection.execute(
        sa.select(assessments.c.time_ns, assessments.c.document)
        .where(assessments.c.joint == held.joint, assessments.c.time_ns > held.time_ns)
        .order_by(assessments.c.time_ns)
        .limit(_ASSESSMENTS_AT_ONCE)
    ).all()
    if rows:
        held.time_ns = rows[-1].time_ns
    return [row.document for row in rows]


def release(connection: sa.Connection, leases: Sequence[Lease], *, written: bool) -> None:
    """Give the joints back, at their new positions if the sink has all that was read."""
    if not leases:
        return
    row = exports.c
    values: dict[str, object] = {"leased_until_ns": time.time_ns() if written else 0}
    if written:
        # After a rewind, what was read may be outdated and is in the sink all the same.
        rewound = row.rewinds != sa.bindparam("seen")
        reached = sa.bindparam("reached", type_=sa.BigInteger)
        values["time_ns"] = sa.case((rewound, row.time_ns), else_=reached)
        values["stale"] = rewound & (row.stale | (reached > row.time_ns))
    connection.execute(
        exports.update()
        .where(row.joint == sa.bindparam("key"), row.sink == leases[0].sink)
        .values(values),
        [
            {"key": held.joint}
            | ({"seen": held.rewinds, "reached": held.time_ns} if written else {})
            for held in sorted(leases, key=lambda held: held.joint)
        ],
    )
