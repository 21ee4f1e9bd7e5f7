"""Send a gateway's readings over a link that may be down for days."""

import logging
import math
import sqlite3
import threading
from collections.abc import Mapping
from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np

from shm_connectors.batch import Batch
from shm_connectors.client import Client, RefusedError, UnreachableError
from shm_connectors.errors import InputError
from shm_connectors.frame import decode_frame, encode_frame

_log = logging.getLogger(__name__)
_SPOOL_VERSION = 1
_BATCH_ROWS = 10_000

_Rows = list[tuple[int, dict[str, float]]]


class Sender:
    """Gathers readings into batches, writes each to a spool on disk, and sends them in order.

    A batch leaves the spool only once the service has acknowledged it, so what an outage or a
    power cut leaves there is sent by the next Sender on that folder. Samples given to `add` reach
    the disk within `flush_s` seconds; a batch given to `add_batch` is there when the call returns.
    """

    def __init__(self, client: Client, spool_dir: str | Path, *, flush_s: float = 1.0) -> None:
        self._client = client
        self._flush_s = flush_s
        self._spool = _open_spool(Path(spool_dir))
        self._rows: dict[str, _Rows] = {}
        self._lock = threading.RLock()
        self._sending = threading.Lock()
        self._closing = threading.Event()
        # Apart, so that a send waiting on a dead link keeps no sample from the disk.
        self._threads = [
            threading.Thread(target=target, daemon=True)
            for target in (self._keep_spooling, self._keep_sending)
        ]
        for thread in self._threads:
            thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def add(self, joint: str, time_ns: int, values: Mapping[str, float | None]) -> None:
        """Add one time step, in UTC nanoseconds. None is a missing value."""
        row = {name: np.nan if value is None else float(value) for name, value in values.items()}
        if not isinstance(time_ns, int | np.integer) or not 0 <= time_ns < 2**63:
            raise InputError("must be whole UTC nanoseconds, as from time.time_ns()", "time_ns")
        with self._lock:
            rows = self._rows.get(joint)
            if rows and (
                len(rows) >= _BATCH_ROWS
                or time_ns <= rows[-1][0]
                or row.keys() != rows[0][1].keys()
            ):
                self._spool_rows(joint)
            if joint not in self._rows or any(map(math.isinf, row.values())):
                # Whatever a frame cannot hold is refused now, while the caller can hear of it.
                _frame(_gather(joint, [(time_ns, row)]))
            self._rows.setdefault(joint, []).append((time_ns, row))

    def add_batch(self, batch: Batch) -> None:
        with self._lock:
            self._spool_rows(batch.joint)
            self._store(batch)

    def flush(self) -> bool:
        """Spool what has been added and try to send it. True if nothing is left waiting."""
        self._spool_all()
        return self._send_waiting()

    def waiting(self) -> int:
        """The number of spooled batches that the service has yet to acknowledge."""
        return int(self._execute("SELECT count(*) FROM frames WHERE refusal IS NULL")[0][0])

    def refusals(self) -> list[str]:
        """Why the service refused each batch that is set aside in the spool."""
        rows = self._execute("SELECT refusal FROM frames WHERE refusal IS NOT NULL ORDER BY id")
        return [reason for (reason,) in rows]

    def retry_refused(self) -> None:
        """Queue the refused batches again, for instance once their joint is registered."""
        self._execute("UPDATE frames SET refusal = NULL WHERE refusal IS NOT NULL")

    def close(self) -> None:
        """Flush and stop. What could not be sent stays in the spool."""
        if self._closing.is_set():
            return
        self._closing.set()
        for thread in self._threads:
            thread.join()
        try:
            self.flush()
        finally:
            self._spool.close()

    def _execute(self, statement: str, values: tuple[object, ...] = ()) -> list[sqlite3.Row]:
        with self._lock:
            return self._spool.execute(statement, values).fetchall()

    def _store(self, batch: Batch) -> None:
        self._execute("INSERT INTO frames (frame) VALUES (?)", (_frame(batch),))

    def _spool_rows(self, joint: str) -> None:
        if joint in self._rows:
            self._store(_gather(joint, self._rows[joint]))
            del self._rows[joint]

    def _spool_all(self) -> None:
        with self._lock:
            for joint in list(self._rows):
                self._spool_rows(joint)

    def _send_waiting(self) -> bool:
        oldest = "SELECT id, frame FROM frames WHERE refusal IS NULL ORDER BY id LIMIT 1"
        with self._sending:
            while rows := self._execute(oldest):
                number, frame = rows[0]
                try:
                    self._client.send(decode_frame(frame))
                except (UnreachableError, InputError) as error:
                    if not _is_fault_of_batch(error):
                        _log.warning("Readings wait in the spool: %s", error)
                        return False
                    _log.error("A refused batch is set aside in the spool: %s", error)
                    self._execute(
                        "UPDATE frames SET refusal = ? WHERE id = ?", (str(error), number)
                    )
                else:
                    self._execute("DELETE FROM frames WHERE id = ?", (number,))
        return True

    def _keep_spooling(self) -> None:
        while not self._closing.wait(self._flush_s):
            try:
                self._spool_all()
            except sqlite3.Error as error:
                _log.error("Readings wait in memory, as the spool cannot be written: %s", error)

    def _keep_sending(self) -> None:
        while not self._closing.wait(self._flush_s / 2):
            try:
                self._send_waiting()
            except sqlite3.Error as error:
                _log.error("The spool cannot be used: %s", error)


def _is_fault_of_batch(error: Exception) -> bool:
    if isinstance(error, RefusedError):
        # Neither a redirect nor a bad key is.
        return error.status >= 400 and error.status != 401
    return isinstance(error, InputError)


def _frame(batch: Batch) -> bytes:
    batch.check()
    return encode_frame(batch)


def _gather(joint: str, rows: _Rows) -> Batch:
    channels = {name: np.array([values[name] for _, values in rows]) for name in rows[0][1]}
    return Batch(joint, np.array([time_ns for time_ns, _ in rows], dtype=np.int64), channels)


def _open_spool(folder: Path) -> sqlite3.Connection:
    folder.mkdir(parents=True, exist_ok=True)
    spool = sqlite3.connect(folder / "spool.db", isolation_level=None, check_same_thread=False)
    if spool.execute("PRAGMA user_version").fetchone()[0] > _SPOOL_VERSION:
        spool.close()
        raise InputError(f"the spool in {folder} was written by a newer version", "spool_dir")
    spool.executescript(f"""
        PRAGMA auto_vacuum = FULL;
        PRAGMA journal_mode = WAL;
        PRAGMA synchronous = FULL;
        PRAGMA user_version = {_SPOOL_VERSION};
        CREATE TABLE IF NOT EXISTS frames
            (id INTEGER PRIMARY KEY, refusal TEXT, frame BLOB NOT NULL);
    """)
    return spool
