"""Feed the simulated bridge to a real service, and keep what it said beside the truth."""

import queue
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from shm_connectors.batch import Batch
from shm_connectors.client import Client, joint_path
from shm_connectors.simulator.field import Simulation
from shm_connectors.timestamps import format_time, parse_time
from shm_service.demo.fleet import (
    BURST_EVERY_S,
    LOGGER,
    TYPE_ID,
    demo_bridge,
    simulated_type,
    site_file,
)
from shm_service.demo.receiver import Inbox, receiving
from shm_service.pipeline.health.warmth import warm_up
from shm_service.settings import Settings
from shm_service.transfer.replay import processed_state
from shm_service.web.api.server import running

_BURSTS_A_ROUND = 28
# The forecast that is set beside the truth is the first one after this share of the life.
_JUDGED_AT = 0.6
_DAY_NS = 86_400 * 10**9
_DELIVERY_WAIT_S = 30.0


@dataclass
class Outcome:
    """Times are days in service. `true_life_days` is None if it is more than twenty years."""

    joint: str
    true_life_days: float | None
    status: str = "no_data"
    forecast_on_day: float | None = None
    forecast_life_days: dict[str, float | None] = field(default_factory=dict)
    first_alert_day: float | None = None


@dataclass
class _Followed:
    simulation: Simulation
    outcome: Outcome
    judged: bool = False
    failed: bool = False

    def day(self, stamp: str) -> float:
        return round((parse_time(stamp, "time") - self.simulation.scenario.start_ns) / _DAY_NS, 1)


@dataclass(frozen=True)
class Demo:
    url: str
    client: Client
    inbox: Inbox


@contextmanager
def serving(port: int | None) -> Iterator[Demo]:
    """A service on a store that is thrown away, whatever the environment's settings say."""
    # On a slow machine, a request that waited for the compiler would time out.
    warm_up()
    with tempfile.TemporaryDirectory(prefix="shm-demo-") as folder, receiving() as inbox:
        chosen = _usual_port_if_free() if port is None else port
        settings = Settings.model_construct(data=Path(folder), port=chosen)
        with running(settings) as url, Client(url) as client:
            inbox.secret = client.post("/v1/webhooks", {"url": inbox.url})["secret"]
            yield Demo(url, client, inbox)


def _usual_port_if_free() -> int:
    usual = Settings.model_construct()
    try:
        socket.create_server((usual.host, usual.port)).close()
    except OSError:
        return 0
    return usual.port


def run(demo: Demo, pause_s: float, on_alert: Callable[[dict[str, Any]], None]) -> list[Outcome]:
    """Stream the logger's history, ten days at a time with `pause_s` in between."""
    end_ns = time.time_ns() // 10**9 * 10**9
    demo.client.put(f"/v1/joint-types/{TYPE_ID}", simulated_type(0).model_dump(mode="json"))
    bridge = demo_bridge(end_ns)
    demo.client.post("/v1/sites", {"text": site_file(bridge)})
    feeds = [_follow(joint, simulation) for joint, simulation in bridge.joints.items()]
    told = set()

    def tell(wait_s: float) -> None:
        deadline = time.monotonic() + wait_s
        while True:
            try:
                notice = demo.inbox.verified.get(timeout=max(deadline - time.monotonic(), 0))
            except queue.Empty:
                return
            told.add((notice["id"], notice["severity"]))
            on_alert(notice)

    for batch in bridge.batches(LOGGER, _BURSTS_A_ROUND):
        if batch.start_ns > end_ns:
            break
        _send_round(demo.client, feeds, batch.between(0, end_ns), end_ns)
        tell(pause_s)
    # The bridge has been looked after, or each sound joint would be overdue from its first weeks.
    for feed in feeds:
        path = joint_path(feed.outcome.joint)
        if demo.client.get(f"{path}/state")["status"] in ("healthy", "sensor_fault"):
            event = {"kind": "inspection", "time": format_time(end_ns), "note": "Simulated"}
            demo.client.post(f"{path}/events", event)
    alerts = demo.client.get("/v1/alerts")["items"]
    deadline = time.monotonic() + _DELIVERY_WAIT_S
    while not told >= {(alert["id"], alert["severity"]) for alert in alerts}:
        if time.monotonic() > deadline:
            raise ConnectionError("the service did not deliver every alert to the demo's receiver")
        tell(0.1)
    for feed in feeds:
        outcome = feed.outcome
        outcome.status = demo.client.get(f"{joint_path(outcome.joint)}/state")["status"]
        of_wear = (a for a in alerts if a["kind"] in ("damage", "life"))
        days = (feed.day(a["started_at"]) for a in of_wear if a["joint"] == outcome.joint)
        outcome.first_alert_day = min(days, default=None)
    return [feed.outcome for feed in feeds]


def _follow(joint: str, simulation: Simulation) -> _Followed:
    start_ns, failure_ns = simulation.scenario.start_ns, simulation.failure_ns
    life_days = round((failure_ns - start_ns) / _DAY_NS, 1) if failure_ns else None
    return _Followed(simulation, Outcome(joint, life_days))


def _send_round(client: Client, joints: list[_Followed], batch: Batch, end_ns: int) -> None:
    for joint in joints:
        failure_ns = joint.simulation.failure_ns
        if failure_ns and failure_ns <= batch.end_ns and not joint.failed:
            # Recorded first, or its gauges' silence would be taken for a fault of theirs.
            event = {"kind": "failed", "time": format_time(failure_ns), "note": "Simulated"}
            client.post(f"{joint_path(joint.outcome.joint)}/events", event)
            joint.failed = True
    client.send(batch)
    is_last = batch.end_ns + _BURSTS_A_ROUND * BURST_EVERY_S * 1e9 > end_ns
    for joint in (each for each in joints if not each.failed):
        outcome = joint.outcome
        processed_state(client, outcome.joint, batch.end_ns)
        is_due = joint.simulation.life_used(batch.end_ns) >= _JUDGED_AT
        if (is_due or is_last) and not joint.judged:
            forecast = client.get(f"{joint_path(outcome.joint)}/forecast")
            outcome.forecast_on_day = joint.day(forecast["time"])
            dates = forecast["failure_date"].items()
            outcome.forecast_life_days = {level: date and joint.day(date) for level, date in dates}
            joint.judged = is_due
