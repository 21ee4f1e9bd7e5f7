"""Pure-birth Markov chains of damage states: state j passes to j + 1, and the last one absorbs.

Salehi, Akbarzadeh and Kazemian (2022) use one intensity that changes with the cycle count;
Bogdanoff and Kozin (1985) one constant rate a state.
"""

import math
from collections.abc import Sequence

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.prognosis.checks import require_positive
from shm_models.prognosis.distribution import LifeDistribution

SALEHI_LAMBDA = 0.066
SALEHI_POWER = 1.623


def salehi_intensity(
    cycle: FloatArray, lam: float = SALEHI_LAMBDA, power: float = SALEHI_POWER
) -> FloatArray:
    """Z(N) = λ(1 + λNᵏ) / (100 (10 + λN²)), transitions a cycle, as printed.

    The printed constants give 1.43 transitions where the paper's tests need about twenty, so
    multiply by a factor from `fit_salehi_scale`.
    """
    return np.asarray(lam * (1 + lam * cycle**power) / (100 * (10 + lam * cycle**2)))


def salehi_transitions(
    cycle: FloatArray, lam: float = SALEHI_LAMBDA, power: float = SALEHI_POWER
) -> FloatArray:
    """∫Z dN from 0 to each cycle: the mean number of transitions."""
    nodes, weights = np.polynomial.legendre.leggauss(96)
    top = np.log1p(cycle)[..., None]
    at = np.expm1(top * (nodes + 1) / 2)
    return np.asarray((salehi_intensity(at, lam, power) * (1 + at) * top / 2) @ weights)


def fit_salehi_scale(transitions: FloatArray, cycles: FloatArray) -> float:
    """Maximum-likelihood factor on Z, from each specimen's transitions up to its last cycle.

    A run-out counts like a failure, with the transitions that it made.
    """
    exposure = float(salehi_transitions(cycles).sum())
    require_positive("the transitions and cycles seen", float(transitions.sum()), exposure)
    return float(transitions.sum()) / exposure


def fit_stationary_rates(passages: Sequence[FloatArray], ends: Sequence[float]) -> FloatArray:
    """Maximum-likelihood rate of leaving each state: departures over cycles spent in it.

    `passages[i][j]` is the cycle at which specimen i left state j, or infinity if it had not by
    `ends[i]`, so a run-out adds its waiting time and no departure.
    """
    left, stop = np.array(passages), np.array(ends)[:, None]
    waited = np.diff(np.minimum(left, stop), axis=1, prepend=0.0).sum(axis=0)
    departures = (left <= stop).sum(axis=0)
    if not (departures.all() and waited.all()):
        raise ModelInputError("every state needs a specimen that stayed in it and then left it")
    return np.asarray(departures / waited)


def advance(initial: FloatArray, rates: FloatArray, exposure: float) -> FloatArray:
    """Solve the forward equations dp_j/dt = q_(j-1) p_(j-1) - q_j p_j over an exposure t.

    `rates` has one entry fewer than `initial`. For the stationary chain they are rates a cycle and
    the exposure is cycles. For Salehi's they are all the scale factor, and the exposure is the
    difference of `salehi_transitions` between the two cycles.

    >>> advance(np.array([1.0, 0, 0]), np.ones(2), 1.0).round(4)
    array([0.3679, 0.3679, 0.2642])
    """
    from scipy.linalg import expm

    if len(rates) != len(initial) - 1 or not ((rates >= 0) & np.isfinite(rates)).all():
        raise ModelInputError("each state but the last needs a finite rate of 0 or more")
    if (initial < 0).any() or not math.isclose(initial.sum(), 1, abs_tol=1e-6):
        raise ModelInputError("the initial state probabilities must add up to 1")
    if not 0 <= exposure < math.inf:
        raise ModelInputError("the chain can only be advanced by a finite amount, forwards")
    generator = np.diag(np.append(-rates, 0.0)) + np.diag(rates, 1)
    return np.asarray(np.maximum(initial @ expm(generator * exposure), 0.0))


def state_moments(probabilities: FloatArray) -> tuple[float, float]:
    """Mean and standard deviation of the state, counted from 1."""
    states = np.arange(1, len(probabilities) + 1)
    mean = float(probabilities @ states)
    return mean, math.sqrt(probabilities @ (states - mean) ** 2)


def stationary_life_moments(rates: FloatArray) -> tuple[float, float]:
    """Mean Σ1/q and variance Σ(1 - q)/q² of a life that is a sum of geometric waits, in cycles."""
    if not ((rates > 0) & (rates <= 1)).all():
        raise ModelInputError("the chance of leaving a state in one cycle must lie in (0, 1]")
    return float((1 / rates).sum()), float(((1 - rates) / rates**2).sum())


def chain_life(
    initial: FloatArray,
    rates: FloatArray,
    cycles: FloatArray,
    exposures: FloatArray,
    failure_state: int | None = None,
) -> LifeDistribution:
    """The chance of reaching `failure_state` (from 1; default the last) by each of `cycles`.

    `exposures` are those of `advance`, one for each of the cycles.
    """
    first_failed = len(initial) if failure_state is None else failure_state
    if not 2 <= first_failed <= len(initial):
        raise ModelInputError(f"the failure state must lie between 2 and {len(initial)}")
    failed = [advance(initial, rates, exposure)[first_failed - 1 :].sum() for exposure in exposures]
    return LifeDistribution(cycles, np.minimum(np.maximum.accumulate(failed), 1.0))
