"""What the binary formats share: channels stored one by one, as tables with a time axis each."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shm_connectors.errors import InputError
from shm_connectors.files.headers import distinct_names, split_heading
from shm_connectors.files.source import UnpackedSizeError
from shm_connectors.files.table import MAX_COLUMNS, Column, ReadOptions, Table, text_column

# The values from one row up to another. A file that is cut off gives fewer.
ReadRows = Callable[[int, int], NDArray[Any]]

CUT_OFF = "the file is cut off; the whole values before the cut were read"
_CELLS_A_RUN = 1 << 20


@dataclass(frozen=True)
class Axis:
    """The time of a channel's rows: `seconds` if they are listed, else `offset_s` + row × `step_s`.

    With neither, another channel on the axis may tell the time. Channels on equal axes are one
    part, and `group` keeps apart those that only look alike.
    """

    step_s: float | None = None
    offset_s: float = 0.0
    start: str | None = None
    seconds: ReadRows | None = None
    group: object = None


@dataclass(frozen=True)
class Series:
    name: str
    unit: str
    length: int
    read: ReadRows
    axis: Axis


def rows_of(values: Any) -> ReadRows:
    return lambda first, end: np.asarray(values[first:end])


@contextmanager
def damage_refused(kind: str) -> Iterator[None]:
    """Libraries raise anything from KeyError to plain Exception on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the {kind} file is damaged or cut off: {error!r:.200}") from error


def as_tables(file_format: str, series: Sequence[Series], options: ReadOptions) -> Iterator[Table]:
    """Runs of rows. The parts take turns, so that they move through the period together."""
    series = [each for each in series if each.length > 0]
    if len(series) > MAX_COLUMNS:
        raise InputError(f"has {len(series)} channels; at most {MAX_COLUMNS} can be read")
    labels = [(s.name[:200], s.unit) if s.unit else split_heading(s.name) for s in series]
    names = distinct_names([name for name, _ in labels], [unit for _, unit in labels])
    parts: dict[Axis, list[tuple[str, str, Series]]] = {}
    for name, (_, unit), each in zip(names, labels, series, strict=True):
        parts.setdefault(each.axis, []).append((name, unit, each))
    lengths = {axis: max(each.length for *_, each in members) for axis, members in parts.items()}
    cells = sum(lengths[axis] * len(members) for axis, members in parts.items())
    if options.max_bytes is not None and cells * 2 > options.max_bytes:
        raise UnpackedSizeError(options.max_bytes)
    runs = cells // _CELLS_A_RUN + 1
    for run in range(runs):
        for axis, members in parts.items():
            first, end = (lengths[axis] * edge // runs for edge in (run, run + 1))
            rows = np.arange(first, end)
            elapsed_s = axis.offset_s + rows * axis.step_s if axis.step_s else None
            if axis.seconds:
                elapsed_s = filled(axis.seconds(first, end), end - first)
            yield Table(
                file_format,
                tuple(_column(*member, first, end) for member in members),
                rows + 1,
                part=members[0][0] if len(parts) > 1 else "",
                side_by_side=True,
                elapsed_s=elapsed_s,
                start=axis.start,
            )


def filled(values: NDArray[Any], rows: int) -> NDArray[np.float64]:
    """As floats, with NaN for the rows that a short channel lacks."""
    # A signalling NaN is a missing value like any other.
    with np.errstate(invalid="ignore"):
        return np.append(values.astype(np.float64), np.full(rows - len(values), np.nan))


def _column(name: str, unit: str, series: Series, first: int, end: int) -> Column:
    values: NDArray[Any] = np.empty(0)
    if first < series.length:
        values = series.read(first, min(end, series.length))
    if values.dtype.kind in "biuf":
        return Column(name, unit, filled(values, end - first))
    texts = np.datetime_as_string(values) if values.dtype.kind == "M" else values
    return text_column(name, [*map(as_text, texts.tolist()), *[""] * (end - first - len(values))])


def as_text(stored: object) -> str:
    """Text as binary formats keep it: padded, and in UTF-8 or else in Windows-1252."""
    if not isinstance(stored, bytes):
        return str(stored).strip()
    stored = stored.partition(b"\0")[0]
    try:
        return stored.decode().strip()
    except UnicodeDecodeError:
        return stored.decode("cp1252", "replace").strip()
