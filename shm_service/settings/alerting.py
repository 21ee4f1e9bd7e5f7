"""The settings of alerting, which the service's settings inherit."""

import re
from email.utils import parseaddr
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import BaseModel, Field, IPvAnyNetwork, SecretStr, field_validator
from pydantic_settings import NoDecode

MAIL_ADDRESS = (
    r"(?!.*=\?)[A-Za-z0-9_'+=%/-]+(\.[A-Za-z0-9_'+=%/-]+)*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*"
)


class AlertSettings(BaseModel):
    public_url: str | None = Field(
        default=None,
        pattern=r"^https?://[^\s<>|@]+$",
        description="Where links in alerts lead, if not to the listening address.",
    )
    webhook_allow_networks: Annotated[tuple[IPvAnyNetwork, ...], NoDecode] = Field(
        default=(), description="Private networks that webhooks may be sent to, comma-separated."
    )
    webhook_timeout_seconds: float = Field(
        default=15,
        gt=0,
        description="The time for a webhook to answer, or for a mail server's step.",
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
    smtp_url: SecretStr | None = Field(
        default=None, description="The mail server: smtp://, smtp+starttls:// or smtps://."
    )
    smtp_from: str | None = Field(default=None, description="The address that e-mail comes from.")
    apprise_channels: dict[str, SecretStr] = Field(
        default={}, description="Apprise URLs by name, as JSON, for endpoints `apprise:NAME`."
    )
    inspection_interval_days: float = Field(
        default=365, ge=7, le=7320, description="The longest time between a joint's inspections."
    )
    inspection_notice_hours: float = Field(
        default=24,
        ge=0,
        le=8760,
        description="How long a date has been in the plan before missing it pages.",
    )
    max_image_bytes: int = Field(
        default=20 * 2**20, gt=0, description="The largest photograph or drawing."
    )

    @field_validator("smtp_url")
    @classmethod
    def _names_a_server(cls, url: SecretStr | None) -> SecretStr | None:
        if url is None:
            return None
        try:
            server = urlsplit(url.get_secret_value())
            is_whole = bool(server.hostname) and server.port != 0
        except ValueError:
            is_whole = False
        if not is_whole or server.scheme not in ("smtp", "smtp+starttls", "smtps"):
            raise ValueError("must be smtp://HOST:PORT, or begin with smtp+starttls:// or smtps://")
        return url

    @field_validator("smtp_from")
    @classmethod
    def _is_an_address(cls, sender: str | None) -> str | None:
        if sender and not (
            sender.isprintable() and re.fullmatch(MAIL_ADDRESS, parseaddr(sender)[1])
        ):
            raise ValueError(
                "must be an address, such as shm@example.org or Name <shm@example.org>"
            )
        return sender

    @field_validator("webhook_allow_networks", mode="before")
    @classmethod
    def _split(cls, networks: object) -> object:
        return networks.replace(",", " ").split() if isinstance(networks, str) else networks
