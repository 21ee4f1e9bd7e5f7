"""When the first events are enough for a baseline, and what they say."""

import math
import statistics
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from shm_models.signal.change.lanes import Lane, split
from shm_models.signal.events.response import Occasion, Response

# Events that make a baseline: blocks of a machine's like cycles, with a counter or without, and
# loads that differ.
_COUNTED_EVENTS, MACHINE_EVENTS, SERVICE_EVENTS = 2, 3, 10
# A machine holds its range, and a sound joint its response, within this share.
_STEADY = 0.03
_AGREEING_SIGMAS = 4.0
# A load that is still growing after this many events is not a machine's ramp.
RAMP_EVENTS = 16
# Nor is one that has dipped by this share.
_RAMP_DIP = 0.1
# An event under this share of the largest was ripple, or the start of a ramp.
_RIPPLE_SHARE = 0.1
# No response is known better than this, whatever the events show.
LEAST_SCATTER = 0.001
# The standard deviation of a normal distribution over its median absolute deviation.
_SIGMA_PER_MAD = 1.4826
_OUTLIER_SIGMAS, _LEAST_SPREAD = 3.5, 0.01


def still_of_use(earlier: Sequence[Occasion], now: Occasion, attempts: int) -> list[int]:
    """Which earlier events can stand in a baseline with this one."""
    largest = max((occasion.size for occasion in earlier), default=0.0)
    # A lorry that makes a bridge ring is no machine.
    machine = now.cycling and (now.counted or now.even or now.weighed)
    rising = all(b.size > (1 - _RAMP_DIP) * a.size for a, b in pairwise(earlier))
    if machine and rising and attempts < RAMP_EVENTS and now.size > (1 + _STEADY) * largest:
        return []
    return [at for at, each in enumerate(earlier) if each.size >= _RIPPLE_SHARE * now.size]


def events_needed(occasions: Sequence[Occasion]) -> int:
    fewest = _COUNTED_EVENTS if occasions[-1].counted else MACHINE_EVENTS
    sizes = [occasion.size for occasion in occasions[-fewest:]]
    machine = all(each.cycling for each in occasions) and max(sizes) <= (1 + _STEADY) * min(sizes)
    return fewest if machine else SERVICE_EVENTS


def is_a_test_machine(occasions: Sequence[Occasion]) -> bool:
    steady = events_needed(occasions) < SERVICE_EVENTS
    return steady and all(each.counted or each.even for each in occasions[-2:])


def is_enough(responses: Sequence[Response]) -> bool:
    if len(responses) < events_needed([response.occasion for response in responses]):
        return False
    values = [response.value for response in responses]
    allowed = _STEADY + _AGREEING_SIGMAS * max(response.error for response in responses)
    return len(responses) >= SERVICE_EVENTS or max(values) - min(values) < allowed


class Summary(NamedTuple):
    """The usual response, the events that showed it, their scatter, and any other lanes."""

    zero: float
    members: list[Response]
    scatter: float
    lanes: tuple[Lane, ...]
    stray_share: float


def summarise(responses: Sequence[Response]) -> Summary:
    usual, *others = split(responses)
    middle = statistics.median(response.value for response in usual)
    spread = _SIGMA_PER_MAD * statistics.median(abs(each.value - middle) for each in usual)
    error = statistics.median(response.error for response in usual)
    limit = _OUTLIER_SIGMAS * max(spread, error, _LEAST_SPREAD)
    members = [each for each in usual if abs(each.value - middle) <= limit]
    values = [each.value for each in members]
    zero = statistics.fmean(values)
    seen = statistics.pvariance(values, zero) * len(values)
    # The events' own errors stand in for one more event, which a few like ones badly need.
    scatter = math.sqrt((seen + error**2) / len(values) * (1 + 2 / len(values)))
    lanes = tuple(
        Lane(statistics.fmean(each.value for each in lane) - zero, len(lane)) for lane in others
    )
    strays = len(responses) - len(members)
    return Summary(zero, members, max(scatter, LEAST_SCATTER), lanes, strays / len(responses))
