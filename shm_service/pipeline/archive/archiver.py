"""Copy readings, indicators and forecasts to InfluxDB, behind the processor and apart from it."""

import json
import logging
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from shm_connectors.batch import Batch
from shm_connectors.influx import WRITES_AT_ONCE, Influx, InfluxError, point_line, reading_lines
from shm_service.pipeline.archive import exports
from shm_service.pipeline.archive.exports import Lease
from shm_service.pipeline.archive.influx_series import ASSESSMENTS
from shm_service.pipeline.health.readiness import Health
from shm_service.store import streams
from shm_service.store.blocks import blocks_after
from shm_service.store.database import Database

log = logging.getLogger(__name__)

_PLAIN_FIELDS = (
    "calibration_version",
    "status",
    "risk",
    "cycles",
    "estimated_cycles",
    "equivalent_cycles",
    "load",
    "stiffness_ratio",
    "damage_index",
    "temperature",
)
_VALUES_AT_ONCE = 500_000
_VALUES_A_SMALL_BLOCK = 250
# Longer than a refused joint waits for its next try.
_REFUSAL_SHOWN_S = 60


def _assessment_line(joint: str, assessment: dict[str, Any]) -> bytes:
    fields = {name: assessment[name] for name in _PLAIN_FIELDS}
    fields |= {f"indicator_{name}": value for name, value in assessment["indicators"].items()}
    fields |= {f"remaining_cycles_{p}": n for p, n in assessment["remaining_cycles"].items()}
    dates = {f"failure_date_{p}": date for p, date in assessment["failure_date"].items()}
    for name, date in (dates | {"inspect_by": assessment["inspect_by"]}).items():
        fields[f"{name}_ms"] = date and 1000 * datetime.fromisoformat(date).timestamp()
    known = {name: value for name, value in fields.items() if value is not None}
    return point_line(ASSESSMENTS, {"joint": joint}, known, assessment["time_ns"])


@dataclass(frozen=True)
class _Piece:
    """A joint's blocks up to `sequence`, and its assessments up to the lease's position."""

    lease: Lease
    sequence: int
    batches: list[Batch]
    assessments: list[str]

    @property
    def value_count(self) -> int:
        return sum(len(batch) * len(batch.channels) for batch in self.batches)

    def lines(self) -> Iterator[bytes]:
        for batch in self.batches:
            yield from reading_lines(batch)
        for document in self.assessments:
            yield _assessment_line(self.lease.joint, json.loads(document))


class Archiver:
    def __init__(self, database: Database, influx: Influx, health: Health) -> None:
        self._database = database
        self._influx = influx
        self._health = health
        self._sweep = exports.Sweep(database, "influxdb", with_readings=True)
        self._refusal, self._refusal_ends = "", 0.0
        self._values_at_once, self._paused_until = _VALUES_AT_ONCE, 0.0
        health.expect("influxdb", required=False)

    def archive_pending(self) -> bool:
        """Copy one slice of some joints' news, and say whether there was any."""
        if time.monotonic() < self._paused_until:
            return False
        try:
            self._influx.ping()
            leases = self._sweep.lease()
            self._archive(leases)
        except InfluxError as error:
            self._paused_until = time.monotonic() + error.retry_after_s
            if error.retry_after_s or error.status == 429:
                # A round is written again whole, so it must come to fit the server's quota.
                self._values_at_once = max(self._values_at_once // 4, 1)
            self._health.report("influxdb", error)
            return False
        if leases:
            self._values_at_once = min(2 * self._values_at_once, _VALUES_AT_ONCE)
        refusing = time.monotonic() < self._refusal_ends
        self._health.report("influxdb", self._refusal if refusing else None)
        return bool(leases)

    def _archive(self, leases: Sequence[Lease]) -> None:
        pieces: list[_Piece] = []
        written: list[_Piece] = []
        refused: set[str] = set()
        try:
            values = 0
            for held in leases:
                pieces.append(self._next_piece(held))
                if (values := values + pieces[-1].value_count) >= self._values_at_once:
                    break
            if self._write(pieces) is None:
                written = pieces
            else:
                # One joint's points must not hold up the others', so find out whose they are.
                with ThreadPoolExecutor(WRITES_AT_ONCE) as pool:
                    refusals = pool.map(self._write, [[piece] for piece in pieces])
                for piece, refusal in zip(pieces, refusals, strict=True):
                    if refusal:
                        self._refusal = f"joint {piece.lease.joint!r}: {refusal}"
                        self._refusal_ends = time.monotonic() + _REFUSAL_SHOWN_S
                        refused.add(piece.lease.joint)
                    else:
                        written.append(piece)
        finally:
            # A refused joint keeps its lease, and so waits a while for its next try.
            settled = refused | {piece.lease.joint for piece in written}
            self._record(written, [held for held in leases if held.joint not in settled])

    def _next_piece(self, held: Lease) -> _Piece:
        if held.stale:
            self._withdraw_assessments(held)
        with self._database.read() as connection:
            stream = streams.get(connection, held.joint)
            last = stream.archived + max(self._values_at_once // _VALUES_A_SMALL_BLOCK, 1)
            within = replace(stream, admitted=min(stream.admitted, last))
            batches, sequence = blocks_after(connection, within, stream.archived)
            documents = exports.next_assessments(connection, held)
        named = [replace(batch, joint=stream.lasting_name) for batch in batches]
        return _Piece(held, sequence, named, documents)

    def _withdraw_assessments(self, held: Lease) -> None:
        try:
            self._influx.delete(ASSESSMENTS, held.joint, held.time_ns + 1)
        except InfluxError as error:
            if error.status is None:
                raise
            log.warning("outdated assessments of %r may stay in InfluxDB: %s", held.joint, error)

    def _write(self, pieces: Sequence[_Piece]) -> str | None:
        """Write, or return why InfluxDB refuses these very points."""
        try:
            self._influx.write(line for piece in pieces for line in piece.lines())
        except InfluxError as error:
            if error.status not in (400, 422):
                raise
            return str(error)
        return None

    def _record(self, written: Sequence[_Piece], untouched: Sequence[Lease]) -> None:
        if not written and not untouched:
            return
        with self._database.write() as connection:
            locked = streams.lock(connection, [piece.lease.joint for piece in written])
            for piece in written:
                stream = locked[piece.lease.joint]
                stream.archived = min(max(stream.archived, piece.sequence), stream.admitted)
            streams.save(connection, locked.values(), ["archived"])
            exports.release(connection, [piece.lease for piece in written], written=True)
        with self._database.write() as connection:
            exports.release(connection, untouched, written=False)
