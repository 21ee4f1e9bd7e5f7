"""InfluxDB as the series store: reading back what was trimmed from the state store."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import sqlalchemy as sa

from shm_connectors.batch import Batch
from shm_connectors.influx import Influx, InfluxAccess, InfluxError
from shm_connectors.timestamps import format_time
from shm_service.errors import ConflictError, UnavailableError
from shm_service.settings.servers import FleetSettings
from shm_service.store import streams
from shm_service.store.database import Database
from shm_service.store.server_tables import trimmed_spans
from shm_service.store.site_tables import withdrawals

ASSESSMENTS = "shm_assessment"


def connect_influx(url: str, settings: FleetSettings) -> Influx:
    token = settings.influx_token.get_secret_value() if settings.influx_token else None
    return Influx(
        InfluxAccess(
            url, settings.influx_database, token, settings.influx_username, settings.influx_ca_file
        )
    )


@dataclass(frozen=True)
class InfluxArchive:
    database: Database
    influx: Influx

    def purge(self, stream: streams.Stream) -> None:
        self.influx.delete(ASSESSMENTS, stream.joint, 0)
        self.influx.delete_readings(stream.lasting_name)

    def read(
        self, joint: str, start_ns: int, end_ns: int, only: Collection[str] | None = None
    ) -> Iterator[Batch]:
        """The trimmed readings in a span, in order and in slices.

        Raises ConflictError if InfluxDB has lost any: a history with a hole in it would show
        less damage than the joint has.
        """
        span = trimmed_spans.c
        with self.database.read() as connection:
            spans = connection.execute(
                sa.select(span.start_ns, span.end_ns, span.value_count)
                .where(span.joint == joint, span.end_ns >= start_ns, span.start_ns <= end_ns)
                .order_by(span.end_ns)
            ).all()
            name = streams.get(connection, joint).lasting_name
            withdrawn = connection.execute(
                sa.select(withdrawals.c.start_ns, withdrawals.c.end_ns).filter_by(joint=joint)
            ).all()
        try:
            for first_ns, last_ns, expected in spans:
                if (found := self.influx.count(name, first_ns, last_ns)) < expected:
                    raise ConflictError(
                        f"InfluxDB has {found} of the {expected} values of {joint!r} stored from "
                        f"{format_time(first_ns)} to {format_time(last_ns)}; restore them there"
                    )
                stop_ns = min(last_ns, end_ns)
                batch = (
                    self.influx.read(name, start_ns, stop_ns, only) if start_ns <= stop_ns else None
                )
                for from_ns, to_ns in withdrawn:
                    batch = batch and batch.rows(
                        (batch.time_ns < from_ns) | (batch.time_ns > to_ns)
                    )
                if batch:
                    yield replace(batch, joint=joint)
                start_ns = stop_ns + 1
        except InfluxError as error:
            wait_s = math.ceil(error.retry_after_s) or 5
            raise UnavailableError(f"the series store is unavailable: {error}", wait_s) from error
