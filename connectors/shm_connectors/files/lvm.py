"""LabVIEW measurement files, after NI's "Specification for the LabVIEW Measurement File"."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.body import Body
from shm_connectors.files.cells import Row, named_separator
from shm_connectors.files.layout import stated_layout, trimmed
from shm_connectors.files.numbers import parse_number
from shm_connectors.files.sections import read_sections, starts_like_number
from shm_connectors.files.table import Column, Floats, Notes, ReadOptions, Table
from shm_connectors.files.text import Block

SIGNATURE = re.compile(r'\s*"?LabVIEW Measurement', re.IGNORECASE)
_LABVIEW_EPOCH = "1904-01-01T00:00:00Z"


@dataclass(frozen=True)
class _Axis:
    """A channel's time: an X column if it has one, else X0 + row × Delta_X."""

    x_column: str | None
    start: str | None
    start_x: float
    x0: float
    step: float | None


@dataclass
class _Segment:
    body: Body
    axes: dict[str, _Axis]
    rows: int = 0


def read_lvm(
    first: Block, rest: Iterable[Block], options: ReadOptions, notes: Notes
) -> Iterator[Table]:
    stated = re.search(r'^"?(?:Writer_Version|Separator)"?(.)', first.text, re.MULTILINE)
    separator = named_separator(options.separator or (stated[1] if stated else "\t"))
    tags: dict[str, list[str]] = {}
    segment = None
    in_special_block = False

    def is_data(cells: list[str]) -> bool:
        nonlocal in_special_block
        if cells[0] in ("***Start_Special***", "***End_Special***"):
            in_special_block = "Start" in cells[0]
        return not in_special_block and (not cells[0] or starts_like_number(cells[0]))

    for run in read_sections(chain([first], rest), separator, is_data):
        stated_tags = {cells[0].casefold(): cells for _, cells in run.heading}
        if "channels" in stated_tags:
            # New channels do not inherit the units of the last ones.
            tags.pop("y_unit_label", None)
        tags |= stated_tags
        if any(cells[0].casefold() == "x_value" for _, cells in run.heading):
            segment = _segment(tags, segment, options, notes, separator)
        elif run.heading and segment:
            _check_remarks(run.heading, bool(run.rows), options, notes)
        if not run.rows:
            continue
        if segment is None:
            raise InputError(f"line {run.rows[0][0]}: values come before the X_Value heading")
        body = segment.body
        # A comment may hold separators of its own.
        width = len(body.plans) if body.plans[-1].name == "Comment" else None
        rows = [(line, cells[:width]) for line, cells in run.rows]
        table = body.read_unfinished(rows, True) if run.is_unfinished else body.read(rows)
        if table.rows:
            yield from _by_axis(table, segment)
            segment.rows += table.rows
    if segment:
        counts = [int(n) for n in tags.get("samples", [])[1:] if re.fullmatch("[0-9]{1,12}", n)]
        if segment.rows < max(counts, default=0):
            notes.add(f"the header announces {max(counts)} rows, but {segment.rows} follow it")


def _check_remarks(rows: Sequence[Row], has_data: bool, options: ReadOptions, notes: Notes) -> None:
    line, cells = rows[0]
    if cells[0].startswith("***"):
        return
    problem = f"line {line}: {cells[0][:60]!r} is neither a row of values nor a whole header"
    if has_data and not options.skip_bad:
        raise InputError(f"{problem}; correct it, or pass --skip-bad to leave it out")
    notes.add(f"{problem}, and was left out", "bad row")


def _segment(
    tags: dict[str, list[str]],
    previous: _Segment | None,
    options: ReadOptions,
    notes: Notes,
    separator: str,
) -> _Segment:
    def tag(name: str, position: int) -> str:
        cells = tags.get(name, [])
        return cells[position] if position < len(cells) else ""

    def number(name: str, position: int) -> float | None:
        text = tag(name, position)
        value = parse_number(text, "," if "," in text else ".")
        return value if value is not None and np.isfinite(value) else None

    headings = [_unescaped(heading) for heading in trimmed(tags["x_value"])]
    units = [_unescaped(tag("y_unit_label", i)) if i else "" for i in range(len(headings))]
    layout = stated_layout(headings, units, 0)
    has_x = tag("x_columns", 1).casefold() != "no"
    axes, x_column = {}, None
    for position, (heading, name) in enumerate(zip(headings, layout.names, strict=True)):
        if heading.casefold() == "x_value":
            x_column = name if has_x else None
        elif name and heading != "Comment":
            start = f"{tag('date', position)} {tag('time', position)}".strip() or None
            x0 = number("x0", position) or 0.0
            axis = _Axis(x_column, start, x0, x0, number("delta_x", position))
            before = previous.axes.get(name) if previous else None
            if before and before.start == start:
                # The segment repeats the first one's date, so X0 alone says how much later it is.
                axis = replace(axis, start_x=before.start_x)
            if tag("x_dimension", position).casefold() not in ("", "time"):
                notes.add(f"the X axis of {name!r} is {tag('x_dimension', position)}, not time")
                axis = _Axis(None, None, 0.0, 0.0, None)
            axes[name] = axis
    mark = tag("decimal_separator", 1)
    options = replace(options, text_columns=(*options.text_columns, "Comment"))
    body = Body("lvm", layout, options, notes, separator, mark if mark in (".", ",") else None)
    return _Segment(body, axes)


def _unescaped(text: str) -> str:
    """Separators and line ends in text are written as a backslash and two hex digits."""
    return re.sub(r"\\(2C|09|0A|0D|5C)", lambda match: chr(int(match[1], 16)), text)


def _by_axis(table: Table, segment: _Segment) -> Iterator[Table]:
    by_name = {column.name: column for column in table.columns}
    groups: list[tuple[_Axis, Floats | None, list[Column]]] = []
    for name, axis in segment.axes.items():
        column = by_name[name]
        if axis.x_column:
            x: Floats | None = by_name[axis.x_column].checked().values
        else:
            rows = segment.rows + np.arange(table.rows)
            x = axis.x0 + rows * axis.step if axis.step else None
        for other, other_x, columns in groups:
            is_same = x is other_x or (
                x is not None and other_x is not None and np.array_equal(x, other_x, equal_nan=True)
            )
            shares_x = axis.x_column is not None and axis.x_column == other.x_column
            if shares_x or (is_same and axis.start == other.start):
                columns.append(column)
                break
        else:
            groups.append((axis, x, [column]))
    for axis, x, columns in groups:
        start, start_s = axis.start, axis.start_x
        if x is not None and not start_s and x[0] > 2e9:
            start = _LABVIEW_EPOCH
        part = replace(table, columns=tuple(columns), elapsed_s=x, start=start, start_s=start_s)
        if len(groups) > 1:
            filled = np.any([~np.isnan(column.values) for column in columns], axis=0)
            part = replace(
                part.take(np.flatnonzero(filled)), part=columns[0].name, side_by_side=True
            )
        yield part
