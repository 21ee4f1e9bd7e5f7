"""The S-N line and the papers' methods as published, to stand beside the fused forecast."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.prognosis import birth_chain, posterior, trace, tracking
from shm_models.prognosis.calibrate import campaign_loads
from shm_models.prognosis.calibration import Calibration
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.hidden_chain import STATES, first_passages
from shm_models.prognosis.indicators import STIFFNESS_POWER
from shm_models.prognosis.life_grid import THRESHOLD_FRACTION
from shm_models.prognosis.life_prior import LifePrior, fit_life_prior
from shm_models.prognosis.specimens import Specimen
from shm_models.prognosis.stiffness_law import fit_life

BASELINES = (
    "sn_line",
    "growth_18_percent",
    "salehi_chain",
    "stationary_chain",
    "least_squares_law",
)

_PUBLISHED_GROWTH = 0.18
_AHEAD = np.geomspace(0.003, 10, 40)  # in typical lives


@dataclass(frozen=True, eq=False)
class Baselines:
    """The chains run on cycles equivalent to `reference_load` and have one rate for all joints."""

    line: LifePrior
    reference_load: float | None
    typical_life: float
    salehi_scale: float | None
    rates: FloatArray | None

    def pace(self, load: float | None) -> float:
        """Equivalent cycles for each real one."""
        return (
            self.line.life_ratio(self.reference_load, load) if load and self.reference_load else 1
        )


def fit_baselines(specimens: Sequence[Specimen], calibration: Calibration) -> Baselines:
    loads, lives = campaign_loads(specimens), [each.life for each in specimens]
    line, _ = fit_life_prior(loads, lives, [each.failed for each in specimens], straight=True)
    reference = float(np.median(loads)) if loads else None
    plain = Baselines(line, reference, math.exp(line.belief(reference).centre), None, None)
    scale, passages, ends = calibration.damage, [], []
    for each in specimens:
        if scale and (record := each.record(scale.indicator)):
            left = first_passages(scale.index(record.path, each.load))
            ends.append(each.life * plain.pace(each.load))
            # The last state is failure itself.
            left[-2] = math.inf
            passages.append(ends[-1] * (np.minimum(left, 1.0) if each.failed else left)[:-1])
    if not passages:
        return plain
    salehi = birth_chain.fit_salehi_scale(np.isfinite(passages).sum(axis=1), np.array(ends))
    try:
        rates = birth_chain.fit_stationary_rates(passages, ends)
    except ModelInputError:
        rates = None
    return Baselines(line, reference, plain.typical_life, salehi, rates)


def baseline_answers(
    baselines: Baselines, calibration: Calibration, state: tracking.TrackerState
) -> Iterator[tuple[str, LifeDistribution | float]]:
    """Each baseline's remaining cycles, for a joint followed from new at one load."""
    load, age = state.mean_load, state.age
    grid = posterior.hypotheses(baselines.line.belief(load), age, 0.0)
    yield "sn_line", posterior.remaining_life(grid, grid.belief / grid.belief.sum(), 1.0, 0.0)

    scale, index = calibration.damage, tracking.damage_index(calibration, state)
    source = tracking.source_of(state, scale.indicator) if scale else None
    if scale is None or index is None or source is None:
        return
    yield from _chains(baselines, min(int(index * STATES), STATES - 2), age, load)
    law, seen = calibration.stiffness_law, trace.windows(source[0])
    if law and seen and len(seen.age) > 3:
        log_stiffness = seen.change * (source[1] or 1.0) * STIFFNESS_POWER[scale.indicator.name]
        slope, start = np.polyfit(seen.age[1:], np.expm1(-log_stiffness[1:]), 1)
        reached = (_PUBLISHED_GROWTH - start) / slope if slope > 0 else math.inf
        yield "growth_18_percent", max(float(reached) / THRESHOLD_FRACTION - age, 0.0)
        beta = law.beta * scale.load_factor(load)
        fit = fit_life(seen.age[1:], np.exp(log_stiffness[1:]), law.alpha, beta)
        yield "least_squares_law", max(fit.life - age, 0.0)


def _chains(
    baselines: Baselines, state: int, age: float, load: float | None
) -> Iterator[tuple[str, LifeDistribution]]:
    pace, ahead, initial = (
        baselines.pace(load),
        baselines.typical_life * _AHEAD,
        np.eye(STATES)[state],
    )
    if baselines.salehi_scale:
        transitions = birth_chain.salehi_transitions(age * pace + np.append(0.0, ahead))
        rates = np.full(STATES - 1, baselines.salehi_scale)
        exposures = np.maximum(transitions[1:] - transitions[0], 0.0)
        yield "salehi_chain", birth_chain.chain_life(initial, rates, ahead / pace, exposures)
    if baselines.rates is not None:
        life = birth_chain.chain_life(initial, baselines.rates, ahead / pace, ahead)
        yield "stationary_chain", life
