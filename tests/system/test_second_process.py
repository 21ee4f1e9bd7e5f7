"""`shm serve` hands a large fleet to a second process, and does without it when it must."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from shm_service.answers import queries
from shm_service.pipeline import second_process
from shm_service.pipeline.runtime import Runtime
from shm_service.pipeline.second_process import SecondProcess
from shm_service.settings import Settings
from tests.support.ageing_joint import ageing_joint, pieces
from tests.support.crashes import outcome
from tests.support.servers import wait_until
from tests.support.service import Served, children

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds processes in /proc")


def state_of(pid):
    try:
        return Path(f"/proc/{pid}/status").read_text().partition("\nState:\t")[2][0]
    except OSError:
        return None


def has_ended(pid):
    return state_of(pid) in (None, "Z")


@contextmanager
def frozen(pid, served):
    """Stop a process at a moment when it does not hold the store's write lock."""
    store = Runtime.open(Settings(data=served.data))
    try:
        with store.database.write():
            os.kill(pid, signal.SIGSTOP)
            wait_until(lambda: state_of(pid) == "T", "it is frozen", 90)
        yield store
    finally:
        os.kill(pid, signal.SIGCONT)
        store.stop()


@pytest.fixture
def served(tmp_path):
    with Served(tmp_path, {"SHM_SECOND_PROCESS_JOINTS": "2"}) as served:
        yield served


def start_second(served):
    served.register("j")
    wait_until(lambda: "has taken over" in served.log.read_text(), "it has taken over", 90)
    [pid] = children(served.process.pid)
    return pid


@pytest.mark.long
def test_the_work_goes_on_when_it_hangs_or_dies(served):
    served.register("calm")
    served.send(ageing_joint("calm"))
    expected = outcome(served, "calm")
    assert not children(served.process.pid)
    second = start_second(served)
    parts = pieces(ageing_joint("j"), 6000)

    served.send(parts[0])
    assert served.state("j")["samples"] == 6000
    with frozen(second, served):
        served.send(parts[1])
        assert served.state("j")["samples"] == 12_000
    served.send(parts[2])
    os.kill(second, signal.SIGKILL)
    served.send(parts[3])
    assert outcome(served, "j") == expected
    wait_until(lambda: "its work goes on here" in served.log.read_text(), "its end is logged", 90)


def test_it_processes_readings_by_itself(served):
    served.register("other")
    start_second(served)
    with frozen(served.process.pid, served) as store:
        store.ingest.submit(ageing_joint("j")).result()
        wait_until(lambda: queries.stream(store, "j").processed, "it has processed the batch", 90)
    assert served.get("/v1/alerts")["items"]


@pytest.mark.long
def test_it_ends_with_the_service(served):
    served.register("other")
    second = start_second(served)
    served.kill()
    wait_until(lambda: has_ended(second), "it has ended", 90)

    served.log.write_text("")
    served.start()
    second = start_second(served)
    served.send(ageing_joint("j"))
    wait_until(lambda: served.get("/v1/alerts")["items"], "there is an alert", 90)
    assert served.stop() == 0
    assert has_ended(second)
    assert "warning" not in served.log.read_text()


def test_one_that_stays_frozen_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(second_process, "_RESTART_S", 0)
    second, stop = SecondProcess(Settings(data=tmp_path)), threading.Event()
    others = set(children(os.getpid()))
    with ThreadPoolExecutor() as pool:
        running = pool.submit(second.run, stop)
        try:
            wait_until(lambda: second.is_working, "it is working", 90)
            [pid] = set(children(os.getpid())) - others
            os.kill(pid, signal.SIGSTOP)
            monkeypatch.setattr(second_process, "_GIVE_UP_S", 1)
            running.result(60)
        finally:
            stop.set()
    assert has_ended(pid)
