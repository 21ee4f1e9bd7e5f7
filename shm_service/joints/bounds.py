"""A bound on the lists of a document, checked before each entry gets an error of its own.

It applies where a document comes in. What is stored already opens whatever its size.
"""

import json
import re
from typing import Any

from shm_service.errors import TooLargeError

# A calibration lists its specimens, and a forecast inverts a matrix with a row for each.
LONGEST_LIST = 2_000
# An entry's error takes a kilobyte or more, however short the entry is.
MOST_ENTRIES = 100_000
# In UTF-8, -16 or -32, with or without a byte-order mark.
_JSON_START = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*+[\[{]")


def check_lengths(
    document: Any, source: str, longest: int = LONGEST_LIST, most: int = MOST_ENTRIES
) -> None:
    """Refuse parsed JSON or TOML with a list or table over `longest`, or over `most` entries."""
    pending: list[tuple[tuple[object, ...], Any]] = [((), document)]
    total = 0
    while pending:
        path, node = pending.pop()
        if not isinstance(node, list | dict):
            continue
        if len(node) > longest:
            place = ".".join(map(str, path))[:200]
            problem = f"{place} has {len(node)} entries; the limit is {longest}"
            raise TooLargeError(problem.lstrip(), source)
        if (total := total + len(node)) > most:
            raise TooLargeError(f"has more than {most} entries", source)
        entries = node.items() if isinstance(node, dict) else enumerate(node)
        pending += [((*path, key)[:10], child) for key, child in entries]


def check_json_lengths(content: bytes, source: str, most: int = MOST_ENTRIES) -> None:
    """What is not JSON passes, and is left for its reader to refuse."""
    if not _JSON_START.match(content):
        return
    # Parsing alone takes thirty times the size of `[{},{},…]`. An entry needs at most two marks.
    if sum(map(content.count, (b",", b"[", b"{"))) > 2 * MOST_ENTRIES:
        raise TooLargeError(f"has more than {most} entries", source)
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        return
    check_lengths(document, source, most=most)
