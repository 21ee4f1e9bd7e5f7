"""What this process has counted since it started."""

from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

REJECTED = Counter(
    "shm_rejected",
    "Writes of readings refused over HTTP, and messages made dead letters",
    ["source"],
    registry=REGISTRY,
)
RESPONSES = Counter("shm_http_responses", "HTTP answers", ["status"], registry=REGISTRY)
KAFKA_MESSAGES = Counter("shm_kafka_messages", "Kafka messages committed", registry=REGISTRY)
FENCED_COMMITS = Counter(
    "shm_kafka_fenced_commits",
    "Commits refused because another worker had the partition",
    registry=REGISTRY,
)
ASSIGNED_PARTITIONS = Gauge(
    "shm_kafka_assigned_partitions", "Partitions that this process reads", registry=REGISTRY
)

# An increase from no sample at all is invisible to Prometheus.
for _source in ("http", "kafka", "mqtt"):
    REJECTED.labels(_source)


_responses_with = cache(RESPONSES.labels)


class CountResponses:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = False

        async def counting(message: Message) -> None:
            nonlocal started
            if message["type"] == "http.response.start":
                started = True
                _count(scope, message["status"])
            await send(message)

        try:
            await self._app(scope, receive, counting)
        except Exception:
            if not started:
                _count(scope, 500)
            raise


def _count(scope: Scope, status: int) -> None:
    _responses_with(status).inc()
    writes = scope["method"] == "POST" and scope["path"].endswith(("/readings", "/write", "/files"))
    if writes and status >= 400:
        REJECTED.labels("http").inc()
