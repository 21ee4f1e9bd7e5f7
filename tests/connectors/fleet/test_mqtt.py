import subprocess
import uuid
from contextlib import closing
from dataclasses import replace

import pytest
from paho.mqtt import publish

from shm_connectors.errors import InputError
from shm_connectors.mqtt import MqttAccess, Subscription, TopicPattern
from tests.support.certificates import self_signed
from tests.support.servers import LOOPBACK, Mosquitto, require, wait_until


@pytest.mark.parametrize(
    ("pattern", "topic", "joint"),
    [
        ("shm/{joint}/readings", "shm/g 4/readings", "g 4"),
        ("plant/+/{joint}/#", "plant/east/g4/a/b", "g4"),
        ("shm/{joint}/readings", "old/layout/readings", None),
        ("readings/#", "readings/g4", None),
    ],
)
def test_the_joint_of_a_topic(pattern, topic, joint):
    assert TopicPattern(pattern).joint(topic) == joint


@pytest.mark.parametrize(
    "pattern", ["", "a/#/b", "a/x{joint}", "{joint}/{joint}", "{site}/a", "a+"]
)
def test_a_bad_pattern_is_refused(pattern):
    with pytest.raises(InputError):
        TopicPattern(pattern)


def subscribe(access, pattern):
    subscription = Subscription(access, TopicPattern(pattern))
    early = []
    wait_until(
        lambda: early.extend(subscription.receive(0.1)) or subscription.subscribed, "subscribed"
    )
    return subscription, early


def receive(subscription, messages, count):
    wait_until(
        lambda: messages.extend(subscription.receive(0.1)) or len(messages) >= count, "all came"
    )
    return messages


@pytest.mark.fleet
def test_what_is_not_acknowledged_comes_again_with_what_was_sent_meanwhile(mosquitto):
    name = uuid.uuid4().hex
    access = MqttAccess(mosquitto.url, name)

    def send(*payloads):
        messages = [(f"{name}/j", payload, 1, False) for payload in payloads]
        publish.multiple(messages, LOOPBACK, mosquitto.port)

    first, _ = subscribe(access, f"{name}/{{joint}}")
    with closing(first):
        send(b"1", b"2")
        first.acknowledge(receive(first, [], 2)[0])
    send(b"3")
    second, early = subscribe(access, f"{name}/{{joint}}")
    with closing(second):
        assert [message.payload for message in receive(second, early, 2)] == [b"2", b"3"]


@pytest.mark.fleet
def test_tls_and_passwords(tmp_path):
    certificate, key = self_signed(tmp_path)
    passwords = tmp_path / "passwords"
    subprocess.run(
        [require("mosquitto_passwd"), "-c", "-b", passwords, "shm", "secret"], check=True
    )
    guarded = f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}"
    with Mosquitto(guarded) as broker:
        access = MqttAccess(f"mqtts://{broker.address}", "shm", "shm", "secret", certificate)
        subscribe(access, "#")[0].close()
        with pytest.raises(ConnectionError, match="Not authorized"):
            subscribe(replace(access, password="wrong"), "#")
        with pytest.raises(ConnectionError, match="certificate verify failed"):
            subscribe(replace(access, ca_file=None), "#")
