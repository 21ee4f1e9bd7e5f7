"""Forecasts from a joint's own course: of stiffness where no type reads it, and of slip."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from shm_models.prognosis import trend_record
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.overloads import less_wear
from shm_models.prognosis.trend import Limit, TrendForecast, time_to_limit
from shm_models.prognosis.trend_record import TrendRecord
from shm_models.signal.observation import Observation
from shm_service.processor import slip
from shm_service.processor.config import JointConfig
from shm_service.processor.slip import Slip, Tails
from shm_service.processor.stiffness import without_local_gauges

# Of ln(compliance): what weather and bedding in do to a sound joint, even after correction.
_LEAST_RISE = 0.02
# A joint with this many points of slip and still no baseline has no load cycles to learn one from.
_SETTLED_POINTS = 24


@dataclass(frozen=True, slots=True)
class Trends:
    """Times are seconds since 1970, and `compliance` is the logarithm over the baseline's.

    `allowance` is the change of it that traffic and weather could explain, and `confirmed` says
    that the sequential test has found a change.
    """

    compliance: TrendRecord = field(default_factory=TrendRecord)
    allowance: float = 0.0
    confirmed: bool = False
    slips: dict[str, Slip] = field(default_factory=dict)

    @property
    def are_followed(self) -> bool:
        return bool(len(self.compliance) or self.slips)

    @property
    def watch_creep(self) -> bool:
        return any(len(each.record) >= _SETTLED_POINTS for each in self.slips.values())

    @property
    def slipped(self) -> float:
        """How far in mm the gauges have moved in all, for whatever reason."""
        records = (each.record.values for each in self.slips.values())
        return float(sum(abs(values[-1] - values[0]) for values in records))


@dataclass(frozen=True, slots=True)
class Trend:
    """`change`, `limit` and `per_second` are in the unit of the rules' metric `indicator`.

    `seconds` counts from now, and `age_s` back to the first reading. Only a `confirmed` trend may
    raise an alert.
    """

    indicator: Literal["stiffness_loss", "slip_mm"]
    channel: str | None
    change: float
    limit: float | None
    per_second: float
    seconds: LifeDistribution
    age_s: float
    confirmed: bool

    @property
    def is_past_limit(self) -> bool:
        return self.limit is not None and self.change >= self.limit


def observe(config: JointConfig, trends: Trends, seen: Observation, tails: Tails) -> Trends:
    seconds, seen = seen.time_ns / 1e9, without_local_gauges(config, seen)
    if config.stiffness_limit and seen.stiffness_ratio:
        trends = Trends(
            trend_record.add(trends.compliance, seconds, -math.log(seen.stiffness_ratio)),
            max((response.allowance for response in seen.responses), default=0.0),
            not seen.responses or any(response.confirmed for response in seen.responses),
            trends.slips,
        )
    if config.slip:
        slips = slip.observe(trends.slips, config.slip, tails, seen, seconds)
        trends = trends if slips is trends.slips else replace(trends, slips=slips)
    return trends


def slip_metrics(config: JointConfig, trends: Trends) -> dict[str, float]:
    if not (config.slip_limit and trends.slips):
        return {}
    return {"slip_mm": max(float(slip.creep(each)[-1]) for each in trends.slips.values())}


def soonest(config: JointConfig, trends: Trends, now_ns: int) -> Trend | None:
    """The trend that reaches its limit first; None if no indicator clearly has one."""
    found = _trends(config, trends, now_ns / 1e9)
    return min(found, key=lambda trend: trend.seconds.quantile(0.25), default=None)


def _trends(config: JointConfig, trends: Trends, now_s: float) -> Iterator[Trend]:
    def from_now(found: TrendForecast, record: TrendRecord) -> tuple[LifeDistribution, float]:
        waited = max(now_s - float(record.seconds[-1]), 0.0)
        return less_wear(found.seconds, waited), now_s - float(record.seconds[0])

    if (limit := config.stiffness_limit) and len(record := trends.compliance):
        level, least_rise = -math.log1p(-limit), max(_LEAST_RISE, trends.allowance)
        found = time_to_limit(record.seconds, record.values, Limit(level, level), least_rise)
        if found and (trends.confirmed or found.change < level):
            left = math.exp(-found.change)
            course = 1 - left, limit, left * found.rate
            yield Trend("stiffness_loss", None, *course, *from_now(found, record), trends.confirmed)
    for name, each in trends.slips.items():
        if found := slip.forecast(each, config.slip_limit):
            slipping = found.change, config.slip_limit, found.rate
            yield Trend("slip_mm", name, *slipping, *from_now(found, each.record), True)
