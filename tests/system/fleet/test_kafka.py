"""Kafka as the reading log: gateways, bad messages, slow workers and lost brokers."""

import signal
import threading
import time
from contextlib import ExitStack, closing

import confluent_kafka
import pytest
import sqlalchemy as sa
from kafka import KafkaAdminClient
from kafka.record import default_records

from shm_connectors.frame import encode_frame
from shm_connectors.kafka import undecodable
from shm_connectors.wire_json import encode_json
from shm_service.answers import queries
from shm_service.errors import UnavailableError
from shm_service.joints.registration import JointSpec
from shm_service.pipeline.health import counters
from shm_service.pipeline.intake import dead_letters, kafka_log
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.state import encode_state
from shm_service.processor.step import initial_state, step
from shm_service.settings import Settings
from shm_service.store.server_tables import log_positions
from tests.support.ageing_joint import pieces
from tests.support.fleet import ageing, consume, kafka_settings, produce
from tests.support.servers import ApacheKafka, Tansu, ZooKeeper, wait_until
from tests.support.service import STRAIN_AND_LOAD

pytestmark = pytest.mark.fleet

SPEC = JointSpec(structure="rig", type="composite-double-lap", channels=STRAIN_AND_LOAD)
WHOLE = ageing("j")
PARTS = pieces(WHOLE, 3000)
SESSION_S = 2


@pytest.fixture(scope="module")
def apache():
    """A broker on which a worker that stops polling for SESSION_S loses its partitions."""
    with ZooKeeper() as zookeeper, ApacheKafka(zookeeper) as broker:
        yield broker


@pytest.fixture
def open_service(postgres_url):
    with ExitStack() as stack:

        def open_service(settings):
            service = Runtime.open(Settings(state_url=postgres_url, **settings))
            stack.callback(service.stop)
            service.registry.put_joint("j", SPEC)
            return service

        yield open_service


def impatient(broker):
    return kafka_settings(broker) | {"kafka_session_timeout_s": SESSION_S}


def wait_for_samples(service, count, joint="j"):
    wait_until(lambda: queries.current(service, joint).state.samples >= count, f"{count} are in")


def assert_as_one_pass(service):
    wait_for_samples(service, len(WHOLE))
    now = queries.current(service, "j")
    clean = step(now.config, initial_state(now.config), WHOLE)
    assert encode_state(now.state) == encode_state(clean.state)
    assert list(queries.assessments(service, "j")) == clean.assessments


def letters(service):
    with service.database.read() as connection:
        return dead_letters.page(connection, 100, 0)[0]


def submit(service, parts):
    for part in parts:
        service.ingest.submit(part).result()


def test_gateways_produce_straight_to_the_topic_and_results_are_published(open_service, tansu):
    settings = kafka_settings(tansu)
    topic = settings["kafka_topic"]
    feeds = {"kafka_assessments_topic": f"{topic}.a", "kafka_alerts_topic": f"{topic}.b"}
    service = open_service(settings | feeds)
    service.start_worker()
    wait_until(lambda: service.health.readiness().ready, "it is ready")
    stray = ageing("stray", cycles=10)
    bad = [(b"j", b"\x00\xff"), (b"j", None), (b"j", encode_frame(PARTS[0])[:-9])]
    bad += [(b"\xff\x00", b'{"time": [1767225600], "channels": {"f": [1]}}')]
    bad += [(b"other", encode_frame(PARTS[0]))]
    good = [(b"j", (encode_json if n % 2 else encode_frame)(p)) for n, p in enumerate(PARTS)]
    produce(tansu, topic, [good[0], *bad, *good[1:], (None, encode_json(stray))])

    assert_as_one_pass(service)
    wait_until(lambda: len(letters(service)) == 5, "each bad message is kept")
    reasons = " ".join(letter.reason for letter in letters(service))
    assert all(cause in reasons for cause in ("checksum", "printable", "sent to 'other'", "body"))
    service.registry.put_joint("stray", SPEC)
    wait_for_samples(service, len(stray), "stray")

    def of_j(found):
        return [value["time_ns"] for key, value in found if key == value["joint"] == "j"]

    times = [assessment.time_ns for assessment in queries.assessments(service, "j")]
    assert of_j(consume(tansu, f"{topic}.a", lambda found: times[-1] in of_j(found))) == times
    open_ids = {alert.id for alert in queries.current(service, "j").state.rules.open.values()}
    events = consume(
        tansu, f"{topic}.b", lambda found: open_ids <= {v["alert"]["id"] for _, v in found}
    )
    assert (events[0][0], events[0][1]["type"]) == ("j", "alert.fired")
    with closing(KafkaAdminClient(bootstrap_servers=tansu.address)) as admin:
        assert len(admin.describe_topics([topic])[0]["partitions"]) == 6


def produce_by_librdkafka(broker, topic, codec, values):
    """One record batch, as a gateway in C, Go or .NET would send it."""
    options = {"compression.type": codec, "linger.ms": 5000, "partitioner": "murmur2_random"}
    if broker.api_version:
        options |= {"api.version.request": False, "broker.version.fallback": "0.9.0.1"}
    producer = confluent_kafka.Producer({"bootstrap.servers": broker.address} | options)
    errors = []
    producer.list_topics(topic, 60)
    for value in values:
        producer.produce(topic, value, b"j", on_delivery=lambda error, _: errors.append(error))
    assert producer.flush(60) == 0 and errors == [None] * len(values)


@pytest.mark.parametrize("server", ["tansu", "apache"])
def test_every_codec_of_a_librdkafka_gateway_is_read(open_service, request, server):
    broker = request.getfixturevalue(server)
    service = open_service(settings := kafka_settings(broker))
    service.start_worker()
    wait_until(lambda: service.health.readiness().ready, "it is ready")
    # Kafka 0.9 is older than zstd.
    codecs = ["gzip", "snappy", "lz4", "none" if broker.api_version else "zstd"]
    for codec, part in zip(codecs, PARTS, strict=True):
        halves = map(encode_json, pieces(part, 1500))
        produce_by_librdkafka(broker, settings["kafka_topic"], codec, list(halves))
    wait_until(
        lambda: letters(service) or queries.stream(service, "j").admitted == 8, "all are read"
    )
    assert letters(service) == []
    assert_as_one_pass(service)


@pytest.mark.long
def test_a_batch_that_cannot_be_decoded_is_a_dead_letter_and_blocks_nothing(
    open_service, tansu, monkeypatch
):
    service = open_service(settings := kafka_settings(tansu) | {"kafka_partitions": 1})
    topic = settings["kafka_topic"]
    submit(service, PARTS[:1])
    with monkeypatch.context() as faulty_gateway:
        faulty_gateway.setattr(default_records, "lz4_encode", lambda data: b"not lz4")
        produce(tansu, topic, [(b"j", b"x" * 100)], compression_type="lz4")
    submit(service, PARTS[1:2])
    monkeypatch.setattr(undecodable, "MOST_UNPACKED_BYTES", 500_000)
    produce_by_librdkafka(tansu, topic, "zstd", [bytes(200_000)] * 3)
    service.start_worker()
    wait_until(lambda: len(letters(service)) == 2, "both are kept")
    service.stop()

    # The stored position is now that of a batch that cannot be decoded.
    successor = open_service(settings)
    successor.start_worker()
    submit(successor, PARTS[2:])
    assert_as_one_pass(successor)
    garbled, huge = letters(successor)
    assert "cannot be decoded" in garbled.reason and "more than 500000 bytes" in huge.reason
    with successor.database.read() as connection:
        assert dead_letters.load(connection, garbled.id).payload.endswith(b"not lz4")


def test_a_batch_that_rotted_on_the_brokers_disk_is_a_dead_letter(open_service, apache):
    service = open_service(settings := kafka_settings(apache))
    submit(service, PARTS[:1])
    produce(apache, settings["kafka_topic"], [(b"j", b"to be spoilt")])
    submit(service, PARTS[1:])
    for segment in apache.folder.glob(f"log/{settings['kafka_topic']}-*/*.log"):
        with segment.open("r+b") as file:
            if (place := file.read().find(b"to be spoilt")) >= 0:
                file.seek(place)
                file.write(b"?")
    service.start_worker()
    assert_as_one_pass(service)
    (letter,) = letters(service)
    assert "checksum is wrong" in letter.reason


def test_an_append_to_a_frozen_broker_fails_at_its_deadline(open_service, apache, monkeypatch):
    service = open_service(kafka_settings(apache))
    submit(service, PARTS[:1])
    apache.process.send_signal(signal.SIGSTOP)
    try:
        with monkeypatch.context() as hurry:
            hurry.setattr(kafka_log, "DEADLINE_S", 0.5)
            with pytest.raises(UnavailableError, match=r"did not confirm it in 0\.5 s"):
                submit(service, PARTS[1:2])
    finally:
        apache.process.send_signal(signal.SIGCONT)
    submit(service, PARTS[1:])
    service.start_worker()
    assert_as_one_pass(service)


def test_a_message_that_the_store_fails_on_blocks_no_other(open_service, apache):
    service = open_service(impatient(apache))
    with service.database.write() as connection:
        connection.exec_driver_sql("ALTER TABLE blocks ADD CHECK (samples <> 14)")
    submit(service, [PARTS[0], PARTS[1].rows(slice(7)), *PARTS[1:]])
    service.start_worker()
    assert_as_one_pass(service)
    (letter,) = letters(service)
    assert "IntegrityError" in letter.reason


@pytest.mark.long
def test_a_handler_slower_than_the_poll_interval_then_a_long_idle(open_service, apache):
    service = open_service(impatient(apache))
    process_in = service.worker.process_in

    def slowly(connection, joints):
        time.sleep(1.25 * SESSION_S)
        process_in(connection, joints)

    service.worker.process_in = slowly
    submit(service, PARTS[:2])
    service.start_worker()
    wait_for_samples(service, 2 * len(PARTS[0]))
    service.worker.process_in = process_in
    time.sleep(2 * SESSION_S)
    submit(service, PARTS[2:])
    assert_as_one_pass(service)


def hang_once(owner, method):
    """Make the next call of a method wait. Returns events: it is waiting; let it go on."""
    waiting, resume, original = threading.Event(), threading.Event(), getattr(owner, method)

    def hung(*arguments):
        setattr(owner, method, original)
        result = original(*arguments)
        waiting.set()
        resume.wait(120)
        return result

    setattr(owner, method, hung)
    return waiting, resume


@pytest.mark.parametrize("moment", ["before its transaction", "inside its transaction"])
def test_a_worker_that_lost_its_partition_cannot_commit(open_service, apache, moment):
    settings = impatient(apache)
    frozen, successor = open_service(settings), open_service(settings)
    before = moment.startswith("before")
    waiting, resume = hang_once(
        *((frozen.intake, "read") if before else (frozen.worker, "process_in"))
    )
    submit(frozen, PARTS[:1])
    frozen.start_worker()
    assert waiting.wait(120)
    successor.start_worker()
    submit(successor, PARTS[1:])
    assert_as_one_pass(successor)

    fenced = counters.REGISTRY.get_sample_value("shm_kafka_fenced_commits_total")
    resume.set()
    wait_until(lambda: not frozen.health.readiness().ready, "its commit fails")
    assert counters.REGISTRY.get_sample_value("shm_kafka_fenced_commits_total") == fenced + before
    with successor.database.read() as connection:
        assert connection.scalar(sa.select(sa.func.max(log_positions.c.last_offset))) == 3
    assert_as_one_pass(successor)


@pytest.mark.long
def test_no_broker_at_start_then_one_lost_in_mid_commit_and_replaced(open_service):
    with closing(Tansu()) as broker:
        service = open_service(settings := kafka_settings(broker))
        service.start_worker()
        with pytest.raises(UnavailableError, match=broker.address):
            submit(service, PARTS[:1])
        wait_until(
            lambda: broker.address in service.health.readiness().checks["kafka"].detail,
            "it says why",
        )
        assert not service.health.readiness().ready

        broker.start()
        wait_until(lambda: service.health.readiness().ready, "it is ready")
        waiting, resume = hang_once(service.worker, "process_in")
        submit(service, PARTS[:1])
        assert waiting.wait(120)
        broker.kill()
        resume.set()
        wait_for_samples(service, len(PARTS[0]))
        service.stop()

        # This broker comes back empty, so the stored position now points into another log.
        broker.start()
        successor = open_service(settings)
        submit(successor, PARTS[1:])
        successor.start_worker()
        assert_as_one_pass(successor)
        successor.stop()
