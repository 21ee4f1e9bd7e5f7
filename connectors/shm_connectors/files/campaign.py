"""Run-to-failure campaigns and the histories of single joints."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.headers import key_of
from shm_connectors.files.history import History, read_history
from shm_connectors.files.numbers import is_missing
from shm_connectors.files.reader import read_table, without_advice, without_options
from shm_connectors.files.table import Column, ReadOptions, Table
from shm_connectors.units import conversion

__all__ = ["Campaign", "History", "RawHints", "Specimen", "read_campaign", "read_history"]

_SPECIMEN = (
    *("specimen", "specimen_name", "specimen_id", "name", "id", "sample", "joint"),
    *("probe", "probeta", "eprouvette", "provino"),
)
_GROUP = ("group", "series", "gruppe", "grupo", "groupe")
_FILE = ("file", "filename", "path", "datei", "archivo", "fichier")
_LIFE = ("cycles_to_failure", "life", "nf", "cycles", "bruchlastspielzahl", "zyklen", "ciclos")
_LOAD = ("load_level", "max_load", "load_max", "peak_load", "load", "stress", "last", "carga")
_FAILED = ("failed", "failure", "broken", "event", "status", "bruch", "fallo", "rupture")
_RUN_OUT = ("run_out", "censored", "durchlaufer")
_YES = {"1", "1_0", "1_00", "true", "yes", "y", "ja", "wahr", "si", "oui", "vrai", "verdadero"}
_NO = {"0", "0_0", "0_00", "false", "no", "n", "nein", "falsch", "non", "faux", "falso"}
_BROKE = {"failed", "failure", "fail", "broken", "fracture", "bruch"}
_SURVIVED = {"runout", "run_out", "censored", "survived", "suspended", "durchlaufer"}
_FOLDERS = ("specimens", "raw")
_SUFFIXES = {"csv", "tsv", "txt", "dat", "asc", "lvm", "tdms", "parquet", "xlsx", "xls", "xlsm"}
_SUFFIXES |= {"ods", "gz", "zip", "steps", "tracking", "trends"}

_ROLES = ("load", "displacement", "strain", "cycle_count")


@dataclass(frozen=True)
class RawHints:
    """What an index says that helps to read a raw file: its peak load, and columns by role."""

    load_level: float | None = None
    load_unit: str = ""
    columns: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Specimen:
    """One tested joint. `load_level` is its peak load in `load_unit`, which is kN or MPa."""

    name: str
    group: str
    load_level: float | None
    load_unit: str
    load_ratio: float | None
    frequency_hz: float | None
    cycles_to_failure: float
    failed: bool
    history: History


@dataclass(frozen=True, eq=False)
class Campaign:
    name: str
    specimens: tuple[Specimen, ...]
    warnings: tuple[str, ...]


def read_campaign(
    folder: Path, read_specimen: Callable[[Path, RawHints], History] | None = None
) -> Campaign:
    """Read a folder's index, one row a specimen, and each specimen's file."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; a campaign is a folder with an index.csv")
    index_path = _only(_files_by_name(folder).get("index", []), f"{folder} has no index.csv")
    as_text = (*_SPECIMEN, *_GROUP, *_FILE, *_FAILED, *_RUN_OUT)
    with without_options(index_path):
        index = read_table(index_path, ReadOptions(text_columns=as_text, missing=("-9999",)))
    warnings = [f"{index_path.name}: {without_advice(warning)}" for warning in index.warnings]
    folders = [
        child for name in _FOLDERS for child in folder.iterdir() if key_of(child.name) == name
    ]
    listings = [_files_by_name(child) for child in (*folders, folder) if child.is_dir()]
    with without_options(index_path):
        entries = _entries(index, warnings)
        paths = [
            _specimen_file(folder, listings, entry.name, stated, line)
            for entry, stated, line in zip(entries, _texts(index, _FILE), index.lines, strict=True)
        ]
    specimens = []
    named = {role: _texts(index, (f"{role}_column",)) for role in _ROLES}
    for row, (entry, path) in enumerate(zip(entries, paths, strict=True)):
        if read_specimen:
            columns = {role: [names[row]] for role, names in named.items() if names[row]}
            history = read_specimen(path, RawHints(entry.load_level, entry.load_unit, columns))
        else:
            history = read_history(path)
        warnings += history.warnings
        # The inspection that finds a failure comes after it, so one later row is in order.
        if (history.cycle > 1.05 * entry.cycles_to_failure + 1).sum() > 1:
            warnings.append(
                f"{path.name} runs to cycle {history.cycle[-1]:g}, but the index gives "
                f"{entry.name} a life of {entry.cycles_to_failure:g}"
            )
        specimens.append(replace(entry, history=history))
    return Campaign(folder.resolve().name, tuple(specimens), tuple(warnings))


def _entries(index: Table, warnings: list[str]) -> list[Specimen]:
    _required(index, _SPECIMEN)
    life, load = _numeric(_required(index, _LIFE), index), _numeric(index.find(*_LOAD), index)
    ratio = _numeric(index.find("R", "load_ratio", "stress_ratio", "r_ratio"), index)
    frequency = _numeric(index.find("frequency_hz", "frequency", "frequenz", "frecuencia"), index)
    names, groups = _texts(index, _SPECIMEN), _texts(index, _GROUP)
    load_units = _texts(index, ("load_unit", "unit", "einheit"))
    outcomes = _outcomes(index)
    entries: dict[str, Specimen] = {}
    for row, name in enumerate(names):
        try:
            if not name or name in entries:
                raise InputError(
                    f"{name!r} is listed twice" if name else "the specimen has no name"
                )
            cycles, level, unit = _at(life, row), _at(load, row), ""
            if life is None or cycles is None or cycles <= 0:
                raise InputError(f"{name} needs a positive cycles_to_failure")
            if load and level is not None:
                to_canonical = conversion("load", load_units[row].rstrip(".") or _unit_of(load))
                level, unit = level * to_canonical.scale, to_canonical.canonical_unit
        except InputError as error:
            raise InputError(f"line {index.lines[row]}: {error.message}") from error
        entries[name] = Specimen(
            name,
            groups[row],
            level,
            unit,
            _at(ratio, row),
            _at(frequency, row),
            cycles * conversion("cycle_count", life.unit).scale,
            outcomes[row],
            History(np.empty(0), {}, {}, ()),
        )
    if load is None:
        warnings.append("the index has no load_level column; all specimens count as one load")
    return list(entries.values())


def _unit_of(load: Column) -> str:
    if not load.unit:
        raise InputError(f"{load.name!r} needs its unit in the column load_unit, such as kN or MPa")
    return load.unit


def _outcomes(index: Table) -> list[bool]:
    column = index.find(*_FAILED, *_RUN_OUT)
    if column is None:
        raise InputError("has no column 'failed' (1 for a failure, 0 for a run-out)")
    yes_is_failure = index.find(*_FAILED) is not None
    outcomes = []
    for line, text in zip(index.lines, column.texts or [], strict=True):
        word = key_of(text)
        if word in _YES | _NO and not text.startswith("-"):
            outcomes.append((word in _YES) == yes_is_failure)
        elif word in _BROKE | _SURVIVED:
            outcomes.append(word in _BROKE)
        else:
            raise InputError(f"line {line}: {text!r} in {column.name!r} is neither 1 nor 0")
    return outcomes


def _required(index: Table, names: tuple[str, ...]) -> Column:
    return index.find(*names) or index.column(names[0])


def _numeric(column: Column | None, index: Table) -> Column | None:
    if column and column.texts:
        row = next((row for row, text in enumerate(column.texts) if not is_missing(text)), 0)
        raise InputError(
            f"line {index.lines[row]}: {column.texts[row]!r} in {column.name!r} is not a number"
        )
    return column


def _at(column: Column | None, row: int) -> float | None:
    return None if column is None or np.isnan(column.values[row]) else float(column.values[row])


def _texts(index: Table, names: tuple[str, ...]) -> list[str]:
    column = index.find(*names)
    return column.texts if column and column.texts else [""] * index.rows


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _files_by_name(folder: Path) -> dict[str, list[Path]]:
    """A folder's files by their names without case and without endings such as .csv.gz."""
    files: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        name = _plain(path.name)
        while "." in name and name.rpartition(".")[2] in _SUFFIXES:
            name = name.rpartition(".")[0]
        if path.is_file():
            files.setdefault(name, []).append(path)
    return files


def _specimen_file(
    folder: Path, listings: list[dict[str, list[Path]]], name: str, stated: str, line: int
) -> Path:
    if stated:
        places = (folder / place / stated.replace("\\", "/") for place in ("", *_FOLDERS))
        found = [path for path in places if path.is_file()][:1]
        return _only(found, f"line {line}: there is no file {stated!r}")
    found = next((listing[_plain(name)] for listing in listings if _plain(name) in listing), [])
    return _only(found, f"line {line}: there is no file for {name!r} in specimens/ or raw/")


def _only(paths: list[Path], if_none: str) -> Path:
    if len(paths) > 1:
        raise InputError(f"{' and '.join(path.name for path in paths)} both fit; keep only one")
    if not paths:
        raise InputError(if_none)
    return paths[0]
