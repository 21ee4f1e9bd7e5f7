"""Which of a file's columns are a logger's channels. Undeclared ones are kept too."""

from collections.abc import Mapping, Sequence

from shm_connectors.errors import InputError
from shm_connectors.files.clock import find_time_columns
from shm_connectors.files.roles import RAW, ChannelMapping, by_column, find_column
from shm_connectors.files.table import Column, Notes, ReadOptions, Table, listed
from shm_connectors.raw_gauges import VOLTS_PER_VOLT
from shm_connectors.units import conversion, quantity_of
from shm_service.joints.logger import MAX_LOGGER_CHANNELS, LoggerChannel, LoggerSetup, nearest


def signal_columns(tables: Sequence[Table], options: ReadOptions) -> list[Column]:
    """Every column of numbers that is not a clock."""
    clocks = set()
    for table in tables:
        clock = find_time_columns(table, options)
        while clock:
            clocks |= {clock.time, clock.date}
            clock = clock.stamps
    every = {column.name: column for table in tables for column in table.columns}
    return [c for c in every.values() if c.texts is None and c.name not in clocks]


def match_logger(
    tables: Sequence[Table],
    logger: LoggerSetup,
    options: ReadOptions,
    columns: Mapping[str, str],
    units: Mapping[str, str],
    notes: Notes,
) -> dict[str, ChannelMapping]:
    """A channel takes the column that `columns` names, else its own `column`, else its name."""
    for name in columns.keys() - logger.channels.keys():
        raise InputError(f"the logger has no channel {name!r}{nearest(name, logger.channels)}")
    signals = {column.name: column for column in signal_columns(tables, options)}
    found = {n: find_column(tables, wanted) for n, wanted in columns.items() if wanted != "none"}
    headings = {n: c.column or n for n, c in logger.channels.items() if n not in columns}
    found |= {name: signals[heading] for name, heading in headings.items() if heading in signals}
    taken = {column.name for column in found.values()}
    for name in headings.keys() - found.keys():
        column = next(filter(None, (table.find(headings[name]) for table in tables)), None)
        if column and column.name in signals.keys() - taken:
            found[name] = column
            taken.add(column.name)
    if not found:
        raise InputError(
            f"has none of the logger's channels ({listed(logger.channels)}); its columns are "
            f"{listed(signals)}"
        )
    spare = [name for name in signals if name not in taken and name not in logger.channels]
    if absent := [name for name in headings if name not in found]:
        renamed = (
            '; if a heading has changed, give the channel column = "HEADING" in the site file, '
            f"and import the file again. No joint reads {listed(spare)}"
        )
        notes.add(f"there is no column of numbers for {listed(absent)}{renamed if spare else ''}")
    stated = by_column(tables, units.items())
    channels = {
        name: _mapping(found[name], channel, stated.get(found[name].name), notes)
        for name, channel in logger.channels.items()
        if name in found
    }
    if len(channels) + len(spare) > MAX_LOGGER_CHANNELS:
        raise InputError(f"has more than the {MAX_LOGGER_CHANNELS} channels that a logger may have")
    return channels | {name: ChannelMapping(name, RAW, None) for name in spare}


def _mapping(
    column: Column, channel: LoggerChannel, stated: str | None, notes: Notes
) -> ChannelMapping:
    """A scale applies to the file's own numbers. Without one, they are converted to the unit."""
    if column.texts is not None:
        raise InputError(f"{column.name!r} holds text, such as {max(column.texts)[:40]!r}")
    given, wanted = stated or column.unit, channel.unit or ""
    quantity = quantity_of(wanted)
    if abs(channel.scale) != 1:
        alike = quantity and quantity == quantity_of(given)
        if quantity and alike and conversion(quantity, given) != conversion(quantity, wanted):
            notes.add(f"{column.name!r} is in {given}; its scale alone must turn that to {wanted}")
    elif quantity and given:
        return ChannelMapping(column.name, quantity, wanted, stated)
    elif (
        given
        and channel.bridge
        and VOLTS_PER_VOLT.get(given.casefold()) != VOLTS_PER_VOLT[wanted.casefold()]
    ):
        advice = f"correct the logger, or state it with --unit '{column.name}={wanted}'"
        raise InputError(f"{column.name!r} is in {given}, not in {wanted}; {advice}")
    return ChannelMapping(column.name, RAW, channel.unit)
