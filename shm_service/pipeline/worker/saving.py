"""Load a joint's state, and commit what was made of it or why nothing could be."""

import logging
import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace

import sqlalchemy as sa

from shm_service.errors import UnavailableError
from shm_service.pipeline.worker.commit import Finished, commit
from shm_service.pipeline.worker.update import Update
from shm_service.processor.step import initial_state
from shm_service.processor.views import summary
from shm_service.store import tables
from shm_service.store.database import Database
from shm_service.store.registry import Registry
from shm_service.store.states import current_state, pack_state
from shm_service.store.streams import Stream

log = logging.getLogger(__name__)

CACHED_JOINTS = 4_000
RETRY_NS = 30 * 10**9

Failure = tuple[Stream, Exception]


def finish(update: Update) -> Finished:
    return update, pack_state(update.state), summary(update.config, update.state)


class SavedStates:
    """The stored states, with the latest that this process wrote kept in memory."""

    def __init__(self, database: Database, registry: Registry, window_ns: int) -> None:
        self._database = database
        self._registry = registry
        self._window_ns = window_ns
        self._recent: OrderedDict[str, Update] = OrderedDict()

    def begin(self, connection: sa.Connection, stream: Stream, *, fresh: bool = False) -> Update:
        """An update that starts from the stored state or, if `fresh`, from none."""
        last = self._recent.get(stream.joint)
        if not fresh and last is not None and last.stream.version == stream.version:
            return Update(stream, last.joint, last.config, last.state)
        joint = self._registry.joint_in(connection, stream.joint)
        config = self._registry.config_in(connection, joint)
        if stream.origin:
            config = replace(config, joint_id=stream.origin)
        stored = None if fresh else current_state(connection, stream.joint)
        return Update(stream, joint, config, stored[1] if stored else initial_state(config))

    def write(self, work: Sequence[Finished], failures: Sequence[Failure] = ()) -> None:
        if not (work or failures):
            return
        try:
            with self._database.write() as connection:
                self.write_in(connection, work, failures)
        except UnavailableError:
            raise
        except Exception as error:
            # A result that cannot be stored must not take the rest of its group down with it.
            if not work:
                raise
            if len(work) == 1:
                self.write([], [*failures, (work[0][0].stream, error)])
                return
            for finished in work:
                self.write([finished])
            self.write([], failures)

    def write_in(
        self, connection: sa.Connection, work: Sequence[Finished], failures: Sequence[Failure]
    ) -> None:
        for update in commit(connection, work, self._window_ns) if work else ():
            self._recent.pop(update.joint.id, None)
            self._recent[update.joint.id] = Update(
                update.stream, update.joint, update.config, update.state
            )
        while len(self._recent) > CACHED_JOINTS:
            self._recent.popitem(last=False)
        for stream, error in failures:
            _set_aside(connection, stream, error)


def _set_aside(connection: sa.Connection, stream: Stream, error: Exception) -> None:
    """For a while, the joint's readings wait, and its answers say so."""
    log.error("joint %r cannot be processed", stream.joint, exc_info=error)
    connection.execute(
        tables.streams.update()
        .filter_by(joint=stream.joint, version=stream.version)
        .values(error=f"{type(error).__name__}: {error}", retry_ns=time.time_ns() + RETRY_NS)
    )
