"""Read any supported file. The format is told by the content, never by the name."""

import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from shm_connectors.errors import InputError
from shm_connectors.files.formats import read_tables
from shm_connectors.files.headers import key_of, meanings_of
from shm_connectors.files.interleaved import Places
from shm_connectors.files.long_table import by_channel
from shm_connectors.files.numbers import without_fill_values
from shm_connectors.files.source import Progress, open_source
from shm_connectors.files.table import Notes, ReadOptions, Table, concatenate, listed

AS_IT_SAYS = ReadOptions()


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of any refusal that does not have it yet."""
    try:
        yield
    except InputError as error:
        if not str(error).startswith(f"{path.name}: "):
            error.args = (f"{path.name}: {error}",)
            error.message, error.field = str(error), None
        raise


@contextmanager
def without_options(path: Path) -> Iterator[None]:
    """Name the file in a refusal, and advise no option: the caller's command has none."""
    try:
        with naming(path):
            yield
    except InputError as error:
        raise InputError(without_advice(str(error))) from error


def without_advice(message: str) -> str:
    return re.sub(r"(; |\. If )[^;]*(?<![\w-])--[a-z].*$", "", message)


def read_runs(
    path: Path, options: ReadOptions, notes: Notes, progress: Progress | None = None
) -> Generator[Table, None, None]:
    """The file as runs of rows, in bounded memory. Runs of different parts may take turns."""
    parts: dict[str, None] = {}
    channels: dict[str, tuple[str, str]] = {}
    places, is_found = Places(options), False
    with naming(path), open_source(path, options, notes) as source:
        is_member = source.member is not None and options.part is not None
        wanted = None if is_member or options.part is None else key_of(options.part)
        for run in read_tables(source, options, notes):
            if progress:
                progress(source.share_read)
            if not run.rows:
                continue
            for place, rows in places.split(run):
                parts[rows.part] = None
                if wanted not in (None, *map(key_of, (run.part, rows.part, place or run.part))):
                    continue
                for table in by_channel(rows, channels):
                    if place and table.part != rows.part:
                        table = replace(table, part=f"{rows.part} {table.part}", side_by_side=False)
                    is_found = True
                    yield _cleaned(table, options, notes)
        if parts and not is_found:
            found = listed(filter(None, parts)) or "only one"
            raise InputError(f"there is no part {options.part!r}; the file has {found}")
        if not is_found:
            raise InputError("the file has no rows of data")


def read_parts(path: Path, options: ReadOptions = AS_IT_SAYS) -> list[Table]:
    """The whole file, one table a part."""
    notes = Notes()
    runs: dict[tuple[object, ...], list[Table]] = {}
    for run in read_runs(path, options, notes):
        runs.setdefault((run.part, *(column.name for column in run.columns)), []).append(run)
    return [replace(concatenate(part), warnings=notes.warnings) for part in runs.values()]


def read_table(path: Path, options: ReadOptions = AS_IT_SAYS) -> Table:
    """The whole of a file that holds one table."""
    tables = read_parts(path, options)
    if len(tables) > 1:
        with naming(path):
            raise several_parts(table.part for table in tables)
    return tables[0]


def several_parts(names: Iterable[str], what: str = "a table") -> InputError:
    return InputError(f"several parts hold {what}: {listed(names)}; choose one with --part")


def _cleaned(table: Table, options: ReadOptions, notes: Notes) -> Table:
    columns = tuple(
        column
        # A clock or a counter passes through 9999 like any other number.
        if meanings_of(column.name) & {"time", "cycle_count"}
        and not (column.values < 0).any()
        and not (column.values > 1e30).any()
        else without_fill_values(column, table.lines, options.missing, notes)
        for column in table.columns
    )
    return replace(table, columns=columns)


def preview(path: Path, options: ReadOptions = AS_IT_SAYS) -> list[Table]:
    """The first run of each part: enough to see the columns, their units and their roles."""
    first: dict[str, Table] = {}
    with closing(read_runs(path, replace(options, resume_line=0), Notes())) as runs:
        for run in runs:
            first.setdefault(run.part, run)
            if not run.part:
                break
    return list(first.values())
