"""A joint's raw readings by time, from its blocks and from the archive of trimmed ones."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Protocol

import sqlalchemy as sa

from shm_connectors.batch import Batch, merge
from shm_service.joints.wiring import Wiring
from shm_service.store import feeds, streams
from shm_service.store.blocks import overlapping_blocks, slice_end
from shm_service.store.database import Database
from shm_service.store.streams import BEGINNING_NS, END_NS, Stream


class Archive(Protocol):
    def read(
        self, joint: str, start_ns: int, end_ns: int, only: Collection[str] | None = None
    ) -> Iterator[Batch]:
        """The joint's readings between two times, both included, in order and in slices."""


@dataclass(frozen=True)
class SeriesStore:
    database: Database
    archive: Archive | None = None

    def read(
        self, joint: str, start_ns: int = BEGINNING_NS, end_ns: int = END_NS
    ) -> Iterator[Batch]:
        """All that is stored in a span, late rows too: aligned, in order, in bounded slices."""
        with self.database.read() as connection:
            stream = streams.get(connection, joint)
        return self.read_stream(stream, start_ns, end_ns)

    def read_stream(
        self,
        stream: Stream,
        start_ns: int,
        end_ns: int = END_NS,
        *,
        counted_only: bool = False,
        connection: sa.Connection | None = None,
        only: Collection[str] | None = None,
    ) -> Iterator[Batch]:
        """Like `read`, as of the moment when `stream` was read.

        Without a connection each slice takes its own, so a long read holds no transaction open.
        """
        if stream.oldest_ns is None or stream.newest_ns is None:
            return
        if wiring := feeds.wiring_of(stream):
            yield from self._read_wired(stream, wiring, start_ns, end_ns, counted_only, connection)
            return
        start_ns, end_ns = max(start_ns, stream.oldest_ns), min(end_ns, stream.newest_ns)
        while start_ns <= end_ns:
            with self._connect(connection) as reader:
                stop_ns = slice_end(reader, stream.joint, start_ns, end_ns)
                parts = overlapping_blocks(
                    reader, stream, start_ns, stop_ns, counted_only=counted_only, only=only
                )
                trimmed_ns = streams.get(reader, stream.joint).trimmed_ns
            kept = merge(parts) if parts else None
            if self.archive is not None and trimmed_ns is not None and start_ns <= trimmed_ns:
                last_ns = min(stop_ns, trimmed_ns)
                for old in self.archive.read(stream.joint, start_ns, last_ns, only):
                    yield old if kept is None else merge([old, kept.between(start_ns, old.end_ns)])
                    start_ns = old.end_ns + 1
            if kept is not None and len(rest := kept.between(start_ns, stop_ns)):
                yield rest
            start_ns = stop_ns + 1

    def _connect(self, connection: sa.Connection | None) -> AbstractContextManager[sa.Connection]:
        return self.database.read() if connection is None else nullcontext(connection)

    def _read_wired(
        self,
        stream: Stream,
        wiring: Wiring,
        start_ns: int,
        end_ns: int,
        counted_only: bool,
        connection: sa.Connection | None,
    ) -> Iterator[Batch]:
        positions = feeds.Positions.of(stream)
        with self._connect(connection) as reader:
            loggers = [positions.counted(streams.get(reader, name)) for name in wiring.columns]
        end_ns = min(end_ns, positions.reached_ns) if counted_only else end_ns
        raw = {
            logger.joint: self.read_stream(
                logger,
                start_ns - wiring.reach_ns,
                end_ns + wiring.reach_ns,
                counted_only=counted_only,
                connection=connection,
                only=wiring.columns[logger.joint],
            )
            for logger in loggers
        }
        return feeds.joined(wiring, stream.joint, raw, start_ns, end_ns)
