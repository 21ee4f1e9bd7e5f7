import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest

from shm_connectors.kafka.access import BrokerError, KafkaAccess
from shm_connectors.kafka.group import GroupReader, Position
from shm_connectors.kafka.publisher import Publisher
from tests.support.certificates import self_signed
from tests.support.servers import (
    LOOPBACK,
    ApacheKafka,
    Tansu,
    ZooKeeper,
    free_port,
    require,
    wait_until,
)

pytestmark = pytest.mark.fleet


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """Listens in plain and with TLS, and keeps each large message in a file of its own."""
    folder = tmp_path_factory.mktemp("tls")
    certificate, key = self_signed(folder)
    export = ["pkcs12", "-export", "-passout", "pass:secret", "-out", folder / "server.p12"]
    subprocess.run([require("openssl"), *export, "-in", certificate, "-inkey", key], check=True)
    settings = (
        f"ssl.keystore.type=PKCS12\nssl.keystore.location={folder}/server.p12\n"
        "ssl.keystore.password=secret\nssl.key.password=secret\nssl.enabled.protocols=TLSv1.2\n"
        "num.partitions=1\nlog.segment.bytes=10000"
    )
    port = free_port()
    with ZooKeeper() as zookeeper, ApacheKafka(zookeeper, settings, port) as broker:
        broker.secure = KafkaAccess((f"{LOOPBACK}:{port}",), (0, 9), "SSL", ca_file=certificate)
        yield broker


@pytest.fixture
def short_wait(monkeypatch):
    return lambda: monkeypatch.setattr("shm_connectors.kafka.access.TIMEOUT_MS", 3000)


def first_message(access, topic, position=None):
    def claim(partitions):
        return dict.fromkeys(partitions, position)

    with closing(GroupReader(access, topic, 1, topic, 6, claim)) as reader:
        return wait_until(lambda: reader.poll(0.2, 100), "a message comes")[0]


def test_tls_carries_messages_and_an_unknown_authority_is_named(broker, short_wait):
    with closing(Publisher(broker.secure, "secure", 1)) as publisher:
        publisher.publish([("j", b"hello")]).result()
    assert first_message(broker.secure, "secure").value == b"hello"
    short_wait()
    with pytest.raises(BrokerError, match="certificate verify failed"):
        Publisher(replace(broker.secure, ca_file=None, api_version=None), "secure", 1)


def test_a_refused_sasl_login_shows_no_password_and_leaves_no_thread(short_wait):
    short_wait()
    with Tansu("--authentication") as tansu:
        access = KafkaAccess((tansu.address,), None, "SASL_PLAINTEXT", "SCRAM-SHA-512", "u", "pw-1")
        before = set(threading.enumerate())
        with pytest.raises(BrokerError, match="last failure to connect") as raised:
            Publisher(access, "t", 1)
    assert "pw-1" not in f"{raised.value} {access}"
    assert set(threading.enumerate()) <= before


@pytest.mark.long
def test_messages_that_were_deleted_unread_are_counted(broker):
    access = KafkaAccess((broker.address,), (0, 9))
    with closing(Publisher(access, "expiring", 1)) as publisher:
        for number in range(5):
            publisher.publish([("j", bytes([number]) * 6000)]).result()
    broker.stop()
    # What the broker's retention does, without its wait.
    for segment in (broker.folder / "log" / "expiring-0").glob("*[012].*"):
        segment.unlink()
    broker.start()
    message = first_message(access, "expiring", Position(0, 0))
    assert (message.offset, message.expired_before) == (3, 2)


@pytest.mark.long
def test_a_rejoin_for_new_partitions_that_outlasts_a_poll_is_finished(broker, monkeypatch):
    monkeypatch.setattr("shm_connectors.kafka.group._METADATA_AGE_MS", 200)
    access = KafkaAccess((broker.address,), (0, 9))
    Publisher(access, "growing", 1).close()
    shares = {}

    def member(name):
        def claim(partitions):
            shares[name] = partitions
            return dict.fromkeys(partitions)

        return closing(GroupReader(access, "growing", 1, "growing", 30, claim))

    def shared(count, *readers):
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda reader: reader.poll(0.5, 1), readers))
        return len(shares) == len(readers) and sum(map(len, shares.values())) == count

    with member("leader") as leader:
        wait_until(lambda: shared(1, leader), "the leader has joined")
        with member("other") as other:
            wait_until(lambda: shared(1, leader, other), "both have joined")
            broker.add_partitions("growing", 2)
            # The leader begins to join again, and its polls end while it waits for the other.
            for _ in range(10):
                leader.poll(0.2, 1)
            wait_until(lambda: shared(2, leader, other) and all(shares.values()), "each has one")
