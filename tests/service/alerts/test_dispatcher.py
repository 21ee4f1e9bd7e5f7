"""Real dispatchers and real receivers."""

import threading
from collections import Counter
from contextlib import contextmanager

import pytest

from shm_service.alerts.dispatcher import run_dispatcher
from shm_service.settings import Settings
from tests.support.alerting import Joint, add_webhook, delivery_log, pending
from tests.support.receiver import Receiver
from tests.support.servers import free_port, wait_until


@contextmanager
def dispatching(database, count=1, **settings):
    stop = threading.Event()
    arguments = database, Settings(**settings), stop
    threads = [threading.Thread(target=run_dispatcher, args=arguments) for _ in range(count)]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def listen(database, receiver):
    hook = add_webhook(database, receiver.url)
    receiver.secret = hook.secret
    return hook


def test_a_receiver_that_fails_hangs_and_recovers_gets_everything_in_order(embedded, receiver):
    hook = listen(embedded, receiver)
    receiver.script = [500, None]
    Joint(database=embedded).lose(0.12, 0.3, 0)
    with dispatching(embedded, webhook_timeout_seconds=1):
        wait_until(lambda: not pending(embedded), "all is delivered")
    log = delivery_log(embedded, hook)
    ids = [request.headers["webhook-id"] for request in receiver.requests]
    assert ids[:3] == [log[0].id] * 3
    assert ids == sorted(ids, key=[delivery.id for delivery in log].index)
    types = dict.fromkeys(payload["type"] for payload in receiver.payloads())
    assert list(types) == ["alert.fired", "alert.escalated", "alert.resolved"]
    assert "no answer within 1 s" in [attempt.error for attempt in log[0].attempts]


def test_hung_and_dead_endpoints_delay_no_other(embedded, receiver):
    with Receiver() as hung:
        hung.status = None
        stuck = listen(embedded, hung)
        port = free_port()
        dead = add_webhook(embedded, f"http://127.0.0.1:{port}/")
        listen(embedded, receiver)
        for number in range(12):
            Joint(f"j{number}", database=embedded).lose(0.12)
        with dispatching(embedded, webhook_timeout_seconds=3600):
            receiver.wait_for(12)
            assert not any(delivery.attempts for delivery in delivery_log(embedded, stuck))
            wait_until(lambda: delivery_log(embedded, dead)[0].failures, "the dead one is tried")
            with Receiver(port) as recovered:
                recovered.secret = dead.secret
                assert len({payload["joint"] for payload in recovered.wait_for(12)}) == 12


@pytest.mark.long
def test_several_dispatchers_send_each_notice_once_and_in_order(database, receiver, caplog):
    listen(database, receiver)
    with dispatching(database, count=3, alert_backfill_pause_seconds=0):
        for number in range(20):
            Joint(f"live{number}", database=database).lose(0.12, 0.3, 0)
            Joint(f"imported{number}", database=database).lose(0.3, quiet=True)
        receiver.wait_for(80)
        wait_until(lambda: not pending(database), "all is recorded")
    stories = {}
    for payload in receiver.payloads():
        stories.setdefault(payload["joint"], []).append(payload["type"][6:])
    assert Counter(map(" ".join, stories.values())) == {"fired escalated resolved": 20, "fired": 20}
    assert caplog.records == []
