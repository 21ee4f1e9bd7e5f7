"""Forecast each specimen from the others, to learn how far each model can be trusted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis.calibration import Pool, usual_power
from shm_models.prognosis.life_grid import FRACTIONS, LOG_ODDS
from shm_models.prognosis.life_prior import LifeBelief
from shm_models.prognosis.path_likelihood import (
    Scatter,
    fit_scatter,
    log_likelihood,
    stacked,
    stacked_steps,
    steps_between,
    with_creep,
)
from shm_models.prognosis.specimens import REHEARSAL_FRACTIONS, Specimen
from shm_models.prognosis.trace import Windows

_TRUE_ODDS = np.array([math.log(x / (1 - x)) for x in REHEARSAL_FRACTIONS])
_CASES = len(REHEARSAL_FRACTIONS)
_POWER_SPREAD = 0.15
# The forecasts of one specimen overlap, and are worth about this many independent ones.
_WORTH = 3.0


@dataclass(frozen=True, eq=False)
class Case:
    """One specimen at one of REHEARSAL_FRACTIONS; `ages` are those of `age_shares`."""

    specimen: int
    stage: int
    windows: Windows
    ages: FloatArray

    @property
    def fractions(self) -> FloatArray:
        """Every hypothesis, and then the truth."""
        return np.append(FRACTIONS, REHEARSAL_FRACTIONS[self.stage])


def score_table(specimens: int, cases: Sequence[Case], rows: FloatArray) -> FloatArray:
    """Log likelihoods by specimen, stage and hypothesis; 0 where there was no history to weigh."""
    table = np.zeros((specimens, _CASES, len(FRACTIONS)))
    for case, row in zip(cases, rows, strict=True):
        table[case.specimen, case.stage] = row - row.max()
    return table


def rehearse_path(
    cases: Sequence[Case],
    expected: Sequence[FloatArray],
    doubt: FloatArray,
    surplus: FloatArray,
    full_change: float,
) -> tuple[Scatter, FloatArray]:
    """Fit the scatter at the true life fractions, then weigh every hypothesis with it.

    `expected` and `surplus` hold each case's steps and surplus life at its `fractions`, foretold
    without its own specimen.
    """
    steps = stacked_steps([steps_between(case.windows) for case in cases])
    foretold, specimens = stacked(expected), len({case.specimen for case in cases})
    scatter = fit_scatter(
        steps, foretold[:, -1:], doubt[:, None], surplus[:, -1:], specimens, full_change
    )
    foretold = with_creep(foretold, scatter, surplus)
    return scatter, log_likelihood(steps, foretold[:, :-1], scatter, doubt[:, None])


def prior_table(specimens: Sequence[Specimen], beliefs: Sequence[LifeBelief]) -> FloatArray:
    """Log probability of each hypothesis before evidence, by specimen and stage."""
    shares = np.log(np.divide.outer(REHEARSAL_FRACTIONS, FRACTIONS))
    density = [
        belief.density(math.log(specimen.life) + shares)
        for specimen, belief in zip(specimens, beliefs, strict=True)
    ]
    return np.asarray(np.log(np.array(density) * (1 - FRACTIONS) * np.gradient(LOG_ODDS)))


def fit_pool(prior: FloatArray, tables: dict[str, FloatArray]) -> Pool:
    """The powers that give the true lives the highest probability, drawn towards equal shares."""
    from scipy.optimize import minimize

    specimens, usual = len(prior), usual_power(len(tables))
    scores = np.array(list(tables.values()))
    truth = np.array([np.interp(_TRUE_ODDS, LOG_ODDS, unit) for unit in np.eye(len(LOG_ODDS))]).T
    at_truth = np.einsum("mstg,tg->m", scores, truth)
    flat = scores.reshape(len(tables), -1)
    worth = _WORTH / _CASES
    # A small campaign can tell how much the models say in all, but hardly which says most.
    firmness = np.linalg.inv(_POWER_SPREAD**2 * np.eye(len(tables)) + usual**2)

    def cost(powers: FloatArray) -> tuple[float, FloatArray]:
        pooled = prior + (powers @ flat).reshape(prior.shape)
        top = pooled.max(axis=-1, keepdims=True)
        mass = np.exp(pooled - top)
        total = mass.sum(axis=-1, keepdims=True)
        pull = firmness @ (powers - usual)
        value = worth * ((top + np.log(total)).sum() - powers @ at_truth)
        slope = worth * (flat @ (mass / total).ravel() - at_truth) + pull
        return float(value + 0.5 * pull @ (powers - usual)), slope

    start, bounds = np.full(len(tables), usual), [(0.0, 1.5)] * len(tables)
    best = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-7})
    # Powers fitted to few specimens are flattered by them.
    caution = specimens / (specimens + 1)
    return Pool(tuple(tables), tuple(np.round(best.x * caution, 4).tolist()))
