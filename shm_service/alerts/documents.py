"""Alerts and notices as the API and the webhooks show them."""

import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, Field

from shm_connectors.timestamps import format_time
from shm_service.alerts.wording import alert_title, describe_causes
from shm_service.joints.rule_metrics import Kind
from shm_service.processor.rule_evaluation import Cause, Severity

State = Literal["firing", "acknowledged", "resolved"]
NoticeType = Literal[
    "alert.fired",
    "alert.escalated",
    "alert.updated",
    "alert.acknowledged",
    "alert.reminder",
    "alert.resolved",
    "webhook.test",
    "alert.unanswered",
    "summary.weekly",
]


def _storable(text: str) -> str:
    if any(c == "\0" or unicodedata.category(c) == "Cs" for c in text):
        raise ValueError("holds a character that is not text")
    return text


Name = Annotated[str, Field(min_length=1, max_length=255), AfterValidator(_storable)]
Note = Annotated[str, Field(max_length=2000), AfterValidator(_storable)]


class Acknowledgement(BaseModel):
    by: str
    note: str
    time: str


class Advice(BaseModel):
    """An alert in a planner's words."""

    what: str = Field(description="What has happened.")
    certainty: str = Field(description="How sure that is.")
    action: str = Field(description="What to do, and by when.")
    by: str | None = Field(description="When to have acted. For a joint, its date in the plan.")
    figures: list[str] = Field(description="Each cause, with its latest value where that is known.")


class Alert(BaseModel):
    """One spell of trouble with a joint, a logger or the service itself."""

    id: str
    joint: str = Field(description="The joint or the logger, or `/service`.")
    structure: str = Field(description="Empty for an alert about the service.")
    kind: Kind
    group: str = Field(description="Rules of one group share one alert.")
    severity: Severity = Field(description="It can rise, and does not fall.")
    state: State = Field(description="An acknowledged alert is still open.")
    title: str
    message: str = Field(description="What was measured against which limit.")
    causes: list[Cause] = Field(description="Each rule that holds, with its value and limit.")
    condition: dict[str, Any] | None = Field(
        description="The joint's status, forecast and inspect-by date when the alert last changed."
    )
    started_at: str = Field(description="When it was raised, by the readings' own stamps.")
    escalated_at: str | None = Field(description="When a warning became critical.")
    resolved_at: str | None
    recorded_at: str = Field(description="When the service raised it, by its own clock.")
    withdrawn: bool = Field(description="Resolved because a recomputation no longer raised it.")
    acknowledgement: Acknowledgement | None
    silenced_until: str | None = Field(None, description="Nobody is paged for it until then.")
    advice: Advice | None = Field(None, description="Null in an alert's history.")


class Notice(BaseModel):
    """What one delivery tells. It is stored, and put into an endpoint's format when it is sent."""

    version: Literal[1] = 1
    type: NoticeType
    timestamp: str
    alerts: list[Alert]
    # The text of a summary.
    lines: list[str] = []
    raised_as: dict[str, tuple[str, str]] = Field(
        default={}, description="By alert, the joint and structure that it began with, if others."
    )


class AlertEvent(BaseModel):
    """One step in the life of an alert, whether or not anyone was paged for it."""

    version: Literal[1] = 1
    id: str
    type: NoticeType
    timestamp: str
    backfill: bool = Field(description="Found while importing or recomputing old readings.")
    alert: Alert


def optional_time(time_ns: int | None) -> str | None:
    return None if time_ns is None else format_time(time_ns)


def alert_from(row: Mapping[Any, Any]) -> Alert:
    causes = [
        Cause(**cause | {key: tuple(cause.get(key, ())) for key in ("faults", "channels")})
        for cause in row["causes"]
    ]
    acknowledgement = None
    if row["acknowledged_ns"] is not None:
        acknowledgement = Acknowledgement(
            by=row["acknowledged_by"],
            note=row["acknowledged_note"],
            time=format_time(row["acknowledged_ns"]),
        )
    return Alert(
        id=row["id"],
        joint=row["joint"],
        structure=row["structure"],
        kind=row["kind"],
        group=row["rule_group"],
        severity=row["severity"],
        state=row["state"],
        title=alert_title(row["kind"], row["rule_group"], row["joint"], row["structure"]),
        message=describe_causes(causes),
        causes=causes,
        condition=row["condition"],
        started_at=format_time(row["started_ns"]),
        escalated_at=optional_time(row["escalated_ns"]),
        resolved_at=format_time(row["changed_ns"]) if row["state"] == "resolved" else None,
        recorded_at=format_time(row["recorded_ns"]),
        withdrawn=row["withdrawn"],
        acknowledgement=acknowledgement,
    )
