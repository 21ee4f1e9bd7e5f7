"""The least change of response that a joint's gauges and rules would raise an alert for."""

import math
from collections.abc import Sequence, Set

from pydantic import BaseModel, Field

from shm_models.signal.change.detection import Detection, detection
from shm_models.signal.observation import GaugeResponse, Observation
from shm_service.joints.rules import ResolvedRule


class ResponseAnswer(BaseModel):
    """One gauge's response against its baseline. Changes are relative: 0.2 is 20 % more."""

    channel: str
    basis: str = Field(
        description="What it is judged against: load, references, neighbours, constant_load, "
        "traffic or logger."
    )
    change: float = Field(description="The latest estimate, confirmed or not.")
    error: float = Field(description="The standard error of `change`.")
    confirmed_change: float = Field(description="The furthest change that stands, or 0.")
    scatter: float = Field(description="The standard deviation of one load event's response.")
    events: int = Field(description="Load events measured since the baseline began.")
    detectable_change: float | None = Field(description="The least that would be alerted.")
    detectable_after_events: int | None = Field(description="About how many events that takes.")


def alert_limit(rules: Sequence[ResolvedRule]) -> float | None:
    """The least change, as a logarithm, at which a rule on the loss of stiffness holds."""
    limits = [
        limit
        for rule in rules
        if rule.metric == "stiffness_loss" and not rule.only_if
        for limit in (rule.warning, rule.critical)
        if limit is not None and limit < 1
    ]
    return -math.log1p(-min(limits)) if limits else None


def responses(
    seen: Observation | None, limit: float | None, unwatched: Set[str] = frozenset()
) -> list[ResponseAnswer]:
    """The limit does not apply to the `unwatched` gauges."""
    faulty = {gauge.channel for gauge in seen.gauges if not gauge.feeding} if seen else set()
    found = []
    for each in seen.responses if seen else ():
        watched = limit is not None and each.channel not in faulty | unwatched
        found.append(_answer(each, detection(each, limit or 0.0) if watched else None))
    return found


def _answer(response: GaugeResponse, least: Detection | None) -> ResponseAnswer:
    return ResponseAnswer(
        channel=response.channel,
        basis=response.basis,
        change=math.expm1(response.change),
        error=response.error,
        confirmed_change=math.expm1(response.confirmed),
        scatter=response.scatter,
        events=response.events,
        detectable_change=least.change if least else None,
        detectable_after_events=least.events if least else None,
    )


def of_joint(answers: Sequence[ResponseAnswer]) -> tuple[float | None, int | None]:
    """That of the least sensitive gauge, so that it holds wherever the change comes."""
    known = [answer for answer in answers if answer.detectable_change is not None]
    worst = max(known, key=lambda answer: answer.detectable_change or 0.0, default=None)
    return (worst.detectable_change, worst.detectable_after_events) if worst else (None, None)
