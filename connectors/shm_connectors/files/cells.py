"""Lines to rows of cells, and which separator does that."""

import csv
import re
from collections.abc import Sequence
from functools import lru_cache

from shm_connectors.errors import InputError
from shm_connectors.files.dates import stamp_kind
from shm_connectors.files.numbers import marks_of
from shm_connectors.files.table import MAX_COLUMNS

# A line number and the cells on that line.
Row = tuple[int, list[str]]

SPACES = " "
ONE_COLUMN = "\n"
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}
_NAMED |= {"none": ONE_COLUMN}
_PADDING = " \t\0\xa0\u200b\u3000"
_MAX_LINES_IN_CELL = 20
_WORD = re.compile(r'"[^"]*"|\S+')


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time, as opposed to a word."""
    return bool(cell and (marks_of(cell) or stamp_kind(cell)))


def named_separator(name: str) -> str:
    separator = _NAMED.get(name.casefold(), name)
    if len(separator) != 1 or separator in '"\r':
        raise InputError("is one character, or tab, space or none", "--separator")
    return separator


def split_lines(lines: Sequence[str], first_line: int, separator: str) -> list[Row]:
    """The rows that hold anything, with their cells trimmed."""
    rows = []
    position = 0
    while position < len(lines):
        line, span = lines[position], 1
        if separator == SPACES:
            cells = _words(line)
        elif '"' not in line:
            cells = line.split(separator)
        else:
            cells, span = _quoted(lines, position, separator)
        cells = [cell.strip(_PADDING) for cell in cells]
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"line {first_line + position} has over {MAX_COLUMNS} columns")
        if any(cells):
            rows.append((first_line + position, cells))
        position += span
    return rows


def _words(line: str) -> list[str]:
    if "  " in line.strip() and not any(map(is_value, line.split())):
        # Aligned names may have single spaces in them.
        return re.split(r"\s{2,}", line.strip())
    if ":" not in line and '"' not in line:
        return line.split()
    words: list[str] = []
    for word in _WORD.findall(line):
        joins = ":" in word or word.upper() in ("AM", "PM")
        if joins and words and stamp_kind(f"{words[-1]} {word}"):
            words[-1] += f" {word}"
        else:
            words.append(word.strip('"'))
    return words


def _quoted(lines: Sequence[str], position: int, separator: str) -> tuple[list[str], int]:
    """One record and the lines it takes. A quote that never closes swallows no other row."""
    line = lines[position]
    if separator == ONE_COLUMN:
        return [line.strip(_PADDING).strip('"')], 1
    if line.count('"') % 2:
        following = (f"{text}\n" for text in lines[position : position + _MAX_LINES_IN_CELL])
        reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            return line.split(separator), 1
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True)), 1
    except csv.Error:
        return line.split(separator), 1


def find_separator(lines: Sequence[str], decimal: str | None) -> str:
    """The separator that leaves the most text in cells that are numbers or dates."""
    filled = [line for line in lines if line.strip()]
    if filled and (stated := re.fullmatch(r'"?sep=(.)"?\W*', filled[0], re.IGNORECASE)):
        return named_separator(stated[1])
    sample = [line[:2000] for line in filled if any(map(str.isdigit, line))][-60:]
    scores = {
        separator: _share_in_values(sample, separator)
        for separator in ("\t", ";", "|", ",", SPACES)
        if separator == SPACES or any(separator in line for line in sample)
    }
    # Notes hold spaces and numbers too, so spaces must explain nearly all of a line to win.
    if scores[SPACES] < 0.9 and any(score for key, score in scores.items() if key != SPACES):
        scores[SPACES] = 0.0
    if any(scores.get(mark, 0.0) > max(scores[SPACES] - 0.3, 0.0) for mark in "\t;|"):
        scores[SPACES] = 0.0
    best = max(scores, key=lambda separator: scores[separator])
    if not scores[best]:
        return next((mark for mark in "\t;," if filled and mark in filled[-1]), ONE_COLUMN)
    values = [line.strip(_PADDING) for line in sample[1:] or sample]
    if sum(map(is_value, values)) > 0.8 * len(values):
        return _one_column_or(best, filled, decimal)
    return best


def _share_in_values(lines: Sequence[str], separator: str) -> float:
    if not lines:
        return 0.0
    share = 0.0
    for _, cells in split_lines(lines, 1, separator):
        if len(cells) > 1:
            share += sum(len(cell) for cell in cells if is_value(cell)) / sum(map(len, cells))
    return round(share / len(lines), 6)


def _one_column_or(separator: str, lines: Sequence[str], decimal: str | None) -> str:
    """Each line could be one number, like 1,5 or 1 200. The heading tells."""
    if separator not in (",", SPACES):
        return separator
    first = next(i for i, line in enumerate([*lines, "0"]) if is_value(line.strip(_PADDING)))
    words = lines[:first]
    if words:
        heading = re.sub(r"[\[(].*?[\])]", "", words[-1]).strip()
        is_split = separator in heading and any(separator in line.strip() for line in lines[-9:])
        return separator if is_split else ONE_COLUMN
    if separator == "," and decimal is None:
        raise InputError(
            f"{lines[-1].strip()!r} could be two columns or one number; say which with "
            "--separator comma or --decimal ,"
        )
    return ONE_COLUMN if decimal == separator else separator
