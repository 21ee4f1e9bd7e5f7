"""Settings: command-line options, then `SHM_*` variables, then one TOML file."""

import ipaddress
import os
import tomllib
from pathlib import Path

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    SettingsConfigDict,
    SettingsError,
)

from shm_connectors.errors import InputError
from shm_service.settings.alerting import AlertSettings
from shm_service.settings.servers import FleetSettings


class Settings(BaseSettings, AlertSettings, FleetSettings):
    """The settings of a service. Those that are not given come from `SHM_*` variables."""

    model_config = SettingsConfigDict(env_prefix="SHM_", extra="forbid", env_ignore_empty=True)

    data: Path = Field(Path("shm-data"), description="The folder of the embedded store.")
    host: str = Field(
        "127.0.0.1", description="The address to listen on. Any but loopback needs an API key."
    )
    port: int = Field(8000, ge=0, le=65535, description="The port to listen on.")
    state_url: SecretStr | None = Field(
        None,
        description="PostgreSQL in place of SQLite: `postgresql://USER:PASSWORD@HOST/DATABASE`.",
    )

    reorder_window_s: float = Field(
        900, ge=0, le=1e8, description="A batch that is up to this late is put in order at once."
    )
    max_future_s: float = Field(
        86_400, ge=0, le=1e9, description="A time further ahead than this is refused."
    )
    max_body_bytes: int = Field(
        64 * 2**20, gt=0, description="The largest batch, before and after decompression."
    )
    max_upload_bytes: int = Field(
        2**30, gt=0, description="The largest uploaded file, before and after decompression."
    )
    max_batch_samples: int = Field(
        8_000_000, gt=0, le=16_000_000, description="The most values in a batch: rows × channels."
    )
    max_channels: int = Field(
        64, gt=0, description="The most channels of a joint. It can only be lowered."
    )
    max_requests_per_s: float = Field(
        5_000, gt=0, description="The most requests a second, for each key or address in a process."
    )
    max_backlog_batches: int = Field(
        100_000,
        gt=0,
        description="Readings are refused while this many batches wait to be processed.",
    )
    min_free_bytes: int = Field(
        100 * 2**20,
        ge=0,
        description="Readings are refused while the embedded store's disk has less room.",
    )
    heartbeat_url: SecretStr | None = Field(
        None, description="An outside monitor's address, which is fetched while all is working."
    )
    heartbeat_interval_s: float = Field(
        60, gt=0, le=86_400, description="The time between heartbeats."
    )

    @field_validator("heartbeat_url")
    @classmethod
    def _is_a_web_address(cls, url: SecretStr | None) -> SecretStr | None:
        if url and not url.get_secret_value().startswith(("http://", "https://")):
            raise ValueError("must start with http:// or https://")
        return url

    @property
    def on_loopback(self) -> bool:
        return is_loopback(self.host)

    @property
    def reorder_window_ns(self) -> int:
        return round(self.reorder_window_s * 1e9)

    @property
    def listen_url(self) -> str:
        return f"http://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def load_settings(file: Path | None = None, options: dict[str, object] | None = None) -> Settings:
    """Read the settings. `file` defaults to `SHM_CONFIG`; an option of None is not given."""
    if file is None and os.environ.get("SHM_CONFIG"):
        file = Path(os.environ["SHM_CONFIG"])
    try:
        values = tomllib.loads(file.read_text("utf-8-sig")) if file else {}
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"is not UTF-8 TOML: {error}", str(file)) from None
    try:
        values |= EnvSettingsSource(Settings)()
        values |= {name: value for name, value in (options or {}).items() if value is not None}
        return Settings(**values)
    except SettingsError as error:
        raise InputError(f"{error}; a list or table is written as JSON") from None
    except ValidationError as error:
        # Without the values, which may be secrets.
        problems = [f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()]
        raise InputError("; ".join(problems), "settings") from None
