"""Learn a joint type from a campaign of fatigue tests."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.prognosis import hidden_chain, rehearsal
from shm_models.prognosis.calibration import Calibration, Pool, usual_power
from shm_models.prognosis.damage_scale import DamageScale, consistency, fit_damage_scale
from shm_models.prognosis.evidence import age_shares, filter_windows, law_steps, path_steps
from shm_models.prognosis.hidden_chain import STATES, STEADY_CHAIN, DamageChain
from shm_models.prognosis.hindsight import find_hindsight
from shm_models.prognosis.indicators import (
    RATCHETING_RANGE,
    STIFFNESS_POWER,
    Indicator,
    fixed_form,
    ratcheting_units,
)
from shm_models.prognosis.life_prior import LifeBelief
from shm_models.prognosis.path_likelihood import usual_scatter
from shm_models.prognosis.patterns import Pattern, at_fractions, fit_pattern, full_change
from shm_models.prognosis.rehearsal import Case
from shm_models.prognosis.series import fit_series
from shm_models.prognosis.specimens import REHEARSAL_FRACTIONS, Record, Specimen
from shm_models.prognosis.stiffness_law import FITTED_FRACTIONS, StiffnessLaw, fit_constants

Intensity = Literal["stationary", "salehi"]

_MOST_INDICATORS = 4
# A damage index needs an indicator whose change is at least as large as its scatter.
_LEAST_CONSISTENCY = 1.0

_Tables = dict[str, FloatArray]
_UNREHEARSED = np.zeros(1)


@dataclass(frozen=True, eq=False)
class _Course:
    """One indicator in the specimens that have it. `numbers` are their places in the campaign."""

    indicator: Indicator
    numbers: list[int]
    lives: FloatArray
    loads: FloatArray
    paths: FloatArray
    records: list[Record]

    def cases(self) -> Iterator[tuple[int, Case]]:
        for row, record in enumerate(self.records):
            for stage, windows in enumerate(record.rehearsals):
                if windows:
                    ages = age_shares(windows, REHEARSAL_FRACTIONS[stage] * self.lives[row], 0.0)
                    yield row, Case(self.numbers[row], stage, windows, ages)


@dataclass(frozen=True)
class _DamageModels:
    scale: DamageScale
    chain: DamageChain
    law: tuple[float, float] | None


def calibrate(specimens: Sequence[Specimen], intensity: Intensity = "stationary") -> Calibration:
    """Fit the S-N prior, the damage chain, the stiffness law and each indicator's pattern.

    Every scatter and every weight comes from forecasting each failed specimen from the others.
    Run-outs inform the S-N prior and the chain's dwell times. `intensity` chooses between one
    fitted dwell time a state and the dwell times of Salehi's printed intensity.
    """
    curves = fit_series(specimens, campaign_loads(specimens))
    failures = [specimen for specimen in curves.specimens if specimen.failed]
    run_outs = [specimen for specimen in curves.specimens if not specimen.failed]
    left_out = [b for b, each in zip(curves.beliefs, specimens, strict=True) if each.failed]
    courses = _informative(failures)

    tables: dict[str, _Tables] = {course.indicator.name: {} for course in courses}
    damage, law = None, None
    if course := _damage_course(courses):
        unfinished = _course(course.indicator, run_outs)
        damage, law, found = _learn_damage(course, unfinished, len(failures), intensity)
        tables[course.indicator.name] |= found
    patterns = []
    for course in courses:
        pattern, found = _learn_pattern(course, left_out)
        patterns.append(pattern)
        tables[course.indicator.name] |= found
    return Calibration(
        curves.prior,
        damage.chain if damage else STEADY_CHAIN,
        damage.scale if damage else None,
        law,
        tuple(patterns),
        tuple(_pools(rehearsal.prior_table(failures, left_out), list(tables.values()))),
        len(failures),
        len(run_outs),
        load_ratio=curves.load_ratio,
        mean_load=curves.mean_load,
        series=curves.series or None,
    )


def campaign_loads(specimens: Sequence[Specimen]) -> list[float] | None:
    """Each specimen's load, or None if none has one. Refuses what cannot be calibrated."""
    if not specimens:
        raise ModelInputError("the campaign has no specimens")
    if not any(specimen.failed for specimen in specimens):
        raise ModelInputError(
            "every specimen is a run-out: at least one must have failed to show where failure lies"
        )
    loads = [specimen.load for specimen in specimens if specimen.load is not None]
    if 0 < len(loads) < len(specimens):
        missing = ", ".join(specimen.name for specimen in specimens if specimen.load is None)
        raise ModelInputError(f"give a load level for every specimen or none; missing: {missing}")
    return loads or None


def _course(indicator: Indicator, specimens: Sequence[Specimen]) -> _Course:
    found = [(n, each, r) for n, each in enumerate(specimens) if (r := each.record(indicator))]
    return _Course(
        indicator,
        [number for number, _, _ in found],
        np.array([specimen.life for _, specimen, _ in found]),
        np.array([specimen.load or 1.0 for _, specimen, _ in found]),
        np.array([record.path for _, _, record in found]),
        [record for _, _, record in found],
    )


def _indicator(name: str, failures: Sequence[Specimen]) -> Indicator:
    if name in RATCHETING_RANGE:
        units = {ratcheting_units(each.units)[name] for each in failures if name in each.evidence}
        cyclic = _course(Indicator(RATCHETING_RANGE[name], "ratio"), failures)
        ranges = np.array([record.first_value for record in cyclic.records]) / cyclic.loads
        usual = float(np.median(ranges)) if len(ranges) and failures[0].load else None
        return Indicator(name, "difference", units.pop() if len(units) == 1 else "", usual)
    columns = [each.evidence[name] for each in failures if name in each.evidence]
    # A column that starts from about zero has no baseline to be divided by.
    positive = all(
        np.nanpercentile(column, 1) > 0.05 * np.nanmedian(column) > 0 for column in columns
    )
    return Indicator(name, fixed_form(name) or ("ratio" if positive else "difference"))


def _informative(failures: Sequence[Specimen]) -> list[_Course]:
    """The indicators that most specimens have and that move, the steadiest first."""
    computed = {found.column for found in find_hindsight(failures) if found.certain}
    names = sorted({name for specimen in failures for name in specimen.evidence} - computed)
    courses = [_course(_indicator(name, failures), failures) for name in names]
    courses = [
        course
        for course in courses
        if 2 * len(course.numbers) >= len(failures) and full_change(course.paths) > 1e-12
    ]
    # Within a family one member stands for all, as it will in the stream.
    for family in (STIFFNESS_POWER, RATCHETING_RANGE):
        members = [c for name in family for c in courses if c.indicator.name == name]
        useful = [c for c in members if consistency(c.paths) >= _LEAST_CONSISTENCY] or members
        courses = [c for c in courses if c not in members or c is useful[0]]
    return sorted(courses, key=lambda course: -consistency(course.paths))[:_MOST_INDICATORS]


def _damage_course(courses: Sequence[_Course]) -> _Course | None:
    """Stiffness if it will serve, since every gauge gives it; otherwise the steadiest indicator."""
    usable = [course for course in courses if consistency(course.paths) >= _LEAST_CONSISTENCY]
    stiffness = [course for course in usable if course.indicator.name in STIFFNESS_POWER]
    return next(iter(stiffness + usable), None)


def _fit_damage(
    course: _Course, run_outs: _Course, intensity: Intensity, without: int | None = None
) -> _DamageModels:
    kept = np.arange(len(course.paths)) != without
    loads, paths = course.loads[kept], course.paths[kept]
    scale = fit_damage_scale(course.indicator, loads, paths)

    def passages(loads: FloatArray, paths: FloatArray) -> FloatArray:
        rows = zip(paths, loads.tolist(), strict=True)
        found = [hidden_chain.first_passages(scale.index(path, load)) for path, load in rows]
        return np.reshape(found, (-1, STATES))

    chain = hidden_chain.fit_chain(passages(loads, paths), passages(run_outs.loads, run_outs.paths))
    if intensity == "salehi":
        chain = hidden_chain.salehi_chain(float(np.median(course.lives[kept])), chain.steps)
    law = None
    if power := STIFFNESS_POWER.get(course.indicator.name):
        factors = np.array([power * scale.load_factor(load) for load in loads.tolist()])
        law = fit_constants(at_fractions(paths, FITTED_FRACTIONS) / factors[:, None])
    return _DamageModels(scale, chain, law)


def _learn_damage(
    course: _Course, run_outs: _Course, failures: int, intensity: Intensity
) -> tuple[_DamageModels, StiffnessLaw | None, _Tables]:
    models, size = _fit_damage(course, run_outs, intensity), full_change(course.paths)
    scatter = usual_scatter(size)
    tables = dict.fromkeys(["markov", "stiffness_law"][: 2 if models.law else 1], _UNREHEARSED)
    if len(course.paths) > 1 and (numbered := list(course.cases())):
        others = [_fit_damage(course, run_outs, intensity, row) for row in range(len(course.paths))]
        cases, markov, expected = [case for _, case in numbered], [], []
        for row, case in numbered:
            fit, load = others[row], float(course.loads[row])
            filtered = filter_windows(fit.chain, fit.scale, load, case.windows, case.ages)
            markov.append(np.log(filtered.by_fraction))
            if fit.law:
                expected.append(law_steps(fit.scale, fit.law, load, case.ages[1:], case.fractions))
        tables["markov"] = rehearsal.score_table(failures, cases, np.array(markov))
        if expected:
            doubt, surplus = np.ones(len(cases)), np.zeros((len(cases), len(expected[0])))
            scatter, rows = rehearsal.rehearse_path(cases, expected, doubt, surplus, size)
            tables["stiffness_law"] = rehearsal.score_table(failures, cases, rows)
    return models, StiffnessLaw(*models.law, scatter) if models.law else None, tables


def _learn_pattern(course: _Course, beliefs: Sequence[LifeBelief]) -> tuple[Pattern, _Tables]:
    size, name = full_change(course.paths), course.indicator.model_name
    pattern = fit_pattern(course.indicator, course.loads, course.paths, usual_scatter(size))
    if len(course.paths) < 2 or not (numbered := list(course.cases())):
        return pattern, {name: _UNREHEARSED}
    paths, doubts = pattern.left_out_paths()
    cases, doubt = [case for _, case in numbered], doubts[[row for row, _ in numbered]]
    expected = [path_steps(paths[row], case.ages[1:], case.fractions) for row, case in numbered]
    surplus = [
        beliefs[case.specimen].surplus(course.lives[row] * case.fractions[-1] / case.fractions)
        for row, case in numbered
    ]
    scatter, rows = rehearsal.rehearse_path(cases, expected, doubt, np.array(surplus), size)
    table = rehearsal.score_table(len(beliefs), cases, rows)
    return replace(pattern, scatter=scatter), {name: table}


def _pools(prior: FloatArray, by_indicator: Sequence[_Tables]) -> Iterator[Pool]:
    """Powers for each model alone, and for each set of indicators that a joint may come with."""
    tables = {name: table for found in by_indicator for name, table in found.items()}
    groups: list[tuple[str, ...]] = [(), *((name,) for name in tables)]
    for size in range(1, len(by_indicator) + 1):
        for chosen in combinations(by_indicator, size):
            groups.append(tuple(name for found in chosen for name in found))
    for group in dict.fromkeys(groups):
        if group and all(tables[name] is _UNREHEARSED for name in group):
            powers = (usual_power(len(group)) / 3,) * len(group)
            yield replace(rehearsal.fit_pool(prior, {}), models=group, powers=powers)
        else:
            scores = {name: np.broadcast_to(tables[name], prior.shape) for name in group}
            yield rehearsal.fit_pool(prior, scores)
