"""A joint's history: one row a logged cycle, one column an indicator."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.headers import key_of, meanings_of
from shm_connectors.files.reader import (
    naming,
    read_parts,
    several_parts,
    without_advice,
    without_options,
)
from shm_connectors.files.roles import cycle_column
from shm_connectors.files.table import Column, Floats, Table, listed
from shm_connectors.units import conversion, quantity_of

# The usual names of indicators, by what the words of a heading mean.
_NAMES = {
    frozenset(meanings.split()): name
    for meanings, name in {
        "stiffness": "stiffness",
        "displacement mean": "disp_mean",
        "displacement maximum": "disp_max",
        "displacement minimum": "disp_min",
        "load maximum": "load_max",
        "load minimum": "load_min",
        "strain range": "strain_range",
        "strain mean": "strain_mean",
    }.items()
}


@dataclass(frozen=True, eq=False)
class History:
    """Columns by their lower snake case names, against strictly rising cycles.

    A column with a known unit is in kN, mm, kN/mm, MPa or m/m. NaN is a missing value.
    """

    cycle: Floats
    columns: dict[str, Floats]
    units: dict[str, str]
    warnings: tuple[str, ...]


def read_history(path: Path) -> History:
    with without_options(path):
        return history_of(path, read_parts(path))


def history_of(path: Path, parts: Sequence[Table]) -> History:
    """The history in a file that has been read. Rows may come in any order."""
    with naming(path):
        tables = [table for table in parts if counter_of(table)]
        if not tables:
            names = listed(column.name for column in parts[0].columns)
            raise InputError(f"has no column of cycle numbers called 'cycle'; it has {names}")
        if len(tables) > 1 and not tables[0].side_by_side:
            raise several_parts(table.part for table in tables)
        warnings = list(map(without_advice, parts[0].warnings))
        counted = [_counted(table) for table in tables]
        cycle = np.unique(np.concatenate(counted))
        columns, units = {}, {}
        for table, cycles in zip(tables, counted, strict=True):
            for column in table.columns:
                if column is counter_of(table) or not _is_numeric(column, table):
                    continue
                name = _name(column, table)
                if name in columns:
                    raise InputError(f"two columns are called {name!r}")
                values, units[name] = _converted(column, name)
                columns[name] = _on_cycles(values, cycles, cycle, column, table)
            if (np.diff(cycles) < 0).any():
                warnings.append("the rows were not in the order of their cycles, and were sorted")
    return History(cycle, columns, units, tuple(f"{path.name}: {text}" for text in warnings))


def counter_of(table: Table) -> Column | None:
    return cycle_column(table) or table.find("N")


def _counted(table: Table) -> Floats:
    counter = counter_of(table)
    assert counter is not None
    if not (valid := counter.checked().values >= 0).all():
        raise InputError(f"line {table.lines[valid.argmin()]} has no cycle number of 0 or more")
    is_known = quantity_of(counter.unit) == "cycle_count"
    unit = counter.unit if is_known else "kilocycles" if "kilo" in key_of(counter.name) else None
    return conversion("cycle_count", unit).apply(counter.values)


def _is_numeric(column: Column, table: Table) -> bool:
    if column.texts and meanings_of(column.name) in _NAMES:
        row = next(row for row, text in enumerate(column.texts) if text)
        raise InputError(
            f"line {table.lines[row]}: {column.texts[row]!r} in {column.name!r} is not a number"
        )
    return column.checked().has_numbers


def _name(column: Column, table: Table) -> str:
    key = key_of(column.name)
    meanings = meanings_of(column.name)
    words = key.removesuffix(f"_{key_of(column.unit)}").split("_")
    usual = _NAMES.get(meanings)
    if usual and len(words) <= len(meanings):
        others = (key_of(other.name) for other in table.columns if other is not column)
        return key if usual in others else usual
    return key


def _converted(column: Column, name: str) -> tuple[Floats, str]:
    quantity = quantity_of(column.unit)
    meanings = meanings_of(column.name)
    if (
        "stiffness" in meanings
        and quantity == "load"
        and conversion("load", column.unit).canonical_unit == "MPa"
    ):
        quantity = "stiffness"
    # A name that ends in its unit promises that unit, and a percentage need not be a strain.
    keeps_unit = name.endswith(f"_{key_of(column.unit)}")
    if quantity is None or quantity not in meanings or keeps_unit:
        return column.values, column.unit
    to_canonical = conversion(quantity, column.unit)
    if to_canonical.impossible(column.values).any():
        raise InputError(f"{column.name!r} has values that are impossible in {column.unit}")
    if quantity == "strain":
        return column.values * (to_canonical.scale / 1e6), "m/m"
    return to_canonical.apply(column.values), to_canonical.canonical_unit


def _on_cycles(
    values: Floats, cycles: Floats, axis: Floats, column: Column, table: Table
) -> Floats:
    given = np.flatnonzero(~np.isnan(values))
    places = np.searchsorted(axis, cycles[given])
    placed = np.full(len(axis), np.nan)
    placed[places[::-1]] = values[given[::-1]]
    if (differs := placed[places] != values[given]).any():
        row = given[differs.argmax()]
        raise InputError(
            f"line {table.lines[row]}: cycle {cycles[row]:g} comes again with another "
            f"{column.name!r}; a history has one row a cycle"
        )
    return placed
