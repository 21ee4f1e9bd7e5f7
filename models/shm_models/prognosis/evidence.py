"""Each model's likelihood of a joint's history, for every life fraction it may have reached."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis.calibration import Calibration
from shm_models.prognosis.damage_scale import DamageScale
from shm_models.prognosis.hidden_chain import DamageChain, Filtered, filter_chain
from shm_models.prognosis.indicators import STIFFNESS_POWER
from shm_models.prognosis.life_grid import FRACTIONS, PATH_FRACTIONS
from shm_models.prognosis.path_likelihood import (
    Steps,
    log_likelihood,
    shape_log_likelihood,
    with_creep,
)
from shm_models.prognosis.stiffness_law import log_stiffness_ratio
from shm_models.prognosis.trace import Windows

_IMPLYING_FRACTIONS = (0.03, 0.25, 0.9)


@dataclass(frozen=True, eq=False)
class Seen:
    """One indicator's history, in the campaign's unit if `unit_known`."""

    windows: Windows
    steps: Steps
    unit_known: bool


@dataclass(frozen=True, eq=False)
class Evidence:
    log_likelihoods: dict[str, FloatArray]  # by model, at each of FRACTIONS
    filtered: Filtered | None


def path_steps(path: FloatArray, ages: FloatArray, fractions: FloatArray) -> FloatArray:
    """The steps that a path foretells between ages, given as shares of the present age."""
    return np.diff(np.interp(fractions[:, None] * ages, PATH_FRACTIONS, path))


def law_steps(
    scale: DamageScale,
    constants: tuple[float, float],
    load: float | None,
    ages: FloatArray,
    fractions: FloatArray,
) -> FloatArray:
    alpha, beta = constants
    beta *= scale.load_factor(load) * STIFFNESS_POWER[scale.indicator.name]
    # With a small α the law is all but vertical at 0, and no reading is really taken there.
    ages = np.maximum(ages, 0.1 * ages[1])
    return np.diff(log_stiffness_ratio(fractions[:, None] * ages, alpha, beta))


def filter_windows(
    chain: DamageChain, scale: DamageScale, load: float | None, seen: Windows, ages: FloatArray
) -> Filtered:
    """`ages` holds the baseline's age and then the windows', as shares of the present age."""
    index = scale.index(seen.change, load)
    noise = scale.index(scale.direction * np.sqrt(seen.variance + seen.variance[-1]), load)
    return filter_chain(chain, scale.rupture_index, ages, index, noise)


def age_shares(seen: Windows, monitored: float, past: float) -> FloatArray:
    ages = past + np.append(seen.baseline_age, seen.age)
    return np.asarray(np.minimum(ages / (past + monitored), 1.0))


def weigh(
    calibration: Calibration,
    histories: Mapping[str, Seen],
    load: float | None,
    monitored: float,
    past: float,
) -> Evidence:
    """Weigh the histories of a joint that was `past` old when its `monitored` usage began.

    All ages are cycles at `load`.
    """
    found: dict[str, FloatArray] = {}
    filtered = None
    scale, law = calibration.damage, calibration.stiffness_law
    if scale and (seen := histories.get(scale.indicator.name)) and seen.unit_known:
        ages = age_shares(seen.windows, monitored, past)
        filtered = filter_windows(calibration.chain, scale, load, seen.windows, ages)
        found["markov"] = np.log(filtered.by_fraction)
        if law:
            expected = law_steps(scale, (law.alpha, law.beta), load, ages[1:], FRACTIONS)
            found["stiffness_law"] = log_likelihood(seen.steps, expected, law.scatter, np.ones(1))
    surplus = calibration.prior.belief(load).surplus((past + monitored) / FRACTIONS)
    for pattern in calibration.patterns:
        if seen := histories.get(pattern.indicator.name):
            path, doubt = pattern.path_at(load)
            expected = path_steps(path, age_shares(seen.windows, monitored, past)[1:], FRACTIONS)
            fit = (
                seen.steps,
                with_creep(expected, pattern.scatter, surplus),
                pattern.scatter,
                np.array([doubt]),
            )
            found[pattern.indicator.model_name] = (
                log_likelihood(*fit)
                if seen.unit_known
                else shape_log_likelihood(*fit, pattern.full_change / 2)
            )
    return Evidence(found, filtered)


def weigh_at_implied_loads(
    calibration: Calibration, histories: Mapping[str, Seen], monitored: float, past: float
) -> Evidence:
    """For an unmeasured load: each life fraction implies a life, and that a load and its paths."""
    general = weigh(calibration, histories, None, monitored, past)
    if len(calibration.prior.loads) < 2 or not calibration.patterns or not histories:
        return general
    loads = [calibration.prior.load_for((past + monitored) / x) for x in _IMPLYING_FRACTIONS]
    at_load = {load: weigh(calibration, histories, load, monitored, past) for load in set(loads)}
    nodes = np.log(_IMPLYING_FRACTIONS)
    shares = [np.interp(np.log(FRACTIONS), nodes, unit) for unit in np.eye(len(loads))]
    blended = {
        model: np.einsum(
            "ij,ij->j", shares, [at_load[load].log_likelihoods[model] for load in loads]
        )
        for model in general.log_likelihoods
    }
    return Evidence(blended, general.filtered)
