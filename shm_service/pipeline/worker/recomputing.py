"""Compute a joint again, after a change of its set-up, for late readings or on request."""

import logging
import threading
import time

import sqlalchemy as sa

from shm_connectors.timestamps import format_time
from shm_service.pipeline.intake import dead_letters
from shm_service.pipeline.intake.dead_letters import Letter
from shm_service.pipeline.worker.saving import RETRY_NS, SavedStates, finish
from shm_service.pipeline.worker.sentry import Sentry
from shm_service.pipeline.worker.slices import Job
from shm_service.pipeline.worker.update import Update
from shm_service.store import feeds, late_readings, streams, tables
from shm_service.store.registry import Registry
from shm_service.store.series import SeriesStore
from shm_service.store.states import can_go_back
from shm_service.store.streams import BEGINNING_NS, END_NS, Stream

log = logging.getLogger(__name__)


class Replays:
    def __init__(
        self,
        registry: Registry,
        series: SeriesStore,
        saved: SavedStates,
        sentry: Sentry | None = None,
    ) -> None:
        self._database = series.database
        self._registry = registry
        self._series = series
        self._saved = saved
        self._sentry = sentry or Sentry(series.database, registry)

    def replay(self, joint: str, stop: threading.Event | None) -> None:
        for _ in self.replaying(joint):
            if stop is not None and stop.is_set():
                return

    def ask_for_late_readings(self) -> None:
        """Have each joint computed again whose late readings have waited long enough."""
        now_ns = time.time_ns()
        with self._database.read() as connection:
            found = [Stream(*row) for row in connection.execute(late_readings.WITH_LATE_READINGS)]
            due = [each.joint for each in found if late_readings.is_due(connection, each, now_ns)]
        if due:
            with self._database.write() as connection:
                for stream in streams.lock(connection, due).values():
                    self._report_if_too_old(connection, stream)
                streams.request_replay(connection, tables.streams.c.joint.in_(due), END_NS)

    def _report_if_too_old(self, connection: sa.Connection, stream: Stream) -> None:
        late = None if self._series.archive else late_readings.waiting(connection, stream)
        if late and not can_go_back(connection, stream, late.start_ns):
            start = format_time(late.start_ns)
            reason = (
                f"late readings from {start} on were checked for overloads, but not all can be "
                "counted, because retention has removed the readings around them"
            )
            dead_letters.keep(connection, [(Letter("late", start, stream.joint, b""), reason)])

    def replaying(self, joint: str) -> Job:
        """The joint's old state stands until the new one is whole."""
        with self._database.read() as connection:
            stream = streams.get(connection, joint)
        if stream.replay_from_ns is None:
            return
        try:
            update = self._rewound(stream, stream.replay_from_ns)
            if update.late_samples_taken:
                # A replay pages only for what holds at its end, so their overloads go first.
                yield from self._sentry.screening_one(joint, with_new=False)
            for batch in update.stored_until(self._series, END_NS):
                yield from update.taking([batch])
                update.checkpoint()
                yield
            update.take_events()
            work = [finish(update)]
        except Exception as error:
            with self._database.write() as connection:
                self._put_off(connection, stream, error)
            return
        self._saved.write(work)

    def _rewound(self, stream: Stream, from_ns: int) -> Update:
        from_scratch = from_ns == BEGINNING_NS
        with self._database.read() as connection:
            update = self._saved.begin(connection, stream, fresh=from_scratch)
            archived = self._series.archive is not None
            late_ns = late_readings.replay_start(
                connection, stream, time.time_ns(), archived=archived
            )
            from_ns = from_ns if late_ns is None else min(from_ns, late_ns)
            if from_ns <= update.time_ns:
                update.rewind(connection, self._series, from_ns)
            if from_scratch or late_ns is not None:
                feeds.take_late(connection, stream)
                update.late_samples_taken = stream.late_samples
        update.requested = True
        return update

    def _put_off(self, connection: sa.Connection, stream: Stream, error: Exception) -> None:
        """An archive that is down must not hold up readings that the old state can take."""
        if streams.get(connection, stream.joint).version != stream.version:
            return
        joint = self._registry.joint_in(connection, stream.joint)
        made_at = connection.scalar(
            sa.select(tables.joint_states.c.revision).filter_by(joint=stream.joint)
        )
        if made_at is None or made_at < joint.model_revision:
            self._saved.write_in(connection, [], [(stream, error)])
            return
        log.error("joint %r cannot be computed again for now", stream.joint, exc_info=error)
        connection.execute(
            tables.streams.update()
            .filter_by(joint=stream.joint, version=stream.version)
            .values(replay_due_ns=time.time_ns() + RETRY_NS)
        )
