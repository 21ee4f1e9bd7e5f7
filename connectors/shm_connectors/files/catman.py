"""HBM catman ASCII exports: a file header, a block of channel properties, then the values."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

from shm_connectors.errors import InputError
from shm_connectors.files.body import Body
from shm_connectors.files.catman_sheet import by_rate, step_seconds
from shm_connectors.files.cells import Row, split_lines
from shm_connectors.files.delimited import read_body, separator_of
from shm_connectors.files.layout import stated_layout, trimmed
from shm_connectors.files.numbers import is_missing, marks_of
from shm_connectors.files.table import Notes, ReadOptions, Table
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
    steps = dict(zip(layout.names, map(step_seconds, _property(rows[:data], "dt")), strict=False))
    has_commas = any("," in cell for _, cells in rows[data : data + 50] for cell in cells)
    body = Body("catman", layout, options, notes, separator, "," if has_commas else ".")
    whole = replace(options, resume_line=0)
    tables = read_body(body, chain([first], rest), layout.data_line, separator, whole, True)
    count = yield from by_rate(tables, steps, starts)
    if count < (stated := settings.get("MAXLINES", (0, 0))[1]):
        notes.add(f"the header announces {stated} rows, but the file ends after {count}")


def _is_data(cells: Sequence[str]) -> bool:
    return any(map(marks_of, cells)) and all(marks_of(c) or is_missing(c) for c in cells)


def _property(rows: Sequence[Row], name: str) -> list[str]:
    for _, cells in rows:
        if any(re.match(rf"{name} ?=", cell) for cell in cells):
            return [cell.partition("=")[2].strip() for cell in cells]
    return []
