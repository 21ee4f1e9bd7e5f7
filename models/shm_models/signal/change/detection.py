"""The least change that the sequential test would confirm, and how soon."""

import math
from typing import NamedTuple

from shm_models.signal.change import sequential
from shm_models.signal.change.baseline import SERVICE_EVENTS
from shm_models.signal.change.course import allowance_for
from shm_models.signal.change.departure import OF_NOTE
from shm_models.signal.observation import GaugeResponse

# A change must pass a limit by this many standard errors for its estimate surely to do so.
_SURE_SIGMAS = 2.0
_SETTLED_EVENTS = 100
# Keeps the exponential finite.
_LARGEST = 50.0


class Detection(NamedTuple):
    """`change` is relative, and holds for a rise. A fall of that share is caught sooner."""

    change: float
    events: int


def detection(response: GaugeResponse, limit: float = 0.0) -> Detection:
    """`limit` is the size, as a logarithm, from which a confirmed change raises an alert.

    A change is confirmed in useful time once it passes the allowance by one event's scatter.
    """
    size = _least_size(response.scatter, response.error, response.allowance, limit)
    events = sequential.events_to_confirm(
        size - response.allowance, response.scatter, response.evidence, response.most_evidence
    )
    return Detection(math.expm1(size), events)


def foreseen_detection(scatter: float, interval_s: float, limit: float = 0.0) -> Detection:
    """For a gauge not yet monitored, once it has settled and if the weather is measured."""
    error, prior = scatter / math.sqrt(SERVICE_EVENTS), sequential.prior_odds(interval_s)
    allowance, most = (
        allowance_for(scatter, error),
        sequential.most_evidence(prior, _SETTLED_EVENTS),
    )
    size = _least_size(scatter, error, allowance, limit)
    events = sequential.events_to_confirm(size - allowance, scatter, -math.log(prior), most)
    return Detection(math.expm1(size), events)


def _least_size(scatter: float, error: float, allowance: float, limit: float) -> float:
    alerted = max(limit, OF_NOTE) + _SURE_SIGMAS * error
    return min(max(alerted, allowance + scatter), _LARGEST)
