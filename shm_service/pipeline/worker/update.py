"""One joint's pending work, computed outside any write lock."""

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace

import sqlalchemy as sa

from shm_connectors.batch import Batch, merge
from shm_service.errors import ConflictError
from shm_service.pipeline.worker.slices import Job, in_pieces, run_whole, without_blocking
from shm_service.processor.assessment import Assessment, Status
from shm_service.processor.config import JointConfig
from shm_service.processor.history import status_of
from shm_service.processor.rule_evaluation import AlertChange
from shm_service.processor.state import JointState
from shm_service.processor.step import StepResult, apply_events, initial_state, step
from shm_service.store import feeds
from shm_service.store.blocks import blocks_after
from shm_service.store.registry import Joint
from shm_service.store.series import SeriesStore
from shm_service.store.states import can_go_back, checkpoint_before, pack_state, thinned
from shm_service.store.streams import BEGINNING_NS, END_NS, Stream


@dataclass
class Update:
    """`stream` is the joint's row as it was read, with the positions moved past this work."""

    stream: Stream
    joint: Joint
    config: JointConfig
    state: JointState
    assessments: list[Assessment] = field(default_factory=list)
    alert_changes: list[AlertChange] = field(default_factory=list)
    checkpoints: dict[int, bytes] = field(default_factory=dict)
    # What is stored for later times is replaced.
    rewound_to_ns: int | None = None
    late_samples_taken: int = 0
    backfill: bool = False
    # Whether this is the replay that `stream.replay_from_ns` asks for.
    requested: bool = False

    @property
    def time_ns(self) -> int:
        return BEGINNING_NS if self.state.time_ns is None else self.state.time_ns

    @property
    def status(self) -> Status:
        return status_of(self.state, self.state.signal.latest)

    @property
    def is_urgent(self) -> bool:
        """Whether committing it would change the joint's alerts, or could."""
        rewound = self.rewound_to_ns is not None
        return bool(self.alert_changes or rewound or self.backfill or self.stream.error)

    def read_new_blocks(self, connection: sa.Connection) -> Batch | None:
        """The next slice of the log, which the position moves past; None if all of it is late.

        A batch without channels stands for a span that is to be read from the store.
        """
        if wiring := feeds.wiring_of(self.stream):
            return feeds.next_readings(connection, self.stream, wiring)
        batches, self.stream.processed = blocks_after(
            connection, self.stream, self.stream.processed, include_late=False
        )
        return merge(batches) if batches else None

    def take_new(
        self, new: Batch, connection: sa.Connection, series: SeriesStore, window_ns: int
    ) -> None:
        run_whole(self.taking_new(new, series, window_ns, connection))

    def taking_new(
        self,
        new: Batch,
        series: SeriesStore,
        window_ns: int,
        connection: sa.Connection | None = None,
    ) -> Job:
        """Step through a slice of the log, going back first if it is out of order.

        Without a connection no transaction stays open while the job waits for its turn.
        """
        stream = self.stream
        self.backfill = new.backfill
        if new.start_ns > self.time_ns:
            rows = [new] if new.channels else self.stored_until(series, END_NS, connection)
            yield from self.taking(rows)
            if stream.checkpoint_ns is None or self.time_ns - stream.checkpoint_ns > window_ns / 3:
                self.checkpoint()
        else:
            with nullcontext(connection) if connection else series.database.read() as reader:
                self.rewind(reader, series, new.start_ns)
            # The next batch out of order is likely to begin where this one ends.
            yield from self.taking(self.stored_until(series, new.end_ns, connection))
            self.checkpoint()
            yield from self.taking(self.stored_until(series, END_NS, connection))
        self.take_events()

    def rewind(self, connection: sa.Connection, series: SeriesStore, before_ns: int) -> None:
        if series.archive is None and not can_go_back(connection, self.stream, before_ns):
            raise ConflictError("going back this far needs readings that retention has removed")
        saved = checkpoint_before(connection, self.joint.id, before_ns)
        self.state = saved or initial_state(self.config)
        self.rewound_to_ns = self.time_ns
        self.stream.checkpoint_ns = self.state.time_ns

    def replayed(
        self, series: SeriesStore, end_ns: int, connection: sa.Connection | None = None
    ) -> Iterable[Batch]:
        return series.read_stream(
            self.stream, self.time_ns + 1, end_ns, counted_only=True, connection=connection
        )

    def stored_until(
        self, series: SeriesStore, end_ns: int, connection: sa.Connection | None = None
    ) -> Iterable[Batch | None]:
        """As `replayed`, with None while the archive is awaited."""
        batches = self.replayed(series, end_ns, connection)
        trimmed = self.stream.trimmed_ns is not None or self.stream.wiring is not None
        remote = series.archive is not None and trimmed
        return without_blocking(batches) if remote and connection is None else batches

    def take(self, batches: Iterable[Batch]) -> None:
        run_whole(self.taking(batches))

    def taking(self, batches: Iterable[Batch | None]) -> Job:
        declared = self.joint.spec.channels
        for batch in batches:
            if batch is None:
                yield
                continue
            if not batch.channels.keys() <= declared.keys():
                # A channel that has been taken off the joint stays in the store.
                kept = {name: batch.channels[name] for name in batch.channels if name in declared}
                batch = replace(batch, channels=kept)
            for piece in in_pieces(batch):
                self._add(step(self.config, self.state, piece))
                if piece.end_ns < batch.end_ns:
                    yield

    def take_events(self) -> None:
        """Apply events dated after the last reading, so that a repair shows at once."""
        if any(event.time_ns > self.time_ns for event in self.config.events):
            self.checkpoint()
        if self.config.events:
            self._add(apply_events(self.config, self.state))

    def checkpoint(self) -> None:
        if self.state.time_ns is not None and self.state.time_ns != self.stream.checkpoint_ns:
            self.checkpoints[self.state.time_ns] = pack_state(self.state)
            self.stream.checkpoint_ns = self.state.time_ns
            self.checkpoints = {t: self.checkpoints[t] for t in thinned(sorted(self.checkpoints))}

    def _add(self, result: StepResult) -> None:
        self.state = result.state
        self.assessments += result.assessments
        self.alert_changes += result.alert_changes
