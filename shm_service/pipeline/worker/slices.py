"""Long work as a generator that yields wherever it may be interrupted."""

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait

from shm_connectors.batch import Batch

Job = Iterator[None]

# A job runs for about this long before another has its turn.
SLICE_S = 0.02
# A row takes from 50 ns to a few ms, so pieces start small and grow while they prove quick.
_FIRST_ROWS, _GROWTH = 256, 4


def run_slice(job: Job) -> bool:
    """True once the job has ended."""
    deadline = time.monotonic() + SLICE_S
    return all(time.monotonic() < deadline for _ in job)


def run_whole(job: Job) -> None:
    for _ in job:
        pass


def in_pieces(batch: Batch) -> Iterator[Batch]:
    """Cut a batch so that what the caller does with each piece takes under a slice."""
    first, rows = 0, _FIRST_ROWS
    while first < len(batch):
        began = time.monotonic()
        yield batch if rows >= len(batch) and not first else batch.rows(slice(first, first + rows))
        first, spent = first + rows, time.monotonic() - began
        if _GROWTH * spent < SLICE_S:
            rows *= _GROWTH
        elif spent > 2 * SLICE_S:
            rows = max(rows // 2, _FIRST_ROWS)


def without_blocking(batches: Iterable[Batch]) -> Iterator[Batch | None]:
    """Fetch in another thread, giving None while waiting, so that a hung server stops one job."""
    pool, source = ThreadPoolExecutor(1, "archive-reader"), iter(batches)
    try:
        while True:
            fetched = pool.submit(next, source, None)
            while not wait([fetched], SLICE_S).done:
                yield None
            if (batch := fetched.result()) is None:
                return
            yield batch
    finally:
        pool.shutdown(wait=False)
