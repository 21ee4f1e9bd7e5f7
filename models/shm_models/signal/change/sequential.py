"""The sequential test that decides whether a response has changed.

It is the Shiryaev-Roberts procedure over a grid of sizes of change, up and down. For each size,

    odds ← (odds + Δt / T) · likelihood ratio of the event,

and a change is confirmed when the odds sum to 1. While nothing changes, that sum less t / T cannot
grow on average, so false alarms come less often than once in T, whatever the rate of events.
Events are taken to be independent, with Student-t scatter.
"""

import math

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.change.weather import YEAR_SECONDS
from shm_models.signal.kernels.compiled import array_kernel

FALSE_ALARMS_A_YEAR = 0.01
# No event is believed alone, or with only one more.
FEWEST_EVENTS = 3
# Real crossings have far more outliers than a normal distribution.
_DEGREES_OF_FREEDOM = 4.0
# Sizes of change beyond what is tolerated, as logarithms: from 0.4 % to a factor of 50.
_SIZES = 0.004 * 1.5 ** np.arange(18)
_SIZES = np.r_[-_SIZES, _SIZES]
# Each size stands for those within about this share of it.
_WIDTH = 0.17
# A long pause is no reason to expect a change more than a week is.
_LONGEST_SECONDS, _SHORTEST_SECONDS = 7 * 86_400.0, 1e-3
# Beyond this share, strays are the usual response.
_MOST_STRAYS = 0.5
# In place of the degrees of freedom, this turns an event's greatest log-likelihood ratio into about
# its mean. A test compares the waits that it foretells with simulated ones.
_MEAN_RATIO_SCALE = 7.0
# Odds far past a verdict would only delay its withdrawal.
_HIGHEST_ODDS = 20.0


def no_odds() -> FloatArray:
    return np.zeros(len(_SIZES))


def prior_odds(seconds: float) -> float:
    """What an event adds to the odds of each size, so many seconds after the last."""
    seconds = min(max(seconds, _SHORTEST_SECONDS), _LONGEST_SECONDS)
    return FALSE_ALARMS_A_YEAR * seconds / YEAR_SECONDS / len(_SIZES)


def most_evidence(prior: float, events: int, stray_share: float = 0.0) -> float:
    """The largest log-likelihood ratio that one event may give.

    If a share of a sound gauge's events stray far, no event is rarer than that. A short record
    cannot show that the share is very small.
    """
    rarest = min(max(stray_share, (events + 1) ** -2), _MOST_STRAYS)
    return min(-math.log(prior) / (FEWEST_EVENTS - 0.5), -math.log(rarest))


@array_kernel
def weigh(
    odds: FloatArray, miss: float, error: float, tolerated: float, prior: float, most: float
) -> tuple[FloatArray, float]:
    """The odds after an event that missed by `miss` ± `error`, and their sum.

    No change means any lasting miss up to `tolerated`.
    """
    power, ceiling = (_DEGREES_OF_FREEDOM + 1) / 2, math.exp(most)
    excess = max(abs(miss) - tolerated, 0.0) / error
    unchanged = 1 + excess * excess / _DEGREES_OF_FREEDOM
    after, total = np.empty(len(odds)), 0.0
    for k in range(len(odds)):
        size = _SIZES[k] + math.copysign(tolerated, _SIZES[k])
        width = math.hypot(error, _WIDTH * _SIZES[k])
        changed = 1 + ((miss - size) / width) ** 2 / _DEGREES_OF_FREEDOM
        ratio = min(error / width * (unchanged / changed) ** power, ceiling)
        after[k] = min((odds[k] + prior) * ratio, _HIGHEST_ODDS)
        total += after[k]
    return after, total


def likely_size(odds: FloatArray, tolerated: float) -> tuple[float, float]:
    """The mean size of the change that the odds point to, and its standard deviation."""
    sizes, shares = _SIZES + np.copysign(tolerated, _SIZES), odds / odds.sum()
    mean = float(shares @ sizes)
    return mean, math.sqrt(shares @ ((sizes - mean) ** 2 + (_WIDTH * _SIZES) ** 2))


def events_to_confirm(excess: float, scatter: float, evidence: float, most: float) -> int:
    """About how many events confirm a change that passes the allowance by `excess`."""
    each = (_DEGREES_OF_FREEDOM + 1) / 2 * math.log1p((excess / scatter) ** 2 / _MEAN_RATIO_SCALE)
    return max(math.ceil(evidence / min(each, most)), FEWEST_EVENTS)
