"""Compute a joint again, after a change of its set-up or on request."""

import logging
import threading
import time

import sqlalchemy as sa

from shm_service.pipeline.worker.saving import RETRY_NS, SavedStates, finish
from shm_service.pipeline.worker.slices import Job
from shm_service.pipeline.worker.update import Update
from shm_service.store import feeds, streams, tables
from shm_service.store.registry import Registry
from shm_service.store.series import SeriesStore
from shm_service.store.streams import BEGINNING_NS, END_NS, Stream

log = logging.getLogger(__name__)


class Replays:
    def __init__(self, registry: Registry, series: SeriesStore, saved: SavedStates) -> None:
        self._database = series.database
        self._registry = registry
        self._series = series
        self._saved = saved

    def replay(self, joint: str, stop: threading.Event | None) -> None:
        for _ in self.replaying(joint):
            if stop is not None and stop.is_set():
                return

    def replaying(self, joint: str) -> Job:
        """The joint's old state stands until the new one is whole."""
        with self._database.read() as connection:
            stream = streams.get(connection, joint)
        if stream.replay_from_ns is None:
            return
        try:
            update = self._rewound(stream, stream.replay_from_ns)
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
            if from_ns <= update.time_ns:
                update.rewind(connection, self._series, from_ns)
            if from_scratch:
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
