"""The commands of `shm fit` that build on an S-N curve, as documents."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from shm_connectors.errors import InputError
from shm_models.fatigue.adhesive_constants import adhesive_constants, mean_shear_strength
from shm_models.fatigue.block_life import Block, block_lives
from shm_models.fatigue.mean_load import MeanLoadRule
from shm_models.fatigue.reserve_fit import ReserveModel, fit_strength_reserve
from shm_models.fatigue.section import FatigueSection, MarcoStarkey, assumptions
from shm_models.fatigue.sn_curves import Basquin, life
from shm_models.fatigue.stiffness_fit import (
    StiffnessHistory,
    fit_continuum_damage,
    fit_stiffness_law,
)
from shm_models.fatigue.stiffness_laws import (
    StiffnessLaw,
    stiffness_law_life,
    triaxiality_function,
)
from shm_models.fatigue.strength_reserve import CycleMix, StrengthReserve
from shm_service.lab.campaigns import load_campaign
from shm_service.lab.fatigue.curves import Document, finite, with_rules
from shm_service.lab.fatigue.results import ResultSource, campaign_tests, read_blocks, read_tests
from shm_service.lab.fatigue.sections import (
    find_section,
    require_same_unit,
    required_section,
    store_section,
    stored_section,
)

_LIFE_FRACTIONS = (0.25, 0.5, 0.75, 0.9)


def strength_document(
    source: ResultSource,
    model: ReserveModel,
    curve_from: Path | None,
    static_strength: float | None,
    into: Path | None,
) -> Document:
    """The curve is that of `curve_from`, else of `into`, else of the table's own failures."""
    tests = read_tests(source)
    if curve_from is None and stored_section(into):
        curve_from = into
    if curve_from is None and not tests.results.failed.any():
        raise InputError("the table has no failures, so the S-N curve must be given", "--curve")
    basis = source
    if curve_from:
        is_table = curve_from.is_file() and curve_from.suffix.lower() != ".json"
        basis = (
            replace(source, path=curve_from, part=None) if is_table else ResultSource(curve_from)
        )
    section, notes = find_section(basis, static_strength, into)
    require_same_unit(tests.load_unit, section.load_unit)
    if section.static_strength is None:
        raise InputError("residual strength is measured against it", "--static-strength")
    fit = fit_strength_reserve(tests.results, section.curve, section.static_strength, model)
    if into:
        store_section(replace(section, reserve=fit.reserve), into)
    return {
        "model": model,
        "specimens": fit.specimens,
        "load_unit": section.load_unit,
        "static_strength": section.static_strength,
        "reserve": asdict(fit.reserve),
        "r_squared": fit.r_squared,
        "reserve_by_life": [
            {"life_fraction": fraction, "reserve": float(fit.reserve.reserve(fraction))}
            for fraction in _LIFE_FRACTIONS
        ],
        "warnings": list(dict.fromkeys([*tests.warnings, *notes, *fit.warnings])),
    }


@dataclass(frozen=True)
class DamageRules:
    """The damage rules as typed on the command line. None keeps the section's own."""

    mean_load_rule: MeanLoadRule | None
    survival: float | None
    reserve: str | None
    marco_starkey: Sequence[str]
    cycle_mix: str | None


def _numbers(text: str, separator: str, counts: range, option: str, form: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.lower().split(separator)]
    except ValueError:
        numbers = []
    if len(numbers) not in counts:
        raise InputError(f"{text!r} is not {form}", option)
    return numbers


def _block(text: str) -> Block:
    form = "PEAKxCYCLES or TROUGH:PEAKxCYCLES, such as 5x1000"
    loads, _, cycles = text.lower().partition("x")
    try:
        *trough, peak = map(float, loads.split(":", 1))
        count = float(cycles)
    except ValueError:
        raise InputError(f"{text!r} is not {form}", "--block") from None
    return Block(peak, count, *trough)


def _with_damage_rules(section: FatigueSection, rules: DamageRules) -> FatigueSection:
    section = with_rules(section, rules.mean_load_rule, rules.survival)
    if rules.reserve is not None:
        shape = _numbers(rules.reserve, ",", range(1, 4), "--reserve", "ALPHA[,BETA[,GROWTH]]")
        section = replace(section, reserve=StrengthReserve(*shape))
    if rules.marco_starkey:
        pairs = sorted(
            _numbers(text, ":", range(2, 3), "--marco-starkey", "LOAD:EXPONENT")
            for text in rules.marco_starkey
        )
        loads, exponents = zip(*pairs, strict=True)
        section = replace(section, marco_starkey=MarcoStarkey(loads, exponents))
    if rules.cycle_mix is not None:
        rule: Any
        rule, _, text = rules.cycle_mix.partition(":")
        counts = range(2, 5) if rule in ("erpolat", "shenoy") else range(1, 5)
        form = "the constants of schaff-davidson:C, erpolat:A,B or shenoy:A,B[,GAMMA[,CRACK]]"
        constants = _numbers(text, ",", counts, "--cycle-mix", form)
        section = replace(section, cycle_mix=CycleMix(rule, *constants))
    return section


def blocks_document(
    source: ResultSource,
    typed: Sequence[str],
    spectrum: Path | None,
    static_strength: float | None,
    rules: DamageRules,
    into: Path | None,
) -> Document:
    if bool(typed) == bool(spectrum):
        raise InputError("give the blocks either with --block or in a --spectrum table")
    section, notes = find_section(source, static_strength, into)
    section = _with_damage_rules(section, rules)
    blocks = read_blocks(spectrum, section.load_unit) if spectrum else list(map(_block, typed))
    lives = block_lives(section, blocks)
    rows = []
    for block in blocks:
        trough = block.peak * section.load_ratio if block.trough is None else block.trough
        span, mean = np.array([[block.peak - trough], [(block.peak + trough) / 2]])
        load = section.equivalent_loads(span, mean)[0]
        alone = life(section.curve, load, section.survival) if np.isfinite(load) else 1.0
        rows.append(
            {
                "peak": block.peak,
                "trough": trough,
                "cycles": finite(block.cycles),
                "equivalent_peak": finite(float(load)),
                "life_alone": finite(float(alone)),
            }
        )
    lowest, highest = section.tested_loads
    if any(
        not 0.999 * lowest <= (r["equivalent_peak"] or math.inf) <= 1.001 * highest for r in rows
    ):
        notes.append(f"Some blocks lie outside the tested {lowest:g} to {highest:g}.")
    if lives.strength_reserve is not None and section.cycle_mix is None and len(blocks) > 1:
        notes.append("With no cycle-mix loss, lives under changing mean loads can be too long.")
    if into:
        store_section(section, into)
    return {
        "load_unit": section.load_unit,
        "survival": section.survival,
        "curve_source": section.source,
        "blocks": rows,
        "lives": [
            {"rule": rule, "cycles": finite(cycles)}
            for rule, cycles in asdict(lives).items()
            if cycles is not None
        ],
        "warnings": [*notes, *assumptions(section)],
    }


def _law_lives(law: StiffnessLaw, loads: Sequence[float], load_ratio: float) -> list[Document]:
    lives = stiffness_law_life(law, loads, load_ratio)
    return [{"load": load, "cycles": finite(n)} for load, n in zip(loads, lives, strict=True)]


def stiffness_document(
    folder: Path,
    model: Literal["linear", "whitworth"],
    column: str,
    static_strength: float | None,
    into: Path | None,
) -> Document:
    campaign = load_campaign(folder)
    tests = campaign_tests(campaign, ResultSource(folder))
    histories = []
    for specimen, load in zip(campaign.specimens, tests.results.loads.tolist(), strict=True):
        history = specimen.history
        if specimen.failed and column not in history.columns:
            names = ", ".join(history.columns)
            raise InputError(f"{specimen.name} has no {column!r}, only {names}", "--column")
        if specimen.failed:
            values = history.columns[column]
            histories.append(
                StiffnessHistory(load, specimen.cycles_to_failure, history.cycle, values)
            )
    fit = fit_stiffness_law(histories, model, static_strength)
    if into:
        section = required_section(into)
        require_same_unit(tests.load_unit, section.load_unit)
        store_section(replace(section, stiffness_law=fit.law), into)
    loads = [history.load for history in histories]
    return {
        "specimens": fit.specimens,
        "load_unit": tests.load_unit,
        "law": asdict(fit.law),
        "rms_error": fit.rms_error,
        "life_factor": fit.life_factor,
        "lives": _law_lives(fit.law, sorted({min(loads), max(loads)}), 0.0),
        "warnings": [*tests.warnings, *fit.warnings],
    }


def continuum_document(
    source: ResultSource,
    stress_per_load: float,
    poisson: float | None,
    stress_triaxiality: float | None,
    hardening_exponent: float | None,
    into: Path | None,
) -> Document:
    section, notes = find_section(source, None, into)
    if not isinstance(section.curve, Basquin):
        raise InputError(f"continuum damage needs a basquin curve, not {section.curve.kind}")
    triaxiality = 1.0
    if stress_triaxiality is None:
        notes.append("No stress triaxiality is given; plain tension is assumed.")
    else:
        if poisson is None and section.adhesive:
            poisson = section.adhesive.poisson
        if poisson is None:
            raise InputError("is needed with --stress-triaxiality", "--poisson")
        triaxiality = triaxiality_function(poisson, stress_triaxiality)
    law = fit_continuum_damage(
        section.curve, section.load_ratio, stress_per_load, triaxiality, hardening_exponent
    )
    if into:
        store_section(replace(section, stiffness_law=law), into)
    return {
        "load_unit": section.load_unit,
        "law": asdict(law),
        "lives": _law_lives(law, section.tested_loads, section.load_ratio),
        "damage_by_life": [
            {"life_fraction": fraction, "damage": 1 - float(law.stiffness_ratio(fraction))}
            for fraction in _LIFE_FRACTIONS
        ],
        "warnings": notes,
    }


def adhesive_document(
    constrained_modulus_mpa: float,
    shear_modulus_mpa: float,
    failure_load_kn: float | None,
    bond_area_mm2: float | None,
    into: Path | None,
) -> Document:
    shear_strength = None
    if failure_load_kn is not None and bond_area_mm2 is not None:
        shear_strength = mean_shear_strength(failure_load_kn, bond_area_mm2)
    elif failure_load_kn is not None or bond_area_mm2 is not None:
        raise InputError("the shear strength needs both --failure-load and --bond-area")
    constants = adhesive_constants(constrained_modulus_mpa, shear_modulus_mpa, shear_strength)
    if into:
        store_section(replace(required_section(into), adhesive=constants), into)
    return {"modulus_mpa": constants.modulus_mpa, **asdict(constants), "warnings": []}
