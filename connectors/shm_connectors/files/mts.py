"""MTS 793 (MultiPurpose TestWare and Basic TestWare) data files.

Each section has a title with the running time and the date, then names, units and values.
Sections with the same title and columns are one table.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.body import Body
from shm_connectors.files.cells import SPACES, Row, is_value
from shm_connectors.files.dates import stamp_kind
from shm_connectors.files.delimited import separator_of
from shm_connectors.files.headers import SECONDS_PER, looks_like_unit, meanings_of, names_over
from shm_connectors.files.layout import stated_layout, trimmed
from shm_connectors.files.numbers import parse_number
from shm_connectors.files.sections import read_sections, starts_like_number
from shm_connectors.files.table import Column, Notes, ReadOptions, Table
from shm_connectors.files.text import Block
from shm_connectors.units import conversion, quantity_of

SIGNATURE = re.compile(r'\s*"?MTS[^|\n]{0,8}\|')


@dataclass(frozen=True)
class _Section:
    name: str
    body: Body
    start: str | None
    start_s: float


def read_mts(
    first: Block, rest: Iterable[Block], options: ReadOptions, notes: Notes
) -> Iterator[Table]:
    signature = first.text.lstrip().partition("\n")[0].split("|")
    decimal = signature[5] if signature[5:6] in (["."], [","]) else None
    separator = (
        "\t" if "\t" in first.text and not options.separator else separator_of(first, options)
    )
    sections: dict[tuple[tuple[str, ...], ...], _Section] = {}
    section = None
    title, start, start_s = "Data", None, 0.0
    stored_at: float | None = None
    for run in read_sections(chain([first], rest), separator, _is_data):
        if not run.rows:
            if run.heading[-1][1][0] == title or len(run.heading) > 1:
                notes.add(f"no values follow the text that starts at line {run.heading[0][0]}")
            continue
        for _, cells in run.heading:
            if dated := _dated_title(cells):
                title, start, start_s = cells[0], *dated
                stored_at = None
            elif stored_at is None:
                stored_at = _stored_at(cells)
        if table_heading := _names_and_units(
            run.heading, run.rows[0][1], separator == SPACES, notes
        ):
            key = ((title,), *table_heading)
            if key not in sections:
                layout = stated_layout(*table_heading, 0)
                body = Body("mts-793", layout, options, notes, separator, decimal)
                taken = sum(other[0] == (title,) for other in sections)
                name = f"{title} {taken + 1}" if taken else title
                sections[key] = _Section(name, body, start, start_s)
            section = sections[key]
        elif run.heading and section:
            line, cells = run.heading[-1]
            problem = f"line {line}: {cells[0][:60]!r} is neither a row of values nor a heading"
            if not options.skip_bad:
                raise InputError(f"{problem}; correct it, or pass --skip-bad to leave it out")
            notes.add(f"{problem}, and was left out", "bad row")
        if section:
            body = section.body
            table = (
                body.read_unfinished(run.rows, False) if run.is_unfinished else body.read(run.rows)
            )
            if stored_at is not None and not any(_is_count(c.unit) for c in table.columns):
                cycle = Column("Stored at", "cycles", np.full(table.rows, stored_at))
                table = replace(table, columns=(*table.columns, cycle))
            yield replace(table, part=section.name, start=section.start, start_s=section.start_s)


def _is_data(cells: Sequence[str]) -> bool:
    first = cells[0] or next(cell for cell in cells if cell)
    # The first of a row of names may be a serial number.
    if any(cell[:1].isalpha() and meanings_of(cell[:200]) for cell in cells[1:]):
        return False
    return starts_like_number(first) and (
        is_value(first) or any(map(is_value, cells)) or len(cells) == 1
    )


def _dated_title(cells: Sequence[str]) -> tuple[str, float] | None:
    """The date in a title row and the running time, in seconds, at which it was written."""
    filled = [cell for cell in cells if cell]
    if len(filled) < 4 or stamp_kind(filled[-1]) != "stamp":
        return None
    number, unit, date = filled[-3:]
    value = parse_number(number, "," if "," in number else ".")
    scale = SECONDS_PER.get(unit.casefold())
    return (date, value * scale) if value is not None and scale and abs(value) < 1e10 else None


def _is_count(unit: str) -> bool:
    return quantity_of(unit) == "cycle_count"


def _stored_at(cells: Sequence[str]) -> float | None:
    """The cycle of a cyclic acquisition, from its row "Stored at: 100 cycle"."""
    if len(cells) < 3 or not _is_count(cells[2]):
        return None
    value = parse_number(cells[1], "," if "," in cells[1] else ".")
    return None if value is None else value * conversion("cycle_count", cells[2]).scale


def _names_and_units(
    heading: Sequence[Row], values: Sequence[str], by_spaces: bool, notes: Notes
) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
    rows = [trimmed([" ".join(cell.split()) for cell in cells]) for _, cells in heading[-2:]]
    if not rows or any(map(is_value, rows[-1])):
        return None
    names, units = rows[0], rows[-1]
    # A channel may be named by its serial number, but a title is no row of names.
    if len(rows) == 2 and any(map(looks_like_unit, units)) and not _dated_title(names):
        if by_spaces:
            units = tuple(" ".join(units).split())
        if by_spaces and len(names) != len(units):
            if not (parted := names_over(" ".join(names).split(), units)):
                notes.add(
                    f"the names {' '.join(names)[:200]!r} have only spaces between them and cannot "
                    "be told apart; the columns are called 'column 1' and so on"
                )
            names = tuple(parted or [""] * len(units))
        if len(names) >= len(units):
            return names, units
    if len(set(rows[-1])) == len(trimmed(values)) > 1:
        return rows[-1], ()
    return None
