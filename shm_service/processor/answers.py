"""The answers to questions about one joint. Null always means "not known", with a warning."""

from pydantic import BaseModel, Field

from shm_models.fatigue.stream import FatigueReport
from shm_models.mechanics.assessment import BondLineAssessment, StressProfile
from shm_models.signal.observation import GaugeHealth, Loop, Spectrum
from shm_service.joints.type_file import BacktestSummary
from shm_service.processor.assessment import Dates, MoreThan, Quantiles, Status
from shm_service.processor.detection import ResponseAnswer


class StateAnswer(BaseModel):
    joint: str
    simulated: bool
    status: Status
    risk: float = Field(description="From 0 to 100. It serves only to rank joints.")
    time: str | None = Field(description="The time of the last reading.")
    samples: int = Field(description="Time steps processed.")
    cycles: float = Field(description="Counted since monitoring began or the last repair.")
    estimated_cycles: float = Field(description="The part of `cycles` that was not seen.")
    equivalent_cycles: float = Field(description="Cycles at `load` that would do the same harm.")
    load: float | None = Field(description="The damage-weighted peak load.")
    load_unit: str | None
    stiffness_ratio: float | None = Field(description="Stiffness over that of the baseline.")
    damage_index: float | None = Field(description="0 at the baseline and 1 at 94 % of life.")
    detectable_change: float | None = Field(
        None, description="The least relative change of response that would be alerted."
    )
    detectable_after_events: int | None = Field(
        None, description="About how many load events it takes to confirm that change."
    )
    responses: list[ResponseAnswer] = Field([], description="Each gauge that has a baseline.")
    state_probabilities: tuple[float, ...] = Field(
        description="Of the 25 damage states. Empty before the first cycle or with no calibration."
    )
    indicators: dict[str, float] = Field(description="The latest, in canonical units.")
    temperature: float | None
    gauges: tuple[GaugeHealth, ...]
    fatigue: FatigueReport | None = Field(description="The Miner sum and residual strength.")
    bond_line: BondLineAssessment | None
    bond_line_profile: StressProfile | None
    baseline_loop: Loop | None
    latest_loop: Loop | None
    spectrum: Spectrum
    calibration_version: str
    warnings: list[str]


class ModelAnswer(BaseModel):
    weight: float
    remaining_cycles: Quantiles
    failure_date: Dates
    more_than: MoreThan | None = None


class UsageAnswer(BaseModel):
    """The duty that a forecast assumes."""

    load: float | None = Field(description="The damage-weighted peak load.")
    load_unit: str | None
    cycles_per_day: float
    equivalent_cycles_per_day: float = Field(description="Cycles a day at `load`.")
    observed_days: float = Field(description="The span of usage behind these figures.")


class LifeCurve(BaseModel):
    """The probability of failure within so many more cycles, fused and by model."""

    cycles: list[float]
    failure_probability: list[float]
    models: dict[str, list[float]]


class Fan(BaseModel):
    """An indicator after so many more cycles: over its baseline, or less it, as `form` says."""

    indicator: str
    form: str
    cycles: list[float]
    p05: list[float]
    p50: list[float]
    p95: list[float]


class TrendAnswer(BaseModel):
    """When an indicator reaches its limit, by its own course alone."""

    indicator: str = Field(description="The rules' metric: stiffness_loss or slip_mm.")
    channel: str | None
    change: float = Field(description="From the baseline.")
    change_per_day: float
    limit: float | None = Field(description="Null for a slip that is followed to rupture.")
    limit_date: Dates


class LifeAnswer(BaseModel):
    remaining_cycles: Quantiles = Field(description="Counted cycles from `time` on.")
    failure_date: Dates = Field(description="The same as dates, at the recent usage.")
    failure_probability: dict[str, float] = Field(description="By horizon in days from `time`.")
    inspect_by: str | None = Field(description="When the failure probability reaches its limit.")
    usage: UsageAnswer | None
    more_than: MoreThan | None = Field(
        None, description="What a quantile exceeds if it is null for lying beyond the horizon."
    )


class ForecastAnswer(LifeAnswer):
    joint: str
    simulated: bool
    status: Status
    time: str | None = Field(description="The time of the last reading.")
    cycles: float
    life_used: float | None = Field(None, description="The median share of life used.")
    usage_only: bool = Field(description="True if the forecast cannot see damage.")
    models: dict[str, ModelAnswer] = {}
    life_curve: LifeCurve | None = None
    fan: Fan | None = None
    trend: TrendAnswer | None = None
    backtest: BacktestSummary | None = Field(description="How the type scored on its own tests.")
    calibration_version: str
    warnings: list[str]
