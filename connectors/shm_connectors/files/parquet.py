"""Parquet files. A unit comes from the column's `unit` metadata, or else from its name."""

from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from shm_connectors.errors import InputError
from shm_connectors.files.body import Body
from shm_connectors.files.fast_text import as_floats
from shm_connectors.files.layout import Layout, stated_layout
from shm_connectors.files.source import UnpackedSizeError
from shm_connectors.files.table import (
    MAX_COLUMNS,
    Column,
    Integers,
    Notes,
    ReadOptions,
    Table,
    text_column,
)

_CELLS_A_RUN = 1 << 19


def read_parquet(file: IO[bytes], options: ReadOptions, notes: Notes) -> Iterator[Table]:
    try:
        yield from _tables(file, options, notes)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"the Parquet file is damaged or cut off: {error}") from error


def _tables(file: IO[bytes], options: ReadOptions, notes: Notes) -> Iterator[Table]:
    schema = pyarrow.parquet.read_schema(file)
    fields = [field for field in schema if not pa.types.is_nested(field.type)]
    if len(fields) < len(schema):
        notes.add("columns of lists or records were left out")
    if not 0 < len(fields) <= MAX_COLUMNS:
        raise InputError(f"has {len(fields)} plain columns; 1 to {MAX_COLUMNS} can be read")
    names = [field.name for field in fields]
    # Read as a dictionary, a long text that is repeated in every row is held only once.
    parquet = pyarrow.parquet.ParquetFile(
        file, read_dictionary=names, pre_buffer=False, buffer_size=1 << 16
    )
    metadata = parquet.metadata
    stored = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    limit = options.max_bytes
    if limit is not None and max(stored, metadata.num_rows * len(fields) * 8) > limit:
        raise UnpackedSizeError(limit)
    units = [(field.metadata or {}).get(b"unit", b"").decode(errors="replace") for field in fields]
    layout = stated_layout([name or "unnamed" for name in names], units, 0)
    bodies = [
        Body("parquet", Layout(("row", name), ("", unit), 0), options, notes)
        for name, unit in zip(layout.names, layout.units, strict=True)
    ]
    count = 0
    for batch in parquet.iter_batches(
        _CELLS_A_RUN // len(fields), columns=names, use_threads=False
    ):
        lines = np.arange(count + 1, count + 1 + batch.num_rows)
        count += batch.num_rows
        if limit is not None and count * len(fields) * 8 > limit:
            raise UnpackedSizeError(limit)
        if batch.num_rows:
            columns = zip(bodies, batch.columns, strict=True)
            yield Table("parquet", tuple(_column(*pair, lines) for pair in columns), lines)


def _column(body: Body, cells: pa.Array, lines: Integers) -> Column:
    plan, kind = body.plans[1], cells.type
    if pa.types.is_timestamp(kind):
        ticks = cells.cast(pa.int64()).fill_null(np.iinfo(np.int64).min)
        stamps = np.array(ticks.to_pylist(), np.int64).view(f"datetime64[{kind.unit}]")
        texts = np.datetime_as_string(stamps, timezone="UTC" if kind.tz else "naive")
        return text_column(plan.name, texts.tolist())
    is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    if plan.kind != "text" and (is_number or pa.types.is_boolean(kind)):
        values = as_floats(pa.chunked_array([cells.cast(pa.float64(), safe=False)]))
        if not (pa.types.is_integer(kind) and (values > 1e16).any()):
            return Column(plan.name, plan.unit, values)
    if pa.types.is_duration(kind):
        ticks = cells.cast(pa.int64()).cast(pa.float64(), safe=False)
        return Column(plan.name, kind.unit, as_floats(pa.chunked_array([ticks])))
    if pa.types.is_dictionary(kind):
        words = [str(word).strip() for word in cells.dictionary.to_pylist()]
        typed = ["" if index is None else words[index] for index in cells.indices.to_pylist()]
    else:
        typed = ["" if cell is None else str(cell) for cell in cells.to_pylist()]
    # Numbers stored as text are read as they would be from a text file.
    rows = [(line, ["0", cell[:1000]]) for line, cell in zip(lines.tolist(), typed, strict=True)]
    return body.read(rows).columns[1]
