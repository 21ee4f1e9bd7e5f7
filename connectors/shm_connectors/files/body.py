"""Rows of cells under a known heading to columns of numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.cells import Row, is_value
from shm_connectors.files.cut_off import judge_last_cell
from shm_connectors.files.dates import stamp_kind
from shm_connectors.files.headers import key_of, looks_like_unit, meanings_of, split_heading
from shm_connectors.files.layout import Layout, is_comment, trimmed
from shm_connectors.files.numbers import (
    EITHER_WAY,
    is_missing,
    marks_of,
    parse_numbers,
    split_number,
)
from shm_connectors.files.table import Column, Integers, Notes, ReadOptions, Table, text_column

_TOTALS = {"total", "totals", "sum", "summe", "gesamt", "grand_total"}
_STATISTICS = {"mean", "average", "avg", "min", "max", "minimum", "maximum", "mittelwert", "std"}
_CELLS_SAMPLED = 200


@dataclass
class ColumnPlan:
    """What is known of a column so far. `kind` is number, stamp or text once it has a cell."""

    name: str
    unit: str
    is_named: bool
    kind: str | None = None
    mark: str | None = None


class Body:
    """Reads the rows of one table, block after block, and keeps what the first ones settled."""

    def __init__(
        self,
        file_format: str,
        layout: Layout,
        options: ReadOptions,
        notes: Notes,
        separator: str = "",
        decimal: str | None = None,
    ) -> None:
        self._format, self._options, self._notes = file_format, options, notes
        self._separator = separator
        self._stated_mark = decimal
        self._preamble = {_without_digits(cells) for cells in layout.preamble if not _digits(cells)}
        self._titles = {_without_digits(cells) for cells in layout.preamble if _digits(cells)}
        self._headings = {key_of(name) for name in layout.names if name}
        as_text = {key_of(name) for name in options.text_columns}
        self.plans = [
            ColumnPlan(
                name or f"column {position}",
                unit,
                bool(name),
                "text" if key_of(name) in as_text else None,
                options.decimal,
            )
            for position, (name, unit) in enumerate(zip(layout.names, layout.units, strict=True), 1)
        ]
        self._least_width: int | None = None
        self._shown: list[int] | None = None
        self._recent: list[list[str]] = []

    def read(self, rows: Sequence[Row]) -> Table:
        kept = self._data_rows(rows)
        width = len(self.plans)
        lines = np.array([line for line, _ in kept], dtype=np.int64)
        if len(kept) * width > 10**6 + 8 * sum(len(cells) for _, cells in kept):
            raise InputError(f"from line {lines[0]} on, the rows fill few of the {width} columns")
        padded = [cells + [""] * (width - len(cells)) for _, cells in kept]
        by_column = list(zip(*padded, strict=False))[:width] if kept else [()] * width
        if self._options.missing:
            blanks = set(self._options.missing)
            by_column = [tuple("" if c in blanks else c for c in cells) for cells in by_column]
        self._learn(by_column, lines)
        self._recent = (self._recent + [cells for _, cells in kept[-100:]])[-100:]
        columns = [self._column(p, c, lines) for p, c in zip(self.plans, by_column, strict=True)]
        return self.table(columns, lines)

    def table(self, columns: Sequence[Column], lines: Integers) -> Table:
        if self._shown is None and len(lines):
            self._shown = [i for i, plan in enumerate(self.plans) if plan.is_named or plan.kind]
        return Table(self._format, tuple(columns[i] for i in self._shown or ()), lines)

    def _data_rows(self, rows: Sequence[Row]) -> list[Row]:
        width = len(self.plans)
        candidates = [row for row in rows if self._is_data(*row)]
        if self._least_width is None and candidates:
            self._least_width = _least_width([cells for _, cells in candidates[:_CELLS_SAMPLED]])
        least = min(self._least_width or 0, width)
        kept = []
        for line, cells in candidates:
            if len(cells) < least or (len(cells) > width and any(cells[width:])):
                self._bad_row(f"line {line} has {len(trimmed(cells))} values for {width} columns")
            else:
                kept.append((line, cells))
        return kept

    def _is_data(self, line: int, cells: list[str]) -> bool:
        first = cells[0] or next(cell for cell in cells if cell)
        if (first[0].isdigit() or first[1:2].isdigit()) and first[0] != "#":
            return True
        if is_comment(cells):
            return False
        shape = _without_digits(cells)
        has_values = any(map(is_value, cells))
        label = key_of(first[:40])
        starts_with_value = self.plans[0].kind in ("number", "stamp") or self._starts_with_time()
        if shape in self._preamble and not has_values:
            return False
        if shape in self._titles and (starts_with_value or not has_values):
            return False
        if label in _TOTALS or (label in _STATISTICS and starts_with_value):
            self._notes.add(f"line {line}: the row {first!r} is a summary and was left out", "sum")
            return False
        if has_values or all(map(is_missing, cells)) or first in self._options.missing:
            return True
        words = [cell for cell in cells if cell]
        if any(key_of(split_heading(w)[0]) in self._headings or looks_like_unit(w) for w in words):
            if self.plans[0].kind == "text" and key_of(first) not in self._headings:
                return True
            raise InputError(
                f"line {line}: the headings or units change to {', '.join(words)[:200]}; "
                "split the file there"
            )
        if len(words) == 1 < len(self.plans) and starts_with_value:
            self._notes.add(f"line {line}: the remark {first[:60]!r} was left out", "remark")
            return False
        return True

    def _starts_with_time(self) -> bool:
        name = self.plans[0].name
        return name == "t" or bool(meanings_of(name) & {"time", "date", "cycle_count"})

    def _bad_row(self, problem: str) -> None:
        if not self._options.skip_bad:
            raise InputError(f"{problem}; correct it, or pass --skip-bad to leave it out")
        self._notes.add(f"{problem} and was left out", "bad row")

    def _learn(self, by_column: Sequence[Sequence[str]], lines: Integers) -> None:
        """Settle each column's kind and decimal mark as soon as its cells show them."""
        undecided = []
        for plan, cells in zip(self.plans, by_column, strict=True):
            if plan.kind is None and any(cells):
                _learn_kind(plan, [cell for cell in cells if cell and not is_missing(cell)])
            if plan.kind == "number" and plan.mark is None:
                marked = [row for row, cell in enumerate(cells) if "." in cell or "," in cell]
                plan.mark = _shown_mark([cells[row] for row in marked])
                rows = (row for row in marked if marks_of(cells[row]))
                if plan.mark is None and (row := next(rows, None)) is not None:
                    is_mixed = any(cell.lstrip("-").isdigit() for cell in cells)
                    undecided.append((plan, cells[row], int(lines[row]), is_mixed))
        shown = {plan.mark for plan in self.plans if plan.mark}
        for plan, cell, line, is_mixed in undecided:
            plan.mark = self._mark_for(plan, cell, line, is_mixed, shown)

    def _mark_for(
        self, plan: ColumnPlan, cell: str, line: int, is_mixed: bool, shown: set[str]
    ) -> str:
        """The mark of a column in which every number reads both ways, as 1,234 does."""
        own = "," if "," in cell else "."
        where = f"line {line}: {cell!r} in {plan.name!r}"
        if self._stated_mark:
            return self._stated_mark
        if own in shown:
            return own
        if shown:
            self._notes.add(f"{where} was read as thousands, going by the other columns")
            return next(iter(shown))
        is_count = "cycle_count" in meanings_of(plan.name) and "time" not in meanings_of(plan.name)
        # Between semicolons either mark is usual, and 987 beside 1.234 looks like thousands.
        is_usual = not is_mixed if self._separator == ";" else own == "."
        if is_usual and not is_count:
            if own == ",":
                self._notes.add(f"{where} was read with a decimal comma; --decimal says otherwise")
            return own
        raise InputError(
            f"{where} could have a decimal mark or a thousands mark; name the decimal mark with "
            "--decimal . or --decimal ,"
        )

    def _column(self, plan: ColumnPlan, cells: Sequence[str], lines: Integers) -> Column:
        if plan.kind in ("text", "stamp"):
            return text_column(plan.name, list(cells))
        values, bad = parse_numbers(cells, plan.mark or ".", plan.unit)
        if not bad:
            return Column(plan.name, plan.unit, values)
        fault = f"line {lines[bad[0]]}: {cells[bad[0]][:60]!r} in {plan.name!r} is not a number"
        if marks_of(cells[bad[0]]):
            fault += " with the unit and decimal mark of the others"
        if not self._options.skip_bad:
            return Column(plan.name, plan.unit, values, fault=fault)
        self._notes.add(f"{fault} and was read as missing", f"bad {plan.name}", len(bad))
        return Column(plan.name, plan.unit, values)

    def read_unfinished(self, rows: Sequence[Row], always_ended: bool) -> Table:
        """Read a last line that has no line end, unless it shows signs of being cut off.

        `always_ended` says that the program which writes this format ends every line.
        """
        if not rows or self._options.growing:
            return self.read([])
        line, cells = rows[0]
        if is_comment(cells):
            return self.read([])
        position = len(cells) - 1
        is_value_column = position < len(self.plans) and self.plans[position].kind != "text"
        earlier = [row[position] for row in self._recent if position < len(row)]
        verdict = judge_last_cell(cells[-1], earlier, always_ended) if is_value_column else "whole"
        is_short = len(cells) < min(self._least_width or 0, len(self.plans))
        if is_short or cells[-1].startswith('"') or verdict == "cut":
            self._notes.add(f"line {line} is cut off and was left out")
            return self.read([])
        if verdict == "doubtful":
            self._notes.add(f"line {line} has no line end; its last value may be cut off")
        return self.read(rows)


def _digits(cells: Sequence[str]) -> bool:
    return any(map(is_value, cells))


def _without_digits(cells: Sequence[str]) -> tuple[str, ...]:
    """A row with its values blanked, so that a title with a new date is still that title."""
    return tuple("0" if is_value(cell) else cell.casefold() for cell in trimmed(cells))


def _least_width(rows: Sequence[list[str]]) -> int:
    """How many cells a whole row has. Rows may leave off only notes, and what most leave off."""
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    last_value = max(
        (i for cells in rows[:20] for i, c in enumerate(cells) if is_value(c)), default=0
    )
    return min(usual, last_value + 1)


def _learn_kind(plan: ColumnPlan, cells: Sequence[str]) -> None:
    sample = cells[:: max(len(cells) // _CELLS_SAMPLED, 1)]
    if not sample:
        return
    numbers = [cell for cell in sample if marks_of(cell)]
    if 2 * len(numbers) < len(sample):
        plan.kind = (
            "stamp" if 2 * sum(bool(stamp_kind(c)) for c in sample) > len(sample) else "text"
        )
    elif all(len(cell) > 16 and cell.isdigit() for cell in numbers):
        # Nanoseconds since 1970 have more digits than a float keeps.
        plan.kind = "stamp"
    else:
        plan.kind = "number"
        typed = Counter(split_number(cell)[1] for cell in numbers).most_common(1)[0][0]
        plan.unit = plan.unit or typed


def _shown_mark(cells: Sequence[str]) -> str | None:
    telling = (marks_of(cell) for cell in cells if not EITHER_WAY.fullmatch(cell))
    votes: Counter[str] = Counter()
    for marks in telling:
        if len(marks) == 1:
            votes[marks] += 1
            if votes[marks] >= 20:
                break
    return votes.most_common(1)[0][0] if votes else None
