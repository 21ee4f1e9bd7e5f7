"""The quick way through a large, regular block of text. Anything unusual is handed back."""

import numpy as np
import pyarrow as pa
import pyarrow.csv

from shm_connectors.files.body import Body
from shm_connectors.files.table import Column, Floats, Table, text_column


def read_regular(body: Body, text: str, first_line: int, separator: str) -> Table | None:
    """The block's rows, or None unless each line is a plain row of the kinds already seen."""
    plans = body.plans
    marks = {plan.mark for plan in plans if plan.kind == "number" and plan.mark} or {"."}
    if len(marks) > 1 or separator in marks or any(mark in text for mark in "#%\0"):
        return None
    # A column that has held only whole numbers, or nothing, must show its form cell by cell.
    types = {
        f"f{position}": pa.string()
        if plan.kind in ("text", "stamp")
        else pa.null()
        if plan.kind is None
        else pa.float64()
        if plan.mark
        else pa.int64()
        for position, plan in enumerate(plans)
    }
    try:
        parsed = pyarrow.csv.read_csv(
            pa.py_buffer(text.encode()),
            pyarrow.csv.ReadOptions(
                autogenerate_column_names=True, use_threads=False, block_size=1 << 26
            ),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                column_types=types, decimal_point=marks.pop(), null_values=["", "NAN", "NaN", "nan"]
            ),
            memory_pool=pa.system_memory_pool(),
        )
    except (pa.ArrowException, ValueError):
        return None
    rows = parsed.num_rows
    if rows != text.count("\n") or not 0 <= len(plans) - parsed.num_columns <= 2:
        return None
    if any(plan.kind == "number" for plan in plans[parsed.num_columns :]):
        return None
    columns = []
    filled = np.zeros(rows, bool)
    for position, plan in enumerate(plans):
        cells = parsed.column(position) if position < parsed.num_columns else None
        if plan.kind in ("text", "stamp"):
            texts = [""] * rows if cells is None else list(map(str.strip, cells.to_pylist()))
            if plan.kind == "stamp" and not all(text[:1].isdigit() for text in texts):
                return None
            filled |= plan.kind == "stamp"
            columns.append(text_column(plan.name, texts))
        else:
            is_empty = cells is None or plan.kind is None
            values = np.full(rows, np.nan) if is_empty else as_floats(cells)
            filled |= ~np.isnan(values)
            columns.append(Column(plan.name, plan.unit, values))
    if not filled.all():
        return None
    return body.table(columns, np.arange(first_line, first_line + rows))


def as_floats(cells: pa.ChunkedArray) -> Floats:
    """An int64 or float64 column with NaN for null. Arrow's own way imports pandas if it can."""
    array = cells.combine_chunks()
    validity, data = array.buffers()
    kind = np.int64 if array.type == pa.int64() else np.float64
    rows = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(data, kind, rows.stop)[rows].astype(np.float64)
    if array.null_count:
        values[np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[rows] == 0] = (
            np.nan
        )
    return values
