"""Fatigue test results from a user's table, or from a campaign folder."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from shm_connectors.errors import InputError
from shm_connectors.files.campaign import Campaign
from shm_connectors.files.reader import read_table
from shm_connectors.files.table import Column, ReadOptions, Table
from shm_connectors.units import conversion, quantity_of
from shm_models.arrays import FloatArray
from shm_models.fatigue.block_life import Block
from shm_models.fatigue.sn_results import SNResults, sn_results
from shm_service.lab.campaigns import load_campaign

_PEAK = (
    *("load", "load_level", "peak_load", "peak", "max_load", "load_max", "force", "f_max"),
    *("stress", "peak_stress", "max_stress", "stress_max", "s_max", "s", "kn", "mpa"),
)
_CYCLES = ("cycles", "cycles_to_failure", "life", "kilocycles", "n_f", "n")
_FAILED = ("failed", "failure", "event", "status", "outcome", "result")
_RUN_OUT = ("run_out", "censored")
_RESIDUAL = ("residual_strength", "s_r")
_YES, _NO = ("1", "1.0", "true", "yes", "y"), ("0", "0.0", "false", "no", "n")
_BROKE = ("failed", "failure", "fail", "f", "fracture", "fractured", "broken")
_SURVIVED = ("censored", "runout", "run-out", "run_out", "run out", "survived", "suspended", "ro")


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
        words = (*_FAILED, *_RUN_OUT)
        options = ReadOptions(decimal=self.decimal, part=self.part, text_columns=words)
        return read_table(self.path, options)


@dataclass(frozen=True)
class FatigueTests:
    """Results in kN or MPa; `load_unit` and `load_ratio` are None where nobody gave them."""

    results: SNResults
    load_unit: str | None
    load_ratio: float | None
    warnings: tuple[str, ...]


def _require(table: Table, what: str, aliases: tuple[str, ...]) -> Column:
    if (column := table.find(*aliases)) is None:
        names = ", ".join(column.name for column in table.columns)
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


def _outcomes(table: Table) -> NDArray[np.bool_] | None:
    broke: tuple[str, ...]
    survived: tuple[str, ...]
    if column := table.find(*_FAILED):
        broke, survived = (*_YES, *_BROKE), (*_NO, *_SURVIVED)
    elif column := table.find(*_RUN_OUT):
        broke, survived = (*_NO, *_BROKE, ""), (*_YES, *_SURVIVED, "x")
    else:
        return None
    words = [text.strip().lower() for text in column.texts or [""] * table.rows]
    for line, word in zip(table.lines, words, strict=True):
        if word not in broke + survived:
            raise InputError(f"line {line}: {word!r} is not 'failed' or 'run-out'", column.name)
    return np.array([word in broke for word in words], bool)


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


def _from_table(source: ResultSource) -> FatigueTests:
    table = source.table()
    loads = table.column(source.load_column) if source.load_column else None
    loads = loads or _require(table, "the peak load", _PEAK)
    cycles = table.column(source.cycles_column) if source.cycles_column else None
    cycles = cycles or _require(table, "the cycles", _CYCLES)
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
    failed, warnings = _outcomes(table), table.warnings
    if failed is None and strengths is None:
        warnings = (*warnings, "No column marks run-outs, so every row counts as a failure.")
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
    return FatigueTests(results, unit, _one_ratio(ratios, source.load_ratio), campaign.warnings)


def read_tests(source: ResultSource) -> FatigueTests:
    if source.path.is_dir():
        return campaign_tests(load_campaign(source.path), source)
    return _from_table(source)


def read_strain_tests(source: ResultSource) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Strain amplitudes as plain ratios, stress amplitudes in MPa and cycles, of the failures."""
    table = source.table()
    strain = _require(table, "the strain amplitude", ("strain_amplitude",))
    stress = _require(table, "the stress amplitude", ("stress_amplitude",))
    to_mpa = conversion("load", stress.unit or "MPa")
    if to_mpa.canonical_unit != "MPa":
        raise InputError(f"{stress.unit} is not a unit of stress", stress.name)
    failed = _outcomes(table)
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
