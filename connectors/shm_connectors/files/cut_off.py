"""Tell a number that was cut off in mid-write from one that only lacks its line end."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from shm_connectors.files.cells import is_value
from shm_connectors.files.numbers import is_missing

# With fewer rows than these to go by, a likeness between them may be chance.
_SOME_ROWS, _MANY_ROWS = 8, 20


def judge_last_cell(
    last: str, earlier: Sequence[str], always_ended: bool
) -> Literal["cut", "doubtful", "whole"]:
    """Compare a file's last cell with the cells above it.

    >>> judge_last_cell("12.3", ["11.250", "12.125"], always_ended=False)
    'cut'
    """
    if not earlier:
        return "cut" if always_ended else "whole"
    if not last:
        is_always_filled = all(earlier) and (always_ended or len(earlier) >= _SOME_ROWS)
        return "cut" if is_always_filled else "whole"
    if not is_value(last) or last[-1] in ".,-":
        return "whole" if is_missing(last) and last not in ("-", ".") else "cut"
    values = [cell for cell in earlier if is_value(cell)] or [last]
    decimals = {_decimals(cell) for cell in values}
    is_padded = any(re.search(r"[.,]\d+0$", cell) for cell in values)
    is_fixed = len(decimals) == 1 and (len(values) >= _SOME_ROWS or is_padded)
    lacking = min(decimals) - _decimals(last)
    if lacking > 0 and (is_fixed or (len(values) >= _MANY_ROWS and lacking > 1)):
        return "cut"
    usual = Counter(len(cell.lstrip("-")) for cell in values).most_common(1)[0][0]
    if len(last.lstrip("-")) < usual and len(values) >= _SOME_ROWS:
        return "cut" if always_ended else "doubtful"
    return "doubtful" if always_ended else "whole"


def _decimals(cell: str) -> int:
    match = re.search(r"[.,].*", cell)
    return len(match[0]) if match else 0
