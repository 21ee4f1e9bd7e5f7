"""Which column is the load, which the strain, and in what unit."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.headers import SECONDS_PER, key_of, meanings_of
from shm_connectors.files.table import (
    Column,
    Floats,
    Notes,
    Table,
    listed,
    matching,
    no_such_column,
    only_one,
)
from shm_connectors.units import conversion, quantity_of

_MEASURED = ("load", "displacement", "strain", "temperature", "stiffness")
_STATISTICS = {"cyclic_strain", "mean_strain", "max_strain", "min_strain", "std_strain"}
_NOT_A_COUNT = {"time", "load", "displacement", "strain", "stiffness", "temperature"}

# The role of a column whose numbers are taken as they stand.
RAW = "raw"


@dataclass(frozen=True)
class ChannelMapping:
    """Where a channel is in a file, and the role and unit it is to have.

    Values are converted if the file states another unit, or `file_unit` does in its place.
    Where a machine logs only each cycle's extremes, `column` has the maxima and
    `valley_column` the minima.
    """

    column: str
    role: str
    unit: str | None
    file_unit: str | None = None
    valley_column: str | None = None


def cycle_column(table: Table) -> Column | None:
    """The cycle counter. Of several, the one that counts the whole test."""
    found = [
        column
        for column in table.columns
        if (column.has_numbers or column.fault) and is_counter(column)
    ]
    for keys in (("cycle", "cycles", "total_cycles", "cycle_count"), ("machine_n_cycles",)):
        if len(named := [column for column in found if key_of(column.name) in keys]) == 1:
            return named[0]
    counts = [cycle_counts(column) for column in found]
    if any(not np.allclose(other, counts[0], rtol=0, atol=1, equal_nan=True) for other in counts):
        raise _ambiguous("cycle_count", found)
    return found[0] if found else None


def is_counter(column: Column) -> bool:
    meanings = meanings_of(column.name)
    if column.unit and column.unit not in ("-", "1", "#"):
        return quantity_of(column.unit) == "cycle_count" and (
            "cycle_count" in meanings or not column.unit.casefold().startswith("count")
        )
    return "cycle_count" in meanings and not meanings & _NOT_A_COUNT


def cycle_counts(column: Column) -> Floats:
    return conversion("cycle_count", column.unit).apply(column.values)


def role_of(column: Column) -> str | None:
    """What a column's unit and name say it measures, if that is something a joint has."""
    meanings = meanings_of(column.name)
    named = [quantity for quantity in _MEASURED if quantity in meanings]
    quantity = quantity_of(column.unit)
    if not column.has_numbers or "command" in meanings or column.unit.casefold() in SECONDS_PER:
        return None
    if "stiffness" in named and quantity in (None, "load", "stiffness"):
        quantity = "stiffness"
    elif quantity is None:
        quantity = named[0] if len(named) == 1 and not column.unit else None
    elif quantity not in named and not _speaks_for_itself(column.unit, quantity):
        return None
    if quantity == "strain":
        kinds = {"reference": "reference_strain", "range": "cyclic_strain", "mean": "mean_strain"}
        quantity = next((role for word, role in kinds.items() if word in meanings), quantity)
    elif meanings & {"range", "mean"} and quantity in ("load", "displacement"):
        return None
    return None if "amplitude" in meanings or quantity == "cycle_count" else quantity


def _speaks_for_itself(unit: str, quantity: str) -> bool:
    """Percent is also humidity, metres also snow depth, and pascals also air pressure."""
    to_canonical = conversion(quantity, unit)
    if quantity == "strain":
        return to_canonical.scale != 1e4
    if quantity == "displacement":
        return to_canonical.scale <= 1
    return to_canonical.canonical_unit != "MPa"


def detect_channels(
    tables: Table | Sequence[Table],
    chosen: Mapping[str, Sequence[str]] | None = None,
    units: Mapping[str, str] | None = None,
    notes: Notes | None = None,
) -> dict[str, ChannelMapping]:
    """Map a file's columns to roles. `chosen` names columns by role, and `units` by column.

    Both take patterns such as `SG*`. A choice between two loads is refused. A unit that nothing
    states is left as None.
    """
    tables = [tables] if isinstance(tables, Table) else tables
    columns = list({column.name: column for table in tables for column in table.columns}.values())
    stated = by_column(tables, (units or {}).items())
    columns = [
        Column(column.name, stated.get(column.name, column.unit), column.values, column.texts)
        for column in columns
    ]
    by_name = {column.name: column for column in columns}
    by_role: dict[str, list[Column]] = {role: [] for role, names in (chosen or {}).items() if names}
    named = ((name, role) for role in by_role for name in (chosen or {})[role] if name != "none")
    for name, its_role in by_column(tables, named).items():
        by_role[its_role].append(by_name[name])
    # Beside a logger's statistics, its other columns of strain are no waveforms.
    given = set(by_role) | ({"strain"} if by_role.keys() & _STATISTICS else set())
    taken = {column.name for group in by_role.values() for column in group}
    for column in columns:
        if (role := role_of(column)) and role not in given and column.name not in taken:
            by_role.setdefault(role, []).append(column)
    if "cycle_count" not in given:
        by_role["cycle_count"] = [counter for t in tables if (counter := cycle_column(t))][:1]
    channels = {}
    for role, group in by_role.items():
        # A minimum that was given a role of its own is no valley.
        free = [column for column in columns if column.name not in taken or column in group]
        pairs = paired(group, free)
        if role not in given:
            pairs = _narrowed(role, pairs, notes or Notes())
        for column, valley in pairs:
            unit = column.unit or None
            channels[column.name] = ChannelMapping(
                column.name, role, unit, stated.get(column.name), valley.name if valley else None
            )
    return channels


def by_column(tables: Sequence[Table], given: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Values by column, from names and from patterns such as `SG*`. A name outranks a pattern."""
    numeric = [column.name for table in tables for column in table.columns if column.has_numbers]
    exact: dict[str, str] = {}
    matched: dict[str, str] = {}
    for name, value in given:
        if name not in numeric and (matches := matching(name, numeric)):
            matched |= dict.fromkeys(matches, value)
        else:
            exact[find_column(tables, name).name] = value
    return matched | exact


def find_column(tables: Sequence[Table], name: str) -> Column:
    for table in tables:
        if column := table.find(name):
            return column
    names = [column.name for table in tables for column in table.columns]
    if fitting := matching(name, names):
        return find_column(tables, only_one(name, fitting))
    raise no_such_column(name, names)


_Pair = tuple[Column, Column | None]


def valley_of(peak: Column, columns: Sequence[Column]) -> Column | None:
    """The column of minima that goes with a column of maxima."""
    if "maximum" not in meanings_of(peak.name):
        return None
    for column in columns:
        if "minimum" in meanings_of(column.name) and _stem(column) == _stem(peak):
            return column if column.unit == peak.unit else None
    return None


def _stem(column: Column) -> list[str]:
    words = key_of(re.sub("最[大小]", " ", column.name)).split("_")
    return [word for word in words if not meanings_of(word) & {"maximum", "minimum"}]


def paired(group: Sequence[Column], columns: Sequence[Column]) -> list[_Pair]:
    pairs = [(column, valley_of(column, columns)) for column in group]
    valleys = [valley for _, valley in pairs if valley]
    return [pair for pair in pairs if pair[0] not in valleys]


def _narrowed(role: str, pairs: list[_Pair], notes: Notes) -> list[_Pair]:
    if len(pairs) < 2 or role.endswith("strain"):
        return pairs
    candidates = [column for column, _ in pairs]
    if role in ("temperature", "stiffness"):
        notes.add(f"{role} was not used: {_ambiguous(role, candidates)}")
        return []
    if role == "load":
        # A machine may log the force and, beside it, the stress that it computes from it.
        forces = [
            pair
            for pair in pairs
            if not pair[0].unit or conversion(role, pair[0].unit).canonical_unit == "kN"
        ]
        if len(forces) == 1:
            return forces
    raise _ambiguous(role, candidates)


def _ambiguous(role: str, columns: Sequence[Column]) -> InputError:
    names = listed((column.name for column in columns), " or ")
    option = role.replace("_", "-")
    return InputError(f"the {role.replace('_', ' ')} could be {names}; choose with --{option}")


def unit_advice(column: str) -> str:
    return f"state it with --unit '{column}=UNIT'"
