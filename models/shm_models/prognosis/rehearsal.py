"""Forecast each specimen from the others, to learn how far each model can be trusted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis import lower_tail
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
_AT_TRUTH = np.array([np.interp(_TRUE_ODDS, LOG_ODDS, unit) for unit in np.eye(len(LOG_ODDS))]).T
# The share of each hypothesis that ends a life sooner than the truth does.
_SOONER = np.clip((LOG_ODDS - _TRUE_ODDS[:, None]) / np.gradient(LOG_ODDS) + 0.5, 0, 1)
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
    """How far to trust these models together, and how to correct the lower tail that they give."""
    scores = np.reshape(list(tables.values()), (-1, *prior.shape))
    powers = _best_powers(prior, scores) if tables else np.zeros(0)

    def posterior(powers: FloatArray) -> FloatArray:
        pooled = prior + np.tensordot(powers, scores, 1)
        mass = np.exp(np.maximum(pooled - pooled.max(axis=-1, keepdims=True), -300))
        return np.asarray(mass / mass.sum(axis=-1, keepdims=True))

    def at_truth(mass: FloatArray) -> FloatArray:
        return np.asarray((_AT_TRUTH * mass).sum(axis=-1))

    curve = posterior(0 * powers)
    gains = np.log(at_truth(posterior(powers)) / at_truth(curve)).mean(axis=1)
    powers = np.round(powers * _trust(gains), 4)
    fused, share = posterior(powers), 0.0
    if powers.any():
        share = lower_tail.fit_late_share(at_truth(fused), at_truth(curve), _WORTH / _CASES)
    level, by_curve = ((mass * _SOONER).sum(axis=-1) for mass in (fused, curve))
    stretch = lower_tail.fit_stretch(level + share * np.maximum(by_curve - level, 0.0))
    return Pool(tuple(tables), tuple(powers.tolist()), round(share, 4), round(stretch, 4))


def _trust(gains: FloatArray) -> float:
    """The factor on fitted powers, from each specimen's gain in log score over the S-N curve.

    Powers fitted to few specimens are flattered by them. A mean gain within its standard error
    earns no trust at all (James and Stein's shrinkage), and the forecast is then the curve's.
    """
    specimens, mean = len(gains), float(gains.mean())
    if mean <= 0:
        return 0.0
    shrinkage = float(gains.var()) / max(specimens - 1, 1) / mean**2
    return max(1 - max(shrinkage, 1 / (specimens + 1)), 0.0)


def _best_powers(prior: FloatArray, scores: FloatArray) -> FloatArray:
    """The powers that give the true lives the highest probability, drawn towards equal shares."""
    from scipy.optimize import minimize

    usual = usual_power(len(scores))
    at_truth = np.einsum("mstg,tg->m", scores, _AT_TRUTH)
    flat = scores.reshape(len(scores), -1)
    worth = _WORTH / _CASES
    # A small campaign can tell how much the models say in all, but hardly which says most.
    firmness = np.linalg.inv(_POWER_SPREAD**2 * np.eye(len(scores)) + usual**2)

    def cost(powers: FloatArray) -> tuple[float, FloatArray]:
        pooled = prior + (powers @ flat).reshape(prior.shape)
        top = pooled.max(axis=-1, keepdims=True)
        mass = np.exp(pooled - top)
        total = mass.sum(axis=-1, keepdims=True)
        pull = firmness @ (powers - usual)
        value = worth * ((top + np.log(total)).sum() - powers @ at_truth)
        slope = worth * (flat @ (mass / total).ravel() - at_truth) + pull
        return float(value + 0.5 * pull @ (powers - usual)), slope

    start, bounds = np.full(len(scores), usual), [(0.0, 1.5)] * len(scores)
    best = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-7})
    return np.asarray(best.x)
