"""How to reach a Kafka cluster, and what goes wrong on the way."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import (
    IncompatibleBrokerVersion,
    KafkaError,
    KafkaTimeoutError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
)
from kafka.net.compat import KafkaNetClient

TIMEOUT_MS = 10_000
# Earlier brokers cannot create a topic with their own default replication.
_CREATES_TOPICS = (2, 4)


class BrokerError(ConnectionError):
    """Kafka could not be reached, or did not do what was asked."""


@dataclass(frozen=True)
class KafkaAccess:
    """`servers` are HOST:PORT. Only brokers older than 0.10 need `api_version`."""

    servers: tuple[str, ...]
    api_version: tuple[int, ...] | None = None
    security_protocol: str = "PLAINTEXT"
    sasl_mechanism: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    def __post_init__(self) -> None:
        if not self.servers:
            raise ValueError("name at least one broker")


def _client_options(access: KafkaAccess) -> dict[str, Any]:
    sasl = access.security_protocol.startswith("SASL")
    return {
        "bootstrap_servers": list(access.servers),
        "client_id": "shm-service",
        "api_version": access.api_version,
        "bootstrap_timeout_ms": TIMEOUT_MS,
        "reconnect_backoff_max_ms": 2_000,
        "security_protocol": access.security_protocol,
        "sasl_mechanism": access.sasl_mechanism if sasl else None,
        "sasl_plain_username": access.username,
        "sasl_plain_password": access.password,
        "ssl_cafile": access.ca_file and str(access.ca_file),
        "ssl_certfile": access.cert_file and str(access.cert_file),
        "ssl_keyfile": access.key_file and str(access.key_file),
    }


class _LastComplaint(logging.Handler):
    """kafka-python raises only a time-out. The bad certificate or password is in its log."""

    def __init__(self) -> None:
        super().__init__()
        self._text, self._until = "", 0.0

    def emit(self, record: logging.LogRecord) -> None:
        causes = [cause for cause in record.args or () if isinstance(cause, Exception)]
        if causes and not isinstance(causes[0], KafkaTimeoutError):
            self._text = f" (last failure to connect: {causes[0]!s:.200})"
            self._until = time.monotonic() + TIMEOUT_MS / 1000

    def recent(self) -> str:
        return self._text if time.monotonic() < self._until else ""


_complaint = _LastComplaint()
logging.getLogger("kafka.net.manager").addHandler(_complaint)


@contextmanager
def reporting_failure(access: KafkaAccess) -> Iterator[None]:
    try:
        yield
    except BrokerError:
        raise
    except (KafkaError, OSError) as error:
        servers = ",".join(access.servers)
        raise BrokerError(f"Kafka at {servers}: {error}{_complaint.recent()}") from error


def connect(kind: Callable[..., Any], access: KafkaAccess, options: Mapping[str, Any]) -> Any:
    """Make a producer, consumer or admin client."""
    networks = []

    def network(**config: Any) -> Any:
        networks.append(KafkaNetClient(**config))
        return networks[-1]

    with reporting_failure(access):
        try:
            return kind(**_client_options(access), **options, kafka_client=network)
        except BaseException:
            # A constructor that finds no broker leaves its thread and sockets behind.
            for one in networks:
                one.close()
            raise


def ensure_topic(access: KafkaAccess, topic: str, partitions: int) -> None:
    """Create the topic if it is missing and the broker lets us."""
    if access.api_version and access.api_version < _CREATES_TOPICS:
        return
    admin = connect(KafkaAdminClient, access, {"request_timeout_ms": TIMEOUT_MS})
    # Another process may be quicker, or the cluster's operators may make the topics themselves.
    not_ours = TopicAlreadyExistsError, TopicAuthorizationFailedError, IncompatibleBrokerVersion
    with reporting_failure(access), admin, suppress(*not_ours):
        if topic not in admin.list_topics():
            admin.create_topics({topic: {"num_partitions": partitions}})
