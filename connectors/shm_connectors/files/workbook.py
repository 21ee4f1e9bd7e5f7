"""Excel and OpenDocument workbooks. Each sheet that holds a table is a part."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

from python_calamine import CalamineWorkbook, SheetTypeEnum

from shm_connectors.errors import InputError
from shm_connectors.files.body import Body
from shm_connectors.files.cells import Row
from shm_connectors.files.delimited import recognise
from shm_connectors.files.numbers import EITHER_WAY
from shm_connectors.files.source import UnpackedSizeError
from shm_connectors.files.table import Notes, ReadOptions, Table

# A sheet is held whole, as a rectangle, so one far-away cell would take all memory.
_MAX_CELLS = 30_000_000
_BYTES_A_CELL = 32
_CELL = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{0,9})(\d{1,12})["']""")
_ROWS_A_RUN = 20_000


def read_workbook(file: IO[bytes], options: ReadOptions, notes: Notes) -> Iterator[Table]:
    _check_size(file, options.max_bytes)
    file.seek(0)
    refusals = {}
    found = False
    for name, rows in _sheets(file):
        try:
            layout = recognise(rows, notes)[1]
        except InputError as error:
            refusals[name] = error
            continue
        found = True
        body = Body("excel", layout, options, notes)
        rows = [row for row in rows if row[0] >= layout.data_line]
        for at in range(0, len(rows), _ROWS_A_RUN):
            yield replace(body.read(rows[at : at + _ROWS_A_RUN]), part=name)
    for name, refusal in refusals.items():
        if not found:
            raise InputError(f"sheet {name!r}: {refusal}")
        notes.add(f"sheet {name!r} was left out: {refusal}")


def _sheets(file: IO[bytes]) -> Iterator[tuple[str, list[Row]]]:
    try:
        book = CalamineWorkbook.from_filelike(file)
        for entry in book.sheets_metadata:
            if entry.typ != SheetTypeEnum.WorkSheet:
                continue
            grid = book.get_sheet_by_name(entry.name).to_python(skip_empty_area=False)
            rows = [(line, list(map(_text, cells))) for line, cells in enumerate(grid, start=1)]
            if rows := [row for row in rows if any(row[1])]:
                yield entry.name, rows
    except (KeyboardInterrupt, GeneratorExit):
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
    is_zip = zipfile.is_zipfile(file)
    archive = zipfile.ZipFile(file) if is_zip else None
    if limit is not None and not (archive and "xl/workbook.xml" in archive.namelist()):
        raise InputError("the unpacked size of this kind of workbook is unknown; save it as .xlsx")
    total = 0
    for member in archive.infolist() if archive else ():
        assert archive
        rows, columns, carried = 0, 0, b""
        try:
            with archive.open(member) as stream:
                while piece := stream.read(1 << 20):
                    total += len(piece)
                    if limit is not None and total > limit:
                        raise UnpackedSizeError(limit)
                    if "calcChain" not in member.filename and (
                        cells := _CELL.findall(carried + piece)
                    ):
                        rows = max(rows, *(int(row) for _, row in cells))
                        columns = max(columns, *map(_column_number, {name for name, _ in cells}))
                    carried = piece[-64:]
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the workbook is damaged or locked: {error}") from error
        if limit is not None and rows * columns * _BYTES_A_CELL > 4 * limit:
            raise UnpackedSizeError(limit)
        if rows * columns > _MAX_CELLS:
            raise InputError(f"a sheet spans {rows} rows by {columns} columns; save it as CSV")


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + letter - 64
    return number
