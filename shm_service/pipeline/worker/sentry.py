"""Look for overloads in the readings that a joint's state is not taking now.

Those are its late readings, and all its new ones while it is being computed again or has failed to
process. Backfill is left out, since past alerts of an import page nobody.
"""

import logging
from collections.abc import Collection, Iterator

import sqlalchemy as sa

from shm_connectors.batch import Batch
from shm_service.alerts.screened import raise_screened
from shm_service.errors import UnavailableError
from shm_service.pipeline.worker.slices import Job
from shm_service.processor.rule_evaluation import Episode
from shm_service.processor.screening import overloads_in
from shm_service.processor.step import initial_state
from shm_service.store import feeds, late_readings, streams, tables
from shm_service.store.blocks import blocks_after
from shm_service.store.database import Database
from shm_service.store.registry import Registry
from shm_service.store.states import current_state
from shm_service.store.streams import END_NS, Stream

log = logging.getLogger(__name__)

_row = tables.streams.c
_IS_HELD_UP = (_row.replay_from_ns < END_NS) | _row.error.is_not(None)
_HAS_NEW = _row.admitted > _row.processed
_UNASSESSED = sa.select(_row.joint, _row.admitted, _HAS_NEW & _IS_HELD_UP).where(
    _row.version > 0,
    (_row.late_samples > 0)
    | _HAS_NEW & (_IS_HELD_UP | _row.joint.in_(sa.bindparam("rewinding", expanding=True))),
)


class Sentry:
    """It remembers only to save work: readings that are screened twice raise one alert."""

    def __init__(self, database: Database, registry: Registry) -> None:
        self._database = database
        self._registry = registry
        # By joint: its `admitted` when it was last screened to the end, and the place in each log.
        self._done: dict[str, int] = {}
        self._places: dict[str, dict[str, int]] = {}

    def screening(self, rewinding: Collection[str]) -> Job:
        """`rewinding` has the joints whose new readings wait for a batch that was out of order."""
        with self._database.read() as connection:
            found = connection.execute(_UNASSESSED, {"rewinding": list(rewinding)}).all()
        for joint in {*self._places, *self._done} - {row[0] for row in found}:
            self._places.pop(joint, None)
            self._done.pop(joint, None)
        for joint, admitted, is_held_up in found:
            if self._done.get(joint) != admitted:
                yield from self.screening_one(joint, with_new=is_held_up or joint in rewinding)
                self._done[joint] = admitted

    def screening_one(self, joint: str, *, with_new: bool) -> Job:
        try:
            while not self._screen(joint, with_new=with_new):
                yield
        except UnavailableError:
            raise
        except Exception:
            log.exception("the readings of joint %r could not be screened", joint)
        yield

    def _screen(self, name: str, *, with_new: bool) -> bool:
        """Take one slice of each of the joint's logs, and say whether that was all."""
        places = self._places.setdefault(name, {})
        found: list[Episode] = []
        with self._database.read() as connection:
            stream, joint = streams.get(connection, name), self._registry.joint_in(connection, name)
            logs = late_readings.sources(connection, stream)
            batches = list(_unassessed(connection, stream, logs, places, with_new))
            if batches and joint.retired_ns is None:
                config = self._registry.config_in(connection, joint)
                stored = current_state(connection, name)
                is_current = stored is not None and stored[0] >= joint.model_revision
                last = stored[1] if stored and is_current else initial_state(config)
                found = [alert for batch in batches for alert in overloads_in(config, last, batch)]
        if found:
            with self._database.write() as connection:
                raise_screened(connection, joint, found)
        return all(places[each.joint] >= each.admitted for each in logs)


def _unassessed(
    connection: sa.Connection,
    stream: Stream,
    logs: list[Stream],
    places: dict[str, int],
    with_new: bool,
) -> Iterator[Batch]:
    wiring = feeds.wiring_of(stream)
    for each in logs:
        first = min(each.late_taken, each.processed) if stream.late_samples else each.processed
        batches, places[each.joint] = blocks_after(
            connection,
            each,
            max(places.get(each.joint, 0), first),
            timely_after=each.processed if with_new else each.admitted,
            only=wiring.columns[each.joint] if wiring else None,
        )
        for batch in batches:
            rows = wiring.rows_from(each.joint, batch, stream.joint) if wiring else batch
            if len(rows) and not rows.backfill:
                yield rows
