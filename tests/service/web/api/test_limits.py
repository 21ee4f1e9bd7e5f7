"""Abuse of a served process that runs under a memory cap."""

import itertools
import json
import re
import resource
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict

import pytest

from shm_service.errors import UnavailableError
from shm_service.joints.registration import JointSpec
from shm_service.pipeline.runtime import Runtime
from shm_service.settings import Settings
from shm_service.web.api.waiting_line import LONGEST_LINE
from tests.support.ageing_joint import ageing_joint, pieces
from tests.support.geometries import SINGLE_LAP
from tests.support.servers import wait_until
from tests.support.service import STRAIN_AND_LOAD, Served

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="caps another process with prlimit")
READINGS = "/v1/joints/j/readings"
MEGABYTE = 2**20


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("limits"), {"MALLOC_ARENA_MAX": "2"}) as served:
        served.register("j")
        served.send(ageing_joint("j", cycles=50))
        served.state("j")
        resource.prlimit(served.process.pid, resource.RLIMIT_DATA, (1200 * MEGABYTE,) * 2)
        yield served
        assert served.state("j")["samples"] == 1000


def body(**channels):
    return {"start": "2026-02-01T00:00:00Z", "rate_hz": 100, "channels": channels}


def test_a_long_body_is_refused_with_or_without_a_length(capped):
    assert capped.http.post(READINGS, content=bytes(65 * MEGABYTE)).status_code == 413
    chunks = itertools.repeat(bytes(MEGABYTE), 80)
    assert capped.http.post(READINGS, content=chunks).status_code == 413
    chunks = itertools.repeat(b" " * MEGABYTE, 3)
    assert capped.http.put("/v1/joints/j", content=chunks).status_code == 413


def test_a_gzip_bomb_is_refused(capped):
    packer = zlib.compressobj(9, wbits=31)
    member = packer.compress(bytes(16 * MEGABYTE)) + packer.flush()
    answer = capped.http.post(READINGS, content=member * 256, headers={"Content-Encoding": "gzip"})
    assert answer.status_code == 413


@pytest.mark.parametrize("count", [8_000_001, 30_000_000])
def test_too_many_samples_are_refused(capped, count):
    text = json.dumps(body(sg1=[7])).replace("[7]", "[" + "0," * (count - 1) + "0]")
    assert capped.http.post(READINGS, content=text).status_code == 413


@pytest.mark.parametrize("count", [65, 3_000_000])
def test_too_many_channels_are_refused(capped, count):
    channels = ",".join(f'"{index}":[1]' for index in range(count))
    text = json.dumps(body()).replace("{}", "{" + channels + "}")
    assert capped.http.post(READINGS, content=text).status_code == 413


@pytest.mark.parametrize(("method", "path"), [("post", READINGS), ("put", "/v1/joints/j")])
def test_deep_nesting_is_refused(capped, method, path):
    text = '{"channels":{"sg1":' + "[" * 200_000 + "]" * 200_000 + "}}"
    headers = {"Content-Type": "application/json"}
    assert capped.http.request(method, path, content=text, headers=headers).status_code in (
        413,
        422,
    )


def test_any_span_can_be_asked_for_but_not_any_number_of_points(capped):
    span = {"start": "1800-01-01T00:00:00Z", "end": "2199-01-01T00:00:00Z"}
    assert len(capped.get(READINGS, **span)["channels"]["f"]["time"]) == 1000
    assert capped.http.get(READINGS, params={"points": 10**9}).status_code == 422
    assert capped.http.get("/v1/joints", params={"limit": 10**9}).status_code == 422


def test_too_many_requests_are_told_to_wait(tmp_path):
    with Served(tmp_path, {"SHM_MAX_REQUESTS_PER_S": "1"}) as served:
        answers = [served.http.get("/v1/joints") for _ in range(30)]
        refused = next(answer for answer in answers if answer.status_code == 429)
        assert (answers[0].status_code, refused.headers["retry-after"]) == (200, "1")
        wait_until(lambda: served.http.get("/v1/joints").status_code == 200, "the limit to lift")


def test_a_flood_of_analyses_is_told_to_wait_and_readings_go_on(tmp_path):
    lap = asdict(SINGLE_LAP) | {"load_n": 1000}
    with Served(tmp_path) as served, ThreadPoolExecutor(LONGEST_LINE + 20) as pool:
        served.register("j")
        asked = [
            pool.submit(served.http.post, "/v1/joint-analysis", json=lap | {"overlap_mm": 20 + mm})
            for mm in range(LONGEST_LINE + 20)
        ]
        answers = (future.result() for future in as_completed(asked))
        refused = next(answer for answer in answers if answer.status_code != 200)
        assert (refused.status_code, refused.headers["retry-after"]) == (429, "10")
        served.send(ageing_joint("j", cycles=50))
        assert served.state("j")["samples"] == 1000
        served.kill()


def test_a_store_that_cannot_grow_answers_503_and_loses_nothing(tmp_path):
    parts = pieces(ageing_joint("j", cycles=10_000, growth=0), 4000)
    with Served(tmp_path) as served:
        served.register("j")
        served.send(parts[0])
        served.state("j")
        size = (served.data / "shm.db-wal").stat().st_size + 500_000
        resource.prlimit(served.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
        answers = [served.post_frame(part) for part in parts[1:]]
        refused = [answer for answer in answers if answer.status_code != 200]
        assert {(answer.status_code, "retry-after" in answer.headers) for answer in refused} == {
            (503, True)
        }
        served.kill()
        served.start()
        assert served.state("j")["samples"] == 4000 * (len(parts) - len(refused))


@pytest.mark.parametrize(
    ("setting", "cause"),
    [({"max_backlog_batches": 1}, "waiting to be processed"), ({"min_free_bytes": 2**60}, "disk")],
)
def test_a_backlog_or_a_nearly_full_disk_refuses_readings(tmp_path, setting, cause):
    service = Runtime.open(Settings(data=tmp_path, **setting))
    spec = JointSpec(structure="s", type="composite-double-lap", channels=STRAIN_AND_LOAD)
    service.registry.put_joint("j", spec)
    parts = iter(pieces(ageing_joint("j"), 1))
    with pytest.raises(UnavailableError, match=cause):
        wait_until(lambda: not service.ingest.submit(next(parts)).result(), "a refusal")
    service.stop()


def entries(count, entry="{}"):
    return "[" + ",".join([entry] * count) + "]"


def keys(count, value="{}"):
    return "{" + ",".join(f'"{n:x}":{value}' for n in range(count)) + "}"


LONG_DOCUMENTS = {
    "a type": ("PUT /v1/joint-types/t", '{"calibration":{"patterns":%s}}', entries, 500_000),
    "a type of 15 MB": ("PUT /v1/joint-types/t", '{"rules":%s}', entries, 5_000_000),
    "one list": ("PUT /v1/joint-types/t", '{"calibration":{"patterns":%s}}', entries, 40_000),
    "unknown keys": ("PUT /v1/joint-types/t", "%s", keys, 40_000),
    "gauges": ("POST /v1/joint-analysis", '{"gauges":%s}', entries, 40_000),
    "channels": ("PUT /v1/joints/k", '{"channels":%s}', keys, 40_000),
    "rules": ("PUT /v1/structures/s/rules", '{"rules":%s}', entries, 40_000),
    "lists in a list": ("POST /v1/webhooks", "%s", lambda n: entries(n, entries(2000, "0")), 49),
    "readings": (f"POST {READINGS}", '{"channels":%s}', keys, 1_000_000),
}


@pytest.mark.parametrize("name", LONG_DOCUMENTS)
def test_a_document_with_a_long_list_is_refused_for_its_length(capped, name):
    route, document, filling, count = LONG_DOCUMENTS[name]
    answer = capped.http.request(
        *route.split(),
        content=document % filling(count),
        headers={"Content-Type": "application/json"},
    )
    assert answer.status_code in (413, 422)
    assert re.search(r"more than \d+|the limit is \d+", answer.json()["detail"])
