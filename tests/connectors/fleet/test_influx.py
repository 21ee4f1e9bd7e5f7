import subprocess
import sys
import threading
import uuid
from contextlib import closing

import httpx
import numpy as np
import pytest

from shm_connectors.batch import Batch
from shm_connectors.influx import Influx, InfluxAccess, InfluxError, point_line, reading_lines
from tests.support import servers
from tests.support.influx_limits import InfluxLimits

pytestmark = pytest.mark.fleet

T = 1_767_225_600_123_456_789


@pytest.fixture
def name():
    return f"db {uuid.uuid4().hex}"


@pytest.fixture
def store(influx, name):
    with closing(Influx(InfluxAccess(influx.url, name))) as store:
        yield store


def assert_same(found, batch):
    assert found.time_ns.tolist() == batch.time_ns.tolist()
    assert found.channels.keys() == batch.channels.keys()
    for channel, values in batch.channels.items():
        np.testing.assert_array_equal(found.channels[channel], values)


def test_one_point_written_just_before_exit_is_stored(influx, name):
    program = f"""
import os
from shm_connectors.influx import *
Influx(InfluxAccess({influx.url!r}, {name!r})).write([point_line("m", {{}}, {{"x": 1}}, {T})])
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    assert influx.query(name, "SELECT x FROM m") == [{"time": T, "x": 1}]


def test_a_field_written_as_0_and_then_as_a_half_keeps_its_type(store, influx, name):
    store.write([point_line("m", {}, {"x": 0}, T)])
    store.write([point_line("m", {}, {"x": 0.5, "unknown": float("nan")}, T + 1)])
    assert influx.query(name, "SELECT * FROM m") == [{"time": T, "x": 0}, {"time": T + 1, "x": 0.5}]


def test_odd_names_and_nanoseconds_are_read_back_unchanged(store):
    names = ["a b", "a,b", 'a"b', "a'b", "a\\", "a\\\\", "a\\ b", "a=b", "a%5C", "é ", "a\nb"]
    names += ["time", "x' OR 'a'='a", "$joint"]
    batches = [
        Batch(joint, np.array([T]), {c: np.array([100.0 * j + n]) for n, c in enumerate(names)})
        for j, joint in enumerate(names)
    ]
    store.write(line for batch in batches for line in reading_lines(batch))
    for batch in batches:
        assert_same(store.read(batch.joint, T, T), batch)


def test_values_and_gaps_come_back_exactly(store):
    random = np.random.default_rng(1)
    wide = random.normal(size=25_000) * 10.0 ** random.integers(-300, 300, 25_000)
    narrow = random.normal(size=25_000).astype(np.float32)
    wide[[0, 7, 8]] = narrow[[0, 8, 9]] = np.nan
    batch = Batch("j", T + 1000 * np.arange(25_000), {"wide": wide, "narrow": narrow})
    store.write(reading_lines(batch))
    store.write(reading_lines(batch))
    assert_same(store.read("j", T, batch.end_ns), batch)
    assert_same(store.read("j", T + 1000, T + 3000), batch.rows(slice(1, 4)))
    assert store.count("j", T, batch.end_ns) == 49_994
    assert store.read("j", T - 9, T - 1) is None


def test_an_error_that_comes_with_http_200_is_raised(store):
    with pytest.raises(InfluxError, match="database not found"):
        store.read("j", T, T)


def test_a_partial_write_is_raised(store):
    store.write([f'm x="text" {T}'.encode()])
    with pytest.raises(InfluxError, match="conflict") as raised:
        store.write([point_line("m", {}, {"x": 1}, T + 1)])
    assert raised.value.status == 400


def test_a_password_is_sent_and_never_shown():
    with servers.Influx(authenticate=True) as server:
        create = "CREATE USER shm WITH PASSWORD 'right-one' WITH ALL PRIVILEGES"
        httpx.post(f"{server.url}/query", data={"q": create}).raise_for_status()
        batch = Batch("j", np.array([T]), {"a": np.array([1.0])})
        with closing(Influx(InfluxAccess(server.url, "shm", "right-one", "shm"))) as store:
            store.write(reading_lines(batch))
            assert_same(store.read("j", T, T), batch)
        wrong = Influx(InfluxAccess(server.url, "shm", "wrong-one", "shm"))
        with pytest.raises(InfluxError, match="401") as raised:
            wrong.write(reading_lines(batch))
        assert "wrong-one" not in str(raised.value)
        server.kill()
        with pytest.raises(InfluxError, match="cannot be reached") as raised:
            wrong.ping()
        assert raised.value.status is None


def test_years_are_read_from_a_server_that_reads_72_hours_at_a_time(influx, name):
    hours = np.concatenate([np.arange(20 * 24), [3 * 8760]])
    batch = Batch("j", T + 3600 * 10**9 * hours, {"a": hours.astype(float)})
    with InfluxLimits(influx) as core, closing(Influx(InfluxAccess(core.url, name))) as store:
        store.write(reading_lines(batch))
        core.written_ns = batch.time_ns
        assert_same(store.read("j", 0, batch.end_ns), batch)
        assert store.count("j", T, batch.end_ns) == len(batch)
    assert core.refused_queries > 0 and len(core.requests) < 150


def test_writes_share_a_flush(influx, name):
    batch = Batch("j", T + np.arange(40_000), {"a": np.ones(40_000)})
    with InfluxLimits(influx) as core, closing(Influx(InfluxAccess(core.url, name))) as store:
        store.write([point_line("m", {}, {"x": 1}, T)])
        core.flush = threading.Barrier(4, timeout=20)
        store.write(reading_lines(batch))
        assert store.count("j", T, batch.end_ns) == len(batch)


def test_a_route_that_asked_for_a_pause_is_left_alone(influx, name):
    with InfluxLimits(influx) as core, closing(Influx(InfluxAccess(core.url, name))) as store:
        core.most_lines, core.retry_after_s = 0, 600
        for _ in range(3):
            with pytest.raises(InfluxError, match="429") as raised:
                store.write([point_line("m", {}, {"x": 1}, T)])
            assert 300 < raised.value.retry_after_s <= 600
        store.ping()
    assert [path for path, _ in core.requests] == ["/write", "/ping"]
