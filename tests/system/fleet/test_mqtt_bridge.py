"""MQTT into the log, from a Mosquitto with its default limits."""

import re
import socket
import threading
from contextlib import ExitStack, closing, suppress

import pytest
from paho.mqtt import client as paho

from shm_connectors import mqtt
from shm_connectors.errors import InputError
from shm_connectors.frame import encode_frame
from shm_service.answers import queries
from shm_service.errors import UnavailableError
from shm_service.joints.registration import JointSpec
from shm_service.pipeline.intake import dead_letters
from shm_service.pipeline.runtime import Runtime
from shm_service.settings import Settings
from tests.support.ageing_joint import pieces
from tests.support.fleet import ageing
from tests.support.servers import LOOPBACK, Mosquitto, wait_until
from tests.support.service import STRAIN_AND_LOAD

pytestmark = pytest.mark.fleet

SPEC = JointSpec(structure="rig", channels=STRAIN_AND_LOAD)
FRAMES = [encode_frame(part) for part in pieces(ageing("j"), 2)]


@pytest.fixture
def broker():
    with Mosquitto() as server:
        yield server


@pytest.fixture
def start(tmp_path, broker):
    with ExitStack() as stack:

        def start(**more):
            settings = {"data": tmp_path, "mqtt_url": broker.url, "with_worker": False} | more
            service = Runtime.open(Settings(**settings))
            stack.callback(service.stop)
            service.registry.put_joint("j", SPEC)
            service.start()
            wait_until(lambda: is_connected(service), "it has subscribed")
            return service

        yield start


def is_connected(service):
    return service.health.readiness().checks["mqtt"].ok


def flush(broker, frames):
    """Send as fast as the broker acknowledges, as a gateway does with its backlog."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect(LOOPBACK, broker.port)
    client.loop_start()
    sent = [client.publish("shm/j/readings", frame, qos=1) for frame in frames]
    wait_until(lambda: all(one.is_published() for one in sent), "the broker has all")
    client.disconnect()
    client.loop_stop()


def letters(service):
    with service.database.read() as connection:
        return dead_letters.page(connection, 100, 0)[0]


def dropped(service):
    return sum(int(re.search(r"at least (\d+)", one.reason)[1]) for one in letters(service))


def wait_for_batches(service, count):
    wait_until(lambda: queries.stream(service, "j").admitted == count, f"{count} are stored", 60)


def test_a_flush_of_five_times_the_brokers_queue_outlasts_a_log_that_is_down(start, broker):
    service = start()
    take = service.intake.take

    def refuse(_):
        raise UnavailableError("the store is down")

    service.intake.take = refuse
    flush(broker, FRAMES[:5000])
    wait_until(lambda: not is_connected(service), "the outage shows")
    service.intake.take = take
    wait_for_batches(service, 5000)
    assert letters(service) == []


def test_what_the_broker_dropped_while_we_were_away_is_counted(start, broker):
    start().stop()
    flush(broker, FRAMES[:1200])
    service = start()
    wait_for_batches(service, 1000)
    wait_until(lambda: dropped(service) == 200, "the loss is reported", 60)
    with pytest.raises(InputError, match="dropped at least 200 messages"):
        service.intake.retry(letters(service)[0].id)
    service.stop()

    flush(broker, FRAMES[1200:1210])
    service = start()
    wait_for_batches(service, 1010)
    assert dropped(service) == 200


def test_a_loss_at_the_end_of_a_burst_is_counted_with_no_message_after_it(broker, monkeypatch):
    monkeypatch.setattr(mqtt, "_MOST_UNACKNOWLEDGED", 50)
    access, pattern = mqtt.MqttAccess(broker.url, "slow"), mqtt.TopicPattern("shm/#")
    with closing(mqtt.Subscription(access, pattern)) as subscription:
        wait_until(lambda: subscription.subscribed, "it has subscribed")
        flush(broker, FRAMES[:1100])
        received = 0
        while not (lost := subscription.take_dropped()):
            for message in subscription.receive(0.1):
                subscription.acknowledge(message)
                received += 1
    assert received + lost == 1100


def test_what_comes_again_after_a_crash_shows_no_loss(broker):
    access, pattern = mqtt.MqttAccess(broker.url, "crashing"), mqtt.TopicPattern("shm/#")
    for sent in range(1, 4):
        with closing(mqtt.Subscription(access, pattern)) as subscription:
            assert subscription.wait_until_subscribed(60)
            flush(broker, FRAMES[:1])
            received = 0
            while received < sent:
                received += len(subscription.receive(0.1))
            assert subscription.take_dropped() == 0


def test_a_broker_that_restarts_without_our_session_is_reported(start, broker):
    service = start()
    broker.kill()
    broker.start()
    (letter,) = wait_until(lambda: letters(service), "it is reported", 60)
    assert "lost our session" in letter.reason


def test_a_member_of_a_group_that_has_gone_takes_no_messages_with_it(start, broker):
    topic = "$share/shm/shm/{joint}/readings"
    start(mqtt_topic=topic, mqtt_client_id="gone").stop()
    service = start(mqtt_topic=topic, mqtt_client_id="stays")
    flush(broker, FRAMES[:20])
    wait_for_batches(service, 20)
    service.stop()
    flush(broker, FRAMES[20:21])
    back = start(mqtt_topic=topic, mqtt_client_id="gone")
    wait_until(lambda: queries.stream(back, "j").admitted > 20, "it has caught up", 60)
    assert queries.stream(back, "j").admitted == 21


def test_a_broker_that_turns_mqtt_5_away_is_asked_in_the_older_way(start, broker):
    def pipe(source, sink):
        with source, suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)

    def be_an_old_broker():
        for _ in range(4):
            client = door.accept()[0]
            if b"MQTT\x05" in (greeting := client.recv(1000)):
                client.sendall(b"\x20\x02\x00\x01")
                client.close()
                continue
            real = socket.create_connection((LOOPBACK, broker.port))
            real.sendall(greeting)
            for ends in ((client, real), (real, client)):
                threading.Thread(target=pipe, args=ends, daemon=True).start()

    with socket.create_server((LOOPBACK, 0)) as door:
        threading.Thread(target=be_an_old_broker, daemon=True).start()
        service = start(mqtt_url=f"mqtt://{LOOPBACK}:{door.getsockname()[1]}")
        flush(broker, FRAMES[:3])
        wait_for_batches(service, 3)
