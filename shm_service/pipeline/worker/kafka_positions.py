"""Each Kafka partition's position, which only its present owner can move."""

from collections.abc import Collection, Mapping

import sqlalchemy as sa

from shm_connectors.kafka.group import Position
from shm_service.store.database import insert_for
from shm_service.store.server_tables import log_positions

_row = log_positions.c


class FencedError(RuntimeError):
    """Another worker has claimed the partition."""


def claim(
    connection: sa.Connection, topic: str, partitions: Collection[int], owner: str
) -> dict[int, Position | None]:
    """Take the partitions over. Waits for a former owner's transaction, and bars its next."""
    found = {}
    for partition in sorted(partitions):
        offset, checksum = connection.execute(
            insert_for(connection, log_positions)
            .values(topic=topic, partition=partition, owner=owner)
            .on_conflict_do_update(index_elements=["topic", "partition"], set_={"owner": owner})
            .returning(_row.last_offset, _row.checksum)
        ).one()
        found[partition] = None if offset is None else Position(offset, checksum)
    return found


def advance(
    connection: sa.Connection, topic: str, positions: Mapping[int, Position], owner: str
) -> None:
    """Move the positions in the caller's transaction, or raise FencedError."""
    for partition, position in sorted(positions.items()):
        moved = connection.execute(
            log_positions.update()
            .where(_row.topic == topic, _row.partition == partition, _row.owner == owner)
            .values(last_offset=position.offset, checksum=position.checksum)
        )
        if not moved.rowcount:
            raise FencedError(f"partition {partition} of {topic} now belongs to another worker")
