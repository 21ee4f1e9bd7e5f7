"""A gauge against all its references together, by ridge regression on their cross-products.

The products are kept, not the weights. A reference that fails or changes is therefore left out by
solving again, with no new baseline.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.events.fit import Fit, fit_amplitude

# Each channel is taken to hold this share of unexplainable variance, which spreads the weights.
_RIDGE = 3e-3
# The weights go on learning for this many events, so that they meet every lane and speed.
_LEARNING_EVENTS = 200
# A channel is at odds with the rest if they miss it by this share, and this many times as usual.
_AT_ODDS, _TIMES_USUAL = 0.05, 2.0
# No more than one channel in this many is left out: beyond that it is the event that is unusual.
_ODD_ONE_IN = 3


@dataclass(frozen=True)
class Relations:
    """How the channels in `columns` move together.

    `baseline` holds the products of the first events, and `learnt` those of `events` of them.
    Both are in units of `scale`, and each event counts alike whatever its size.
    """

    columns: tuple[int, ...]
    scale: FloatArray
    baseline: FloatArray
    learnt: FloatArray
    events: int

    def standard(self, products: FloatArray) -> FloatArray:
        """An event's products in the same order and units."""
        at = np.array(self.columns)
        return np.asarray(products[at[:, None], at] / np.outer(self.scale, self.scale))


def _unit(products: FloatArray) -> FloatArray:
    return np.asarray(products * (len(products) / np.trace(products)))


def first_relations(events: Sequence[FloatArray], columns: Sequence[int]) -> Relations:
    """`columns` must have moved in the events, whose products are given whole."""
    at = np.array(columns)
    scale = np.sqrt(np.mean([products[at, at] for products in events], axis=0))
    blank = Relations(tuple(columns), scale, np.empty(0), np.empty(0), len(events))
    mean = np.mean([_unit(blank.standard(products)) for products in events], axis=0)
    return Relations(tuple(columns), scale, mean, mean, len(events))


def learn(known: Relations, standard: FloatArray) -> Relations:
    if known.events >= _LEARNING_EVENTS or not 0 < np.trace(standard) < math.inf:
        return known
    learnt = known.learnt + (_unit(standard) - known.learnt) / (known.events + 1)
    return Relations(known.columns, known.scale, known.baseline, learnt, known.events + 1)


def without(known: Relations, standard: FloatArray) -> Relations:
    """The relations as if one of the events that they were learnt from had not been seen."""
    learnt = known.learnt + (known.learnt - _unit(standard)) / (known.events - 1)
    return Relations(known.columns, known.scale, known.baseline, learnt, known.events - 1)


def _ridged(known: Relations, places: Sequence[int]) -> FloatArray:
    at = np.array(places)
    part = known.learnt[at[:, None], at]
    return np.asarray(part + _RIDGE * np.eye(len(at)))


def weights(known: Relations, gauge: int, references: Sequence[int]) -> FloatArray:
    """The mix of the references that best gives the gauge, scaled to match it at the baseline."""
    mix = np.zeros(len(known.columns))
    at = list(references)
    mix[at] = np.linalg.solve(_ridged(known, at), known.learnt[at, gauge])
    predicted = mix @ known.baseline @ mix
    return mix * math.sqrt(known.baseline[gauge, gauge] / predicted) if predicted > 0 else mix


def unexplained(known: Relations, gauge: int, references: Sequence[int]) -> float:
    """The share of the gauge's variance that these references leave."""
    shared = known.learnt[list(references), gauge]
    explained = shared @ np.linalg.solve(_ridged(known, references), shared)
    return float(1 - explained / known.learnt[gauge, gauge])


def foreseen_share(
    known: Relations, standard: FloatArray, gauge: int, references: Sequence[int], mix: FloatArray
) -> float:
    """The share of the gauge's variance that the references can be expected to explain now.

    What they leave grows with their own movement, and what they explain with that of their mix.
    The share is low if they move unlike any load, as under sun on one side. The gauge's own reading
    has no say in it, so damage cannot hide behind it.
    """
    at, left = list(references), unexplained(known, gauge, references)
    size = standard[at, at].sum() / known.learnt[at, at].sum()
    loaded = (1 - left) * (mix @ standard @ mix)
    whole = loaded + left * size * (mix @ known.learnt @ mix)
    return float(loaded / whole) if whole > 0 else 0.0


def fit_mix(
    standard: FloatArray, gauge: int, mix: FloatArray, noise: FloatArray, rows: float, swings: int
) -> Fit | None:
    """`noise` is each channel's, in units of the relations' scale."""
    shared = standard @ mix
    sums = float(mix @ shared), float(shared[gauge]), float(standard[gauge, gauge])
    return fit_amplitude(sums, (math.hypot(*(mix * noise)), float(noise[gauge])), rows, swings)


def at_odds(known: Relations, standard: FloatArray, places: Sequence[int]) -> list[int]:
    """The channels that the others contradict in this event, worst first.

    A change in one channel upsets the fit of all its neighbours. Leaving that one out mends
    most, so it is found first, and the neighbours are then judged without it.
    """
    at, found = np.array(places), []
    event, usual = standard[at[:, None], at], known.learnt[at[:, None], at]
    precision = np.linalg.inv(_ridged(known, places))
    size = np.trace(event) / np.trace(usual)
    for _ in range(len(at) // _ODD_ONE_IN):
        mended = ((precision @ event) * precision).sum(axis=1) / np.diag(precision).clip(1e-300)
        worst = int(np.argmax(mended))
        miss = precision[worst] / precision[worst, worst]
        least = max(
            _AT_ODDS**2 * event[worst, worst], _TIMES_USUAL**2 * size * (miss @ usual @ miss)
        )
        if not miss @ event @ miss > least:
            break
        found.append(places[worst])
        precision = precision - np.outer(precision[worst], miss)
        precision[worst] = precision[:, worst] = 0.0
    return found
