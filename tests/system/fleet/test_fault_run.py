"""Fifty joints, twenty of them on loggers, stream on while workers and servers are killed."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from shm_connectors.client import Client, joint_path
from tests.support.ageing_joint import pieces
from tests.support.fleet import (
    Worker,
    ageing,
    as_env,
    as_raw,
    influx_settings,
    kafka_settings,
    metric,
    raw_readings,
    state_at,
    wait_ready,
)
from tests.support.receiver import Receiver
from tests.support.servers import ApacheKafka, Influx, Postgres, ZooKeeper, wait_until
from tests.support.service import Served
from tests.support.sites import as_logged, rig_site

pytestmark = pytest.mark.fleet

JOINTS = 50
OWN_READINGS, JOINTS_A_LOGGER = 30, 10
SENDERS = OWN_READINGS + (JOINTS - OWN_READINGS) // JOINTS_A_LOGGER
PARTITIONS = 6
ROUNDS_A_FAULT = 3
FAULTS = 6


def outcome(served, signals):
    states = {whole.joint: state_at(served, whole.joint, len(whole)) for whole in signals}
    histories = {joint: served.get(f"{joint_path(joint)}/history") for joint in states}
    alerts = served.get("/v1/alerts", limit=1000)["items"]
    told = ("id", "joint", "kind", "severity", "state", "started_at", "escalated_at")
    return states, histories, sorted([alert[name] for name in told] for alert in alerts)


class Traffic:
    """A gateway that sends each joint's next batch until it is acknowledged, round by round."""

    def __init__(self, url, rounds):
        self.acknowledged = self._batches_allowed = 0
        self._allowed = threading.Semaphore(0)
        self._given_up = threading.Event()
        self._client = Client(url, retry_s=240)
        self._pool = ThreadPoolExecutor(1)
        self.sent = self._pool.submit(self._send, rounds)

    def _send(self, rounds):
        for batches in rounds:
            self._allowed.acquire()
            for batch in batches:
                if self._given_up.wait(0.005):
                    return
                self._client.send(batch)
                self.acknowledged += 1

    def flow(self):
        """Allow the next rounds, and return while they are on their way."""
        under_way = self._batches_allowed + 10
        self._batches_allowed += SENDERS * ROUNDS_A_FAULT
        self._allowed.release(ROUNDS_A_FAULT)
        wait_until(lambda: self.acknowledged >= under_way, "batches are flowing")

    def wait_for_all(self):
        wait_until(lambda: self.acknowledged == self._batches_allowed, "all are acknowledged")

    def close(self):
        self._given_up.set()
        self._allowed.release(100)
        self._client.close()
        self._pool.shutdown()


def wait_until_shared(*workers):
    def shared():
        counts = [worker.partitions() for worker in workers]
        return all(counts) and sum(counts) == PARTITIONS

    wait_until(shared, f"{len(workers)} workers share the partitions")


@pytest.mark.long
def test_nothing_is_lost_and_all_ends_as_an_undisturbed_embedded_run(tmp_path):
    signals = [ageing(f"joint-{n:02}", cycles=270, life=270 + 10 * n) for n in range(JOINTS)]
    sites = {
        f"rack-{n}": signals[n:][:JOINTS_A_LOGGER]
        for n in range(OWN_READINGS, JOINTS, JOINTS_A_LOGGER)
    }
    sent = signals[:OWN_READINGS] + [as_logged(name, read) for name, read in sites.items()]
    rounds = list(zip(*(pieces(whole, 300) for whole in sent), strict=True))
    assert len(rounds) == FAULTS * ROUNDS_A_FAULT

    with ExitStack() as stack:
        start = stack.enter_context
        kafka, influx, postgres = (
            start(ApacheKafka(start(ZooKeeper()))),
            start(Influx()),
            start(Postgres()),
        )
        settings = kafka_settings(kafka) | influx_settings(influx)
        settings |= {"state_url": postgres.new_database(), "with_worker": False}
        env = as_env(settings | {"reorder_window_s": 10, "upkeep_interval_s": 3})
        first, second = (start(Worker(tmp_path / f"worker-{n}.log", env)) for n in (1, 2))
        api = start(Served(tmp_path / "api", env))
        # A second API process, and with it a second dispatcher.
        start(Served(tmp_path / "other-api", env))
        receiver = start(Receiver())
        receiver.secret = api.http.post("/v1/webhooks", json={"url": receiver.url}).json()["secret"]
        for whole in signals[:OWN_READINGS]:
            api.register(whole.joint)
        for name, read in sites.items():
            text = rig_site(name, [whole.joint for whole in read])
            api.http.post("/v1/sites", json={"text": text}).raise_for_status()
        wait_until_shared(first, second)
        traffic = Traffic(api.url, rounds)
        stack.callback(traffic.close)

        traffic.flow()
        third = start(Worker(tmp_path / "worker-3.log", env))
        wait_until_shared(first, second, third)

        traffic.flow()
        first.process.kill()
        wait_until_shared(second, third)

        traffic.flow()
        second.process.send_signal(signal.SIGSTOP)
        wait_until_shared(third)
        second.process.send_signal(signal.SIGCONT)
        wait_until_shared(second, third)

        traffic.flow()
        kafka.kill()
        kafka.start()

        traffic.flow()
        postgres.kill()
        wait_until(lambda: third.http.get("/readyz").status_code == 503, "the outage shows")
        traffic.wait_for_all()
        postgres.start()

        traffic.flow()
        influx.kill()
        traffic.sent.result(240)
        disturbed = outcome(api, signals)
        assert metric(api, "shm_archive_lag_batches") > 0
        influx.start()
        wait_until(lambda: metric(api, "shm_archive_lag_batches") == 0, "the archive catches up")

        counts = influx.query(
            settings["influx_database"], "SELECT count(value) FROM shm_reading GROUP BY *"
        )
        assert [row["count"] for row in counts] == [len(signals[0])] * 2 * JOINTS
        for whole in signals[::7]:
            assert raw_readings(api, whole.joint) == as_raw(whole)
        assert metric(api, "shm_dead_letters") == 0
        wait_until(lambda: metric(api, "shm_outbox_pending") == 0, "every alert is delivered")
        paged = {payload["id"] for payload in receiver.payloads()}
        for worker in (second, third):
            wait_ready(worker)
            worker.process.terminate()
        assert [worker.process.wait(60) for worker in (second, third)] == [0, 0]

    with Served(tmp_path / "embedded") as embedded:
        for whole in signals:
            embedded.register(whole.joint)
            embedded.send(whole)
        undisturbed = outcome(embedded, signals)
    for found, expected in zip(disturbed, undisturbed, strict=True):
        assert found == expected
    assert len(undisturbed[2]) >= 10
    assert paged == {alert[0] for alert in undisturbed[2]}
