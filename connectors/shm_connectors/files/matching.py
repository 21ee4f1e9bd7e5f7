"""Which of a file's columns are a registered joint's channels."""

from collections.abc import Mapping, Sequence

from shm_connectors.errors import InputError
from shm_connectors.files.clock import find_time_columns
from shm_connectors.files.roles import (
    ChannelMapping,
    by_column,
    cycle_column,
    find_column,
    is_counter,
    paired,
    role_of,
    unit_advice,
    valley_of,
)
from shm_connectors.files.table import Column, Notes, ReadOptions, Table, listed


def match_channels(
    tables: Sequence[Table],
    declared: Mapping[str, tuple[str, str | None]],
    columns: Mapping[str, str],
    units: Mapping[str, str],
    notes: Notes,
    guessed: Mapping[str, str] | None = None,
) -> dict[str, ChannelMapping]:
    """Find a joint's channels, given as (role, unit) by name, in a file.

    A channel takes the column that `columns` names, else the one of its own name, else the only
    column of its role. That last is a guess, which is not made once `columns` names any.
    Nor are the caller's own guesses used then.
    """
    may_guess, columns = not columns, columns or guessed or {}
    if unknown := [name for name in columns if name not in declared]:
        raise InputError(f"the joint has no channel {unknown[0]!r}; it has {', '.join(declared)}")
    every = list({column.name: column for table in tables for column in table.columns}.values())
    clocks = {clock.time for t in tables if (clock := find_time_columns(t, ReadOptions()))}
    found: dict[str, Column] = {}
    for name in declared:
        if name not in columns:
            column = next(filter(None, (table.find(name) for table in tables)), None)
            # A temperature channel called t is not the time column t.
            if column and column.name not in clocks:
                found[name] = column
        elif columns[name] != "none":
            found[name] = find_column(tables, columns[name])
    stated = by_column(tables, units.items())
    taken = {column.name for column in found.values()}
    free = [column for column in every if column.name not in taken]
    for name, (role, _) in declared.items():
        if name in found or name in columns:
            continue
        candidates = [column for column in free if role_of(column) == role]
        if role == "cycle_count":
            candidates = [counter for table in tables if (counter := cycle_column(table))][:1]
        fitting = [column for column, _ in paired(candidates, every)]
        rivals = [n for n, (r, _) in declared.items() if r == role and n not in (*found, *columns)]
        if fitting and not may_guess:
            advice = f"give --map '{name}={fitting[0].name}' if that is it, or --map '{name}=none'"
            notes.add(f"the channel {name!r} is left out, since --map does not name it; {advice}")
            continue
        if fitting and len(fitting) + len(rivals) > 2:
            names = listed((column.name for column in fitting), " or ")
            raise InputError(
                f"the channel {name!r} could be {names}; choose with --map '{name}=COLUMN', or "
                f"leave it out with --map '{name}=none'. Then map the other channels too, unless "
                "their columns have their names"
            )
        if not fitting:
            notes.add(f"no column was found for the channel {name!r}")
        elif role != "cycle_count" and not (fitting[0].unit or fitting[0].name in stated):
            raise InputError(f"{fitting[0].name!r} has no unit; {unit_advice(fitting[0].name)}")
        else:
            found[name] = fitting[0]
    if not found:
        raise InputError(
            f"no column fits the joint's channels ({', '.join(declared)}); the file has "
            f"{listed(column.name for column in every)}. Use --map CHANNEL=COLUMN"
        )
    if all(role != "cycle_count" for role, _ in declared.values()):
        _note_unused_counter(every, notes)
    channels = {}
    for name, column in found.items():
        role, unit = declared[name]
        if unit and not (column.unit or column.name in stated):
            notes.add(f"{column.name!r} has no unit in the file, so the joint's {unit} applies")
        valley = valley_of(column, free) if role in ("load", "strain", "displacement") else None
        channels[name] = ChannelMapping(
            column.name, role, unit, stated.get(column.name), valley.name if valley else None
        )
    return channels


def _note_unused_counter(columns: Sequence[Column], notes: Notes) -> None:
    if counter := next(filter(is_counter, columns), None):
        notes.add(
            f"{counter.name!r} counts cycles, but the joint has no cycle_count channel; any "
            "cycles that were not logged will be estimated, which can be far off"
        )
