"""The least change that the sequential test would confirm, and how soon."""

import math
from typing import NamedTuple

from shm_models.signal.change.departure import OF_NOTE
from shm_models.signal.change.sequential import events_to_confirm
from shm_models.signal.observation import GaugeResponse

# A change must pass a limit by this many standard errors for its estimate surely to do so.
_SURE_SIGMAS = 2.0


class Detection(NamedTuple):
    """`change` is relative, and holds for a rise. A fall of that share is caught sooner."""

    change: float
    events: int


def detection(response: GaugeResponse, limit: float = 0.0) -> Detection:
    """`limit` is the size, as a logarithm, from which a confirmed change raises an alert.

    A change is confirmed in useful time once it passes the allowance by one event's scatter.
    """
    alerted = max(limit, OF_NOTE) + _SURE_SIGMAS * response.error
    size = max(alerted, response.allowance + response.scatter)
    events = events_to_confirm(
        size - response.allowance, response.scatter, response.evidence, response.most_evidence
    )
    return Detection(math.expm1(min(size, 50.0)), events)
