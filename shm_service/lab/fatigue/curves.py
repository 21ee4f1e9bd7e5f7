"""`shm fit sn` and `shm fit strain-life`, as documents."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from shm_connectors.errors import InputError
from shm_models.errors import ModelInputError
from shm_models.fatigue.mean_load import MeanLoadRule
from shm_models.fatigue.section import FatigueSection, assumptions
from shm_models.fatigue.sn_curves import REFERENCE_CYCLES, SNCurve, life, strength
from shm_models.fatigue.sn_fit import FitMethod, SNModel, fit_sn_curve, fit_strain_life
from shm_models.fatigue.sn_results import sn_results
from shm_service.lab.fatigue.results import (
    FatigueTests,
    ResultSource,
    read_strain_tests,
    read_tests,
)
from shm_service.lab.fatigue.sections import section_from_tests, store_section

Document = dict[str, Any]

_MOST_LOADS_SHOWN = 8


@dataclass(frozen=True)
class Destination:
    """The joint-type file that a curve goes into, if any, and the settings that go with it."""

    into: Path | None = None
    static_strength: float | None = None
    mean_load_rule: MeanLoadRule | None = None
    survival: float | None = None

    def __post_init__(self) -> None:
        settings = self.static_strength, self.mean_load_rule, self.survival
        if self.into is None and any(setting is not None for setting in settings):
            raise InputError(
                "--static-strength, --mean-load and --design-survival are settings of a joint "
                "type, and need --into"
            )


@dataclass(frozen=True)
class Fitted:
    tests: FatigueTests
    curves: dict[str, SNCurve]
    document: Document


def finite(value: float | None) -> float | None:
    """JSON has no infinity, so an endless life is null."""
    return float(value) if value is not None and math.isfinite(value) else None


def with_rules(
    section: FatigueSection, mean_load_rule: MeanLoadRule | None, survival: float | None
) -> FatigueSection:
    return replace(
        section,
        mean_load_rule=mean_load_rule or section.mean_load_rule,
        walker_exponent=None if mean_load_rule else section.walker_exponent,
        survival=section.survival if survival is None else survival,
    )


def _store(curve: SNCurve, tests: FatigueTests, destination: Destination) -> list[str]:
    if (into := destination.into) is None:
        return []
    section, notes = section_from_tests(curve, tests, destination.static_strength, into)
    section = with_rules(section, destination.mean_load_rule, destination.survival)
    store_section(section, into)
    if section.reserve or section.stiffness_law:
        notes.append("The type's other fatigue constants are kept; refit any that used its curve.")
    return [*notes, *assumptions(section)]


def _survival_curves(
    curve: SNCurve, loads: Sequence[float], survivals: Sequence[float]
) -> list[Document]:
    return [
        {
            "survival": survival,
            "load_at_2e6_cycles": float(strength(curve, REFERENCE_CYCLES, survival)),
            "lives": [
                {"load": load, "cycles": finite(cycles)}
                for load, cycles in zip(loads, life(curve, loads, survival), strict=True)
            ],
        }
        for survival in survivals
    ]


def _loads_to_show(tests: FatigueTests, asked: Sequence[float]) -> tuple[list[float], list[str]]:
    levels = np.unique(tests.results.loads[tests.results.cycles > 1])
    if not len(levels):
        raise InputError("every result is a static test; there are no fatigue lives")
    if not len(asked):
        if len(levels) > _MOST_LOADS_SHOWN:
            levels = np.linspace(levels[0], levels[-1], _MOST_LOADS_SHOWN)
        return levels.tolist(), []
    if min(asked) < levels[0] or max(asked) > levels[-1]:
        return list(asked), [f"Lives outside {levels[0]:g} to {levels[-1]:g} are extrapolated."]
    return list(asked), []


def sn_document(
    source: ResultSource,
    model: SNModel | None,
    method: FitMethod,
    loads: Sequence[float],
    survivals: Sequence[float],
    destination: Destination,
) -> Document:
    return fit_curves(source, model, method, loads, survivals, destination).document


def fit_curves(
    source: ResultSource,
    model: SNModel | None,
    method: FitMethod,
    loads: Sequence[float],
    survivals: Sequence[float],
    destination: Destination,
) -> Fitted:
    """Fit one model, or with None every model that these results can carry."""
    if model is None and destination.into:
        raise InputError("choose one model to write into the joint type", "--model")
    tests = read_tests(source, peaks_only=destination.into is not None)
    fits, refusals = {}, {}
    for name in [model] if model else get_args(SNModel):
        try:
            fits[name] = fit_sn_curve(tests.results, name, method)
        except ModelInputError as error:
            refusals[name] = error
    if not fits:
        raise next(iter(refusals.values()))
    shown, notes = _loads_to_show(tests, loads)
    entries = [
        {
            "model": name,
            "curve": asdict(fit.curve),
            "log_likelihood": fit.log_likelihood,
            "survival_curves": _survival_curves(fit.curve, shown, survivals),
        }
        for name, fit in fits.items()
    ]
    for name, fit in fits.items():
        for warning in fit.warnings:
            shared = all(warning in other.warnings for other in fits.values())
            notes.append(warning if shared else f"{name}: {warning}")
    notes += [f"{name} is left out: {error}." for name, error in refusals.items()]
    if model:
        notes += _store(fits[model].curve, tests, destination)
    document = {
        "specimens": len(tests.results.loads),
        "failures": int(tests.results.failed.sum()),
        "load_unit": tests.load_unit,
        "load_ratio": tests.load_ratio,
        "method": method,
        "fits": entries,
        "warnings": list(dict.fromkeys([*tests.warnings, *notes])),
    }
    return Fitted(tests, {name: fit.curve for name, fit in fits.items()}, document)


def strain_life_document(
    source: ResultSource,
    modulus_mpa: float,
    mean_stress_mpa: float,
    strain_per_load: float | None,
    loads: Sequence[float],
    survivals: Sequence[float],
    destination: Destination,
) -> Document:
    """Loads are strain amplitudes, or load amplitudes once `strain_per_load` is given."""
    if destination.into and (strain_per_load is None or source.unit is None):
        raise InputError("a joint type needs --strain-per-load and --unit to turn load into strain")
    if source.unit not in (None, "kN", "MPa"):
        raise InputError("is kN or MPa", "--unit")
    strains, stresses, cycles = read_strain_tests(source)
    curve = replace(
        fit_strain_life(strains, stresses, cycles, modulus_mpa),
        mean_stress_mpa=mean_stress_mpa,
        strain_per_load=1.0 if strain_per_load is None else strain_per_load,
    )
    tests = FatigueTests(sn_results(strains / curve.strain_per_load, cycles), source.unit, -1.0, ())
    shown, notes = _loads_to_show(tests, loads)
    survival_curves = _survival_curves(curve, shown, survivals)
    return {
        "failures": len(cycles),
        "load_unit": source.unit if strain_per_load else "strain",
        "curve": asdict(curve),
        "survival_curves": survival_curves,
        "warnings": [*notes, *_store(curve, tests, destination)],
    }
