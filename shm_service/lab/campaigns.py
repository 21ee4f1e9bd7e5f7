"""Campaigns and histories, whose files may hold one row a cycle or a machine's raw samples."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from shm_connectors.files.campaign import Campaign, RawHints, read_campaign
from shm_connectors.files.history import History, counter_of, history_of
from shm_connectors.files.reader import preview, read_parts, without_options
from shm_connectors.files.roles import role_of
from shm_connectors.files.table import Table

# A larger file is not read whole until it is known to be a history.
_SMALL_BYTES = 1 << 20


def load_campaign(folder: Path) -> Campaign:
    """Read a folder with `index.csv` and a file for each specimen."""
    return read_campaign(folder, load_history)


def load_history(path: Path, hints: RawHints | None = None) -> History:
    """Read a row for each cycle, or reduce a test machine's raw file to that."""
    with without_options(path):
        is_small = path.is_file() and path.stat().st_size < _SMALL_BYTES
        tables = read_parts(path) if is_small else preview(path)
        if not (_is_raw(tables) or (hints and hints.columns)):
            return history_of(path, tables if is_small else read_parts(path))
        # Histories need none of the compiled signal code, which is slow to load.
        from shm_service.lab.raw_specimens import reduce_raw

        return reduce_raw(path, tables, hints or RawHints())


def _is_raw(tables: Sequence[Table]) -> bool:
    roles = {role_of(column) for table in tables for column in table.columns}
    if "stiffness" in roles or not roles & {"displacement", "strain"}:
        return False
    for table in tables:
        if counter := counter_of(table):
            has_loops = table.rows > 1.5 * len(np.unique(counter.values))
            return has_loops or table.format in ("wavematrix-trends", "mts-793")
    return "load" in roles or tables[0].rows > 100
