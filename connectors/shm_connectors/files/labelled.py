"""Lines of labels and values, such as `strain:50,load:1`, as a microcontroller prints them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

from shm_connectors.errors import InputError
from shm_connectors.files.body import Body
from shm_connectors.files.cells import Row
from shm_connectors.files.layout import stated_layout
from shm_connectors.files.table import Notes, ReadOptions, Table
from shm_connectors.files.text import Block

_PAIR = re.compile(
    r"[\s,;|]*(?P<label>[^\W\d][^:=,;|\t]{0,60}?) *[:=] *"
    r"(?P<value>[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|-?inf|ovf)"
    r"(?: ?(?P<unit>[^\s\d:=,;|.+-][^\s:=,;|]{0,11})(?= *([,;|\t]|$)))?(?=[\s,;|]|$)",
    re.IGNORECASE,
)
# The Arduino IDE's serial monitor can put the time of day in front of each line.
_MONITOR = re.compile(r"(\d\d:\d\d:\d\d[.:]\d{3}) -> ")
_CLOCK = "time of day"
_LINES_JUDGED = 200

# A label, its value and any unit.
_Pair = tuple[str, str, str]


def _pairs(line: str) -> list[_Pair]:
    """The line's pairs, or none if it holds anything else."""
    line = line.rstrip(" \t,;|")
    monitor = _MONITOR.match(line)
    at, pairs = monitor.end() if monitor else 0, []
    while match := _PAIR.match(line, at):
        at = match.end()
        pairs.append((match["label"], match["value"], match["unit"] or ""))
    if at < len(line) or not pairs:
        return []
    return [*pairs, (_CLOCK, monitor[1], "")] if monitor else pairs


def is_labelled(text: str) -> bool:
    """Settings above a table look the same, but each of their labels comes once."""
    lines = [line for line in text.split("\n", _LINES_JUDGED)[:_LINES_JUDGED] if line.strip()]
    found = [pairs for line in lines if (pairs := _pairs(line[:4000]))]
    labels = Counter(pairs[0][0] for pairs in found)
    return 3 * len(found) > 2 * len(lines) and len(found) >= 2 * len(labels)


def read_labelled(
    first: Block, rest: Iterable[Block], options: ReadOptions, notes: Notes
) -> Iterator[Table]:
    seen = Counter((label, unit) for line in first.lines() for label, _, unit in _pairs(line))
    # A capture begins in mid-line, with half a label, or with settings that are printed once.
    labels = [key for key, count in seen.items() if count > 1]
    layout = stated_layout([label for label, _ in labels], [unit for _, unit in labels], 0)
    body = Body("labelled", layout, options, notes, decimal=".")
    position = {key: number for number, key in enumerate(labels)}
    row: Row | None = None
    for block in chain([first], rest):
        rows = []
        for line, text in enumerate(block.lines(), start=block.first_line):
            pairs = _pairs(text)
            if not pairs or any((label, unit) not in position for label, _, unit in pairs):
                _pass_over(line, text, row is None, options, notes)
                continue
            places = [position[label, unit] for label, _, unit in pairs]
            # Each label may have a line of its own. One that comes again begins the next row.
            if row is None or any(row[1][at] for at in places if labels[at][0] != _CLOCK):
                rows += [row] if row else []
                row = line, [""] * len(labels)
            for at, (_, value, _) in zip(places, pairs, strict=True):
                row[1][at] = row[1][at] or value.lower().replace("ovf", "nan")
        if block.is_last and row and (all(row[1]) or not options.growing):
            rows.append(row)
        if block.unfinished and not options.growing:
            notes.add("the last line has no line end, so it may be cut off, and was left out")
        yield body.read(rows)


def _pass_over(line: int, text: str, is_title: bool, options: ReadOptions, notes: Notes) -> None:
    if not text.strip():
        return
    problem = f"line {line}: {text[:60]!r} does not have the labels and values of the others"
    if not (is_title or options.skip_bad) and any(map(str.isdigit, text)):
        raise InputError(f"{problem}; correct it, or pass --skip-bad to leave it out")
    notes.add(f"{problem} and was left out", "bad row")
