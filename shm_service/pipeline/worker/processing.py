"""Find the joints that have work waiting, do it and commit it."""

import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import sqlalchemy as sa

from shm_connectors.batch import Batch
from shm_service.alerts.screened import close_left_over
from shm_service.joints.wiring import parse_wiring
from shm_service.pipeline.worker.commit import Finished
from shm_service.pipeline.worker.recomputing import Replays
from shm_service.pipeline.worker.saving import CACHED_JOINTS, Failure, SavedStates, finish
from shm_service.pipeline.worker.sentry import Sentry
from shm_service.pipeline.worker.slices import Job, run_slice, run_whole
from shm_service.pipeline.worker.unsaved import Unsaved
from shm_service.pipeline.worker.update import Update
from shm_service.store import tables
from shm_service.store.registry import Registry
from shm_service.store.series import SeriesStore
from shm_service.store.streams import Stream

# Work is committed this often, so that an alert does not wait for the other joints.
_GROUP_S = 0.05
# Rows that lie further apart may each close a window and call for a forecast.
_ORDINARY_ROWS, _ORDINARY_NS = 5_000, 3600 * 10**9
# A backlog that is being worked on holds its readings in memory.
_BACKLOGS_AT_ONCE = 4
# With more joints than this in a pass, a pause gathers batches and delays little.
_FEW_JOINTS = 2
_JOINTS_A_LOOK = 64

_row = tables.streams.c
_DUE = sa.select(tables.streams).where(_row.version > 0, _row.retry_ns <= sa.bindparam("now"))
_REPLAY_DUE = _row.replay_from_ns.is_not(None) & (_row.replay_due_ns <= sa.bindparam("now"))
_WITH_NEW_BLOCKS = _DUE.where(_row.admitted > _row.processed, ~_REPLAY_DUE)
_EXTENTS = _WITH_NEW_BLOCKS.with_only_columns(*_row["joint", "version", "admitted", "wiring"])
_NAMED_WITH_NEW_BLOCKS = _WITH_NEW_BLOCKS.where(
    _row.joint.in_(sa.bindparam("joints", expanding=True))
)
# The shortest replays first.
_TO_REPLAY = _DUE.where(_REPLAY_DUE).order_by(_row.replay_from_ns.desc(), _row.processed).limit(8)

# Takes a joint's new readings, and returns its update if that is to be committed now.
_Advance = Callable[[sa.Connection, Stream], Update | None]


@dataclass
class _Backlog:
    """A joint's readings that need more than a slice.

    The joints of one `logger` take a slice of its log together, so that the slice is decoded once,
    and none starts on the next until all are done. A backlog that `is_rewinding` has gone back in
    time, and so may keep new readings waiting for long.
    """

    job: Job
    logger: str | None
    is_rewinding: bool = False


class JointWorker:
    """Any number of workers may run: a commit succeeds only on the version it started from."""

    def __init__(self, registry: Registry, series: SeriesStore, window_ns: int) -> None:
        self._database = series.database
        self._series = series
        self._window_ns = window_ns
        self._saved = SavedStates(series.database, registry, window_ns)
        self._unsaved = Unsaved()
        self._sentry = Sentry(series.database, registry)
        self._replays = Replays(registry, series, self._saved, self._sentry)
        self._backlogs: dict[str, _Backlog] = {}
        self.bulky_waiting = threading.Event()
        self.is_crowded = False

    def process_pending(self, *, quick_only: bool = False) -> bool:
        """Take one stretch of each joint's new readings, and say whether there were any.

        `quick_only` is for the scheduler, which calls again while the answer is True. What takes
        over a slice is then left to `process_bulky`, and a state without news may be saved later.
        """
        with self._database.read() as connection:
            extents = connection.execute(_EXTENTS, {"now": time.time_ns()}).all()
        in_step = self._loggers_in_step()
        waiting = [
            joint
            for joint, version, admitted, wiring in extents
            if joint not in self._backlogs
            and not (wiring and parse_wiring(wiring).lead in in_step)
            and not (quick_only and self._unsaved.has_taken(joint, version, admitted))
        ]
        if not quick_only:
            self._process(waiting, self._advance)
            return bool(waiting)
        self._process(waiting, self._advance_quickly)
        self._save(self._unsaved.take_due(len(waiting)))
        self.is_crowded = len(waiting) > _FEW_JOINTS
        return bool(waiting or self._unsaved or in_step)

    def process_bulky(self, *, hand_back: bool = False) -> bool:
        """Give a slice to each of the first backlogs, and say whether there were any.

        `hand_back` drops them all and leaves their work to another worker.
        """
        found = bool(self._backlogs)
        if hand_back:
            self._backlogs.clear()
        for joint, backlog in list(self._backlogs.items())[:_BACKLOGS_AT_ONCE]:
            if run_slice(backlog.job):
                del self._backlogs[joint]
        return found

    def process_in(self, connection: sa.Connection, joints: Collection[str]) -> None:
        """Take all the new readings of these joints, inside the caller's write transaction."""
        while waiting := _with_new_blocks(connection, joints):
            failures: list[Failure] = []
            work = self._advance_each(connection, waiting, self._advance, failures)
            self._saved.write_in(connection, work, failures)

    def replay_pending(self, stop: threading.Event | None = None) -> bool:
        """Do the replays that changes and reprocess requests ask for; say if there were any."""
        waiting = self._to_replay()
        for joint in waiting:
            self.replay(joint, stop)
        return bool(waiting)

    def replay(self, joint: str, stop: threading.Event | None = None) -> None:
        """Do the replay asked of one joint. Its old state stands until the new one is whole."""
        self._replays.replay(joint, stop)

    def recomputations(self) -> Job:
        """Every replay that is asked for or that late readings need, one after another."""
        self._replays.ask_for_late_readings()
        close_left_over(self._database)
        while waiting := self._to_replay():
            for joint in waiting:
                yield from self._replays.replaying(joint)
                yield

    def screening(self) -> Job:
        """Look for overloads in the readings that have to wait."""
        rewinding = {joint for joint, backlog in self._backlogs.items() if backlog.is_rewinding}
        return self._sentry.screening(rewinding)

    def _loggers_in_step(self) -> set[str]:
        return {backlog.logger for backlog in self._backlogs.values() if backlog.logger}

    def _to_replay(self) -> Sequence[str]:
        with self._database.read() as connection:
            return connection.scalars(_TO_REPLAY, {"now": time.time_ns()}).all()

    def _process(self, waiting: list[str], advance: _Advance) -> None:
        while waiting:
            deadline = time.monotonic() + _GROUP_S
            work: list[Finished] = []
            failures: list[Failure] = []
            with self._database.read() as connection:
                while waiting and time.monotonic() < deadline:
                    # Read again, to take in what has arrived while the others were processed.
                    fresh = _with_new_blocks(connection, waiting[:_JOINTS_A_LOOK])
                    waiting = waiting[_JOINTS_A_LOOK:]
                    work += self._advance_each(connection, fresh, advance, failures)
            self._saved.write(work, failures)

    def _advance_each(
        self,
        connection: sa.Connection,
        waiting: Iterable[Stream],
        advance: _Advance,
        failures: list[Failure],
    ) -> list[Finished]:
        work = []
        for stream in waiting:
            with _noting_failure(stream, failures):
                if update := advance(connection, stream):
                    work.append(finish(update))
        return work

    def _advance(self, connection: sa.Connection, stream: Stream) -> Update:
        update = self._saved.begin(connection, stream)
        if (new := update.read_new_blocks(connection)) is not None:
            update.take_new(new, connection, self._series, self._window_ns)
        return update

    def _advance_quickly(self, connection: sa.Connection, stream: Stream) -> Update | None:
        kept, may_wait = False, len(self._unsaved) <= CACHED_JOINTS
        try:
            if stream.wiring and parse_wiring(stream.wiring).lead in self._loggers_in_step():
                self._queue_backlog(stream, self._afresh(stream.joint))
                return None
            resumed = self._unsaved.resume(stream)
            update = resumed or self._saved.begin(connection, stream)
            new = update.read_new_blocks(connection)
            if resumed and new is not None and (new.start_ns <= update.time_ns or new.backfill):
                # A rewind knows only what is stored, and backfill must not hush what came before
                # it. So start from the stored state, and commit, or we would be back here again.
                update, may_wait = self._saved.begin(connection, stream), False
                new = update.read_new_blocks(connection)
            if new is None:
                return update
            status, job = update.status, update.taking_new(new, self._series, self._window_ns)
            if _is_ordinary(new, update):
                run_whole(job)
            elif not run_slice(job):
                has_room = len(self._backlogs) < _BACKLOGS_AT_ONCE
                rest = self._saving(update, job) if has_room else self._afresh(stream.joint)
                self._queue_backlog(stream, rest)
                return None
            if not may_wait or update.is_urgent or update.status != status:
                return update
            self._unsaved.keep(update)
            kept = True
            return None
        finally:
            if not kept:
                self._unsaved.drop(stream.joint)

    def _queue_backlog(self, stream: Stream, job: Job) -> None:
        logger = parse_wiring(stream.wiring).lead if stream.wiring else None
        self._backlogs[stream.joint] = _Backlog(job, logger)
        self.bulky_waiting.set()

    def _afresh(self, joint: str) -> Job:
        """A backlog that has waited for room starts again from what is stored."""
        failures: list[Failure] = []
        update = new = None
        with self._database.read() as connection:
            for stream in _with_new_blocks(connection, [joint]):
                with _noting_failure(stream, failures):
                    update = self._saved.begin(connection, stream)
                    new = update.read_new_blocks(connection)
        self._saved.write([], failures)
        if update and new is not None:
            yield from self._saving(update, update.taking_new(new, self._series, self._window_ns))

    def _saving(self, update: Update, job: Job) -> Job:
        failures: list[Failure] = []
        with _noting_failure(update.stream, failures):
            for _ in job:
                if update.rewound_to_ns is not None:
                    self._backlogs[update.joint.id].is_rewinding = True
                yield
        self._save([] if failures else [update], failures)

    def _save(self, updates: Iterable[Update], earlier: Iterable[Failure] = ()) -> None:
        work: list[Finished] = []
        failures = list(earlier)
        for update in updates:
            with _noting_failure(update.stream, failures):
                work.append(finish(update))
        self._saved.write(work, failures)


@contextmanager
def _noting_failure(stream: Stream, failures: list[Failure]) -> Iterator[None]:
    try:
        yield
    except sa.exc.DBAPIError:
        raise
    except Exception as error:
        failures.append((stream, error))


def _is_ordinary(new: Batch, update: Update) -> bool:
    """Sure to be quick, so that no chance delay may put it in line behind the backlogs."""
    brief = len(new) <= _ORDINARY_ROWS and new.end_ns - new.start_ns <= _ORDINARY_NS
    return brief and bool(new.channels) and new.start_ns > update.time_ns


def _with_new_blocks(connection: sa.Connection, joints: Collection[str]) -> list[Stream]:
    values = {"joints": list(joints), "now": time.time_ns()}
    return [Stream(*row) for row in connection.execute(_NAMED_WITH_NEW_BLOCKS, values).all()]
