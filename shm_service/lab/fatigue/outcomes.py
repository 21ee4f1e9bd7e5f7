"""Which rows of a table of fatigue results are failures, and which are run-outs."""

import re

import numpy as np
from numpy.typing import NDArray

from shm_connectors.errors import InputError
from shm_connectors.files.table import Column, Table

_FAILED = ("failed", "failure", "event", "status", "outcome", "result", "fracture", "broken")
_RUN_OUT = ("run_out", "censored", "durchlaufer")
OUTCOME_COLUMNS = (*_FAILED, *_RUN_OUT)

_YES, _NO = ("1", "1.0", "true", "yes", "y", "ja"), ("0", "0.0", "false", "no", "n", "nein")
_BROKE = ("failed", "failure", "fail", "f", "fracture", "fractured", "broken", "bruch")
_SURVIVED = re.compile(
    r"(?<!no )(?<!not )(?<!un)(?<!non-)(run.?out|censored)|surviv|suspended|durchl(ä|ae?)ufer"
    r"|unbroken|unfailed|\b(not?|kein|ohne) (fail|fract|br[eou])|^(ro|dnf)$"
)


def outcomes(table: Table) -> tuple[NDArray[np.bool_] | None, list[str]]:
    """True for each failure, or None if nothing tells; and what was assumed."""
    if column := table.find(*_FAILED):
        return _stated(table, column, (*_YES, *_BROKE), _NO), []
    if column := table.find(*_RUN_OUT):
        return _stated(table, column, (*_NO, *_BROKE, ""), (*_YES, "x")), []
    # Run-outs are often marked only among the remarks.
    for column in table.columns:
        words = _words(table, column)
        failed = np.array([not _SURVIVED.search(word) for word in words])
        if not failed.all():
            note = f"Rows that {column.name!r} does not mark as run-outs count as failures."
            is_clear = all(word in _BROKE or _SURVIVED.search(word) for word in words)
            return failed, [] if is_clear else [note]
    return None, []


def _words(table: Table, column: Column) -> list[str]:
    return [text.strip().lower() for text in column.texts or [""] * table.rows]


def _stated(
    table: Table, column: Column, broke: tuple[str, ...], survived: tuple[str, ...]
) -> NDArray[np.bool_]:
    words = _words(table, column)
    for line, word in zip(table.lines, words, strict=True):
        if word not in broke + survived and not _SURVIVED.search(word):
            raise InputError(f"line {line}: {word!r} is not 'failed' or 'run-out'", column.name)
    return np.array([word in broke for word in words], bool)
