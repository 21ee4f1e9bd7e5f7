"""Look for overloads in the readings that a joint's state is not taking now.

Those are its late readings, and all its new ones while it is being computed again or has failed to
process. Backfill is left out, since past alerts of an import page nobody.
"""

import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import sqlalchemy as sa

from shm_connectors.batch import Batch
from shm_service.alerts.screened import raise_screened
from shm_service.errors import UnavailableError
from shm_service.pipeline.worker.slices import Job
from shm_service.processor.config import JointConfig
from shm_service.processor.rule_evaluation import Episode
from shm_service.processor.screening import carried_over, overloads_in
from shm_service.processor.state import JointState
from shm_service.processor.step import initial_state
from shm_service.store import feeds, former_models, late_readings, streams, tables
from shm_service.store.blocks import blocks_after
from shm_service.store.database import Database
from shm_service.store.registry import Joint, Registry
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


@dataclass
class _Progress:
    """The place in each of a joint's logs, and its `admitted` when all had been screened."""

    places: dict[str, int] = field(default_factory=dict)
    done_at: int | None = None


class Sentry:
    """It remembers only to save work: readings that are screened twice raise one alert."""

    def __init__(self, database: Database, registry: Registry) -> None:
        self._database = database
        self._registry = registry
        # Late readings alone are screened apart from all readings, since that passes over the rest.
        self._progress: dict[tuple[str, bool], _Progress] = {}

    def screening(self, rewinding: Collection[str]) -> Job:
        """`rewinding` has the joints whose new readings wait for a batch that was out of order."""
        with self._database.read() as connection:
            found = connection.execute(_UNASSESSED, {"rewinding": list(rewinding)}).all()
        waiting = {row[0] for row in found}
        self._progress = {key: kept for key, kept in self._progress.items() if key[0] in waiting}
        for joint, admitted, is_held_up in found:
            with_new = bool(is_held_up) or joint in rewinding
            progress = self._progress.setdefault((joint, with_new), _Progress())
            if progress.done_at != admitted:
                yield from self.screening_one(joint, with_new=with_new)
                progress.done_at = admitted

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
        places = self._progress.setdefault((name, with_new), _Progress()).places
        found: list[Episode] = []
        with self._database.read() as connection:
            stream, joint = streams.get(connection, name), self._registry.joint_in(connection, name)
            logs = late_readings.sources(connection, stream)
            batches = list(_unassessed(connection, stream, logs, places, with_new))
            if batches and joint.retired_ns is None:
                config = self._registry.config_in(connection, joint)
                last = _last_state(connection, joint, config)
                found = [alert for batch in batches for alert in overloads_in(config, last, batch)]
        if found:
            with self._database.write() as connection:
                raise_screened(connection, joint, found)
        return all(places[each.joint] >= each.admitted for each in logs)


def _last_state(connection: sa.Connection, joint: Joint, config: JointConfig) -> JointState:
    if (stored := current_state(connection, joint.id)) is None:
        return initial_state(config)
    revision, state = stored
    if revision >= joint.model_revision:
        return state
    unchanged = former_models.unchanged_channels(connection, joint.id)
    return carried_over(config, initial_state(config), state, unchanged)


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
