"""A first site file, from the files that a logger writes."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from shm_connectors.batch import Batch
from shm_connectors.errors import InputError
from shm_connectors.files.batches import FileBatches
from shm_connectors.files.clock import Clock
from shm_connectors.files.reader import naming, preview
from shm_connectors.files.roles import RAW, ChannelMapping, by_column, is_counter, role_of
from shm_connectors.files.table import Column, Notes, ReadOptions, Table, listed
from shm_connectors.raw_gauges import VOLTS_PER_VOLT
from shm_service.joints.logger import MAX_LOGGER_CHANNELS, FileOptions
from shm_service.joints.site import ALL_REFERENCES_UP_TO, AUTO, FEW_REFERENCES
from shm_service.joints.toml_text import key, value
from shm_service.transfer.logger_columns import signal_columns

# Each stretch loses its own mean, so that slow drift does not make all gauges look alike.
_STRETCH_ROWS = 2000
# Later rows would change the choice of references little.
_ENOUGH_VALUES = 50_000_000
# No sensor rises by exactly 1 in so many rows running.
_ROWS_OF_A_COUNT = 10
_GAUGE_ROLES = ("strain", "displacement", "stiffness", "cyclic_strain", "mean_strain")
_SHARED_ROLES = ("load", "temperature", "cycle_count")
_HEADING = """\
# Check each unit and each joint, then run: shm site apply FILE
#
# A channel takes `scale` and `offset` (value = scale * raw + offset, in `unit`).
# A joint without a `type` is watched for change, overloads and gauge faults. With one, it also
# gets a life forecast. Take out a joint whose gauge is only a reference, and keep its channel.
# If each load triggers a record, give each joint gaps = "idle", or the gaps count as loaded."""


@dataclass(frozen=True)
class Draft:
    text: str
    loggers: list[str]
    channels: int
    joints: int
    warnings: list[str]


@dataclass
class _Logger:
    """`products` sums, for each pair of columns, the products of their movements."""

    name: str
    columns: dict[str, Column]
    time_needs: str | None
    paths: list[Path] = field(default_factory=list)
    products: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))

    def role(self, name: str) -> str | None:
        column = self.columns[name]
        if is_counter(column) and column.has_numbers:
            return "cycle_count"
        return role_of(column) if column.unit else None

    def having(self, *roles: str) -> list[str]:
        return [name for name in self.columns if self.role(name) in roles]


def draft_site(
    paths: Sequence[Path],
    options: ReadOptions,
    units: Mapping[str, str],
    structure: str | None = None,
    logger: str | None = None,
    gaps: Literal["loaded", "idle"] | None = None,
) -> Draft:
    """Files that share most of their columns are taken for one logger's."""
    loggers = _loggers(paths, options, units, logger, structure)
    notes, taken = Notes(), {each.name for each in loggers}
    named = f"structure = {value(structure)}" if structure else '# structure = "NAME"'
    lines = [_HEADING, "", named]
    for each in loggers:
        _read_through(each, options, notes)
        lines += _logger_lines(each, options, notes)
    joints = [block for each in loggers for block in _joint_blocks(each, gaps, taken, notes)]
    lines += [line for block in joints for line in ("", *block)]
    live = sum(not block[0].startswith("#") for block in joints)
    count = sum(len(each.columns) for each in loggers)
    names = [each.name for each in loggers]
    return Draft("\n".join(lines) + "\n", names, count, live, list(notes.warnings))


def _loggers(
    paths: Sequence[Path],
    options: ReadOptions,
    units: Mapping[str, str],
    wanted: str | None,
    structure: str | None,
) -> list[_Logger]:
    tables = {}
    for path in paths:
        with naming(path):
            tables[path] = preview(path, options)
    stated = by_column([table for parts in tables.values() for table in parts], units.items())
    found: list[_Logger] = []
    for path, parts in tables.items():
        columns = {
            column.name: replace(column, unit=_unit(column, stated, units))
            for column in signal_columns(parts, options)
        }
        if not 0 < len(columns) <= MAX_LOGGER_CHANNELS:
            count = f"{len(columns)} columns of numbers; a logger has 1 to {MAX_LOGGER_CHANNELS}"
            raise InputError(f"{path.name}: has {count}")
        alike = (each for each in found if 2 * len(columns.keys() & each.columns) > len(columns))
        if (logger := next(alike, None) or (found[0] if wanted and found else None)) is None:
            taken = {*columns, *(each.name for each in found)}
            name = wanted or _unused(_logger_name(path, structure), taken)
            found.append(logger := _Logger(name, {}, _time_needs(parts[0], options)))
        logger.columns |= {n: c for n, c in columns.items() if n not in logger.columns}
        logger.paths.append(path)
    return found


def _unit(column: Column, stated: Mapping[str, str], given: Mapping[str, str]) -> str:
    """A pattern such as `*` does not make a gauge of the logger's row number."""
    if _numbers_rows(column) and column.name not in given:
        return column.unit
    return stated.get(column.name, column.unit)


def _numbers_rows(column: Column) -> bool:
    steps = np.diff(column.values)
    return not column.unit and len(steps) >= _ROWS_OF_A_COUNT and bool((steps == 1).all())


def _logger_name(path: Path, structure: str | None) -> str:
    """The file's name without its date."""
    stem = re.sub(r"[\W_]*\d{4}.*", "", path.name.partition(".")[0])
    return _plain(stem) or _plain(f"{structure or ''}-logger")


def _plain(name: str) -> str:
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:60]


def _unused(name: str, taken: set[str]) -> str:
    numbered = (f"{name}-{number}" for number in range(2, len(taken) + 3))
    return name if name not in taken else next(each for each in numbered if each not in taken)


def _time_needs(table: Table, options: ReadOptions) -> str | None:
    try:
        Clock(options, Notes()).times(table)
    except InputError as error:
        return str(error)
    return None


def _read_through(logger: _Logger, options: ReadOptions, notes: Notes) -> None:
    names, values = list(logger.columns), 0
    logger.products = np.zeros((len(names), len(names)))
    for batch in _batches(logger, options, notes):
        absent = np.full(len(batch), np.nan)
        rows = np.column_stack([batch.channels.get(name, absent) for name in names])
        for first in range(0, len(rows), _STRETCH_ROWS):
            stretch = np.ma.masked_invalid(rows[first : first + _STRETCH_ROWS].clip(-1e100, 1e100))
            # Measured from the least value first, a constant leaves no rounding error behind.
            stretch = stretch - stretch.min(axis=0)
            moved = (stretch - stretch.mean(axis=0)).filled(0)
            logger.products += moved.T @ moved
        if (values := values + rows.size) > _ENOUGH_VALUES:
            return


def _batches(logger: _Logger, options: ReadOptions, notes: Notes) -> Iterator[Batch]:
    lenient = replace(options, skip_bad=True)
    for path in logger.paths:
        own = signal_columns(preview(path, options), options)
        channels = {column.name: ChannelMapping(column.name, RAW, None) for column in own}
        try:
            yield from FileBatches(path, logger.name, channels, lenient, relative=True)
        except InputError as error:
            notes.add(f"the gauges were not compared to the end, since {error}")


def _logger_lines(logger: _Logger, options: ReadOptions, notes: Notes) -> Iterator[str]:
    yield from ("", f"[loggers.{key(logger.name)}]")
    # The start belongs to one file, not to all that the logger will write.
    stated = FileOptions.stated_in(replace(options, start=None))
    yield from (f"{name} = {value(given)}" for name, given in stated.items())
    if logger.time_needs:
        notes.add(f"{logger.name}: {logger.time_needs}; put that in the site file or the import")
        yield f"# Its times cannot be read yet: {' '.join(logger.time_needs.split())}"
        yield '# Such an option goes here, as in timezone = "Europe/Oslo" or rate = 100.'
    for name, column in logger.columns.items():
        line = f"channels.{key(name)} = {value({'unit': column.unit or None})}"
        yield f"{line}  # {advice}" if (advice := _advice(logger, name)) else line
    _note_unread(logger, notes)


def _note_unread(logger: _Logger, notes: Notes) -> None:
    """A gauge that gets no joint is not watched, so each such column is named."""
    by_unit: dict[str, list[str]] = {}
    for name, column in logger.columns.items():
        if not (logger.role(name) or _numbers_rows(column)) and (column.unit or column.has_numbers):
            by_unit.setdefault(column.unit, []).append(name)
    if bare := by_unit.pop("", None):
        notes.add(
            f"{logger.name}: a column without a unit gets no joint. Give the gauges theirs, as in "
            f"--unit 'SG*=ue'. There is none for {listed(bare)}"
        )
    if by_unit:
        notes.add(
            f"{logger.name}: no joint reads a column in {', '.join(map(repr, by_unit))}. If one "
            "is a gauge, correct its unit or see its line in the draft. That holds for "
            f"{listed(name for names in by_unit.values() for name in names)}"
        )


def _advice(logger: _Logger, name: str) -> str | None:
    unit = logger.columns[name].unit.casefold()
    if unit in VOLTS_PER_VOLT:
        return 'for strain, add bridge = "quarter" and gauge_factor = 2.0'
    if unit == "nm":
        return 'for a grating, add wavelength_nm and temperature = "CHANNEL"'
    if logger.role(name):
        return None
    if _numbers_rows(logger.columns[name]):
        return "it numbers the rows"
    return "not known for a gauge, a load or a thermometer" if unit else "no unit in the file"


def _joint_blocks(
    logger: _Logger, gaps: str | None, taken: set[str], notes: Notes
) -> Iterator[list[str]]:
    place = {name: index for index, name in enumerate(logger.columns)}
    spread = np.sqrt(logger.products.diagonal())
    was_read = bool(spread.any())
    still = {name for name in logger.columns if was_read and not spread[place[name]]}
    strains = logger.having("strain", "reference_strain")
    shared = [*_shared_lines(logger, notes), *([f"gaps = {value(gaps)}"] if gaps else [])]
    for gauge in logger.having(*_GAUGE_ROLES):
        taken.add(joint := _unused(_plain(gauge) or "joint", taken))
        block = [f"[joints.{key(joint)}]", f"{logger.role(gauge)} = {_sources(logger, [gauge])}"]
        others = [name for name in strains if name != gauge and name not in still]
        if gauge in strains and others:
            with np.errstate(invalid="ignore"):
                likeness = np.abs(logger.products[place[gauge]]) / spread / spread[place[gauge]]
            best = sorted(others, key=lambda name: -np.nan_to_num(likeness[place[name]]))
            if was_read and gauge not in still:
                shown = (f"{name} ({likeness[place[name]]:.2f})" for name in best[:3])
                block.append(f"# It moves most like {', '.join(shown)}.")
            best = best if len(best) <= ALL_REFERENCES_UP_TO else best[:FEW_REFERENCES]
            chosen = value(AUTO) if len(best) == len(strains) - 1 else _sources(logger, best)
            block.append(f"reference_strain = {chosen}")
        block += shared
        if gauge in still:
            notes.add(f"{gauge!r} never moves, so its joint is commented out", "still")
            block = [f"# {gauge} never moves in these files.", *(f"# {line}" for line in block)]
        yield block


def _shared_lines(logger: _Logger, notes: Notes) -> Iterator[str]:
    """Which of several loads or thermometers is a joint's own, a file cannot say."""
    for role in _SHARED_ROLES:
        if len(found := logger.having(role)) == 1:
            yield f"{role} = {_sources(logger, found)}"
        elif found:
            notes.add(f"{logger.name}: name each joint's own {role}, out of {listed(found)}")
            yield f"# {role} = {_sources(logger, found[:1])}  # or {listed(found[1:])}"


def _sources(logger: _Logger, names: Sequence[str]) -> str:
    return value([f"{logger.name}.{name}" for name in names])
