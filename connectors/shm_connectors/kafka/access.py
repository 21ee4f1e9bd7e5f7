"""How to reach a Kafka cluster, and what goes wrong on the way."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import (
    IncompatibleBrokerVersion,
    KafkaError,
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


@contextmanager
def reporting_failure(access: KafkaAccess) -> Iterator[None]:
    try:
        yield
    except BrokerError:
        raise
    except (KafkaError, OSError) as error:
        raise BrokerError(f"Kafka at {','.join(access.servers)}: {error}") from error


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
