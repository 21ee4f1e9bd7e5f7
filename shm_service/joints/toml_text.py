"""What tomllib leaves out: the line of a key, and writing values."""

import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

KeyPath = Sequence[str | int]

# A statement longer than this is not searched, so that an error is found in bounded time.
_LONGEST_STATEMENT_LINES = 100


def line_of(text: str, path: KeyPath, holding: str = "") -> int | None:
    """The line that brings in as much of `path` as there is, or the one after with `holding`."""
    lines = text.replace("\r\n", "\n").split("\n")
    depth = _depth(tomllib.loads(text), path)
    low, high = 0, len(lines)
    while depth and high - low > 1:
        middle = (low + high) // 2
        if _depth(_through_statement(lines, middle), path) == depth:
            high = middle
        else:
            low = middle
    nearby = range(high, min(high + _LONGEST_STATEMENT_LINES, len(lines) + 1))
    return next((n for n in nearby if holding in lines[n - 1]), high) if depth else None


def _through_statement(lines: list[str], count: int) -> dict[str, Any]:
    """The document of the first lines, with the rest of a statement that they cut."""
    for end in range(count, min(count + _LONGEST_STATEMENT_LINES, len(lines))):
        try:
            return tomllib.loads("\n".join(lines[:end]))
        except tomllib.TOMLDecodeError:
            continue
    return tomllib.loads("\n".join(lines))


def _depth(node: Any, path: KeyPath) -> int:
    for depth, step in enumerate(path):
        try:
            node = node[step]
        except (LookupError, TypeError):
            return depth
    return len(path)


def key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else value(name)


def value(given: object) -> str:
    """A TOML value on one line. A table leaves out its null entries, which TOML cannot say."""
    if isinstance(given, Mapping):
        pairs = [f"{key(name)} = {value(each)}" for name, each in given.items() if each is not None]
        return "{ " + ", ".join(pairs) + " }" if pairs else "{}"
    if isinstance(given, list | tuple):
        return "[" + ", ".join(map(value, given)) + "]"
    return json.dumps(given, ensure_ascii=False).replace("\x7f", "\\u007f")
