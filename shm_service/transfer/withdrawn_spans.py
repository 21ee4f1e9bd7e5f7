"""Keep a watcher that reads a file again from bringing back readings that were withdrawn."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shm_connectors.batch import Batch
from shm_connectors.timestamps import parse_time

Span = tuple[int, int]


@dataclass(frozen=True)
class Withdrawn:
    number: int
    start_ns: int
    end_ns: int
    made_ns: int
    is_of_one_file: bool

    @classmethod
    def standing(cls, documents: Iterable[Mapping[str, Any]]) -> list[Self]:
        """Those of the API's withdrawals that have not been restored."""
        return [
            cls(
                each["id"],
                parse_time(each["start"], "start"),
                parse_time(each["end"], "end"),
                parse_time(each["withdrawn_at"], "withdrawn_at"),
                each["import_id"] is not None,
            )
            for each in documents
            if not each["restored_at"]
        ]

    def part_of(self, span: Span, modified_ns: int, sent_to_ns: int) -> Span | None:
        """The times at which a file holds the withdrawn readings, and not their correction.

        That is so if it has not changed since the withdrawal, or as far as it was sent before.
        """
        if self.is_of_one_file and span[0] != self.start_ns:
            return None
        end_ns = self.end_ns if modified_ns <= self.made_ns else min(self.end_ns, sent_to_ns)
        first, last = max(span[0], self.start_ns), min(span[1], end_ns)
        return (first, last) if first <= last else None


def outside(batches: Iterable[Batch], spans: Sequence[Span]) -> Iterator[Batch]:
    for batch in batches:
        is_kept = np.ones(len(batch), dtype=bool)
        for first, last in spans:
            is_kept &= (batch.time_ns < first) | (batch.time_ns > last)
        if is_kept.any():
            yield batch if is_kept.all() else batch.rows(is_kept)
