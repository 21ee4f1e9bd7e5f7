"""Find the heading, the units and the first row of data among titles and comments."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from shm_connectors.errors import InputError
from shm_connectors.files.cells import Row, is_value
from shm_connectors.files.headers import (
    bare_unit,
    distinct_names,
    looks_like_unit,
    meanings_of,
    split_heading,
)
from shm_connectors.files.numbers import is_missing
from shm_connectors.files.table import Notes
from shm_connectors.units import conversion, quantity_of

COMMENT_MARKS = ("#", "//", "%", "```")
_ROWS_SEARCHED = 600


@dataclass(frozen=True)
class Layout:
    """`names` is empty for a column with no heading. `preamble` is every row above the data."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    data_line: int
    preamble: tuple[tuple[str, ...], ...] = ()


def trimmed(cells: Sequence[str]) -> tuple[str, ...]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return tuple(cells[:end])


def is_comment(cells: Sequence[str]) -> bool:
    """Whether a row is a comment. #N/A is a missing value, and #3 the name of a specimen."""
    first = cells[0]
    if not first.startswith(COMMENT_MARKS) or is_missing(first):
        return False
    return not (re.fullmatch(r"#\d+\w?", first) and len(cells) > 1)


def stated_layout(
    headings: Sequence[str], units: Sequence[str], data_line: int, preamble: Sequence[Row] = ()
) -> Layout:
    """The layout of a row of headings and, if there is one, a row of units."""
    names, found_units = [], []
    for position, heading in enumerate(headings):
        stated = bare_unit(units[position]) if position < len(units) else ""
        name, unit = split_heading(heading)
        if stated and unit.casefold() != stated.casefold():
            if name != heading and quantity_of(unit) and quantity_of(stated) == quantity_of(unit):
                _check_same_unit(heading, unit, stated)
            else:
                name = heading
        names.append(name)
        found_units.append(stated or unit)
    distinct = distinct_names(names, found_units)
    return Layout(
        tuple(new if old else "" for old, new in zip(names, distinct, strict=True)),
        tuple(found_units),
        data_line,
        tuple(trimmed(cells) for _, cells in preamble),
    )


def _check_same_unit(heading: str, unit: str, stated: str) -> None:
    role = quantity_of(unit) or ""
    if conversion(role, unit) != conversion(role, stated):
        raise InputError(f"the heading {heading!r} and the unit {stated!r} below it disagree")


def find_layout(rows: Sequence[Row], notes: Notes, by_spaces: bool = False) -> Layout:
    """Learn from the body which columns hold values, then look above it for their names."""
    rows = rows[:_ROWS_SEARCHED]
    if not rows:
        raise InputError("the file is empty")
    patterns = [
        () if is_comment(cells) else tuple(i for i, cell in enumerate(cells) if is_value(cell))
        for _, cells in rows
    ]
    counts = Counter(pattern for pattern in reversed(patterns) if pattern)
    if not counts:
        raise InputError("the file has no rows of data")
    # Settings above a table ("Rate, 100") begin with a word, and its rows mostly with a value.
    usual = max(counts, key=lambda p: counts[p] * len(p) * (20 if p[0] == 0 < len(p) - 1 else 1))
    first = _first_data_row(rows, patterns, usual, notes)
    body = [cells for (_, cells), pattern in zip(rows, patterns, strict=True) if pattern == usual]
    width = Counter(len(trimmed(cells)) for cells in body).most_common(1)[0][0]
    skipped = [index for index in range(first) if patterns[index] == usual and usual[0] == 0]
    above = [_uncommented(cells) for _, cells in rows[max(skipped, default=-1) + 1 : first]]
    if by_spaces:
        above = [_regrouped(cells, width) for cells in above]
    if skipped:
        notes.add(f"the rows of numbers above line {rows[first][0]} were taken for a title")
    headings, units = _heading_rows(above, usual, width)
    if headings and len(headings) < width:
        raise InputError(
            f"line {rows[first][0]} has {width} values under {len(headings)} headings; check "
            "--separator, and that decimal commas are not also separators"
        )
    if not headings:
        notes.add("the file has no headings; its columns are called 'column 1' and so on")
        headings = [""] * max(map(len, body))
    return stated_layout(headings, units, rows[first][0], rows[:first])


def _is_heading(cells: Sequence[str], usual: tuple[int, ...]) -> bool:
    over_values = [cells[i] for i in usual if i < len(cells)]
    words = sum(not (is_value(cell) or is_missing(cell)) for cell in over_values)
    if 2 * words > len(usual) or (
        words and not any(map(is_value, cells)) and 2 * words == len(usual)
    ):
        # A row of data with a mistyped number still has its digits.
        return len(usual) > 1 or not re.match(r"[-+]?[\d.,]", over_values[0])
    # Channels may be named by number: time, 1, 2, 3.
    first = cells[0][:200] if cells and usual[0] == 0 else ""
    return bool(meanings_of(first) & {"time", "date", "cycle_count"})


def _first_data_row(
    rows: Sequence[Row], patterns: Sequence[tuple[int, ...]], usual: tuple[int, ...], notes: Notes
) -> int:
    runs: list[list[int]] = [[]]
    for index, (_, cells) in enumerate(rows):
        if patterns[index] != usual and _is_heading(_uncommented(cells), usual):
            runs.append([])
        elif patterns[index] or (not is_comment(cells) and _is_gap(cells)):
            runs[-1].append(index)
    tables = [run for run in runs if any(patterns[index] == usual for index in run)]
    while len(tables) > 1 and _is_preface(rows, tables[0], tables[1], tables[0] is runs[0], usual):
        tables.pop(0)
    if tables[0] is runs[0]:
        return patterns.index(usual)
    for index in tables[0]:
        line, cells = rows[index]
        if usual[0] != 0 or is_missing(cells[0]) or any(map(str.isdigit, cells[0])):
            return index
        notes.add(f"line {line}: the row {cells[0][:60]!r} was taken for part of the heading")
    return patterns.index(usual)


def _is_preface(
    rows: Sequence[Row], run: list[int], later: list[int], is_bare: bool, usual: tuple[int, ...]
) -> bool:
    """Whether rows that look like data are settings or a summary above the real table."""
    if is_bare:
        return usual[0] != 0 or len(run) < 5
    widths = [max(len(trimmed(rows[index][1])) for index in indices) for indices in (run, later)]
    if usual[0] != 0:
        return len(run) < 5 and widths[0] < widths[1]
    between = rows[run[-1] : later[0] + 1]
    has_blank_line = between[-1][0] - between[0][0] >= len(between)
    known = {cell for _, cells in rows[: run[0]] for cell in cells if not looks_like_unit(cell)}
    is_renamed = not any(cells[0] in known for _, cells in between[1:-1] if cells[0])
    return has_blank_line and is_renamed and len(run) < min(len(later), 50)


def _is_gap(cells: Sequence[str]) -> bool:
    """A row of nothing but NAN. A row of dashes is a ruler or a units row."""
    return all(map(is_missing, cells)) and any(map(str.isalpha, "".join(cells)))


def _uncommented(cells: Sequence[str]) -> list[str]:
    if not is_comment(cells) or cells[0].startswith("```"):
        return [] if cells[0].startswith("```") else list(cells)
    return [cells[0].lstrip("#/% "), *cells[1:]]


def _regrouped(words: Sequence[str], width: int) -> list[str]:
    """Put "Load (kN)" and "Date Time" together again after a split at spaces."""
    if len(words := [word for word in words if word]) == width:
        return list(words)
    cells: list[str] = []
    words = " ".join(words).split()
    for word in words:
        is_unit = word[0] in "([" and cells and cells[-1][0] not in "(["
        is_clock = cells and "date" in meanings_of(cells[-1]) and "time" in meanings_of(word)
        if len(words) > width and (is_unit or is_clock):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    if len(cells) != width:
        # Names with spaces in them can be told apart only where each ends in its unit.
        cells = re.split(r"(?<=[)\]]) ", " ".join(words))
    return cells if len(cells) == width else []


def _heading_rows(
    above: Sequence[list[str]], usual: tuple[int, ...], width: int
) -> tuple[list[str], list[str]]:
    candidates = [i for i, cells in enumerate(above) if cells and _is_heading(cells, usual)]
    if not candidates:
        return [], []
    named = [i for i in candidates if not _is_units_row(above[i])] or candidates[:1]

    def merit(index: int) -> tuple[int, bool, int]:
        cells = above[index]
        over_units = index + 1 < len(above) and _is_units_row(above[index + 1])
        return min(len(set(cells) - {""}), width) + over_units, over_units, index

    best = max(named, key=merit)
    below = [cells for cells in above[best + 1 :] if _is_units_row(cells)]
    return above[best], below[0] if below else []


def _is_units_row(cells: Sequence[str]) -> bool:
    units = [cell for cell in cells if bare_unit(cell)]
    known = sum(looks_like_unit(cell) or cell[0] in "[(" for cell in units if cell != "1")
    # "cycle" and "strain" are units, but far more often names.
    names = sum(cell.casefold() in ("cycle", "strain", "count", "time") for cell in units)
    if any(is_value(cell) and not quantity_of(cell) for cell in cells):
        return False
    is_of_time = bool(cells) and re.fullmatch(r"s|sec|ms|TS|hh:.*|yyyy.*", bare_unit(cells[0]))
    return bool(is_of_time) or (
        bool(units) and 2 * known >= len(units) and known > names and "t" not in cells
    )
