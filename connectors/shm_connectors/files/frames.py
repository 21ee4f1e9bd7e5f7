"""Frames of pandas, polars or Arrow, read by the same code and rules as files."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from shm_connectors.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa


class Frame(Protocol):
    """A table of pandas, polars, Arrow, or another library that narwhals knows."""

    @property
    def columns(self) -> Any: ...


# A path, a frame, or columns by their names.
Data = str | os.PathLike[str] | Frame | Mapping[str, Any]

FRAME_NAME = "frame"


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


@contextmanager
def as_file(data: Data) -> Iterator[Path]:
    """The path itself, or a temporary file that holds the frame."""
    if isinstance(data, str | os.PathLike):
        yield Path(data).expanduser()
        return
    with tempfile.TemporaryDirectory(prefix="shm-frame-") as folder:
        yield save_frame(data, Path(folder, FRAME_NAME))


def save_frame(frame: object, path: Path) -> Path:
    """As Parquet, with the units that a pandas frame names in `attrs["units"]`."""
    import pyarrow as pa
    import pyarrow.parquet

    units = getattr(frame, "attrs", {}).get("units", {})
    columns = _columns(frame)
    if len(lengths := {len(values) for values in columns.values()}) > 1:
        raise InputError(f"the columns have from {min(lengths)} to {max(lengths)} values")
    fields = [
        pa.field(name, values.type, metadata={"unit": units[name]} if units.get(name) else None)
        for name, values in columns.items()
    ]
    table = pa.table(list(columns.values()), schema=pa.schema(fields))
    pyarrow.parquet.write_table(table, path, compression=None)
    return path


def _columns(frame: Any) -> dict[str, "pa.Array"]:
    import narwhals
    from narwhals.dependencies import is_pandas_dataframe

    if is_pandas_dataframe(frame):
        # An index of times, or one with a name, is a column. Mere row numbers are not.
        index, pairs = frame.index, list(frame.items())
        names = ["time" if index.dtype.kind in "mM" and not index.name else n for n in index.names]
        levels = ((name, index.get_level_values(at)) for at, name in enumerate(names))
        pairs[:0] = [(name, level) for name, level in levels if name and name not in frame]
    elif isinstance(frame, Mapping):
        pairs = list(frame.items())
    else:
        try:
            table = narwhals.from_native(frame).lazy().collect().to_arrow()
        except TypeError:
            kind = type(frame).__name__
            raise InputError(f"give a path, a frame or a dict of columns, not a {kind}") from None
        pairs = list(zip(table.column_names, table.columns, strict=True))
    columns: dict[str, pa.Array] = {}
    for name, values in pairs:
        if str(name) in columns:
            raise InputError(f"two columns are called {name!r}")
        columns[str(name)] = _array(name, values)
    return columns


def _array(name: object, values: Any) -> "pa.Array":
    import pyarrow as pa

    if isinstance(values, pa.ChunkedArray):
        return values
    if isinstance(values, str) or not hasattr(values, "__len__"):
        raise InputError(f"{name!r} is one value, not a column")
    try:
        return pa.array(values)
    except pa.ArrowException:
        # Among numbers, a word is then reported by its row, as it is in a file.
        return pa.array([None if value is None else str(value) for value in values])
