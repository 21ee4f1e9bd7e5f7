"""What people tell the service about a joint: how it is instrumented, and what happened to it."""

from datetime import UTC, datetime, timedelta
from itertools import chain
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from shm_connectors.errors import InputError
from shm_connectors.units import conversion
from shm_service.joints.rules import RuleList

Role = Literal[
    "strain",
    "displacement",
    "load",
    "reference_strain",
    "temperature",
    "cycle_count",
    "cyclic_strain",
    "mean_strain",
    "stiffness",
    "max_strain",
    "min_strain",
    "std_strain",
    "mean_load",
    "min_load",
    "cyclic_load",
    "std_load",
]
EventKind = Literal[
    "gauge_replaced", "gauge_rezeroed", "repaired", "failed", "in_service_before", "inspection"
]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EVENT_FIELDS: dict[str, tuple[str, ...]] = {
    "gauge_replaced": ("channel",),
    "gauge_rezeroed": ("channel",),
    "in_service_before": ("cycles", "load", "since"),
    "inspection": ("debond_mm", "crack_mm", "hot_spot", "detection_limit_mm"),
}


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("must not hold control characters")
    return text


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("must not hold a null character")
    return text


def _text_time(value: object) -> object:
    if not isinstance(value, str | datetime):
        raise ValueError("must be a time with its zone, such as 2026-01-01T00:00:00Z")
    return value


def _in_calendar(time: datetime) -> datetime:
    if not 1900 <= time.year < 2200:
        raise ValueError("must lie between the years 1900 and 2200")
    return time


def epoch_ns(time: datetime) -> int:
    return (time - _EPOCH) // timedelta(microseconds=1) * 1000


Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
Text = Annotated[str, Field(max_length=2000), AfterValidator(_storable)]
_Time = Annotated[AwareDatetime, BeforeValidator(_text_time), AfterValidator(_in_calendar)]


class Document(BaseModel):
    """A request body in which a misspelt key is refused, not ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ChannelSpec(Document):
    """What one of a joint's channels measures, and in which unit."""

    role: Role
    source: Annotated[str, Field(max_length=500), AfterValidator(_printable)] | None = Field(
        None, description="`LOGGER.CHANNEL`, if it is read from a logger, which gives the unit."
    )
    unit: Name | None = Field(None, validate_default=True)
    apparent_per_degc: float | None = Field(
        None,
        ge=-1e9,
        le=1e9,
        description="What a degree adds with no load, in `unit`. Learnt if left out.",
    )
    softening_per_degc: float | None = Field(
        None,
        ge=-0.1,
        le=0.1,
        description="The share by which a degree raises compliance. Learnt if left out.",
    )
    load_per_unit: float | None = Field(
        None,
        ge=-1e9,
        le=1e9,
        description="For a reference gauge: the joint's load, in kN, for each `unit` it reads.",
    )
    may_fall: bool = Field(
        False, description="Has no effect: any gauge's response may change either way."
    )

    @field_validator("unit")
    @classmethod
    def _suits_the_role(cls, unit: str | None, info: ValidationInfo) -> str | None:
        if "role" in info.data and (unit or not info.data.get("source")):
            try:
                conversion(info.data["role"], unit)
            except InputError as error:
                raise ValueError(error.message) from None
        return unit


class JointSpec(Document):
    """A joint's registration: its structure, its type and its channels."""

    structure: Name
    type: Name | None = Field(
        None, description="Without one it is watched for change, overloads and gauge faults."
    )
    channels: dict[Name, ChannelSpec] = Field(min_length=1, max_length=64)
    description: Text = ""
    loading: Literal["constant", "variable"] = Field(
        "variable",
        description="With `constant`, the strain range shows damage though no load is measured.",
    )
    load_level: float | None = Field(
        None,
        ge=1e-9,
        le=1e9,
        description="The usual peak load, in the type's unit, for a joint with no load channel.",
    )
    noise_gate: float | None = Field(
        None,
        ge=0,
        le=1e9,
        description="The smallest range counted, in kN, µε or mm. Follows the noise if left out.",
    )
    burst_duty: float | None = Field(
        None,
        ge=1e-9,
        le=1,
        description="The share of cycles that is logged, where the time stamps do not show it.",
    )
    gaps: Literal["loaded", "idle"] = Field(
        "loaded", description="Whether the joint works or rests while nothing is logged."
    )
    rules: RuleList = ()
    simulated: bool = Field(False, description="Labels the joint as simulated wherever it shows.")

    @property
    def loggers(self) -> list[str]:
        """Those that it reads. A joint that reads none is sent readings of its own."""
        sources = (given.source for given in self.channels.values())
        return sorted({source.partition(".")[0] for source in sources if source is not None})


class JointEvent(Document):
    """Something that happened to a joint, such as a repair or a new gauge."""

    kind: EventKind
    time: _Time
    note: Text = ""
    channel: Name | None = Field(None, description="The gauge. Needed if there are several.")
    cycles: float | None = Field(
        None, ge=0, le=1e15, description="Cycles carried before monitoring began, if known."
    )
    load: float | None = Field(
        None, ge=1e-9, le=1e9, description="Their peak load, in the type's unit."
    )
    since: _Time | None = Field(
        None, description="When service began, if the cycles are unknown and the duty unchanged."
    )
    debond_mm: float | None = Field(None, ge=0, le=1e6)
    crack_mm: float | None = Field(None, ge=0, le=1e6)
    hot_spot: Name | None = None
    detection_limit_mm: float | None = Field(
        None, gt=0, le=1e6, description="Given alone, it means that nothing longer was found."
    )

    @model_validator(mode="after")
    def _fields_suit_the_kind(self) -> Self:
        for name in chain(*_EVENT_FIELDS.values()):
            if getattr(self, name) is not None and name not in _EVENT_FIELDS.get(self.kind, ()):
                raise ValueError(f"{name} does not apply to an event of kind {self.kind}")
        if self.since is not None and self.cycles is not None:
            raise ValueError("give either cycles or since, not both")
        if self.load is not None and self.cycles is None:
            raise ValueError("load is the peak load of the earlier cycles, so it needs cycles")
        if self.since is not None and self.since > self.time:
            raise ValueError("since must lie before the event's time")
        return self

    @property
    def time_ns(self) -> int:
        return epoch_ns(self.time)
