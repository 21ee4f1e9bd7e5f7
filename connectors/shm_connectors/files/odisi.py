"""Luna ODiSI exports: a fibre's strain or temperature, with one column for each place along it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

from shm_connectors.errors import InputError
from shm_connectors.files.body import Body
from shm_connectors.files.cells import split_lines
from shm_connectors.files.dates import stamp_kind
from shm_connectors.files.delimited import read_body, separator_of
from shm_connectors.files.headers import distinct_names, key_of
from shm_connectors.files.layout import Layout, trimmed
from shm_connectors.files.table import Notes, ReadOptions, Table, text_column
from shm_connectors.files.text import Block

_LEADING = ("time", "record", "quantity")


def is_odisi(text: str) -> bool:
    return bool(re.search(r'^"?(Product|File Type):\W+ODiSI', text[:4000], re.MULTILINE | re.I))


def read_odisi(
    first: Block, rest: Iterable[Block], options: ReadOptions, notes: Notes
) -> Iterator[Table]:
    separator = separator_of(first, options)
    rows = split_lines(first.lines()[:100], 1, separator)
    data_line = next((line for line, cells in rows if stamp_kind(cells[0]) == "stamp"), None)
    header = {key_of(cells[0]): cells for line, cells in rows if line < (data_line or 0)}
    if data_line is None or "x_axis" not in header:
        raise InputError("the ODiSI file has no x-axis row with measurements below it")

    def setting(key: str) -> str:
        return "".join(header.get(key, [])[1:2])

    places = trimmed(header["x_axis"])[len(_LEADING) :]
    named = header.get("gage_segment_name", [])[len(_LEADING) :] + [""] * len(places)
    quantity = setting("sensor_type").lower() or "reading"
    names = [name or f"{quantity} at {x}" for name, x in zip(named, places, strict=False)]
    units = ["", "", "", *[setting("units")] * len(names)]
    layout = Layout(tuple(distinct_names([*_LEADING, *names], units)), tuple(units), data_line)
    body = Body("odisi", layout, options, notes, separator)
    zone = re.fullmatch(r"UTC(?:([-+]\d\d?)(:\d\d)?)?", setting("timezone"))
    offset = f"{zone[1] or '+0'}{zone[2] or ':00'}" if zone and not options.timezone else ""
    for table in read_body(body, chain([first], rest), data_line, separator, options, True):
        if table.rows:
            stamps = [text and text + offset for text in table.columns[0].texts or ()]
            time = text_column("time", stamps) if stamps else table.columns[0]
            yield replace(table, columns=(time, *table.columns[len(_LEADING) :]))
