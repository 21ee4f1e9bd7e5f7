"""catman's export to a spreadsheet, and the channels at several rates that any export may have."""

import re
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from shm_connectors.files.cells import Row
from shm_connectors.files.headers import SECONDS_PER, meanings_of
from shm_connectors.files.layout import Layout, stated_layout, trimmed
from shm_connectors.files.numbers import is_missing, marks_of, parse_number
from shm_connectors.files.table import Column, Table

_STEP = re.compile(r"([\d.,]+\s[mµu]?s)\s\(([\d.,]+)\sHz\)")
# The names are in the second line, and the channels' properties end before the sixtieth.
_HEADER_LINES = 60


@dataclass(frozen=True)
class CatmanSheet:
    layout: Layout
    steps: dict[str, float | None]


def find_catman_sheet(rows: Sequence[Row]) -> CatmanSheet | None:
    """It is known by its row of steps, such as `50.00 ms (20 Hz)`, below the names and units."""
    at = next((i for i, (_, cells) in enumerate(rows[:12]) if _STEP.fullmatch(cells[0])), 0)
    steps = list(takewhile(bool, rows[at][1])) if at else []
    # Someone may have added columns to the right.
    width = max((i + 1 for i, text in enumerate(steps) if _STEP.fullmatch(text)), default=0)
    whole = [i for i in range(at - 1) if len(trimmed(rows[i][1][:width])) == width]
    names = next((i for i in whole if not rows[i][1][0].rstrip().endswith(":")), None)
    if names is None:
        return None
    first = at + 1
    for index, (line, cells) in enumerate(rows[: _HEADER_LINES + 1]):
        if at < index and line <= _HEADER_LINES:
            # Some properties are bare numbers, so the values begin after the last text or gap.
            if not _is_numbers(cells[:width]):
                first = index + 1
            elif line > rows[index - 1][0] + 1:
                first = index
    if first >= len(rows):
        return None
    has_units = rows[names + 1][0] == rows[names][0] + 1
    units = rows[names + 1][1] if has_units else []
    layout = stated_layout(trimmed(rows[names][1]), units, rows[first][0])
    return CatmanSheet(layout, dict(zip(layout.names, map(_exact_step, steps), strict=False)))


def _is_numbers(cells: Sequence[str]) -> bool:
    """A bad cell in a row of values does not make it one of properties."""
    numbers = [is_missing(cell) or bool(marks_of(cell) and cell[-1].isdigit()) for cell in cells]
    return bool(marks_of(cells[0])) and numbers[0] and 2 * sum(numbers) > len(numbers)


def _exact_step(text: str) -> float | None:
    """Of `3.33 ms (300 Hz)` the rate is exact, and of `3 s (0.33 Hz)` the step."""
    if not (match := _STEP.fullmatch(text)):
        return None
    rate = parse_number(match[2], "," if "," in match[2] else ".")
    return 1 / rate if rate and rate >= 1 else step_seconds(match[1])


def step_seconds(text: str) -> float | None:
    number, _, unit = text.replace("\xa0", " ").partition(" ")
    value = parse_number(number, "," if "," in number else ".")
    scale = SECONDS_PER.get(unit.strip().casefold())
    return value * scale if value and scale and 0 < value < 1e9 else None


def by_rate(
    tables: Iterable[Table], steps: Mapping[str, float | None], starts: Mapping[str, str]
) -> Generator[Table, None, int]:
    """One part for each rate. It returns the number of rows."""
    count = 0
    by_column: dict[float | None, bool] = {}
    for table in tables:
        groups: dict[float | None, list[Column]] = {}
        for column in table.columns if table.rows else ():
            groups.setdefault(steps.get(column.name), []).append(column)
        for step, columns in groups.items():
            part = replace(table, columns=tuple(columns), start=starts.get(columns[0].name) or None)
            # catman may round its time channel more coarsely than it samples.
            if step and not by_column.setdefault(step, _has_rising_time(columns)):
                part = replace(
                    part, elapsed_s=(count + np.arange(table.rows, dtype=np.float64)) * step
                )
            if len(groups) > 1:
                # A slower channel has fewer values, and blanks below them.
                filled = np.any([~np.isnan(column.values) for column in columns], axis=0)
                name = f"{table.part} {f'{1 / step:g} Hz' if step else 'no rate'}".strip()
                part = replace(part.take(np.flatnonzero(filled)), part=name, side_by_side=True)
            yield part
        count += table.rows
    return count


def _has_rising_time(columns: Sequence[Column]) -> bool:
    for column in columns:
        if "time" in meanings_of(column.name) and column.has_numbers:
            return bool((np.diff(column.values[~np.isnan(column.values)]) > 0).all())
    return False
