"""The answer to a Prometheus scrape: this process's counters, and the backlogs in the store."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import sqlalchemy as sa
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily

from shm_service.alerts import delivery_queue
from shm_service.errors import UnavailableError
from shm_service.pipeline.health.counters import REGISTRY
from shm_service.pipeline.runtime import Runtime
from shm_service.store.feeds import Positions
from shm_service.store.server_tables import dead_letters, held_batches, log_positions
from shm_service.store.streams import Stream
from shm_service.store.tables import blocks, joint_summaries, joints, streams

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def scrape(service: Runtime) -> bytes:
    return generate_latest(REGISTRY) + generate_latest(_Gauges(service))


@dataclass(frozen=True)
class _Gauges:
    service: Runtime

    def collect(self) -> Iterator[GaugeMetricFamily]:
        up = GaugeMetricFamily("shm_up", "Whether a part is working", labels=["part"])
        for part, check in self.service.health.readiness().checks.items():
            up.add_metric([part], check.ok)
        yield up
        # With the store down these are absent, which is not the same as zero.
        with suppress(UnavailableError), self.service.database.read() as connection:
            yield from _backlogs(connection)
            yield _statuses(connection)
            if self.service.archive is not None:
                yield from _archive_backlogs(connection)
            if self.service.kafka is not None:
                topic = self.service.settings.kafka_topic
                yield _kafka_lag(connection, topic, self.service.kafka.end_offsets)


def _gauge(name: str, meaning: str, value: float | None) -> GaugeMetricFamily:
    return GaugeMetricFamily(name, meaning, float(value or 0))


def _count(connection: sa.Connection, table: sa.Table, *where: sa.ColumnElement[bool]) -> int:
    return connection.execute(
        sa.select(sa.func.count()).select_from(table).where(*where)
    ).scalar_one()


def _backlogs(connection: sa.Connection) -> Iterator[GaugeMetricFamily]:
    row, now_ns = streams.c, time.time_ns()
    first_waiting = (blocks.c.joint == row.joint) & (blocks.c.sequence == row.processed + 1)
    arrival = sa.select(blocks.c.received_ns).where(first_waiting).scalar_subquery()
    waiting, oldest_ns = connection.execute(
        sa.select(sa.func.sum(row.admitted - row.processed), sa.func.min(arrival)).where(
            row.version > 0, row.admitted > row.processed
        )
    ).one()
    yield _gauge("shm_processing_lag_batches", "Batches stored but not processed", waiting)
    oldest_ns = min(filter(None, (oldest_ns, *_waiting_in_loggers(connection))), default=None)
    age_s = oldest_ns and (now_ns - oldest_ns) / 1e9
    yield _gauge("shm_processing_lag_seconds", "Age of the oldest of them", age_s)
    failing = _count(connection, streams, row.error.is_not(None))
    yield _gauge("shm_failing_joints", "Joints that cannot be processed", failing)
    strays = _count(connection, streams, row.version == 0, row.admitted > 0, ~row.is_logger)
    yield _gauge("shm_unregistered_joints", "Joints whose readings await registration", strays)
    late, conflicts = connection.execute(
        sa.select(sa.func.sum(row.late_samples), sa.func.sum(row.conflicting_values)).where(
            ~row.is_logger
        )
    ).one()
    yield _gauge("shm_late_samples", "Late time steps that are not counted yet", late)
    yield _gauge("shm_conflicting_values", "Values that contradicted stored ones", conflicts)
    yield _gauge("shm_dead_letters", "Dead letters kept", _count(connection, dead_letters))
    pending, age_s = delivery_queue.backlog(connection, now_ns)
    yield _gauge("shm_outbox_pending", "Webhook deliveries not yet made", pending)
    yield _gauge("shm_outbox_age_seconds", "Age of the oldest of them", age_s)


def _waiting_in_loggers(connection: sa.Connection) -> Iterator[int | None]:
    """When the oldest block came that one of a logger's joints has yet to take."""
    row, first = streams.c, dict[str, int]()
    behind = sa.select(streams).where(row.wiring.is_not(None), row.admitted > row.processed)
    for stream in connection.execute(behind):
        for name, position in Positions.of(Stream(*stream)).processed.items():
            first[name] = min(position + 1, first.get(name, position + 1))
    for name, sequence in first.items():
        yield connection.scalar(
            sa.select(blocks.c.received_ns).filter_by(joint=name, sequence=sequence)
        )


def _statuses(connection: sa.Connection) -> GaugeMetricFamily:
    family = GaugeMetricFamily("shm_joints", "Assessed joints", labels=["status"])
    status = joint_summaries.c.status
    retired = sa.select(joints.c.id).where(joints.c.retired_ns.is_not(None))
    counts = sa.select(status, sa.func.count()).where(joint_summaries.c.joint.not_in(retired))
    for name, count in connection.execute(counts.group_by(status)):
        family.add_metric([name], count)
    return family


def _archive_backlogs(connection: sa.Connection) -> Iterator[GaugeMetricFamily]:
    waiting = connection.scalar(sa.select(sa.func.sum(streams.c.admitted - streams.c.archived)))
    yield _gauge("shm_archive_lag_batches", "Batches not yet in InfluxDB", waiting)
    held = _count(connection, held_batches)
    yield _gauge("shm_held_batches", "Old batches not yet compared with InfluxDB", held)


def _kafka_lag(connection: sa.Connection, topic: str, ends: dict[int, int]) -> GaugeMetricFamily:
    row = log_positions.c
    query = sa.select(row.partition, row.last_offset + 1).where(row.topic == topic)
    taken = dict(connection.execute(query).all())
    family = GaugeMetricFamily(
        "shm_kafka_lag_messages", "Messages not yet committed to the store", labels=["partition"]
    )
    for partition, end in sorted(ends.items()):
        family.add_metric([str(partition)], max(0, end - (taken.get(partition) or 0)))
    return family
