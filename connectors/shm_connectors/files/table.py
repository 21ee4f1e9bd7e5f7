"""What every reader takes and gives: options in, named columns out."""

import difflib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from shm_connectors.errors import InputError
from shm_connectors.files.headers import key_of

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

DATE_ORDERS = ("dmy", "mdy", "ymd")
MAX_COLUMNS = 4096
_NAMES_LISTED = 8


@dataclass(frozen=True)
class ReadOptions:
    """What a file may leave open. Each default means: take it from the file, or refuse."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    part: str | None = None
    missing: tuple[str, ...] = ()
    skip_bad: bool = False
    text_columns: tuple[str, ...] = ()

    time_column: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    start: str | None = None
    rate_hz: float | None = None
    frequency_hz: float | None = None

    # The most that the file may hold once it is unpacked.
    max_bytes: int | None = None
    # A logger may still be writing, so a last line without its line end is left for later.
    growing: bool = False
    # Lines before this one were read earlier, and a reader is free to leave them out.
    resume_line: int = 0

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError("is '.' or ','", "--decimal")
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"is one of {', '.join(DATE_ORDERS)}", "--date-order")
        for option, value in (("--rate", self.rate_hz), ("--frequency", self.frequency_hz)):
            if value is not None and not 1e-9 <= value <= 1e9:
                raise InputError("must be a positive number of hertz", option)


class Notes:
    """Warnings about a file: the first of each kind, and how often that kind came."""

    def __init__(self) -> None:
        self._messages: dict[str, str] = {}
        self._counts: dict[str, int] = {}

    def add(self, message: str, kind: str | None = None, count: int = 1) -> None:
        self._messages.setdefault(kind or message, message)
        if kind:
            self._counts[kind] = self._counts.get(kind, 0) + count

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            f"{message} ({count} in all)" if (count := self._counts.get(kind, 1)) > 1 else message
            for kind, message in self._messages.items()
        )


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers with NaN where one is missing. A column of text or dates has `texts` instead.

    `fault` describes the first cell that is not a number. It stops only those who use the column.
    """

    name: str
    unit: str
    values: Floats
    texts: list[str] | None = None
    fault: str | None = None

    @property
    def has_numbers(self) -> bool:
        return self.texts is None and not bool(np.isnan(self.values).all())

    def checked(self) -> "Column":
        if self.fault:
            raise InputError(f"{self.fault}; correct it, or pass --skip-bad to leave it out")
        return self

    def take(self, rows: NDArray[np.intp]) -> "Column":
        texts = None if self.texts is None else [self.texts[row] for row in rows.tolist()]
        return replace(self, values=self.values[rows], texts=texts)


def text_column(name: str, texts: list[str]) -> Column:
    return Column(name, "", np.full(len(texts), np.nan), texts)


@dataclass(frozen=True, eq=False)
class Table:
    """A file's rows, or a run of them.

    A file may have several parts: sheets, sections, or channels with time axes of their own.
    Those of the last kind cover the same period and are `side_by_side`. Where the format itself
    gives the time, `elapsed_s` holds it, and `start` is the date at which it read `start_s`.
    """

    format: str
    columns: tuple[Column, ...]
    lines: Integers
    part: str = ""
    side_by_side: bool = False
    elapsed_s: Floats | None = None
    start: str | None = None
    start_s: float = 0.0
    warnings: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return len(self.lines)

    @cached_property
    def _by_name(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(column.name, []).append(column)
        return found

    def take(self, rows: NDArray[np.intp]) -> "Table":
        return replace(
            self,
            columns=tuple(column.take(rows) for column in self.columns),
            lines=self.lines[rows],
            elapsed_s=None if self.elapsed_s is None else self.elapsed_s[rows],
        )

    def find(self, *names: str) -> Column | None:
        """The column with the first of these names, whatever its case, spacing or unit."""
        for name in names:
            matches = self._by_name.get(name)
            matches = matches or [c for c in self.columns if _squeezed(name) in _spellings(c)]
            if len(matches) > 1:
                both = listed((column.name for column in matches), " and ")
                raise InputError(f"{name!r} could be {both}; give the name exactly")
            if matches:
                return matches[0].checked()
        return None

    def column(self, name: str) -> Column:
        """The column of this name, or the only one that fits it as a pattern."""
        if found := self.find(name):
            return found
        if fitting := matching(name, [column.name for column in self.columns]):
            return self.column(only_one(name, fitting))
        raise no_such_column(name, [column.name for column in self.columns])


def no_such_column(name: str, names: Sequence[str]) -> InputError:
    if len(names) > _NAMES_LISTED:
        likeness = difflib.SequenceMatcher(b=name[:100].casefold())

        def unlike(other: str) -> float:
            likeness.set_seq1(other[:100].casefold())
            return -likeness.ratio()

        names = sorted(names, key=unlike)
    return InputError(f"there is no column {name!r}; the file has {listed(names)}")


def listed(names: Iterable[str], between: str = ", ") -> str:
    """Names for a message: the first few, and how many more there are."""
    every = list(dict.fromkeys(names))
    shown = between.join(map(repr, every[:_NAMES_LISTED]))
    more = len(every) - _NAMES_LISTED
    return f"{shown} and {more} more, which shm inspect lists" if more > 0 else shown


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """The names that fit a pattern such as `SG*`: in its own letter case if any do, else in any."""
    if set(pattern).isdisjoint("*?["):
        return []
    every = list(dict.fromkeys(names))
    return [name for name in every if fnmatchcase(name, pattern)] or [
        name for name in every if fnmatchcase(name.casefold(), pattern.casefold())
    ]


def only_one(pattern: str, names: Sequence[str]) -> str:
    if len(names) > 1:
        raise InputError(f"{pattern!r} fits {listed(names)}; one column is needed here")
    return names[0]


def _squeezed(name: str) -> str:
    return key_of(name).replace("_", "") or name


def _spellings(column: Column) -> set[str]:
    # catman appends the amplifier's channel number to the name that the user gave.
    given = re.sub(r"\s+CH=\d+$", "", column.name, flags=re.IGNORECASE)
    return {_squeezed(name) for name in (column.name, given, f"{column.name} {column.unit}")}


def concatenate(tables: Sequence[Table]) -> Table:
    """Join consecutive runs of one part."""
    if len(tables) == 1:
        return tables[0]
    columns = []
    for pieces in zip(*(table.columns for table in tables), strict=True):
        texts = None
        if any(piece.texts is not None for piece in pieces):
            texts = [text for piece in pieces for text in piece.texts or [""] * len(piece.values)]
        values = np.concatenate([piece.values for piece in pieces])
        fault = next((piece.fault for piece in pieces if piece.fault), None)
        columns.append(replace(pieces[-1], values=values, texts=texts, fault=fault))
    elapsed = [table.elapsed_s for table in tables if table.elapsed_s is not None]
    return replace(
        tables[0],
        columns=tuple(columns),
        lines=np.concatenate([table.lines for table in tables]),
        elapsed_s=np.concatenate(elapsed) if len(elapsed) == len(tables) else None,
    )
