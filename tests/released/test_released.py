"""What each released version wrote still opens, and its API still stands."""

import json
from pathlib import Path

import numpy as np
import pytest
import zstandard

from shm_connectors.frame import decode_frame
from shm_service.joints.type_file import read_joint_type
from tests.released.record import CYCLES, JOINTS, ROWS_KEPT, TRAFFIC, TRAFFIC_KEPT, send_to_logger
from tests.support.ageing_joint import ageing_joint
from tests.support.service import Served, checked

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/shm.db.zst"))
_PROSE = {"description", "summary", "title", "example", "examples", "info", "operationId"}


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def expected(release):
    return json.loads(zstandard.decompress((release / "expected.json.zst").read_bytes()))


@pytest.fixture(scope="module")
def served(release, expected, tmp_path_factory):
    service = Served(tmp_path_factory.mktemp("released"))
    service.data.mkdir()
    (service.data / "shm.db").write_bytes(
        zstandard.decompress((release / "shm.db.zst").read_bytes())
    )
    with service:
        service.http.headers["Authorization"] = f"Bearer {expected['key']}"
        yield service


def missing(old, new, place="", ignored=()):
    """The places where `new` lacks or has changed something of `old`. Additions are allowed."""
    if isinstance(old, dict) and isinstance(new, dict):
        kept = old.keys() - (() if place.endswith("/properties") else ignored)
        lost = [f"{place}/{key}" for key in kept - new.keys()]
        shared = kept & new.keys()
        return lost + [m for k in shared for m in missing(old[k], new[k], f"{place}/{k}", ignored)]
    if isinstance(old, list) and isinstance(new, list):
        if old == new:
            return []
        return [
            f"{place}/{index}"
            for index, item in enumerate(old)
            if all(missing(item, other, place, ignored) for other in new)
        ]
    return [] if old == new else [place]


def demands(document):
    """The parameters and body fields that each operation cannot do without."""
    found = set()

    def walk(node, place, seen):
        if isinstance(node, dict):
            if (name := node.get("$ref", "").rpartition("/")[2]) and name not in seen:
                walk(document["components"]["schemas"][name], place, seen | {name})
            required = node.get("required")
            found.update((place, name) for name in (required if isinstance(required, list) else ()))
            found.update([(place, node["name"])] if required is True and "name" in node else ())
            for key, child in node.items():
                walk(child, f"{place}/{key}", seen)
        elif isinstance(node, list):
            for child in node:
                walk(child, place, seen)

    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            walk(
                [operation.get("parameters"), operation.get("requestBody")],
                f"{method} {path}",
                set(),
            )
    return found


def carry_on_with_the_site(served, states):
    for joint in ("Kb", "Kc"):
        for name in ("status", "samples", "cycles", "stiffness_ratio"):
            assert served.state(joint)[name] == states[joint][name], (joint, name)
    assert (states["Kb"]["status"], states["Kc"]["status"]) == ("warning", "healthy")
    send_to_logger(served, TRAFFIC.rows(slice(TRAFFIC_KEPT, None)))
    assert [j for j in ("Ka", "Kb", "Kc") if served.state(j)["status"] == "warning"] == ["Kb", "Kc"]


def test_there_is_a_release():
    assert RELEASES


def test_the_comparison_sees_a_loss_and_allows_a_gain():
    old = {"a": [{"name": "x"}], "b": 1}
    assert missing(old, {"a": [{"name": "y"}, {"name": "x", "more": 1}], "b": 1, "c": 2}) == []
    assert sorted(missing(old, {"a": [{"name": "y"}]})) == ["/a/0", "/b"]


def test_the_api_has_only_grown(release, served):
    old, new = json.loads((release / "openapi.json").read_text()), served.get("/openapi.json")
    # A joint's type may be left out since then. Every type that was allowed must still be.
    was, now = (each["components"]["schemas"]["JointSpec"] for each in (old, new))
    if "type" in was["required"]:
        was["required"].remove("type")
        now["properties"]["type"] = now["properties"]["type"]["anyOf"][0]
    assert missing(old, new, ignored=_PROSE) == []
    old_places = {place for place, _ in demands(old)}
    assert {need for need in demands(new) - demands(old) if need[0] in old_places} == set()


def test_the_frame_and_the_type_file_open(release):
    batch, sent = decode_frame((release / "frame.bin").read_bytes()), ageing_joint("worn", CYCLES)
    np.testing.assert_array_equal(batch.time_ns, sent.time_ns[:100])
    np.testing.assert_allclose(batch.channels["sg1"], sent.channels["sg1"][:100], rtol=1e-12)
    written = json.loads((release / "type.json").read_text())
    assert missing(written, read_joint_type(release / "type.json").model_dump(mode="json")) == []


def test_the_store_opens_whole_and_its_joints_carry_on(served, expected):
    for path, answer in expected["answers"].items():
        assert missing(answer, checked(served.http.get(path))) == [], path
    (alerts,) = (answer for path, answer in expected["answers"].items() if "/alerts" in path)
    assert alerts["items"]
    if "Kc" in expected["states"]:
        carry_on_with_the_site(served, expected["states"])
    for joint in JOINTS:
        before, state = expected["states"][joint], served.state(joint)
        for name in ("samples", "cycles", "stiffness_ratio", "readings"):
            assert missing(before[name], state[name]) == [], (joint, name)
        served.send(ageing_joint(joint, CYCLES).rows(slice(ROWS_KEPT, None)))
        state = served.state(joint)
        assert state["cycles"] == pytest.approx(CYCLES, abs=2)
        assert state["stiffness_ratio"] < before["stiffness_ratio"]
        checked(served.http.post(f"/v1/joints/{joint}/reprocess"))
        assert served.state(joint)["stiffness_ratio"] == pytest.approx(
            state["stiffness_ratio"], 0.01
        )
