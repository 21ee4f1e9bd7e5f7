"""A logger's blocks, decoded once for all the joints that read them in turn."""

import threading
from collections import OrderedDict

from shm_connectors.batch import Batch
from shm_connectors.frame import decode_frame

# Room for one slice of a logger's log, and the block that runs past it.
_MOST_VALUES = 5_000_000
# What a channel's name and array cost, in values.
_CHANNEL_OVERHEAD = 40


class BlockCache:
    """Keyed by the frame itself, so that a block that is rewritten can never be served stale."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._batches: OrderedDict[bytes, Batch] = OrderedDict()
        self._values = 0

    def decode(self, frame: bytes) -> Batch:
        with self._lock:
            if (batch := self._batches.get(frame)) is not None:
                self._batches.move_to_end(frame)
                return batch
        batch = decode_frame(frame)
        with self._lock:
            if self._batches.setdefault(frame, batch) is batch:
                self._values += _size(batch)
            while self._values > _MOST_VALUES and len(self._batches) > 1:
                self._values -= _size(self._batches.popitem(last=False)[1])
        return batch


def _size(batch: Batch) -> int:
    return (len(batch) + _CHANNEL_OVERHEAD) * len(batch.channels)
