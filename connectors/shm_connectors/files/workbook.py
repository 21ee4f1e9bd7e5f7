"""Excel and OpenDocument workbooks. Each sheet that holds a table is a part."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import IO

from python_calamine import CalamineWorkbook, SheetTypeEnum

from shm_connectors.errors import InputError
from shm_connectors.files.body import Body
from shm_connectors.files.catman_sheet import by_rate, find_catman_sheet
from shm_connectors.files.cells import Row
from shm_connectors.files.delimited import recognise
from shm_connectors.files.numbers import EITHER_WAY
from shm_connectors.files.source import UnpackedSizeError
from shm_connectors.files.table import MAX_COLUMNS, Notes, ReadOptions, Table

# A sheet is held whole, as a rectangle, so one far-away cell would take all memory.
_MAX_CELLS = 30_000_000
_BYTES_A_CELL = 32
_CELL = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{0,9})(\d{1,12})["']""")
_ROWS_A_RUN = 5000


def read_workbook(file: IO[bytes], options: ReadOptions, notes: Notes) -> Iterator[Table]:
    with _as_refusal():
        _check_size(file, options.max_bytes)
    file.seek(0)
    refusals = {}
    found = False
    for name, rows in _sheets(file):
        if not (run := list(islice(rows, _ROWS_A_RUN))):
            continue
        catman = find_catman_sheet(run)
        try:
            layout = catman.layout if catman else recognise(run, notes)[1]
        except InputError as error:
            refusals[name] = error
            continue
        found = True
        data = (row for row in chain(run, rows) if row[0] >= layout.data_line)
        tables = _runs(Body("excel", layout, options, notes), data, name)
        yield from by_rate(tables, catman.steps, {}) if catman else tables
    for name, refusal in refusals.items():
        if not found:
            raise InputError(f"sheet {name!r}: {refusal}")
        notes.add(f"sheet {name!r} was left out: {refusal}")


def _runs(body: Body, rows: Iterator[Row], sheet: str) -> Iterator[Table]:
    while run := list(islice(rows, _ROWS_A_RUN)):
        yield replace(body.read(run), part=sheet)


def _sheets(file: IO[bytes]) -> Iterator[tuple[str, Iterator[Row]]]:
    with _as_refusal():
        book = CalamineWorkbook.from_filelike(file)
    for entry in book.sheets_metadata:
        if entry.typ == SheetTypeEnum.WorkSheet:
            yield entry.name, _rows(book, entry.name)


def _rows(book: CalamineWorkbook, name: str) -> Iterator[Row]:
    with _as_refusal():
        sheet = book.get_sheet_by_name(name)
        if sheet.width > MAX_COLUMNS:
            raise InputError(f"sheet {name!r} has over {MAX_COLUMNS} columns")
        for line, cells in enumerate(sheet.iter_rows() if sheet.height else (), start=1):
            if any(texts := list(map(_text, cells))):
                yield line, texts


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise InputError(f"the workbook is damaged or locked: {error}") from error


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A true number must not be open to being read as thousands.
        return f"{text}0" if EITHER_WAY.fullmatch(text) else text
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell).strip()


def _check_size(file: IO[bytes], limit: int | None) -> None:
    """Measure what the reader would hold, before it tries to."""
    is_zip = zipfile.is_zipfile(file)
    archive = zipfile.ZipFile(file) if is_zip else None
    if archive is None or "xl/workbook.xml" not in archive.namelist():
        if limit is not None:
            raise InputError("this kind of workbook cannot be measured first; save it as .xlsx")
        return
    if limit is not None and sum(member.file_size for member in archive.infolist()) > limit:
        raise UnpackedSizeError(limit)
    extents = [_extent(archive, member) for member in archive.infolist()]
    cells = max(extent.rows * extent.columns for extent in extents)
    # A text is stored once, but held once for each cell that shows it.
    texts = max(e.longest_text for e in extents) * sum(e.text_cells for e in extents)
    if limit is not None and max(cells * _BYTES_A_CELL, texts) > limit:
        raise UnpackedSizeError(limit)
    if cells > _MAX_CELLS:
        raise InputError(f"a sheet spans {cells} cells, which is too many; save it as CSV")


@dataclass
class _Extent:
    rows: int = 0
    columns: int = 0
    text_cells: int = 0
    longest_text: int = 0


def _extent(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> _Extent:
    extent, carried, open_text = _Extent(), b"", 0
    with archive.open(member) as stream:
        while piece := stream.read(1 << 20):
            if "sharedstrings" in member.filename.lower():
                lengths = list(map(len, re.split(rb"<(?:\w+:)?si>", piece)))
                lengths[0] += open_text
                extent.longest_text, open_text = max(extent.longest_text, *lengths), lengths[-1]
            elif cells := _CELL.findall(carried + piece):
                extent.rows = max(extent.rows, *(int(row) for _, row in cells))
                extent.columns = max(extent.columns, *map(_column_number, {c for c, _ in cells}))
            extent.text_cells += piece.count(b'"s"') + piece.count(b"'s'")
            carried = piece[-64:]
    return extent


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + letter - 64
    return number
