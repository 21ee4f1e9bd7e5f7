"""A logger's blocks, decoded once for all the joints that read them in turn."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

from shm_connectors.batch import Batch
from shm_connectors.frame import decode_frame

# Room for two slices of a logger's log, since its joints may be up to one apart.
_MOST_VALUES = 6_000_000
# What a channel's name and array cost, in values.
_CHANNEL_OVERHEAD = 40


class BlockCache:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._batches: OrderedDict[Hashable, Batch] = OrderedDict()
        self._values = 0

    def get(self, key: Hashable, fetch: Callable[[], bytes]) -> Batch:
        """`key` must change whenever the block does."""
        with self._lock:
            if (batch := self._batches.get(key)) is not None:
                self._batches.move_to_end(key)
                return batch
        batch = decode_frame(fetch())
        with self._lock:
            if self._batches.setdefault(key, batch) is batch:
                self._values += _size(batch)
            while self._values > _MOST_VALUES and len(self._batches) > 1:
                self._values -= _size(self._batches.popitem(last=False)[1])
        return batch


def _size(batch: Batch) -> int:
    return (len(batch) + _CHANNEL_OVERHEAD) * len(batch.channels)
