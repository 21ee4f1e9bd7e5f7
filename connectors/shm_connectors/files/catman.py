"""HBM catman ASCII exports: a file header, a block of channel properties, then the values."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.body import Body
from shm_connectors.files.cells import Row, split_lines
from shm_connectors.files.delimited import read_body, separator_of
from shm_connectors.files.headers import SECONDS_PER, meanings_of
from shm_connectors.files.layout import stated_layout, trimmed
from shm_connectors.files.numbers import is_missing, marks_of, parse_number
from shm_connectors.files.table import Column, Notes, ReadOptions, Table
from shm_connectors.files.text import Block

SIGNATURE = re.compile(r'\s*"?HBM_CATMAN_DATAFILE', re.IGNORECASE)
_SETTING = re.compile(r"(CHANNELS|SEPARATOR|MAXLINES):\s*(\d{1,12})", re.IGNORECASE)


def read_catman(
    first: Block, rest: Iterable[Block], options: ReadOptions, notes: Notes
) -> Iterator[Table]:
    lines = first.lines()
    settings = {
        match[1].upper(): (number, int(match[2]))
        for number, line in enumerate(lines[:20], start=1)
        if (match := _SETTING.search(line))
    }
    if not settings:
        raise InputError("the catman header lacks its CHANNELS line")
    header_end = max(number for number, _ in settings.values())
    separator = chr(min(settings.get("SEPARATOR", (0, 9))[1], 126))
    if options.separator or separator in '\n\r"' or separator not in "".join(lines[header_end:]):
        separator = separator_of(first, options)
    rows = split_lines(lines[header_end:2000], header_end + 1, separator)
    data = next((i for i, (_, cells) in enumerate(rows) if i and _is_data(cells)), None)
    if data is None:
        raise InputError("the file has no rows of data")
    units = rows[1][1] if data > 1 and rows[1][0] == rows[0][0] + 1 else []
    layout = stated_layout(trimmed(rows[0][1]), units, rows[data][0])
    starts = dict(zip(layout.names, _property(rows[:data], "T0"), strict=False))
    steps = dict(zip(layout.names, map(_seconds, _property(rows[:data], "dt")), strict=False))
    has_commas = any("," in cell for _, cells in rows[data : data + 50] for cell in cells)
    body = Body("catman", layout, options, notes, separator, "," if has_commas else ".")
    count = 0
    by_column: dict[float | None, bool] = {}
    for table in read_body(
        body,
        chain([first], rest),
        layout.data_line,
        separator,
        replace(options, resume_line=0),
        True,
    ):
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
                name = f"{1 / step:g} Hz" if step else "no rate"
                part = replace(part.take(np.flatnonzero(filled)), part=name, side_by_side=True)
            yield part
        count += table.rows
    if count < (stated := settings.get("MAXLINES", (0, 0))[1]):
        notes.add(f"the header announces {stated} rows, but the file ends after {count}")


def _is_data(cells: Sequence[str]) -> bool:
    return any(map(marks_of, cells)) and all(marks_of(c) or is_missing(c) for c in cells)


def _property(rows: Sequence[Row], name: str) -> list[str]:
    for _, cells in rows:
        if any(re.match(rf"{name} ?=", cell) for cell in cells):
            return [cell.partition("=")[2].strip() for cell in cells]
    return []


def _seconds(text: str) -> float | None:
    number, _, unit = text.partition(" ")
    value = parse_number(number, "," if "," in number else ".")
    scale = SECONDS_PER.get(unit.strip().casefold())
    return value * scale if value and scale and 0 < value < 1e9 else None


def _has_rising_time(columns: Sequence[Column]) -> bool:
    for column in columns:
        if "time" in meanings_of(column.name) and column.has_numbers:
            return bool((np.diff(column.values[~np.isnan(column.values)]) > 0).all())
    return False
