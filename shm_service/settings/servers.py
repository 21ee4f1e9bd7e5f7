"""Settings for the optional servers. None has a default address: each is off until it is named."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import BaseModel, Field, FilePath, SecretStr, field_validator, model_validator

_Topic = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")]


class FleetSettings(BaseModel):
    kafka_servers: str | None = Field(
        default=None, description="The brokers, as `HOST:PORT` with commas between them."
    )
    kafka_topic: _Topic = Field(default="shm.readings", description="The topic of readings.")
    kafka_group: _Topic = Field(default="shm", description="The workers' consumer group.")
    kafka_partitions: int = Field(
        default=12, ge=1, description="For topics that the service creates, on Kafka 2.4 or later."
    )
    kafka_assessments_topic: _Topic | None = Field(
        default=None, description="Publish assessments to this topic."
    )
    kafka_alerts_topic: _Topic | None = Field(
        default=None, description="Publish alerts to this topic."
    )
    kafka_session_timeout_s: float = Field(
        default=30.0,
        ge=1,
        le=1800,
        description="How long a dead or frozen worker keeps its partitions.",
    )
    kafka_api_version: Annotated[str, Field(pattern=r"^\d+(\.\d+){1,2}$")] | None = Field(
        default=None,
        description="Only for brokers before 0.10, such as `0.9`. Later ones are asked.",
    )
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        default="PLAINTEXT", description="How the brokers are reached."
    )
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        default="SCRAM-SHA-512", description="How to log in with SASL."
    )
    kafka_username: str | None = Field(default=None, description="The user, for SASL.")
    kafka_password: SecretStr | None = Field(
        default=None, description="The password for the broker."
    )
    kafka_ca_file: FilePath | None = Field(
        default=None, description="A PEM file of authorities to trust, in place of the system's."
    )
    kafka_cert_file: FilePath | None = Field(
        default=None, description="The client's certificate, as a PEM file."
    )
    kafka_key_file: FilePath | None = Field(default=None, description="That certificate's key.")

    influx_url: str | None = Field(
        default=None, description="Archive readings and assessments in this InfluxDB."
    )
    influx_database: str = Field(
        default="shm",
        min_length=1,
        description="On 1.x it is created if missing. On 2.x, map a bucket to this name.",
    )
    influx_token: SecretStr | None = Field(
        default=None, description="A token, or on 1.x the password."
    )
    influx_username: str | None = Field(default=None, description="The user, on 1.x.")
    influx_ca_file: FilePath | None = Field(
        default=None, description="A PEM file of authorities to trust, in place of the system's."
    )

    mqtt_url: str | None = Field(
        default=None, description="The broker: `mqtt://HOST[:PORT]` or `mqtts://HOST[:PORT]`."
    )
    mqtt_topic: str = Field(
        default="shm/{joint}/readings",
        description="It may use `+` and `#`. `{joint}` or `{logger}` stands for a name.",
    )
    mqtt_client_id: str = Field(
        default="shm-service",
        min_length=1,
        description="It names the session. Each process needs its own, and must keep it.",
    )
    mqtt_username: str | None = Field(default=None, description="The user.")
    mqtt_password: SecretStr | None = Field(
        default=None, description="The password for the broker."
    )
    mqtt_ca_file: FilePath | None = Field(
        default=None, description="A PEM file of authorities to trust, in place of the system's."
    )
    mqtt_cert_file: FilePath | None = Field(
        default=None, description="The client's certificate, as a PEM file."
    )
    mqtt_key_file: FilePath | None = Field(default=None, description="That certificate's key.")

    with_worker: bool = Field(
        default=True,
        description="Whether `shm serve` also processes readings. If not, run `shm worker`.",
    )
    second_process_joints: int = Field(
        default=200,
        ge=0,
        description="From this many joints on, a second process takes the readings. 0 means never.",
    )
    raw_retention_days: float | None = Field(
        default=None,
        gt=0,
        le=36500,
        description="Remove raw readings after this long. By default they are kept.",
    )
    upkeep_interval_s: float = Field(
        default=60.0,
        gt=0,
        le=86_400,
        description="The time between rounds of summarising and trimming.",
    )
    log_format: Literal["text", "json"] = Field(
        default="text",
        description="With `json`, each line is one object.",
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="`debug` adds the Kafka client's warnings."
    )

    @field_validator("kafka_servers")
    @classmethod
    def _brokers(cls, servers: str | None) -> str | None:
        for server in servers.split(",") if servers is not None else ():
            host, _, port = server.strip().rpartition(":")
            if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 2**16:
                raise ValueError("must be HOST:PORT, or several with commas between them")
        return servers

    @field_validator("influx_url")
    @classmethod
    def _influx_address(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError("must start with http:// or https:// and name a host")
            if parts.username is not None:
                raise ValueError("must hold no password; set influx_username and influx_token")
        return url

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        protocol = self.kafka_security_protocol
        if protocol.startswith("SASL") != bool(self.kafka_username or self.kafka_password) or (
            bool(self.kafka_username) != bool(self.kafka_password)
        ):
            raise ValueError(
                "kafka_username, kafka_password and a SASL kafka_security_protocol go together"
            )
        if (self.kafka_ca_file or self.kafka_cert_file) and not protocol.endswith("SSL"):
            raise ValueError("Kafka's certificates need kafka_security_protocol SSL or SASL_SSL")
        published = {self.kafka_assessments_topic, self.kafka_alerts_topic} - {None}
        if published and (not self.kafka_servers or self.kafka_topic in published):
            raise ValueError("publishing needs kafka_servers, and a topic other than kafka_topic")
        if self.kafka_alerts_topic and self.kafka_alerts_topic == self.kafka_assessments_topic:
            raise ValueError("kafka_alerts_topic and kafka_assessments_topic must differ")
        if self.raw_retention_days and self.influx_url:
            raise ValueError(
                "raw_retention_days is for the built-in series store; with influx_url, readings"
                " leave the state store once they are archived"
            )
        if self.mqtt_url is not None:
            from shm_connectors.mqtt import TopicPattern, broker_address

            try:
                broker_address(self.mqtt_url)
                TopicPattern(self.mqtt_topic)
            except ValueError as error:
                raise ValueError(f"mqtt_url or mqtt_topic: {error}") from None
            if (self.mqtt_ca_file or self.mqtt_cert_file) and self.mqtt_url.startswith("mqtt:"):
                raise ValueError("MQTT's certificates need an mqtts:// address in mqtt_url")
        return self
