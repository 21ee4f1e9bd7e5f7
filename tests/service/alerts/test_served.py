"""Alerting as a user meets it: a served process, readings stamped years ago, real receivers."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from shm_connectors.batch import Batch
from shm_connectors.client import joint_path
from shm_service.store.database import Database, embedded_url
from shm_service.store.keys import create_key
from tests.support.alerting import START_NS
from tests.support.servers import wait_until
from tests.support.service import Served, checked

SAMPLES_A_CYCLE = 20
STEP_NS = 10_000_000


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("alerts"), {"SHM_ALERT_GROUP_SECONDS": "0"}) as served:
        yield served


@pytest.fixture
def hook(served, receiver, request):
    """An endpoint for the structure that is named after the test."""
    body = {"url": receiver.url + "/s3cret", "structures": [request.node.name]}
    hook = checked(served.http.post("/v1/webhooks", json=body))
    receiver.secret = hook["secret"]
    yield hook | {"path": f"/v1/webhooks/{hook['id']}", "structure": request.node.name}
    served.http.delete(f"/v1/webhooks/{hook['id']}")


def cycles(joint, peaks_kn, compliance=1.0, first=0, backfill=False):
    """Cycles at R = 0.1, one for each peak, with a little noise on the gauge."""
    peaks_kn, compliance = np.broadcast_arrays(peaks_kn, compliance)
    index = np.arange(len(peaks_kn) * SAMPLES_A_CYCLE)
    shape = (1 - np.cos(2 * np.pi * index / SAMPLES_A_CYCLE)) / 2
    load = 0.2 + (peaks_kn.repeat(SAMPLES_A_CYCLE) - 0.2) * shape
    noise = np.random.default_rng(first).normal(0, 1, len(index))
    strain = 500 * load * compliance.repeat(SAMPLES_A_CYCLE) + noise
    stamps = START_NS + (first * SAMPLES_A_CYCLE + index) * STEP_NS
    return Batch(joint, stamps, {"sg1": strain, "f": load}, backfill=backfill)


def overload(served, joint, structure):
    served.register(joint, structure=structure)
    served.send(cycles(joint, [2.0] * 300 + [3.3] + [2.0]))


def test_one_peak_is_sent_at_once_and_can_be_acknowledged(served, receiver, hook):
    name = "<b>J & 1 <!channel>"
    overload(served, name, hook["structure"])
    [fired] = receiver.wait_for(1)
    plain = [fired[key] for key in ("joint", "kind", "severity", "state")]
    assert plain == [name, "overload", "critical", "firing"]
    assert fired["causes"][0]["value"] == pytest.approx(3.3 / 3.36, rel=0.02)
    assert fired["link"].startswith(served.url + "/joints/%3Cb%3E")
    [listed] = served.get("/v1/alerts", joint=name)["items"]
    assert listed["id"] == fired["id"]

    path = f"/v1/alerts/{fired['id']}"
    checked(served.http.post(f"{path}/acknowledge", json={"by": "Ana", "note": "a crane"}))
    assert receiver.wait_for(2)[1]["acknowledgement"]["by"] == "Ana"
    assert served.get("/v1/alerts", joint=name, state="firing")["total"] == 0
    steps = [step["type"] for step in served.get(f"{path}/history")["items"]]
    assert steps == ["alert.fired", "alert.escalated", "alert.acknowledged"]


def test_a_slide_to_failure_is_few_alerts_and_a_reprocess_repeats_none(served, receiver, hook):
    served.register("slide", structure=hook["structure"])
    compliance = 1 + 0.26 * np.linspace(0, 1, 4000) ** 2
    for first in range(0, 4000, 200):
        served.send(cycles("slide", 2.0, compliance[first : first + 200], first))
    served.state("slide")
    before = served.get("/v1/alerts", joint="slide")["items"]
    assert sorted((alert["kind"], alert["severity"]) for alert in before) == [
        ("damage", "critical"),
        ("life", "critical"),
    ]
    sent = served.get(f"{hook['path']}/deliveries")["total"]
    assert len(receiver.wait_for(sent)) <= 4

    checked(served.http.post("/v1/joints/slide/reprocess"))
    served.state("slide")
    after = served.get("/v1/alerts", joint="slide")["items"]
    assert [(a["id"], a["state"]) for a in after] == [(a["id"], a["state"]) for a in before]
    assert served.get(f"{hook['path']}/deliveries")["total"] == sent


def test_a_structures_rules_reach_its_joints(served, receiver, hook):
    served.register("ruled", structure=hook["structure"])
    rules = [
        {"name": "rated_load", "metric": "peak_load", "warning": 1.5},
        {"name": "silence", "warning": 1, "only_if": {}},
    ]
    path = f"/v1/structures/{hook['structure']}/rules"
    checked(served.http.put(path, json={"rules": rules}))
    assert served.get(path) == {"rules": rules}
    in_force = served.get(f"{joint_path('ruled')}/rules")["rules"]
    assert len(in_force) == len(served.get("/v1/rules")["rules"]) + 1
    served.send(cycles("ruled", [2.0] * 300))
    assert {payload["kind"] for payload in receiver.wait_for(2)} == {"overload", "silence"}


def test_a_silence_holds_an_alert_until_it_is_ended(served, receiver, hook):
    served.register("hushed", structure=hook["structure"])
    ends_at = (datetime.now(UTC) + timedelta(hours=1)).isoformat()
    silence = checked(
        served.http.post("/v1/silences", json={"joint": "hushed", "ends_at": ends_at})
    )
    overload(served, "hushed", hook["structure"])
    served.state("hushed")
    assert served.get("/v1/alerts", joint="hushed")["items"][0]["silenced_until"]
    assert served.get(f"{hook['path']}/deliveries")["total"] == 0
    assert served.get("/v1/silences")["items"] == [silence]
    checked(served.http.delete(f"/v1/silences/{silence['id']}"))
    assert receiver.wait_for(1)[0]["type"] == "alert.fired"


def test_test_event_rotation_and_redelivery_show_no_secret(served, receiver, hook):
    receiver.script = [500]
    delivery = checked(served.http.post(f"{hook['path']}/test"))
    assert receiver.wait_for(1)[0]["type"] == "webhook.test"
    wait_until(lambda: served.get(f"{hook['path']}/deliveries", state="delivered")["total"], "sent")

    rotated = checked(served.http.post(f"{hook['path']}/rotate-secret"))
    checked(served.http.post(f"{hook['path']}/deliveries/{delivery['id']}/redeliver"))
    receiver.wait_for(2)
    assert receiver.requests[-1].verify(rotated["secret"])
    assert {request.headers["webhook-id"] for request in receiver.requests} == {delivery["id"]}

    answers = [
        served.http.get("/v1/webhooks"),
        served.http.get(f"{hook['path']}/deliveries"),
        served.http.patch(hook["path"], json={"description": "rig"}),
        served.http.post("/v1/webhooks", json={"url": receiver.url + "/s3cret", "format": "fax"}),
        served.http.post("/v1/webhooks", json={"uri": receiver.url + "/s3cret"}),
    ]
    shown = "".join(answer.text for answer in answers) + served.log.read_text() + hook["url"]
    assert delivery["id"] in served.log.read_text()
    assert not [s for s in ("s3cret", hook["secret"][6:], rotated["secret"][6:]) if s in shown]


@pytest.mark.parametrize(
    ("path", "body", "status", "field"),
    [
        ("/v1/webhooks", {"url": "mailto:someone"}, 422, "url"),
        ("/v1/silences", {"kind": "life", "ends_at": "2001-01-01T00:00:00Z"}, 422, "ends_at"),
        ("/v1/silences", {"kind": "life", "ends_at": "9999-12-31T23:59:59-23:00"}, 422, "ends_at"),
        ("/v1/silences", {"kind": "life", "ends_at": "2030-01-01T00:00:00"}, 422, "ends_at"),
        ("/v1/alerts/none/acknowledge", {"note": "\0"}, 422, "note"),
        ("/v1/alerts/none/acknowledge", {}, 404, None),
        ("/v1/webhooks/none/test", None, 404, None),
    ],
)
def test_bad_requests_name_the_field(served, path, body, status, field):
    answer = served.http.post(path, json=body)
    assert (answer.status_code, answer.json().get("field")) == (status, field)


def test_kill_in_mid_delivery_sends_it_again_under_the_same_id(served, receiver, hook):
    receiver.script = [None]
    overload(served, "killed", hook["structure"])
    wait_until(lambda: receiver.requests, "the delivery is under way")
    served.kill()
    served.start()
    [payload] = receiver.wait_for(1)
    hung, accepted = receiver.requests
    assert (hung.headers["webhook-id"], hung.body) == (
        accepted.headers["webhook-id"],
        accepted.body,
    )
    assert [a["id"] for a in served.get("/v1/alerts", joint="killed")["items"]] == [payload["id"]]


def test_a_key_held_to_a_structure_reaches_nothing_of_another(tmp_path, receiver):
    database = Database.open(embedded_url(tmp_path / "data"))
    keys = {
        name: {"Authorization": f"Bearer {create_key(database, name, scopes, structure)[1]}"}
        for name, scopes, structure in (
            ("all", ["admin"], None),
            ("tower", ["admin"], "tower"),
            ("reader", ["read"], None),
        )
    }
    database.close()
    with Served(tmp_path) as served:
        served.http.headers.update(keys["all"])
        hook = checked(served.http.post("/v1/webhooks", json={"url": receiver.url}))
        receiver.secret = hook["secret"]
        overload(served, "j", "bridge")
        alert = f"/v1/alerts/{receiver.wait_for(1)[0]['id']}"
        ends_at = (datetime.now(UTC) + timedelta(hours=1)).isoformat()

        served.http.headers.update(keys["reader"])
        assert served.get("/v1/alerts")["total"] == 1
        assert served.http.post(f"{alert}/acknowledge").status_code == 403
        assert served.http.get("/v1/webhooks").status_code == 403

        served.http.headers.update(keys["tower"])
        assert served.get("/v1/alerts")["total"] == served.get("/v1/webhooks")["total"] == 0
        refused = [
            served.http.get(alert),
            served.http.post(f"{alert}/acknowledge"),
            served.http.delete(f"/v1/webhooks/{hook['id']}"),
            served.http.post("/v1/silences", json={"joint": "j", "ends_at": ends_at}),
            served.http.post("/v1/webhooks", json={"url": receiver.url, "structures": ["bridge"]}),
            served.http.put("/v1/structures/bridge/rules", json={"rules": []}),
        ]
        assert [answer.status_code for answer in refused] == [404, 404, 404, 404, 403, 403]
        own = checked(served.http.post("/v1/webhooks", json={"url": receiver.url}))
        wide = checked(served.http.post("/v1/silences", json={"kind": "life", "ends_at": ends_at}))
        assert (own["structures"], wide["structure"]) == (["tower"], "tower")
