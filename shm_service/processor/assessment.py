"""What the processor concludes. Every value is JSON-safe, and None means "not known"."""

from dataclasses import dataclass, field
from typing import Literal

Status = Literal[
    "no_data",
    "learning",
    "healthy",
    "usage_only",
    "uncertain",
    "sensor_fault",
    "warning",
    "critical",
    "failed",
]


@dataclass(frozen=True)
class Quantiles:
    p05: float | None = None
    p50: float | None = None
    p95: float | None = None


@dataclass(frozen=True)
class Dates:
    """RFC 3339 times in UTC."""

    p05: str | None = None
    p50: str | None = None
    p95: str | None = None


@dataclass(frozen=True)
class MoreThan:
    """What a null quantile of `remaining_cycles` or `failure_date` is known to exceed."""

    cycles: float | None = None
    date: str | None = None


@dataclass(frozen=True)
class Assessment:
    """One point of a joint's history.

    `equivalent_cycles` is the whole history as cycles at the damage-weighted peak `load`.
    `metrics` holds what the alert rules were given.
    """

    time_ns: int
    calibration_version: str
    status: Status
    risk: float
    cycles: float
    estimated_cycles: float
    equivalent_cycles: float
    load: float | None
    stiffness_ratio: float | None
    damage_index: float | None
    temperature: float | None
    indicators: dict[str, float]
    state_probabilities: tuple[float, ...]
    remaining_cycles: Quantiles
    failure_date: Dates
    inspect_by: str | None
    metrics: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class JointSummary:
    """A joint in one line. `risk` runs from 0 to 100 and serves only to rank joints."""

    status: Status
    risk: float
    cycles: float
    stiffness_ratio: float | None
    damage_index: float | None
    remaining_cycles: Quantiles
    failure_date: Dates
    inspect_by: str | None
    simulated: bool = False
    more_than: MoreThan | None = None
