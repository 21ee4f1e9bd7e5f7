"""Find the joints that have work waiting, do it and commit it."""

import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import sqlalchemy as sa

from shm_connectors.batch import Batch
from shm_service.errors import UnavailableError
from shm_service.processor.step import initial_state
from shm_service.processor.views import summary
from shm_service.store import streams, tables
from shm_service.store.registry import Registry
from shm_service.store.series import SeriesStore
from shm_service.store.states import current_state, pack_state
from shm_service.store.streams import BEGINNING_NS, END_NS, Stream
from shm_service.worker.commit import Finished, commit
from shm_service.worker.update import Update

log = logging.getLogger(__name__)

_CACHED_JOINTS = 4_000
# Work is committed this often, so that an alert does not wait for the other joints.
_GROUP_S = 0.05
# Under load, a pass this long shares its fixed costs among more batches.
_BUSY_PASS_S = 0.1
_RETRY_NS = 30 * 10**9

_row = tables.streams.c
_DUE = sa.select(tables.streams).where(_row.version > 0, _row.retry_ns <= sa.bindparam("now"))
_REPLAY_DUE = _row.replay_from_ns.is_not(None) & (_row.replay_due_ns <= sa.bindparam("now"))
_WITH_NEW_BLOCKS = _DUE.where(_row.admitted > _row.processed, ~_REPLAY_DUE)
_NAMED_WITH_NEW_BLOCKS = _WITH_NEW_BLOCKS.where(
    _row.joint.in_(sa.bindparam("joints", expanding=True))
)
# The shortest replays first.
_TO_REPLAY = _DUE.where(_REPLAY_DUE).order_by(_row.replay_from_ns.desc(), _row.processed).limit(8)


class JointWorker:
    """Any number of workers may run: a commit succeeds only on the version it started from."""

    def __init__(self, registry: Registry, series: SeriesStore, window_ns: int) -> None:
        self._database = series.database
        self._registry = registry
        self._series = series
        self._window_ns = window_ns
        self._recent: OrderedDict[str, Update] = OrderedDict()
        self._bulky: set[str] = set()
        self.bulky_waiting = threading.Event()

    def process_pending(self, *, quick_only: bool = False) -> bool:
        """Take one slice of each joint's new readings, and say whether there were any.

        With `quick_only`, a slice that could take long is left to `process_bulky`.
        """
        began = time.monotonic()
        waiting = [s.joint for s in self._select(_WITH_NEW_BLOCKS) if s.joint not in self._bulky]
        self._process(waiting, quick_only=quick_only)
        if quick_only and len(waiting) > 2:
            _fill_pass(began)
        return bool(waiting)

    def process_bulky(self) -> bool:
        """The second lane, so that one joint's import or backlog holds up no other's alerts."""
        began, joints = time.monotonic(), list(self._bulky)
        for joint in joints:
            if not self._process([joint], quick_only=False):
                self._bulky.discard(joint)
        if self._bulky:
            _fill_pass(began)
        return bool(joints)

    def _process(self, waiting: list[str], *, quick_only: bool) -> bool:
        found = False
        while waiting:
            deadline = time.monotonic() + _GROUP_S
            work: list[Finished] = []
            failures: list[tuple[Stream, Exception]] = []
            with self._database.read() as connection:
                while waiting and time.monotonic() < deadline:
                    # Read again, to take in what has arrived while the others were processed.
                    fresh, waiting = _with_new_blocks(connection, waiting[:32]), waiting[32:]
                    work += self._advance(connection, fresh, failures, quick_only=quick_only)
            if work or failures:
                found = True
                self._write(work, failures)
        return found

    def _write(
        self, work: Sequence[Finished], failures: Sequence[tuple[Stream, Exception]] = ()
    ) -> None:
        try:
            with self._database.write() as connection:
                self._commit(connection, work, failures)
        except UnavailableError:
            raise
        except Exception as error:
            # A result that cannot be stored must not take the rest of its group down with it.
            if not work:
                raise
            if len(work) == 1:
                self._write([], [*failures, (work[0][0].stream, error)])
                return
            for finished in work:
                self._write([finished])
            self._write([], failures)

    def process_in(self, connection: sa.Connection, joints: Collection[str]) -> None:
        """Take all the new readings of these joints, inside the caller's write transaction."""
        while waiting := _with_new_blocks(connection, joints):
            failures: list[tuple[Stream, Exception]] = []
            work = self._advance(connection, waiting, failures)
            self._commit(connection, work, failures)

    def replay_pending(self, stop: threading.Event | None = None) -> bool:
        """Do the replays that changes and reprocess requests ask for; say if there were any."""
        waiting = self._select(_TO_REPLAY)
        for stream in waiting:
            self.replay(stream.joint, stop)
        return bool(waiting)

    def replay(self, joint: str, stop: threading.Event | None = None) -> None:
        """Do the replay asked of one joint. Its old state stands until the new one is whole."""
        with self._database.read() as connection:
            stream = streams.get(connection, joint)
        if stream.replay_from_ns is None:
            return
        try:
            update = self._replayed(stream, stream.replay_from_ns, stop)
            work = [_finish(update)] if update else []
        except Exception as error:
            with self._database.write() as connection:
                self._put_off(connection, stream, error)
            return
        self._write(work)

    def _put_off(self, connection: sa.Connection, stream: Stream, error: Exception) -> None:
        """An archive that is down must not hold up readings that the old state can take."""
        joint = self._registry.joint_in(connection, stream.joint)
        made_at = connection.scalar(
            sa.select(tables.joint_states.c.revision).filter_by(joint=stream.joint)
        )
        if made_at is None or made_at < joint.model_revision:
            _record_failures(connection, [(stream, error)])
            return
        log.error("joint %r cannot be computed again for now", stream.joint, exc_info=error)
        connection.execute(
            tables.streams.update()
            .filter_by(joint=stream.joint, version=stream.version)
            .values(replay_due_ns=time.time_ns() + _RETRY_NS)
        )

    def _replayed(
        self, stream: Stream, from_ns: int, stop: threading.Event | None
    ) -> Update | None:
        from_scratch = from_ns == BEGINNING_NS
        with self._database.read() as connection:
            update = self._load(connection, stream, fresh=from_scratch)
            if from_ns <= update.time_ns:
                update.rewind(connection, self._series, from_ns)
        update.requested = True
        if from_scratch:
            stream.late_taken, update.late_samples_taken = stream.admitted, stream.late_samples
        for batch in update.replayed(self._series, END_NS):
            if stop is not None and stop.is_set():
                return None
            update.take([batch])
            update.checkpoint()
        update.take_events()
        return update

    def _select(self, query: sa.Select[*tuple[Any, ...]]) -> list[Stream]:
        with self._database.read() as connection:
            return [Stream(*row) for row in connection.execute(query, {"now": time.time_ns()})]

    def _advance(
        self,
        connection: sa.Connection,
        waiting: Iterable[Stream],
        failures: list[tuple[Stream, Exception]],
        *,
        quick_only: bool = False,
    ) -> list[Finished]:
        work = []
        for stream in waiting:
            try:
                last = self._recent.get(stream.joint)
                if last is not None and last.stream.version == stream.version:
                    update = Update(stream, last.joint, last.config, last.state)
                else:
                    update = self._load(connection, stream)
                if (new := update.read_new_blocks(connection)) is not None:
                    if quick_only and _is_bulky(new):
                        self._bulky.add(stream.joint)
                        self.bulky_waiting.set()
                        continue
                    update.take_new(new, connection, self._series, self._window_ns)
                work.append(_finish(update))
            except sa.exc.DBAPIError:
                raise
            except Exception as error:
                failures.append((stream, error))
        return work

    def _load(self, connection: sa.Connection, stream: Stream, *, fresh: bool = False) -> Update:
        joint = self._registry.joint_in(connection, stream.joint)
        config = self._registry.config_in(connection, joint)
        stored = None if fresh else current_state(connection, stream.joint)
        return Update(stream, joint, config, stored[1] if stored else initial_state(config))

    def _commit(
        self,
        connection: sa.Connection,
        work: Sequence[Finished],
        failures: Sequence[tuple[Stream, Exception]],
    ) -> None:
        for update in commit(connection, work, self._window_ns) if work else ():
            self._recent.pop(update.joint.id, None)
            self._recent[update.joint.id] = Update(
                update.stream, update.joint, update.config, update.state
            )
        while len(self._recent) > _CACHED_JOINTS:
            self._recent.popitem(last=False)
        _record_failures(connection, failures)


def _with_new_blocks(connection: sa.Connection, joints: Collection[str]) -> list[Stream]:
    values = {"joints": list(joints), "now": time.time_ns()}
    return [Stream(*row) for row in connection.execute(_NAMED_WITH_NEW_BLOCKS, values)]


def _fill_pass(began: float) -> None:
    time.sleep(max(0.0, began + _BUSY_PASS_S - time.monotonic()))


def _is_bulky(batch: Batch) -> bool:
    """Many rows, or rows so far apart that each may close a window and call for a forecast."""
    return len(batch) > 20_000 or (
        len(batch) > 100 and batch.end_ns - batch.start_ns > 3600 * 10**9
    )


def _finish(update: Update) -> Finished:
    return update, pack_state(update.state), summary(update.config, update.state)


def _record_failures(
    connection: sa.Connection, failures: Sequence[tuple[Stream, Exception]]
) -> None:
    """Set each failing joint aside for a while. Its readings wait, and its answers say so."""
    for stream, error in failures:
        log.error("joint %r cannot be processed", stream.joint, exc_info=error)
        connection.execute(
            tables.streams.update()
            .where(_row.joint == stream.joint, _row.version == stream.version)
            .values(error=f"{type(error).__name__}: {error}", retry_ns=time.time_ns() + _RETRY_NS)
        )
