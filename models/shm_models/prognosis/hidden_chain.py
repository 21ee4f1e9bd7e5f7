"""The 25-state damage chain, filtered from noisy readings, with each joint's own rate.

Life is a fixed number of equal sub-steps, shared among the states by how long joints dwell in
each, and taken at a rate that differs from joint to joint. Given the number taken so far, their
times do not depend on that rate. One filter pass therefore serves every rate: it gives the
likelihood of each count, and the count at life fraction x is Binomial(steps - 1, x).
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.prognosis.birth_chain import salehi_transitions
from shm_models.prognosis.checks import require_between, require_rising
from shm_models.prognosis.life_grid import FRACTIONS, PATH_FRACTIONS, THRESHOLD_FRACTION

STATES = 25
STATE_EDGES: FloatArray = np.linspace(0, 1, STATES + 1)
_MIDDLES = (STATE_EDGES[1:] + STATE_EDGES[:-1]) / 2
_LEAST_NOISE = 0.03
_MOST_STEPS = 120
_AS_NEW = 0.02  # a baseline within this share of the age is that of a new joint
_FRESH = 0.9  # a reading before this share of the age says little about the state now
# The chance that damage has jumped, as by an overload, to where the latest readings put it.
_SHOCK = 0.1


@dataclass(frozen=True)
class DamageChain:
    """`passages[j]` is the mean life fraction on leaving state j + 1; the last is at F = 1."""

    passages: tuple[float, ...]
    steps: int

    def __post_init__(self) -> None:
        if len(self.passages) != STATES:
            raise ModelInputError(f"the damage chain needs {STATES} passages")
        require_rising("the damage chain's passages, from 0 to 1,", (0.0, *self.passages, 1.0))
        require_between("the damage chain's steps", self.steps, 2, _MOST_STEPS)

    @cached_property
    def bounds(self) -> FloatArray:
        """The life fractions between states. The last state lasts until failure."""
        return np.array([0.0, *self.passages[:-1], 1.0])

    @cached_property
    def overlap(self) -> FloatArray:
        """P(state | count), one row a count."""
        cuts = np.arange(self.steps + 1)[:, None] / self.steps
        shared = np.minimum(cuts[1:], self.bounds[1:]) - np.maximum(cuts[:-1], self.bounds[:-1])
        return np.asarray(np.maximum(shared, 0.0) * self.steps)

    def index_at(self, progress: FloatArray, rupture_index: float) -> FloatArray:
        """The damage index after a share of all the sub-steps."""
        known = (0.0, *self.passages, 1.0)
        return np.asarray(np.interp(progress, known, (*STATE_EDGES, rupture_index)))

    def states_by_usage(self, fraction_weights: FloatArray) -> FloatArray:
        return np.asarray(fraction_weights @ _counts_by_fraction(self.steps) @ self.overlap)


STEADY_CHAIN = DamageChain(tuple((THRESHOLD_FRACTION * STATE_EDGES[1:]).tolist()), 50)


@cache
def _log_factorials(steps: int) -> FloatArray:
    return np.array([math.lgamma(count + 1) for count in range(steps)])


@cache
def _counts_by_fraction(steps: int) -> FloatArray:
    count, factorials = np.arange(steps), _log_factorials(steps)
    ways = factorials[-1] - factorials - factorials[::-1]
    x = FRACTIONS[:, None]
    return np.asarray(np.exp(ways + count * np.log(x) + count[::-1] * np.log1p(-x)))


@dataclass(frozen=True, eq=False)
class Filtered:
    """The filter's result, with one row for each state in which monitoring may have begun."""

    chain: DamageChain
    likelihood: FloatArray  # by count
    latest_by_count: FloatArray
    latest_by_state: FloatArray

    @cached_property
    def by_fraction(self) -> FloatArray:
        counts = _counts_by_fraction(self.chain.steps)
        return np.asarray(counts @ self.likelihood.sum(axis=0) + 1e-300)

    def states(self, fraction_weights: FloatArray) -> FloatArray:
        """State probabilities now, given the probability of each of FRACTIONS."""
        counts = (fraction_weights / self.by_fraction) @ _counts_by_fraction(self.chain.steps)
        now = counts * self.likelihood
        expected = (now / self.latest_by_count) @ self.chain.overlap
        expected += _SHOCK * expected.sum(axis=1, keepdims=True) / STATES + 1e-300
        states = expected * self.latest_by_state
        states = now.sum(axis=1) @ (states / states.sum(axis=1, keepdims=True))
        return np.asarray(states / states.sum())


def filter_chain(
    chain: DamageChain,
    rupture_index: float,
    ages: FloatArray,
    index: FloatArray,
    noise: FloatArray,
) -> Filtered:
    """Filter damage indices with their standard errors, which are Student-t.

    `ages` are those of the baseline and then of each index, as shares of the present age. The
    damage before the baseline is not seen, so the filter carries every state that it may have been.
    """
    steps = chain.steps
    # Poisson weights at an arbitrary rate, which is divided out again at the end.
    gaps = np.maximum(np.diff(np.concatenate(([0.0], ages, [1.0]))), 1e-300)
    logs = np.log(np.append(gaps, 1.0) * steps / 2)[:, None] * np.arange(steps)
    poisson = np.exp(np.maximum(logs - _log_factorials(steps), -200.0))
    if ages[0] < _AS_NEW:
        offsets, belief = np.zeros(1), poisson[:1]
    else:
        offsets, belief = STATE_EDGES[:-1], chain.overlap.T * poisson[0]
        # Before its first step a joint is undamaged, however many states that step spans.
        belief[:, 0] = 0.0
        belief[0, 0] = 1.0
    scale = np.hypot(noise, _LEAST_NOISE)[:, None, None]
    level = np.clip(index[:, None] + offsets, 0.0, rupture_index)[..., None]
    edges = chain.index_at(np.arange(steps + 1) / steps, rupture_index)
    miss = 1 + ((level - np.clip(level, edges[:-1], edges[1:])) / scale) ** 2 / 4
    density = 1 / (miss * miss * np.sqrt(miss))
    padded = np.concatenate((np.zeros((len(gaps) - 1, steps - 1)), poisson[1:-1]), axis=1)
    moves = sliding_window_view(padded, steps, axis=1)[:, ::-1]
    for move, seen in zip(moves, density, strict=False):
        belief = (belief @ np.ascontiguousarray(move)) * seen
    belief = belief @ np.ascontiguousarray(moves[-1]) / poisson[-1]
    if ages[-1] < _FRESH:
        return Filtered(chain, belief, np.ones((1, steps)), np.ones((1, STATES)))
    latest = (level[-1] - _MIDDLES) / scale[-1]
    latest[:, -1] = np.minimum(latest[:, -1], 0.0)
    return Filtered(chain, belief, density[-1], np.exp(-(latest**2) / 2))


def first_passages(index: FloatArray) -> FloatArray:
    """The share of its test at which a specimen's path of F left each state; infinite if never."""
    highest = np.maximum.accumulate(index) + 1e-9 * PATH_FRACTIONS
    return np.interp(STATE_EDGES[1:], highest, PATH_FRACTIONS, right=math.inf)


def fit_chain(failures: FloatArray, run_outs: FloatArray) -> DamageChain:
    """Fit dwell times to rows of `first_passages`, each specimen having its own rate.

    With gamma dwell times the likelihood is greatest where each state's share of life is its mean
    share. A run-out adds the states that it completed, on the life that its own rate implies.
    """
    passed = np.minimum(failures, 1.0)
    own = np.diff(passed, axis=1, prepend=0.0, append=1.0)
    dwell = own.mean(axis=0) + 1e-4
    run_outs = run_outs[np.isfinite(run_outs[:, 2])]
    completed = np.isfinite(np.column_stack((run_outs, np.full(len(run_outs), math.inf))))
    waits = np.diff(np.minimum(run_outs, 1.0), axis=1, prepend=0.0, append=1.0) * completed
    for _ in range(10 if len(run_outs) else 0):
        shares = waits * ((completed @ dwell) / waits.sum(axis=1))[:, None]
        dwell = (own.sum(axis=0) + shares.sum(axis=0)) / (len(own) + completed.sum(axis=0)) + 1e-4
        dwell /= dwell.sum()
    passages = np.cumsum(dwell / dwell.sum())[:-1]
    # A passage at mean fraction x has variance x(1 - x)/steps. One unseen specimen has 25 steps.
    spread = ((passed - passages) ** 2).sum() / (passages * (1 - passages)).sum()
    steps = len(passed) / (spread + 1 / STATES)
    return DamageChain(tuple(passages.tolist()), int(np.clip(steps, STATES, _MOST_STEPS)))


def salehi_chain(life: float, steps: int) -> DamageChain:
    """Dwell times under Salehi's printed intensity, scaled to reach F = 1 at 94 % of `life`."""
    fractions = np.linspace(0, THRESHOLD_FRACTION, 400)
    transitions = salehi_transitions(fractions * life)
    passages = np.interp(STATE_EDGES[1:], transitions / transitions[-1], fractions)
    return DamageChain(tuple(passages.tolist()), steps)
