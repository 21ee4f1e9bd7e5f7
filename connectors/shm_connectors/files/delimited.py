"""Text with one heading and one table: CSV and its kin, TOA5, WaveMatrix and TestSuite."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

from shm_connectors.errors import InputError
from shm_connectors.files.body import Body
from shm_connectors.files.catman_sheet import by_rate, find_catman_sheet
from shm_connectors.files.cells import (
    ONE_COLUMN,
    SPACES,
    Row,
    find_separator,
    named_separator,
    split_lines,
)
from shm_connectors.files.headers import key_of
from shm_connectors.files.layout import Layout, find_layout, stated_layout, trimmed
from shm_connectors.files.table import Notes, ReadOptions, Table
from shm_connectors.files.text import FIRST_BLOCK_CHARS, Block
from shm_connectors.units import quantity_of

_TAIL_LINES = 100


def separator_of(first: Block, options: ReadOptions) -> str:
    if options.separator:
        return named_separator(options.separator)
    lines = first.lines()
    return find_separator([*lines, first.unfinished] if len(lines) < 9 else lines, options.decimal)


def read_delimited(
    first: Block, rest: Iterable[Block], options: ReadOptions, notes: Notes
) -> Iterator[Table]:
    separator = separator_of(first, options)
    rows = split_lines([*first.lines(), first.unfinished][:2000], 1, separator)
    if sheet := find_catman_sheet(rows):
        body = Body("catman", sheet.layout, options, notes, separator)
        blocks, whole = chain([first], rest), replace(options, resume_line=0)
        tables = read_body(body, blocks, sheet.layout.data_line, separator, whole, False)
        yield from by_rate(tables, sheet.steps, {})
        return
    file_format, layout = recognise(rows, notes, separator == SPACES)
    is_logger = file_format == "toa5"
    # Campbell loggers always write a decimal point, but a spreadsheet may have saved it since.
    decimal = "." if is_logger and separator == "," else None
    body = Body(file_format, layout, options, notes, separator, decimal)
    yield from read_body(
        body, chain([first], rest), layout.data_line, separator, options, is_logger
    )


def recognise(rows: Sequence[Row], notes: Notes, by_spaces: bool = False) -> tuple[str, Layout]:
    """The name of the format and where its table is."""
    signature = rows[0][1][0].upper() if rows else ""
    if signature == "TOA5":
        return "toa5", _toa5_layout(rows)
    if any(cells[0] == "DATA_START" for _, cells in rows):
        return "sensorconnect", _sensorconnect_layout(rows)
    layout = find_layout(rows, notes, by_spaces)
    names = {key_of(name) for name in layout.names}
    titles = {cells[0].partition(":")[0].casefold() for cells in layout.preamble}
    if {"total_cycles", "elapsed_cycles"} <= names:
        is_tracking = "total_time" in names or "cycle_elapsed_time" in names
        return f"wavematrix-{'tracking' if is_tracking else 'trends'}", layout
    return "mts-testsuite" if {"file path", "test run"} <= titles else "delimited", layout


def _toa5_layout(rows: Sequence[Row]) -> Layout:
    """Four lines: station, names, units and processing. The last two may be blank."""
    if len(rows) < 2:
        raise InputError("the file has no rows of data")
    names_line, names = rows[1]
    data_line = next((line for line, cells in rows[2:4] if cells[0][:1].isdigit()), names_line + 3)
    header = [row for row in rows[:4] if row[0] < data_line]
    units = next((cells for line, cells in header if line == names_line + 1), [])
    return stated_layout(trimmed(names), units, data_line, header)


def _sensorconnect_layout(rows: Sequence[Row]) -> Layout:
    """MicroStrain's export lists the channels and their units above a line DATA_START."""
    marker = next(at for at, (_, cells) in enumerate(rows) if cells[0] == "DATA_START")
    if len(rows) < marker + 3:
        raise InputError("the file has no rows of data")
    units: dict[str, str] = {}
    keys: list[str] = []
    for _, cells in rows[:marker]:
        keys = cells if cells[0].casefold() == "channel" else keys
        # An equation may hold separators of its own, so the last cells are counted from the end.
        facts = dict(zip(map(str.casefold, reversed(keys)), reversed(cells), strict=False))
        stated = [facts.get("unitsymbol", ""), facts.get("unit", "")]
        units[cells[0]] = next(filter(quantity_of, stated), stated[0])
    names = trimmed(rows[marker + 1][1])
    data_line = rows[marker + 2][0]
    return stated_layout(names, [units.get(name, "") for name in names], data_line)


def read_body(
    body: Body,
    blocks: Iterable[Block],
    data_line: int,
    separator: str,
    options: ReadOptions,
    always_ended: bool,
) -> Iterator[Table]:
    """The table that runs from `data_line` to the end of the file."""
    can_be_quick = separator not in (SPACES, ONE_COLUMN) and separator.isascii()
    for block in blocks:
        line, text = block.first_line, block.text
        end_line = line + text.count("\n")
        if (
            line > data_line
            and end_line <= options.resume_line
            and not (block.is_last or options.rate_hz)
        ):
            continue
        if line > data_line and can_be_quick and len(text) > FIRST_BLOCK_CHARS:
            from shm_connectors.files.fast_text import read_regular

            # The end of a file is where totals and cut-off rows are.
            regular = text.rsplit("\n", _TAIL_LINES)[0] + "\n" if block.is_last else text
            if not options.missing and (table := read_regular(body, regular, line, separator)):
                yield table
                line, text = line + table.rows, text[len(regular) :]
        skipped = max(data_line - line, 0)
        lines = text.split("\n")[skipped:-1]
        step = max(len(lines) * FIRST_BLOCK_CHARS * 4 // (len(text) + 1), 1)
        step = len(lines) + 1 if '"' in text else step
        for at in range(0, len(lines), step):
            yield body.read(split_lines(lines[at : at + step], line + skipped + at, separator))
        if block.unfinished and end_line >= data_line:
            last = split_lines([block.unfinished], end_line, separator)
            yield body.read_unfinished(last, always_ended)
