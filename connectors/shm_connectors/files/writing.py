"""Tables to CSV or Parquet, piece by piece."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

FileFormat = Literal["csv", "parquet"]

_TYPES = {"time": pa.timestamp("ns", "UTC"), "number": pa.float64(), "text": pa.string()}


@dataclass(frozen=True)
class Field:
    """A column. Times are given as UTC nanoseconds, and None or NaN is a missing value."""

    name: str
    kind: Literal["time", "number", "text"] = "number"
    unit: str = ""


def as_spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from taking text for a formula.

    >>> print(as_spreadsheet_text("=1+1"), as_spreadsheet_text("sg1"))
    '=1+1 sg1
    """
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@＝＋－＠")) else text


def write_table(
    fields: Sequence[Field], runs: Iterable[Sequence[Any]], file_format: FileFormat
) -> Iterator[bytes]:
    """The file's bytes. Each run holds one sequence of values for each field."""
    return (_csv if file_format == "csv" else _parquet)(fields, runs)


def _arrays(fields: Sequence[Field], run: Sequence[Any]) -> list[pa.Array]:
    return [
        pa.array(values, _TYPES[field.kind], from_pandas=True)
        for field, values in zip(fields, run, strict=True)
    ]


def _csv(fields: Sequence[Field], runs: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    heading = io.StringIO()
    csv.writer(heading, lineterminator="\n").writerow(
        as_spreadsheet_text(f"{field.name} [{field.unit}]" if field.unit else field.name)
        for field in fields
    )
    # Excel takes a file without a byte-order mark for the local code page.
    yield heading.getvalue().encode("utf-8" if heading.getvalue().isascii() else "utf-8-sig")
    for run in runs:
        guarded = [
            [text and as_spreadsheet_text(text) for text in values]
            if field.kind == "text"
            else values
            for field, values in zip(fields, run, strict=True)
        ]
        table = pa.table(_arrays(fields, guarded), names=[field.name for field in fields])
        sink = io.BytesIO()
        pyarrow.csv.write_csv(table, sink, pyarrow.csv.WriteOptions(include_header=False))
        yield sink.getvalue()


class _Outbox(io.RawIOBase):
    """Takes what the Parquet writer writes, and gives it up as it comes."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(self._pieces[-1])

    def drain(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def _parquet(fields: Sequence[Field], runs: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    schema = pa.schema(
        pa.field(field.name, _TYPES[field.kind], metadata=_metadata(field)) for field in fields
    )
    outbox = _Outbox()
    with pyarrow.parquet.ParquetWriter(outbox, schema, compression="zstd") as writer:
        for run in runs:
            writer.write_table(pa.table(_arrays(fields, run), schema=schema))
            yield outbox.drain()
    yield outbox.drain()


def _metadata(field: Field) -> Mapping[str, str] | None:
    return {"unit": field.unit} if field.unit else None
