"""Worker processes, fleet settings, and signals with a known ending."""

import json
import os
import subprocess
import uuid
from contextlib import closing

import httpx
import numpy as np
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from shm_connectors.client import joint_path
from shm_connectors.timestamps import parse_time
from tests.support.cli import SHM
from tests.support.rig import machine, three_stages
from tests.support.servers import wait_until


def kafka_settings(broker):
    """A topic and a group of their own."""
    name = uuid.uuid4().hex
    settings = {
        "kafka_servers": broker.address,
        "kafka_topic": name,
        "kafka_group": name,
        "kafka_partitions": 6,
        "kafka_session_timeout_s": 6,
    }
    return settings | ({"kafka_api_version": broker.api_version} if broker.api_version else {})


def influx_settings(influx):
    return {"influx_url": influx.url, "influx_database": uuid.uuid4().hex}


def as_env(settings):
    return {f"SHM_{name.upper()}": str(value) for name, value in settings.items()}


class Worker:
    """A real `shm worker` process."""

    def __init__(self, log, env):
        self.log = log
        with log.open("a") as output:
            self.process = subprocess.Popen(
                [*SHM, "worker", "--port", "0", "--json"],
                stdout=subprocess.PIPE,
                stderr=output,
                text=True,
                env=os.environ | env,
            )
        self._http = None

    @property
    def http(self):
        if self._http is None:
            text = "".join(self.process.stdout.readline() for _ in range(3))
            assert text, f"the worker did not start:\n{self.log.read_text()}"
            self._http = httpx.Client(
                base_url=json.loads(text)["url"], timeout=120, trust_env=False
            )
        return self._http

    def partitions(self):
        return metric(self, "shm_kafka_assigned_partitions")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()
        if self._http:
            self._http.close()


def metric(process, name, **labels):
    """The sum of a metric's samples that have these labels, or None if it has none."""
    families = text_string_to_metric_families(process.http.get("/metrics").raise_for_status().text)
    values = [
        sample.value
        for family in families
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    ]
    return sum(values) if values else None


def wait_ready(process):
    def working():
        return all(check["ok"] for check in process.http.get("/readyz").json()["checks"].values())

    wait_until(working, "every part is working")


def state_at(served, joint, samples):
    """The joint's state once it has taken in exactly this many time steps."""

    def reached():
        state = served.state(joint)
        assert state["samples"] <= samples
        return state["samples"] == samples and state

    return wait_until(reached, f"{joint} has {samples} samples")


def raw_readings(served, joint):
    """Each channel's times and values, if there are at most 20,000 time steps."""
    answer = served.get(f"{joint_path(joint)}/readings", points=20_000)
    assert answer["step_s"] is None
    return {
        name: ([parse_time(time, "time") for time in channel["time"]], channel["min"])
        for name, channel in answer["channels"].items()
    }


def as_raw(batch):
    return {
        name: (batch.time_ns[~np.isnan(values)].tolist(), values[~np.isnan(values)].tolist())
        for name, values in batch.channels.items()
    }


def ageing(joint, cycles=600, life=600):
    """A joint at 5 Hz and 100 samples a second that breaks at cycle `life`."""
    return machine(cycles, compliance=three_stages(life), joint=joint)


def _client_settings(broker):
    version = broker.api_version and tuple(map(int, broker.api_version.split(".")))
    return {"bootstrap_servers": broker.address, "api_version": version}


def produce(broker, topic, messages, **options):
    """Send (key, value) pairs as a gateway would, with a stock producer."""
    options |= {"enable_idempotence": False, "max_in_flight_requests_per_connection": 1}
    with closing(KafkaProducer(**_client_settings(broker), **options)) as producer:
        for sent in [producer.send(topic, value, key) for key, value in messages]:
            sent.get(60)


def consume(broker, topic, enough):
    """A topic's keys and JSON values from its beginning, once `enough(them)` is true."""
    with closing(KafkaConsumer(**_client_settings(broker), auto_offset_reset="earliest")) as reader:
        numbers = wait_until(lambda: reader.partitions_for_topic(topic), f"{topic} exists")
        reader.assign([TopicPartition(topic, number) for number in numbers])
        found = []

        def read():
            for records in reader.poll(200).values():
                found.extend((one.key.decode(), json.loads(one.value)) for one in records)
            return enough(found)

        wait_until(read, f"{topic} has all")
        return found
