"""What a real Alertmanager holds after each notice."""

import time
from contextlib import closing

import httpx
import pytest

from shm_service.alerts.formats import render
from shm_service.store import alert_tables
from shm_service.store.database import Database, embedded_url
from tests.support.alerting import Joint, add_webhook, queued
from tests.support.servers import Alertmanager, wait_until

pytestmark = pytest.mark.fleet


@pytest.fixture
def alertmanager():
    with Alertmanager() as server:
        yield server


@pytest.fixture
def store(tmp_path):
    with closing(Database.open(embedded_url(tmp_path))) as database:
        yield database


def tell(alertmanager, notice):
    body = render(notice, "alertmanager", "https://shm.test")
    httpx.post(alertmanager.url, json=body, trust_env=False).raise_for_status()


def active(alertmanager, label):
    return [alert["labels"][label] for alert in alertmanager.active()]


@pytest.mark.parametrize("ahead_s", [-3600, 0, 2])
def test_an_alert_ends_there_whichever_clock_is_ahead(alertmanager, store, monkeypatch, ahead_s):
    hook, true_ns = add_webhook(store), time.time_ns
    with monkeypatch.context() as clock:
        clock.setattr(time, "time_ns", lambda: true_ns() + ahead_s * 10**9)
        Joint("j", "bridge", database=store).lose(0.12, 0.3, 0)
    fired, escalated, resolved = queued(store, hook)
    tell(alertmanager, fired)
    assert active(alertmanager, "severity") == ["warning"]
    tell(alertmanager, escalated)
    assert "critical" in active(alertmanager, "severity")
    tell(alertmanager, resolved)
    wait_until(lambda: not alertmanager.active(), "it has ended", 20)


@pytest.mark.parametrize("structures", [[], ["bridge"]])
def test_an_alert_ends_there_after_its_joint_has_moved(alertmanager, store, structures):
    hook = add_webhook(store, structures=structures)
    joint = Joint("j", "bridge", database=store)
    joint.lose(0.12)
    joint.structure = "tower"
    with store.write() as connection:
        alert_tables.move(connection, "j", "tower")
    joint.lose(0.3, 0)
    *earlier, resolved = queued(store, hook)
    for notice in earlier:
        tell(alertmanager, notice)
    assert active(alertmanager, "structure") == ["bridge"]
    tell(alertmanager, resolved)
    assert alertmanager.active() == []
