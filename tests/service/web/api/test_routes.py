"""The routes, as a client of a served process sees them."""

import gzip
import json
from dataclasses import replace

import pytest

from tests.support.ageing_joint import ageing_joint, pieces
from tests.support.cli import run_shm, shm_json
from tests.support.servers import wait_until
from tests.support.service import STRAIN_AND_LOAD, Served

BATCH = {"start": "2026-01-01T00:00:00Z", "rate_hz": 100, "channels": {"sg1": [1.5, None, 0.1]}}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("routes")) as service:
        service.register("empty", structure="yard")
        for joint, growth in (("sound", 0), ("worn", 0.22)):
            service.register(joint, structure="bridge")
            service.send(ageing_joint(joint, growth=growth))
            service.state(joint)
        yield service


def assert_problem(answer, status, field=None):
    assert answer.status_code == status, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    assert answer.json()["status"] == status
    assert answer.json().get("field") == field


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"channels": {"sg1": [1], "sg9": [1]}}, "channels.sg9"),
        ({"channels": {"sg1": [1, 2], "f": [1]}}, "channels.f"),
        ({"channels": {"sg1": [1, float("inf")]}}, "channels.sg1"),
        ({"start": "2026-01-01T00:00:00"}, "start"),
        ({"start": "2150-01-01T00:00:00Z"}, "time"),
        ({"start": "1970-01-21T00:00:00Z"}, "time"),
    ],
)
def test_bad_readings_are_refused_by_field_and_nothing_is_stored(served, change, field):
    answer = served.http.post("/v1/joints/empty/readings", content=json.dumps(BATCH | change))
    assert_problem(answer, 422, field)
    assert served.get("/v1/joints/empty/readings")["channels"] == {}
    assert (served.state("empty")["samples"], served.state("empty")["status"]) == (0, "no_data")


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"type": "glue"}, "type"),
        ({"channels": {"sg1": {"role": "strain", "unit": "kN"}}}, "channels.sg1.unit"),
        ({"channels": {"sg1": {"role": "strain"}}}, "channels.sg1.unit"),
        ({"channels": {"sg1": {"role": "stress", "unit": "ue"}}}, "channels.sg1.role"),
        ({"colour": "red"}, "colour"),
    ],
)
def test_a_bad_registration_is_refused_by_field(served, change, field):
    spec = {"structure": "s", "type": "composite-double-lap", "channels": STRAIN_AND_LOAD}
    assert_problem(served.http.put("/v1/joints/new", json=spec | change), 422, field)
    assert_problem(served.http.post("/v1/joints/new/readings", json=BATCH), 404, "joint")


def test_values_come_back_exactly_as_sent_gzipped_or_not(served):
    served.register("exact")
    body = json.dumps(BATCH | {"start": "2026-01-01T01:00:00.123456789+01:00"}).encode()
    packed = gzip.compress(body[:20]) + gzip.compress(body[20:])
    headers = {"Content-Encoding": "gzip"}
    path = "/v1/joints/exact/readings"
    assert_problem(served.http.post(path, content=packed[:-9], headers=headers), 422, "body")
    assert served.http.post(path, content=packed, headers=headers).json()["stored"] == 3
    assert served.http.post(path, content=body).json()["duplicates"] == 3
    assert served.get(path)["channels"]["sg1"] == {
        "unit": "ue",
        "time": ["2026-01-01T00:00:00.123456789Z", "2026-01-01T00:00:00.143456789Z"],
        "min": [1.5, 0.1],
        "max": [1.5, 0.1],
    }
    assert served.state("exact")["samples"] == 3


def test_a_conflict_shows_in_the_receipt_the_state_and_the_issues(served):
    served.register("clash")
    path = "/v1/joints/clash"
    served.http.post(f"{path}/readings", json=BATCH)
    receipt = served.http.post(f"{path}/readings", json=BATCH | {"channels": {"sg1": [7]}}).json()
    assert receipt["conflicts"] == 1
    assert any("conflict" in warning for warning in served.state("clash")["warnings"])
    [issue] = served.get(f"{path}/reading-issues")["items"]
    assert served.get(f"{path}/reading-issues/{issue['id']}/values")["channels"] == {"sg1": [7]}


def test_state_and_forecast(served):
    state, forecast = served.state("worn"), served.get("/v1/joints/worn/forecast")
    assert state["cycles"] == pytest.approx(1200, abs=2)
    assert state["stiffness_ratio"] == pytest.approx(1 / 1.22, abs=0.02)
    assert sum(state["state_probabilities"]) == pytest.approx(1, abs=1e-3)
    life = forecast["remaining_cycles"]
    assert 0 < life["p05"] < life["p50"] < life["p95"]
    assert life["p50"] < 600 < served.get("/v1/joints/sound/forecast")["remaining_cycles"]["p05"]


def test_joints_are_ranked_filtered_and_paged(served):
    first = served.get("/v1/joints", structure="bridge", limit=1)
    second = served.get("/v1/joints", structure="bridge", offset=first["next_offset"])
    assert [row["id"] for row in first["items"] + second["items"]] == ["worn", "sound"]
    assert (second["total"], second["next_offset"]) == (2, None)
    assert [row["id"] for row in served.get("/v1/joints", search="YAR")["items"]] == ["empty"]
    assert served.get("/v1/joints", search="%' OR 1=1 --")["total"] == 0
    assert {"id": "yard", "joints": {"no_data": 1}} in served.get("/v1/structures")["items"]


def test_history_by_span_and_thinned(served):
    path = "/v1/joints/worn/history"
    whole = served.get(path)["items"]
    version = served.get("/v1/joint-types")["items"][0]["version"]
    assert {point["calibration_version"] for point in whole} == {version}
    assert served.get(path, start=whole[3]["time"], end=whole[5]["time"])["items"] == whole[3:6]
    thin = served.get(path, thin=True, limit=5)
    assert 3 <= len(thin["items"]) <= 5 < len(whole)
    assert (thin["items"][-1], thin["next_offset"]) == (whole[-1], None)


def test_a_downsampled_range_keeps_its_peaks(served):
    strain = ageing_joint("worn").channels["sg1"][2000:4001]
    span = {"start": "2026-01-01T00:01:40Z", "end": "2026-01-01T00:03:20Z"}
    answer = served.get("/v1/joints/worn/readings", channel="sg1", points=10, **span)
    [channel] = answer["channels"].values()
    assert len(channel["time"]) == 10
    assert (min(channel["min"]), max(channel["max"])) == (strain.min(), strain.max())


def test_a_type_can_be_copied_but_a_built_in_one_not_replaced(served):
    document = served.get("/v1/joint-types/composite-double-lap")
    assert served.http.put("/v1/joint-types/ours", json=document).status_code == 201
    assert served.get("/v1/joint-types/ours") == document
    answer = served.http.put("/v1/joint-types/composite-double-lap", json=document)
    assert_problem(answer, 409, "type")


def test_late_readings_are_taken_in_and_very_late_ones_by_a_reprocess(served):
    served.register("late")
    early, *rest = pieces(ageing_joint("late"), 2000)
    assert [served.send(part)["late"] for part in [*rest, early]][-1] == 2000
    wait_until(lambda: served.state("late")["samples"] == 24_000, "they are taken in")
    assert served.state("late")["damage_index"] == served.state("worn")["damage_index"]
    served.send(replace(early, time_ns=early.time_ns - 100 * 86_400 * 10**9))
    assert shm_json("reprocess", "late", "--data", served.data) == [
        {"joint": "late", "samples": 26_000, "late_samples": 2000}
    ]


def test_events_through_the_command_line(served):
    served.register("mended")
    served.send(ageing_joint("mended"))
    assert served.state("mended")["status"] == "critical"
    event = shm_json(
        "event", "add", "mended", "repaired", "--note", "rebonded", "--url", served.url
    )
    assert served.state("mended")["status"] != "critical"
    assert shm_json("event", "list", "mended", "--url", served.url) == [event]
    shm_json("event", "remove", "mended", event["id"], "--url", served.url)
    assert served.state("mended")["status"] == "critical"
    refused = run_shm("event", "add", "mended", "painted", "--url", served.url)
    assert (refused.returncode, "kind" in refused.stderr) == (2, True)


def test_a_taken_port_is_named(served, tmp_path):
    refused = run_shm("serve", "--data", tmp_path, "--port", served.port)
    assert (refused.returncode, f"port {served.port}" in refused.stderr) == (2, True)


def test_each_operation_has_a_tag_and_a_summary_that_someone_wrote(served):
    document = served.get("/openapi.json")
    for path, methods in document["paths"].items():
        for operation in methods.values():
            # FastAPI makes up a missing summary from the function's name, in title case.
            assert not operation["summary"].istitle(), path
            assert len(operation["tags"]) == 1, path
    fields = document["components"]["schemas"]["JointRow"]["properties"]
    assert {name for name in fields if "description" not in fields[name]} == set()
