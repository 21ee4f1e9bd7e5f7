"""Put batches into the log once: repeats are dropped, conflicts set aside, late rows marked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from shm_connectors.batch import Batch, Values, merge
from shm_connectors.errors import InputError
from shm_connectors.frame import encode_frame
from shm_connectors.timestamps import format_time
from shm_service.store import feeds, streams
from shm_service.store.arrival_habit import next_usual_gap
from shm_service.store.blocks import overlapping_blocks, reorder_floor
from shm_service.store.database import execute_often
from shm_service.store.late_readings import LONGEST_BACKLOG_NS
from shm_service.store.tables import blocks, reading_issues

# Senders round a batch's start to the microsecond, so the same sample can come back this far off.
_SAME_STAMP_NS = 1_000
_INSERT_BLOCK = blocks.insert()
_ADMISSION_COLUMNS = (
    "admitted",
    "oldest_ns",
    "newest_ns",
    "longest_block_ns",
    "last_arrival_ns",
    "arrival_gap_ns",
    "late_samples",
    "conflicting_values",
)


@dataclass(frozen=True)
class Receipt:
    """What became of a batch. `stored`, `duplicates`, `late` and `queued` count time steps.

    Those `queued` are durable, but have yet to be compared with what is stored.
    """

    samples: int
    stored: int = 0
    duplicates: int = 0
    late: int = 0
    conflicts: int = 0
    warnings: tuple[str, ...] = ()
    queued: int = 0


Admit = Callable[[sa.Connection, Sequence[Batch], int, int], list[Receipt]]


def admit(
    connection: sa.Connection,
    batches: Sequence[Batch],
    window_ns: int,
    now_ns: int,
    archived: Sequence[Batch] = (),
) -> list[Receipt]:
    """Store what is new in each batch, in the caller's transaction.

    `archived` holds the joint's stored rows for these times whose blocks have been trimmed.
    """
    locked = feeds.lock(connection, {batch.joint for batch in batches})
    admission = _Admission(connection, window_ns, now_ns, archived, locked.readers)
    addressed = map(locked.addressed, batches)
    receipts = [admission.admit(batch, locked.streams[batch.joint]) for batch in addressed]
    admission.flush()
    streams.save(connection, locked.streams.values(), _ADMISSION_COLUMNS)
    if locked.readers:
        loggers = [locked.streams[name] for name in locked.readers]
        for logger in loggers:
            logger.settled_ns = min(logger.newest_ns or 0, now_ns) - window_ns
        streams.save(connection, loggers, ["settled_ns"])
        # Only the logger has blocks to summarise and to archive.
        readers = [reader for group in locked.readers.values() for reader in group]
        for reader in readers:
            reader.summarised = reader.archived = reader.admitted
        streams.save(connection, readers, ["summarised", "archived"])
    return receipts


@dataclass
class _Admission:
    connection: sa.Connection
    window_ns: int
    now_ns: int
    archived: Sequence[Batch]
    readers: Mapping[str, Sequence[streams.Stream]]
    unwritten: list[dict[str, Any]] = field(default_factory=list)

    def admit(self, batch: Batch, stream: streams.Stream) -> Receipt:
        if wiring := feeds.wiring_of(stream):
            raise InputError(f"{batch.joint!r} reads the logger {wiring.lead!r}; send to that")
        is_live = not batch.backfill and not self.archived
        readers = self.readers.get(stream.joint)
        before = replace(stream) if readers else stream
        receipt = self._store(batch, stream)
        # Repeats, conflicts and late rows say nothing of the present, so they end no silence.
        is_live &= receipt.stored > receipt.late or stream.last_arrival_ns is None
        if is_live:
            self._note_arrival(stream)
        if not readers:
            return receipt
        for reader in readers:
            reader.admitted += stream.admitted - before.admitted
            reader.late_samples += stream.late_samples - before.late_samples
            reader.conflicting_values += stream.conflicting_values - before.conflicting_values
        hearing = feeds.hearing(readers, batch)
        for reader in hearing:
            _extend(reader, batch)
        if is_live:
            # A joint whose channels never come is silent from its logger's first batch on.
            for reader in (*hearing, *(r for r in readers if r.last_arrival_ns is None)):
                if reader.last_arrival_ns != self.now_ns:
                    self._note_arrival(reader)
        return receipt

    def _store(self, batch: Batch, stream: streams.Stream) -> Receipt:
        if stream.newest_ns is None or batch.start_ns > stream.newest_ns + _SAME_STAMP_NS:
            self._append(batch, stream, late=False)
            return Receipt(len(batch), stored=len(batch))

        self.flush()
        span = batch.start_ns - _SAME_STAMP_NS, batch.end_ns + _SAME_STAMP_NS
        stored = [*self.archived, *overlapping_blocks(self.connection, stream, *span)]
        fresh, refused, duplicates = _compare(batch, stored) if stored else (batch, None, 0)
        # A stamp from a clock that runs ahead must not make all the right ones late.
        newest_ns = min(stream.newest_ns, self.now_ns)
        floor_ns = reorder_floor(self.connection, batch.joint, newest_ns - self.window_ns)
        late = fresh.rows(fresh.time_ns < floor_ns)
        warnings = []
        if len(late):
            self._append(late, stream, late=True)
            stream.late_samples += len(late)
            detail = (
                f"{len(late)} samples from {format_time(late.start_ns)} came too late to be put "
                f"in order. They are stored{_what_follows(newest_ns - late.start_ns)}"
            )
            self._report("late", late, len(late), detail)
            warnings.append(detail)
        if len(late) < len(fresh):
            self._append(fresh.rows(slice(len(late), None)), stream, late=False)
        conflicts = 0
        if refused is not None:
            conflicts = sum(int((~np.isnan(values)).sum()) for values in refused.channels.values())
            detail = (
                f"{conflicts} values of {', '.join(refused.channels)} from "
                f"{format_time(refused.start_ns)} conflict with those stored for the same times. "
                "The stored values stand; the new ones are set aside."
            )
            if self._report("conflict", refused, conflicts, detail):
                stream.conflicting_values += conflicts
            warnings.append(detail)
        return Receipt(len(batch), len(fresh), duplicates, len(late), conflicts, tuple(warnings))

    def flush(self) -> None:
        if self.unwritten:
            execute_often(self.connection, _INSERT_BLOCK, self.unwritten)
            self.unwritten = []

    def _note_arrival(self, stream: streams.Stream) -> None:
        if stream.last_arrival_ns is not None:
            gap_ns = self.now_ns - stream.last_arrival_ns
            stream.arrival_gap_ns = next_usual_gap(stream.arrival_gap_ns, gap_ns)
        stream.last_arrival_ns = self.now_ns

    def _append(self, batch: Batch, stream: streams.Stream, *, late: bool) -> None:
        stream.admitted += 1
        _extend(stream, batch)
        stream.longest_block_ns = max(stream.longest_block_ns, batch.end_ns - batch.start_ns)
        self.unwritten.append(
            {
                "joint": batch.joint,
                "sequence": stream.admitted,
                "start_ns": batch.start_ns,
                "end_ns": batch.end_ns,
                "samples": len(batch) * len(batch.channels),
                "late": late,
                "received_ns": self.now_ns,
                "frame": encode_frame(batch, compress=True),
            }
        )

    def _report(self, kind: str, rows: Batch, count: int, detail: str) -> bool:
        """Record an issue, unless this very one is known: senders retry."""
        issue = {
            "joint": rows.joint,
            "kind": kind,
            "start_ns": rows.start_ns,
            "end_ns": rows.end_ns,
            "count": count,
            "detail": detail,
            "frame": encode_frame(rows, compress=True) if kind == "conflict" else None,
        }
        if self.connection.scalar(sa.select(reading_issues.c.id).filter_by(**issue).limit(1)):
            return False
        self.connection.execute(reading_issues.insert(), issue | {"received_ns": self.now_ns})
        return True


def _what_follows(behind_ns: int) -> str:
    if behind_ns <= LONGEST_BACKLOG_NS:
        return ", and the joint will be computed again with them."
    return ". Check the clock: if their times are right, `shm reprocess` takes them in."


def _extend(stream: streams.Stream, batch: Batch) -> None:
    stream.oldest_ns = min(batch.start_ns, stream.oldest_ns or batch.start_ns)
    stream.newest_ns = max(batch.end_ns, stream.newest_ns or batch.end_ns)


def _compare(batch: Batch, stored: Sequence[Batch]) -> tuple[Batch, Batch | None, int]:
    """Split a batch into what is new and what contradicts the store, and count repeated rows."""
    known = merge(stored)
    spaced = len(batch) > 1 and np.diff(batch.time_ns).min() > 10 * _SAME_STAMP_NS
    tolerance_ns = _SAME_STAMP_NS if spaced else 0
    match = np.searchsorted(known.time_ns, batch.time_ns - tolerance_ns).clip(max=len(known) - 1)
    seen = np.abs(known.time_ns[match] - batch.time_ns) <= tolerance_ns
    time_ns = np.where(seen, known.time_ns[match], batch.time_ns)

    fresh, refused = {}, {}
    fresh_rows, refused_rows = ~seen, np.zeros(len(batch), dtype=bool)
    for name, values in batch.channels.items():
        before = np.full(len(batch), np.nan)
        if name in known.channels:
            before[seen] = known.channels[name][match[seen]]
        given, taken = ~np.isnan(values), ~np.isnan(before)
        fresh[name] = np.where(taken, np.nan, values)
        fresh_rows |= given & ~taken
        if (differs := given & taken & ~_same(values, before)).any():
            refused[name] = np.where(differs, values, np.nan)
            refused_rows |= differs
    return (
        replace(batch, time_ns=time_ns, channels=fresh).rows(fresh_rows),
        Batch(batch.joint, time_ns, refused).rows(refused_rows) if refused else None,
        int((~fresh_rows & ~refused_rows).sum()),
    )


def _same(first: Values, second: Values) -> NDArray[np.bool_]:
    """Equal, or one is the other rounded to float32: a value may come as JSON and as a frame."""
    with np.errstate(over="ignore"):
        rounded = (first.astype(np.float32) == second) | (first == second.astype(np.float32))
    return np.asarray((first == second) | rounded)
