"""The reading log that ingest appends to."""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol

from shm_connectors.batch import Batch
from shm_service.errors import UnavailableError
from shm_service.store import streams
from shm_service.store.admission import Admit, Receipt, admit
from shm_service.store.database import Database

_GROUP_BATCHES = 500
_GATHER_S = 0.02
_Entry = tuple[Batch, Future[Receipt]]


class ReadingLog(Protocol):
    def append(self, batch: Batch) -> Future[Receipt]:
        """Resolves once the batch is durable, or fails with UnavailableError."""

    def close(self) -> None:
        """Finish the appends under way."""


class SqlLog:
    """The log in the state store. Batches that arrive together share one commit and one fsync."""

    def __init__(
        self,
        database: Database,
        window_ns: int,
        max_backlog: int,
        on_commit: Callable[[], None],
        admit: Admit = admit,
    ) -> None:
        self._admit = admit
        self._database = database
        self._window_ns = window_ns
        self._max_backlog = max_backlog
        self._on_commit = on_commit
        self._backlog, self._backlog_read = 0, -float("inf")
        self._queue: queue.SimpleQueue[_Entry | None] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write_groups, name="log", daemon=True)
        self._writer.start()

    def append(self, batch: Batch) -> Future[Receipt]:
        future: Future[Receipt] = Future()
        # Marked as running, so that a sender who hangs up cannot cancel it under the writer.
        future.set_running_or_notify_cancel()
        self._queue.put((batch, future))
        return future

    def close(self) -> None:
        self._queue.put(None)
        self._writer.join()

    def _write_groups(self) -> None:
        while True:
            entries = [self._queue.get()]
            while len(entries) < _GROUP_BATCHES and not self._queue.empty():
                entries.append(self._queue.get())
            if group := [entry for entry in entries if entry is not None]:
                self._write(group)
            if len(group) < len(entries):
                return
            if len(group) > 2:
                # With many senders, a larger group is cheaper than a sooner one.
                time.sleep(_GATHER_S * min(len(group) / 8, 1))

    def _write(self, group: list[_Entry]) -> None:
        try:
            self._check_backlog()
            with self._database.write() as connection:
                batches = [batch for batch, _ in group]
                receipts = self._admit(connection, batches, self._window_ns, time.time_ns())
        except Exception as error:
            if len(group) > 1 and not isinstance(error, UnavailableError):
                # One batch must not take the rest of its group down with it.
                for entry in group:
                    self._write([entry])
            else:
                for _, future in group:
                    future.set_exception(error)
            return
        for (_, future), receipt in zip(group, receipts, strict=True):
            future.set_result(receipt)
        self._on_commit()

    def _check_backlog(self) -> None:
        if time.monotonic() - self._backlog_read > 0.5:
            with self._database.read() as connection:
                self._backlog, self._backlog_read = streams.backlog(connection), time.monotonic()
        if self._backlog >= self._max_backlog:
            raise UnavailableError(f"{self._backlog} batches are waiting to be processed")
