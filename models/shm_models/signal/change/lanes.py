"""The other responses that a sound gauge is known to give, as when a lorry takes another lane.

A lane is learnt from responses that come and go. A lasting shift onto one is a change of traffic.
"""

import math
import statistics
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from shm_models.signal.events.response import Response

# Lanes differ by at least this share, and by this many standard deviations of one event.
_LEAST_APART, _APART_SIGMAS = 0.05, 4.0
_WITHIN_SIGMAS = 3.0
_KNOWN_VISITS, _MOST_LANES = 2, 6
# A response first met after this many events is no part of the sound structure's habits.
LEARNING_EVENTS = 300
# If more than this share of the first events stand alone, they are one broad scatter.
_LONE_SHARE = 0.25


class Lane(NamedTuple):
    """`offset` is from the usual response, as a logarithm."""

    offset: float
    visits: int


def split(responses: Sequence[Response]) -> list[list[Response]]:
    """The first events in clear clusters, the largest first, or else all in one."""
    ordered = sorted(responses, key=lambda response: response.value)
    clusters = [[ordered[0]]]
    for lower, higher in pairwise(ordered):
        if higher.value - lower.value > _LEAST_APART:
            clusters.append([])
        clusters[-1].append(higher)
    alone = sum(len(cluster) == 1 for cluster in clusters)
    if len(clusters) == 1 or alone > _LONE_SHARE * len(responses):
        return [list(responses)]
    squares = sum(len(c) * statistics.pvariance([each.value for each in c]) for c in clusters)
    within = math.sqrt(squares / (len(responses) - len(clusters)))
    gap = min(higher[0].value - lower[-1].value for lower, higher in pairwise(clusters))
    if gap < _APART_SIGMAS * within:
        return [list(responses)]
    return sorted(clusters, key=len, reverse=True)


def is_stray(miss: float, error: float) -> bool:
    return abs(miss) > max(_LEAST_APART, _APART_SIGMAS * error)


def _nearest(lanes: Sequence[Lane], miss: float, error: float) -> Lane | None:
    lane = min(lanes, key=lambda lane: abs(miss - lane.offset), default=None)
    reach = max(_WITHIN_SIGMAS * error, _LEAST_APART / 2)
    return lane if lane and abs(miss - lane.offset) < min(reach, abs(miss)) else None


def known_offset(lanes: Sequence[Lane], miss: float, error: float) -> float:
    """The offset of the known lane that explains a miss, or 0."""
    known = [lane for lane in lanes if lane.visits >= _KNOWN_VISITS]
    lane = _nearest(known, miss, error)
    return lane.offset if lane else 0.0


def visit(lanes: Sequence[Lane], miss: float, error: float) -> tuple[Lane, ...]:
    """Note a stray response that has gone away again."""
    lane = _nearest(lanes, miss, error)
    others = [other for other in lanes if other is not lane]
    offset, visits = lane or (miss, 0)
    met = Lane(offset + (miss - offset) / (visits + 1), visits + 1)
    return tuple(sorted([met, *others], key=lambda lane: -lane.visits)[:_MOST_LANES])
