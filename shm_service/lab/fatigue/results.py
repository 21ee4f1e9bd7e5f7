"""Fatigue test results from a user's table, or from a campaign folder."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.campaign import Campaign, Specimen
from shm_connectors.files.headers import key_of, meanings_of
from shm_connectors.files.reader import read_table
from shm_connectors.files.roles import is_counter
from shm_connectors.files.table import Column, ReadOptions, Table, listed
from shm_connectors.units import conversion, quantity_of
from shm_models.arrays import FloatArray
from shm_models.fatigue.block_life import Block
from shm_models.fatigue.sn_results import SNResults, sn_results
from shm_service.lab.campaigns import load_campaign
from shm_service.lab.fatigue.outcomes import OUTCOME_COLUMNS, outcomes

_PEAK = (
    *("load", "load_level", "peak_load", "peak", "max_load", "load_max", "force", "f_max"),
    *("stress", "peak_stress", "max_stress", "stress_max", "s_max", "s", "kn", "mpa"),
)
_CYCLES = ("cycles", "cycles_to_failure", "life", "kilocycles", "n_f", "n")
_RESIDUAL = ("residual_strength", "s_r")
_NO_LOAD = re.compile("ratio|verhältnis|rate|strength|festigkeit|uts", re.IGNORECASE)
_SWING = re.compile(r"ampl|range|delta|δ|schwingbreite|(^|_)(amp|(s|σ|f|sigma)_?a)(_|$)")


@dataclass(frozen=True)
class ResultSource:
    """A table or a campaign folder, and what the user says that it does not."""

    path: Path
    unit: str | None = None
    load_ratio: float | None = None
    load_column: str | None = None
    cycles_column: str | None = None
    decimal: str | None = None
    part: str | None = None

    def table(self) -> Table:
        options = ReadOptions(decimal=self.decimal, part=self.part, text_columns=OUTCOME_COLUMNS)
        return read_table(self.path, options)


@dataclass(frozen=True)
class FatigueTests:
    """Results in kN or MPa; `load_unit` and `load_ratio` are None where nobody gave them."""

    results: SNResults
    load_unit: str | None
    load_ratio: float | None
    warnings: tuple[str, ...]
    specimens: tuple[Specimen, ...] = ()


def _require(table: Table, what: str, aliases: tuple[str, ...]) -> Column:
    if (column := table.find(*aliases)) is None:
        names = listed(column.name for column in table.columns)
        raise InputError(f"no column gives {what}; name one {aliases[0]!r} (found: {names})")
    return column


def _numbers(table: Table, column: Column, blanks: bool = False) -> FloatArray:
    bad = ~np.isfinite(column.values)
    if blanks:
        written = [bool(text.strip()) for text in column.texts or [""] * table.rows]
        bad &= np.array(written, bool) | np.isinf(column.values)
    if bad.any():
        raise InputError(f"line {table.lines[bad.argmax()]} holds no number", column.name)
    return np.asarray(column.values, float)


def _load_column(table: Table, named: str | None, peaks_only: bool) -> tuple[Column, list[str]]:
    """By its name, or else the one column whose words or unit speak of a load."""
    if column := table.column(named) if named else table.find(*_PEAK):
        return column, []
    residual = table.find(*_RESIDUAL)
    loads = [
        column
        for column in table.columns
        if column is not residual
        and (column.has_numbers or column.fault)
        and ("load" in meanings_of(column.name) or quantity_of(column.unit) == "load")
        and not meanings_of(column.name) & {"minimum", "mean", "stiffness", "cycle_count"}
        and not _NO_LOAD.search(column.name)
    ]
    swings = [column for column in loads if _SWING.search(key_of(column.name))]
    peaks = [column for column in loads if column not in swings]
    peaks = [column for column in peaks if "maximum" in meanings_of(column.name)] or peaks
    column = _only(table, peaks or ([] if peaks_only else swings), "the peak load", "--load-column")
    note = f"{column.name!r} is no peak load, so the curve's loads are of that same kind."
    return column, [note] * (column in swings)


def _cycles_column(table: Table, named: str | None) -> Column:
    if column := table.column(named) if named else table.find(*_CYCLES):
        return column
    counters = [c for c in table.columns if (c.has_numbers or c.fault) and is_counter(c)]
    return _only(table, counters, "the cycles", "--cycles-column")


def _only(table: Table, fitting: list[Column], what: str, option: str) -> Column:
    if len(fitting) == 1:
        return fitting[0].checked()
    if fitting:
        names = listed((column.name for column in fitting), " or ")
        raise InputError(f"{what} could be {names}; choose with {option}")
    names = listed(column.name for column in table.columns)
    raise InputError(f"no column gives {what}; name it with {option} (found: {names})")


def _load_scale(table: Table, column: Column, stated: str | None) -> tuple[float, str | None]:
    """The factor to kN or MPa, and which of them. All that name the unit must agree."""
    units = {stated, column.unit}
    if quantity_of(column.name) == "load":
        units.add(column.name)
    if unit_column := table.find("load_unit", "unit"):
        units.update(text.strip() for text in unit_column.texts or ())
    named = sorted(unit for unit in units if unit)
    found = {conversion("load", unit) for unit in named}
    if len(found) > 1:
        raise InputError(f"the loads are given in more than one unit: {', '.join(named)}")
    return next(((each.scale, each.canonical_unit) for each in found), (1.0, None))


def _cycles(table: Table, column: Column) -> FloatArray:
    unit = "kilocycles" if column.name.lower() == "kilocycles" else column.unit
    return conversion("cycle_count", unit).apply(_numbers(table, column))


def _one_ratio(ratios: list[float], stated: float | None) -> float | None:
    known = [*ratios] if stated is None else [stated, *ratios]
    if known and max(known) - min(known) > 0.02:
        raise InputError(
            f"the load ratios run from {min(known):g} to {max(known):g}; one curve holds for one "
            "ratio, so fit each on its own"
        )
    return known[0] if known else None


def _from_table(source: ResultSource, peaks_only: bool) -> FatigueTests:
    table = source.table()
    loads, warnings = _load_column(table, source.load_column, peaks_only)
    cycles = _cycles_column(table, source.cycles_column)
    scale, unit = _load_scale(table, loads, source.unit)
    strengths = None
    if residual := table.find(*_RESIDUAL):
        own_scale, own_unit = scale, unit
        if residual.unit:
            own = conversion("load", residual.unit)
            own_scale, own_unit = own.scale, own.canonical_unit
        if own_unit != unit:
            raise InputError("give loads and strengths in the same kind of unit", residual.name)
        strengths = own_scale * np.abs(_numbers(table, residual, blanks=True))
    failed, notes = outcomes(table)
    warnings = [*table.warnings, *warnings, *notes]
    if failed is None and strengths is None:
        warnings.append("No column marks run-outs, so every row counts as a failure.")
    ratios = np.zeros(0)
    if ratio_column := table.find("load_ratio", "stress_ratio", "r"):
        ratios = _numbers(table, ratio_column, blanks=True)
    peaks = scale * np.abs(_numbers(table, loads))
    return FatigueTests(
        sn_results(peaks, _cycles(table, cycles), failed, strengths),
        unit,
        _one_ratio(ratios[~np.isnan(ratios)].tolist(), source.load_ratio),
        tuple(warnings),
    )


def campaign_tests(campaign: Campaign, source: ResultSource) -> FatigueTests:
    """The lives of a campaign's specimens, which must all have a load."""
    specimens = campaign.specimens
    if unloaded := [each.name for each in specimens if each.load_level is None]:
        raise InputError(f"specimen {unloaded[0]} has no load", "load_level")
    unit = specimens[0].load_unit or None
    if source.unit and source.unit != unit:
        raise InputError("a campaign gives its unit in the load_unit column of its index", "--unit")
    results = sn_results(
        [abs(each.load_level or 0) for each in specimens],
        [each.cycles_to_failure for each in specimens],
        [each.failed for each in specimens],
    )
    ratios = [each.load_ratio for each in specimens if each.load_ratio is not None]
    ratio = _one_ratio(ratios, source.load_ratio)
    return FatigueTests(results, unit, ratio, campaign.warnings, specimens)


def read_tests(source: ResultSource, peaks_only: bool = True) -> FatigueTests:
    """Without `peaks_only`, a table may give amplitudes or ranges, and a warning says so."""
    if source.path.is_dir():
        return campaign_tests(load_campaign(source.path), source)
    return _from_table(source, peaks_only)


def read_strain_tests(source: ResultSource) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Strain amplitudes as plain ratios, stress amplitudes in MPa and cycles, of the failures."""
    table = source.table()
    strain = _require(table, "the strain amplitude", ("strain_amplitude",))
    stress = _require(table, "the stress amplitude", ("stress_amplitude",))
    to_mpa = conversion("load", stress.unit or "MPa")
    if to_mpa.canonical_unit != "MPa":
        raise InputError(f"{stress.unit} is not a unit of stress", stress.name)
    failed, _ = outcomes(table)
    keep = slice(None) if failed is None else failed
    return (
        conversion("strain", strain.unit or "m/m").apply(_numbers(table, strain))[keep] / 1e6,
        to_mpa.apply(_numbers(table, stress))[keep],
        _cycles(table, _require(table, "the cycles", _CYCLES))[keep],
    )


def read_blocks(path: Path, load_unit: str) -> list[Block]:
    """A block spectrum: one row a block, with a peak load, cycles and perhaps a trough."""
    table = read_table(path)

    def loads(column: Column, unit: str | None, blanks: bool) -> FloatArray:
        scale, found = _load_scale(table, column, None if column.unit else unit)
        if found not in (None, load_unit):
            raise InputError(f"the blocks are in {found}, the S-N curve in {load_unit}")
        return scale * _numbers(table, column, blanks)

    peak = _require(table, "the peak load", _PEAK)
    troughs = np.full(table.rows, np.nan)
    if trough := table.find("trough", "min_load", "load_min", "s_min"):
        troughs = loads(trough, peak.unit, blanks=True)
    counts = _cycles(table, _require(table, "the cycles", (*_CYCLES, "count")))
    return [
        Block(float(top), float(count), None if np.isnan(bottom) else float(bottom))
        for top, count, bottom in zip(loads(peak, None, False), counts, troughs, strict=True)
    ]
