"""Text in which headings and runs of numbers take turns, as in LVM and MTS 793 files."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

from shm_connectors.files.cells import Row, split_lines
from shm_connectors.files.text import Block

_MAX_ROWS = 20_000


@dataclass(frozen=True)
class Run:
    """Consecutive rows of data, with the rows of text that came before them, if any did."""

    heading: list[Row]
    rows: list[Row]
    is_unfinished: bool = False


def read_sections(
    blocks: Iterable[Block], separator: str, is_data: Callable[[list[str]], bool]
) -> Iterator[Run]:
    heading: list[Row] = []
    for block in blocks:
        lines = block.lines()
        for at in range(0, len(lines), _MAX_ROWS):
            rows = split_lines(lines[at : at + _MAX_ROWS], block.first_line + at, separator)
            for has_data, group in groupby(rows, key=lambda row: is_data(row[1])):
                if has_data:
                    yield Run(heading, list(group))
                    heading = []
                else:
                    heading = [*heading, *group][-_MAX_ROWS:]
        for row in split_lines([block.unfinished], block.first_line + len(lines), separator):
            if is_data(row[1]):
                yield Run(heading, [row], is_unfinished=True)
                heading = []
            else:
                heading.append(row)
    if heading:
        yield Run(heading, [])


def starts_like_number(cell: str) -> bool:
    return cell.lstrip("+-−.,")[:1].isdigit() or cell.casefold() in ("nan", "inf", "-inf")
