"""The settings of alerting, which the service's settings inherit."""

from typing import Annotated

from pydantic import BaseModel, Field, IPvAnyNetwork, field_validator
from pydantic_settings import NoDecode


class AlertSettings(BaseModel):
    public_url: str | None = Field(
        default=None,
        pattern=r"^https?://[^\s<>|@]+$",
        description="Where people reach the service, for the links in alerts.",
    )
    webhook_allow_networks: Annotated[tuple[IPvAnyNetwork, ...], NoDecode] = Field(
        default=(), description="Private networks that webhooks may be sent to, comma-separated."
    )
    webhook_timeout_seconds: float = Field(
        default=15, gt=0, description="The time that an endpoint has to answer."
    )
    webhook_retry_hours: float = Field(
        default=72, gt=0, description="How long a delivery is tried before it is given up."
    )
    alert_reminder_hours: float = Field(
        default=4,
        ge=0,
        description="Time between reminders of a critical alert, and six times this for a "
        "warning. 0 turns reminders off.",
    )
    alert_group_seconds: float = Field(
        default=60, ge=0, description="How long a silence alarm waits for others to join it."
    )
    alert_backfill_pause_seconds: float = Field(
        default=5, ge=0, description="The pause in an import after which open alerts are sent."
    )

    @field_validator("webhook_allow_networks", mode="before")
    @classmethod
    def _split(cls, networks: object) -> object:
        return networks.replace(",", " ").split() if isinstance(networks, str) else networks
