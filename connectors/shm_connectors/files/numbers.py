"""Cells of text to numbers: decimal marks, thousands, missing values and logger fill values."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from shm_connectors.files.table import Column, Floats, Integers, Notes
from shm_connectors.units import quantity_of

_MISSING = re.compile(
    r"|[-–—?*.]+|[-+]?(nan|inf|infinity|∞|over|overflow|overrange|ovf)|na|n/a|n\.a\.|null|none|nat"
    r"|#(n/a|nv|value!|wert!|div/0!|ref!|num!|name\?|null!)|-?1[.,]#(qnan|ind|inf)0*",
    re.IGNORECASE,
)
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:(?:[eE][-+]?|D[-+])\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN = {
    ".": str.maketrans("D", "e", ", '’"),
    ",": str.maketrans(",D", ".e", ". '’"),
}
_WITH_UNIT = re.compile(r"(.*\d) ?([^\d\s.,)+-][^\d\s]*)")
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

# Campbell's 6999 and 7999, catman's million, and the nines that many loggers write.
_FILL_VALUES = np.array([999, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 99999, 999999, 1e6])
_OVERFLOW = 9e36


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def split_number(cell: str) -> tuple[str, str]:
    """A typed number in plain characters with its sign in front, and any unit typed after it."""
    if len(cell) > 64:
        return "", ""
    if not cell.isascii():
        # NFKC would also turn the exponent of 10³ into a digit.
        cell = re.sub("[⁰¹²³⁴-⁹]", "^", cell)
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    unit = ""
    match = _WITH_UNIT.fullmatch(cell)
    if match and (quantity_of(match[2]) or match[2].casefold() in ("s", "ms", "hz", "j", "v")):
        cell, unit = match[1], match[2]
    if cell.startswith("(") and cell.endswith(")"):
        return f"-{cell[1:-1]}", unit
    return (f"-{cell[:-1]}" if cell.endswith("-") else cell), unit


def marks_of(cell: str) -> str:
    """The decimal marks under which a cell is a number: none, one or both.

    >>> marks_of("1,5"), marks_of("1,234.5"), marks_of("1,234"), marks_of("abc")
    (',', '.', '.,', '')
    """
    number = split_number(cell)[0]
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(number))


def parse_number(cell: str, mark: str, unit: str = "") -> float | None:
    """The value, NaN for a missing one, or None for a cell that is neither."""
    if is_missing(cell):
        return math.nan
    number, typed_unit = split_number(cell)
    if _NUMBER[mark].fullmatch(number) and typed_unit.casefold() in ("", _folded(unit)):
        return float(number.translate(_PLAIN[mark]))
    return None


def _folded(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).casefold()


def parse_numbers(cells: Sequence[str], mark: str, unit: str) -> tuple[Floats, list[int]]:
    """The values, and the positions of the cells that are not numbers."""
    joined = "\n".join(cells)
    if "_" not in joined and (mark == "." or "." not in joined):
        plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        try:
            return np.array([float(cell) if cell else math.nan for cell in plain]), []
        except ValueError:
            pass
    parsed = [parse_number(cell, mark, unit) for cell in cells]
    bad = [row for row, value in enumerate(parsed) if value is None]
    return np.array(parsed, dtype=np.float64), bad


def without_fill_values(
    column: Column, lines: Integers, declared: Sequence[str], notes: Notes
) -> Column:
    """Make infinities and a logger's stand-ins for "no reading" missing values.

    A customary fill value counts as one only when it stands well clear of the other values,
    since a signal may also pass through -9999. Declared values replace the customary ones.
    """
    if column.texts is not None:
        return column
    values = column.values
    size = np.abs(values)
    fill = size >= _OVERFLOW
    if declared:
        stated = [parse_number(text, "." if "." in marks_of(text) else ",") for text in declared]
        fill |= np.isin(values, [value for value in stated if value is not None])
    elif (size >= _FILL_VALUES[0]).any():
        customary = np.isin(
            np.fmin(size, _OVERFLOW).astype(np.float32), _FILL_VALUES.astype(np.float32)
        )
        customary &= (values < 0) | (size != 1e6)
        if customary.any():
            fill |= customary & _stands_clear(values, values[~(customary | fill | np.isnan(size))])
            if (kept := customary & ~fill & (values == np.nanmin(values)) & (values < 0)).any():
                notes.add(
                    f"line {lines[kept.argmax()]}: {values[kept][0]:g} in {column.name!r} was kept "
                    "as a reading; if it is a fill value, name it with --missing",
                    f"kept {column.name}",
                    int(kept.sum()),
                )
    if not fill.any():
        return column
    notes.add(
        f"line {lines[fill.argmax()]}: {values[fill][0]:g} in {column.name!r} is a fill value and "
        "was read as missing",
        f"fill {column.name}",
        int(fill.sum()),
    )
    return replace(column, values=np.where(fill, np.nan, values))


def _stands_clear(values: Floats, others: Floats) -> NDArray[np.bool_]:
    if not len(others):
        return values < 0
    low, high = others.min(), others.max()
    margin = 0.25 * (high - low) + 0.01 * max(abs(low), abs(high))
    below = (values < 0) & (values < low - margin)
    over_range = np.isin(values, (6999, 7999)) & (values > high + margin)
    # Counts and lives reach a row of nines honestly, so a positive one needs more evidence.
    above = (values > 0) & (values > high + 2 * max(high - low, abs(high))) & (len(others) >= 20)
    return np.asarray(below | over_range | above)
