"""Tables with one row a reading (time, channel, value) as one part a channel."""

import unicodedata
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.headers import bare_unit, key_of, split_heading
from shm_connectors.files.table import MAX_COLUMNS, Column, Table

_CHANNEL = (
    *("channel", "channel_name", "channel_id", "sensor", "sensor_name", "sensor_id", "field"),
    *("variable", "signal", "tag", "parameter", "name", "kanal", "canal", "capteur"),
)
_VALUE = ("value", "val", "reading", "wert", "messwert", "valor", "valeur", "valore")
_UNIT = ("unit", "units", "einheit", "unidad", "unite", "unita")


def _named(table: Table, keys: tuple[str, ...]) -> Column | None:
    by_key = {key_of(column.name): column for column in table.columns}
    return next((by_key[key] for key in keys if key in by_key), None)


def channel_column(table: Table) -> Column | None:
    """The column that names the channels, if the table is a long one."""
    value = _named(table, _VALUE)
    return _named(table, _CHANNEL) if value and value.texts is None else None


def by_channel(table: Table, known: dict[str, tuple[str, str]]) -> Iterator[Table]:
    """Split a long table; give any other as it is.

    `known` keeps the name and unit with which each channel first came.
    """
    channel, value, unit = channel_column(table), _named(table, _VALUE), _named(table, _UNIT)
    if channel is None or value is None:
        yield table
        return
    labels = channel.checked().texts or [f"{number:.15g}" for number in channel.values]
    units = unit.texts if unit and unit.texts else [""] * table.rows
    pairs = list(zip(labels, units, strict=True))
    names = {}
    for label, typed in dict.fromkeys(pairs):
        name, stated = split_heading(label)
        given = bare_unit(typed) or stated or value.unit
        names[label], first_unit = known.setdefault(_folded(name), (name, given))
        if not name or (given and _folded(given) != _folded(first_unit)):
            problem = f"the unit of {name!r} changes from {first_unit!r} to {given!r}"
            line = table.lines[pairs.index((label, typed))]
            raise InputError(f"line {line}: {problem if name else 'no channel is named'}")
        if len(known) > MAX_COLUMNS:
            raise InputError(f"{channel.name!r} names more than {MAX_COLUMNS} channels")
    rows_of: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        rows_of.setdefault(names[label], []).append(row)
    others = tuple(c for c in table.columns if c not in (channel, value, unit))
    for name, rows in rows_of.items():
        column = replace(value, name=name, unit=known[_folded(name)][1])
        part = replace(table, columns=(*others, column), part=name, side_by_side=True)
        yield part.take(np.array(rows))


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().rstrip(".")
