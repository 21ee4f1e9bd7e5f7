"""Cut a batch to the size that a transport takes."""

from collections.abc import Iterator

from shm_connectors.batch import Batch


def cut(batch: Batch, max_bytes: int) -> Iterator[Batch]:
    """Consecutive pieces whose times and values take at most `max_bytes`, or one row."""
    row_bytes = batch.time_ns.itemsize + sum(values.itemsize for values in batch.channels.values())
    rows = max(1, max_bytes // row_bytes)
    for first in range(0, len(batch), rows):
        yield batch.rows(slice(first, first + rows))
