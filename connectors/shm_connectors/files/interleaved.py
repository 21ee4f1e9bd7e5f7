"""Tables whose rows come from several places in turn, such as two piers, as one part a place."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.dates import stamp_kind
from shm_connectors.files.headers import key_of
from shm_connectors.files.long_table import channel_column
from shm_connectors.files.table import MAX_COLUMNS, Column, ReadOptions, Table
from shm_connectors.files.time_columns import find_time_columns, rough_seconds

_PLACES = {
    *("pier", "span", "girder", "joint", "site", "station", "location", "node", "device"),
    *("logger", "sensor", "gauge", "gage", "channel", "specimen", "messstelle"),
}
_NUMBERED = {"id", "no", "nr", "number", "name", "serial"}
# With fewer rows to a label, it is a remark or a row's own name.
_LEAST_ROWS_A_PLACE = 3


class Places:
    """Splits the runs of one file. The first run of each part decides by which column."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._columns: dict[str, str | None] = {}
        self._seen: set[str] = set()

    def split(self, table: Table) -> Iterator[tuple[str | None, Table]]:
        """Each place's label and rows, or no label and the table as it is."""
        if table.part not in self._columns:
            self._columns[table.part] = _place_column(table, self._options)
        column = next((c for c in table.columns if c.name == self._columns[table.part]), None)
        if column is None:
            yield None, table
            return
        labels = np.array(_labels(column))
        others = replace(table, columns=tuple(c for c in table.columns if c is not column))
        for label in dict.fromkeys(labels.tolist()):
            self._seen.add(label)
            if len(self._seen) > MAX_COLUMNS:
                raise InputError(f"{column.name!r} names more than {MAX_COLUMNS} places")
            part = f"{table.part} {column.name}={label}".strip()
            yield label, replace(others.take(np.flatnonzero(labels == label)), part=part)


def _labels(column: Column) -> list[str]:
    if column.texts is not None:
        return [text[:100] for text in column.texts]
    return [f"{number:.15g}" for number in column.values]


def _holds_labels(column: Column) -> bool:
    return bool(column.texts and not stamp_kind(column.texts[0]))


def _names_a_place(column: Column) -> bool:
    words = set(key_of(column.name).split("_"))
    if column.texts is not None:
        return bool(words) and words <= _PLACES | _NUMBERED and words != {"name"}
    # A column of whole numbers called "gauge" or "sensor" is more often the readings.
    is_named = bool(words & _PLACES and words & _NUMBERED) or words in ({"pier"}, {"node"})
    return is_named and not column.unit and not (column.values % 1).any()


def _place_column(table: Table, options: ReadOptions) -> str | None:
    channel = channel_column(table)
    candidates = [
        column
        for column in table.columns
        if column is not channel
        and (_names_a_place(column) or (channel is None and _holds_labels(column)))
    ]
    if not candidates or table.elapsed_s is not None:
        return None
    clock = find_time_columns(table, replace(options, time_column=None))
    seconds = rough_seconds(table, clock) if clock else None
    if clock is None or seconds is None:
        return None
    is_stamped = any(c.name == clock.time and c.texts for c in table.columns)
    for column in candidates:
        labels, which = np.unique(_labels(column)[: len(seconds)], return_inverse=True)
        if not 1 < len(labels) <= len(seconds) / _LEAST_ROWS_A_PLACE or "" in labels:
            continue
        take_turns = np.count_nonzero(np.diff(which)) >= 2 * len(labels)
        if take_turns and _names_a_place(column):
            return column.name
        # Otherwise the clock must show it: times come twice, but never for one label.
        is_shared = 4 * len(np.unique(seconds)) <= 3 * len(seconds)
        pairs = np.unique(np.c_[which, seconds], axis=0)
        if (take_turns or is_stamped) and is_shared and len(pairs) == len(seconds):
            return column.name
    return None
