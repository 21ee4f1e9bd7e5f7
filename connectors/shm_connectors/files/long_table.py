"""Tables with one row a reading (time, channel, value) as one part a channel."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.headers import bare_unit, key_of, split_heading
from shm_connectors.files.table import MAX_COLUMNS, Column, Table

_CHANNEL = ("channel", "channel_name", "channel_id", "sensor", "sensor_name", "sensor_id", "field")
_CHANNEL += ("variable", "signal", "tag", "parameter", "name", "kanal", "canal", "capteur")
_VALUE = ("value", "val", "reading", "wert", "messwert", "valor", "valeur", "valore")
_UNIT = ("unit", "units", "einheit", "unidad", "unite", "unita")


def _named(table: Table, keys: tuple[str, ...]) -> Column | None:
    by_key = {key_of(column.name): column for column in table.columns}
    return next((by_key[key] for key in keys if key in by_key), None)


def by_channel(table: Table, units: dict[str, str]) -> Iterator[Table]:
    """Split a long table; give any other as it is. `units` remembers each channel's unit."""
    channel, value, unit = (_named(table, keys) for keys in (_CHANNEL, _VALUE, _UNIT))
    if channel is None or value is None or value.texts is not None:
        yield table
        return
    labels = channel.checked().texts or [f"{number:.15g}" for number in channel.values]
    rows_of: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        rows_of.setdefault(label, []).append(row)
    others = tuple(c for c in table.columns if c not in (channel, value, unit))
    for label, rows in rows_of.items():
        name, stated = split_heading(label)
        if not name:
            raise InputError(f"line {table.lines[rows[0]]} names no channel")
        if unit and unit.texts:
            stated = bare_unit(unit.texts[rows[0]]) or stated
        known = units.setdefault(name, stated or value.unit)
        for row in rows if unit and unit.texts else rows[:1]:
            given = (bare_unit(unit.texts[row]) if unit and unit.texts else "") or stated
            if given and given != known:
                raise InputError(
                    f"line {table.lines[row]}: the unit of {name!r} changes from {known!r} to "
                    f"{given!r}; split the file there"
                )
        if len(units) > MAX_COLUMNS:
            raise InputError(f"{channel.name!r} names more than {MAX_COLUMNS} channels")
        part = replace(table, columns=(*others, replace(value, name=name, unit=known)))
        yield replace(part.take(np.array(rows)), part=name, side_by_side=True)
