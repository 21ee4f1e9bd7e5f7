"""What a user can rely on, whichever log and stores the service runs on."""

import json
import uuid
from dataclasses import replace

import numpy as np
import pytest
import sqlalchemy as sa
from influxdb_client import InfluxDBClient, Point, WritePrecision
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from paho.mqtt import publish

from shm_connectors.batch import Batch
from shm_connectors.client import joint_path
from shm_connectors.frame import encode_frame
from shm_connectors.timestamps import format_time
from shm_connectors.wire_json import encode_json
from tests.support.ageing_joint import pieces
from tests.support.cli import run_shm, shm_json
from tests.support.fleet import (
    ageing,
    as_env,
    as_raw,
    influx_settings,
    kafka_settings,
    metric,
    produce,
    raw_readings,
    state_at,
    wait_ready,
)
from tests.support.receiver import Receiver
from tests.support.rig import START_NS, Joint
from tests.support.servers import LOOPBACK, wait_until
from tests.support.service import STRAIN_AND_LOAD, Served, checked
from tests.support.sites import as_logged, rig_site

COLUMNS = [
    "embedded",
    pytest.param("sqlite+influxdb+mqtt", marks=[pytest.mark.fleet, pytest.mark.long]),
    pytest.param("kafka+influxdb+postgresql+mqtt", marks=pytest.mark.fleet),
]


@pytest.fixture(scope="module", params=COLUMNS)
def served(request, tmp_path_factory):
    server = request.getfixturevalue
    settings = {"reorder_window_s": 30, "upkeep_interval_s": 0.2, "log_format": "json"}
    if "influxdb" in request.param:
        settings |= influx_settings(server("influx"))
    if "kafka" in request.param:
        settings |= kafka_settings(server("tansu"))
    if "postgresql" in request.param:
        settings["state_url"] = server("postgres").new_database()
    if "mqtt" in request.param:
        name = uuid.uuid4().hex
        settings |= {"mqtt_url": server("mosquitto").url, "mqtt_client_id": name}
        settings["mqtt_topic"] = f"{name}/+/{{joint}}"
    with Served(tmp_path_factory.mktemp("contract"), as_env(settings)) as served:
        served.settings = settings
        wait_ready(served)
        yield served
        assert served.stop() == 0
    entries = [json.loads(line) for line in served.log.read_text().splitlines()]
    assert [entry for entry in entries if entry["level"] == "error"] == []


@pytest.fixture
def joint(served, request):
    name = request.node.originalname
    served.register(name)
    return name


def in_one_pass(batch):
    return Joint().feed(batch)


def assert_as_one_pass(served, batch):
    state, clean = state_at(served, batch.joint, len(batch)), in_one_pass(batch)
    expected = clean.view().model_dump(mode="json")
    for name in ("cycles", "stiffness_ratio", "damage_index", "state_probabilities", "status"):
        assert state[name] == expected[name]
    history = served.get(f"{joint_path(batch.joint)}/history")["items"]
    assert [point["time_ns"] for point in history] == [point.time_ns for point in clean.history]
    return state


def wait_until_trimmed(served, joint, time_ns):
    """Where InfluxDB is the series store, wait until only it has the readings up to this time."""
    if "influx_url" in served.settings:
        url = served.settings.get("state_url", f"sqlite:///{served.data}/shm.db")
        query = sa.text("SELECT min(start_ns) FROM blocks WHERE joint = :joint")
        with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
            wait_until(
                lambda: connection.scalar(query, {"joint": joint}) > time_ns, "it is trimmed"
            )


def send_in_step(served, parts):
    """Send each part once the one before is processed, as a live stream arrives."""
    samples = 0
    for part in parts:
        served.send(part)
        state_at(served, part.joint, samples := samples + len(part))


def test_repeats_count_once_and_one_crossing_is_one_alert(served, joint):
    whole = ageing(joint)
    with Receiver() as receiver:
        hook = served.http.post("/v1/webhooks", json={"url": receiver.url}).json()
        receiver.secret = hook["secret"]
        for part in pieces(whole, 777):
            served.send(part)
            served.send(part)
        assert_as_one_pass(served, whole)
        alerts = served.get("/v1/alerts", joint=joint)["items"]
        assert "damage" in {alert["kind"] for alert in alerts}
        fired = receiver.wait_for(len(alerts), lambda payload: payload["type"] == "alert.fired")
        assert sorted(payload["id"] for payload in fired) == sorted(alert["id"] for alert in alerts)
        served.http.delete(f"/v1/webhooks/{hook['id']}").raise_for_status()


def test_channels_apart_and_out_of_order_are_aligned(served, joint):
    whole = ageing(joint)
    parts = pieces(whole, 1000)
    for second, first in zip(parts[1::2], parts[::2], strict=True):
        for part in (second, first):
            for name, values in part.channels.items():
                served.send(replace(part, channels={name: values}))
    wait_until(lambda: raw_readings(served, joint) == as_raw(whole), "all is stored")
    assert assert_as_one_pass(served, whole)["readings"]["late_samples"] == 0


def test_values_and_odd_names_come_back_exactly(served):
    joint, channel = 'a b,"c"\\', "s\\ g=%1"
    served.register(joint, {channel: STRAIN_AND_LOAD["sg1"], "f": STRAIN_AND_LOAD["f"]})
    signal = ageing(joint)
    strain, load = signal.channels["sg1"].astype(np.float32), signal.channels["f"].copy()
    strain[[3, 5]] = load[[4, 5]] = np.nan
    whole = Batch(joint, signal.time_ns + 123_456_789, {channel: strain, "f": load})
    send_in_step(served, pieces(whole, 2000))
    wait_until_trimmed(served, joint, whole.start_ns)
    assert raw_readings(served, joint) == as_raw(whole)
    before = served.state(joint)
    served.http.post(f"{joint_path(joint)}/reprocess").raise_for_status()
    assert served.state(joint) == before


def test_late_readings_are_reported_and_taken_in(served, joint):
    whole = ageing(joint)
    first, late, *rest = pieces(whole, 1000)
    send_in_step(served, [first, *rest])
    wait_until_trimmed(served, joint, late.end_ns)
    served.send(late)
    assert assert_as_one_pass(served, whole)["readings"]["late_samples"] == 0
    (issue,) = served.get(f"{joint_path(joint)}/reading-issues")["items"]
    assert (issue["kind"], issue["count"]) == ("late", 1000)
    assert raw_readings(served, joint) == as_raw(whole)
    if "kafka_servers" in served.settings:
        shm_json("reprocess", joint, env=served.env)
    else:
        served.http.post(f"{joint_path(joint)}/reprocess").raise_for_status()
    assert assert_as_one_pass(served, whole)["readings"]["late_samples"] == 0


@pytest.mark.parametrize("age", ["recent", "old"])
def test_a_different_value_for_a_stored_time_is_reported_and_never_swapped(served, age):
    served.register(joint := f"conflict-{age}")
    whole = ageing(joint)
    parts = pieces(whole, 2000)
    send_in_step(served, parts)
    wait_until_trimmed(served, joint, parts[0].end_ns)
    again = parts[0 if age == "old" else -1]
    changed = again.channels["sg1"].copy()
    changed[10:13] += 1
    served.send(again)
    served.send(replace(again, channels={"sg1": changed}))
    wait_until(lambda: served.state(joint)["readings"]["conflicting_values"] == 3, "it is reported")
    assert assert_as_one_pass(served, whole)["readings"]["late_samples"] == 0
    assert raw_readings(served, joint) == as_raw(whole)


def test_a_batch_larger_than_a_kafka_message(served, joint):
    whole = ageing(joint, cycles=5000, life=50_000)
    assert len(encode_frame(whole, compress=True)) > 2**20
    assert served.send(whole)["samples"] == len(whole)
    assert_as_one_pass(served, whole)


def test_bad_input_is_refused_by_name_and_counted(served, joint):
    before = metric(served, "shm_rejected_total", source="http")
    body = {"start": "2026-01-01T00:00:00Z", "rate_hz": 1, "channels": {"f": [1], "other": [1]}}
    answer = served.http.post(f"{joint_path(joint)}/readings", json=body)
    assert (answer.status_code, answer.json()["field"]) == (422, "channels.other")
    assert served.http.post("/v1/joints/nobody/readings", json=body).status_code == 404
    assert metric(served, "shm_rejected_total", source="http") == before + 2
    assert raw_readings(served, joint) == {}


def test_the_stock_influxdb_client_writes_unchanged(served, joint):
    whole = ageing(joint, cycles=50)
    points = [
        Point("shm")
        .tag("joint", joint)
        .field("sg1", strain)
        .field("f", load)
        .time(time_ns // 1000, "us")
        for time_ns, strain, load in zip(
            whole.time_ns.tolist(), whole.channels["sg1"], whole.channels["f"], strict=True
        )
    ]
    with InfluxDBClient(served.url, "any", org="any", enable_gzip=True) as client:
        assert client.ping()
        writer = client.write_api(SYNCHRONOUS)
        writer.write("any", record=points)
        with pytest.raises(ApiException, match="line 1: time 1735689600 at precision ns is before"):
            writer.write("any", record=f"{joint} f=1 1735689600", write_precision=WritePrecision.NS)
    state_at(served, joint, len(whole))
    assert raw_readings(served, joint) == as_raw(whole)


def test_a_partial_write_keeps_good_lines_and_those_of_a_joint_to_come(served, joint):
    created = served.http.post("/query", data={"q": 'CREATE DATABASE "telegraf"'})
    assert created.json() == {"results": [{"statement_id": 0}]}
    lines = [f"{joint} f=1", "cpu,host=gateway idle=99", "shm,joint=to-come f=2", "nonsense"]
    body = "\n".join(f"{line} 1735689600" for line in lines)
    answer = served.http.post("/write", params={"db": "telegraf", "precision": "s"}, content=body)
    assert answer.status_code == 400
    assert answer.json()["error"].startswith("partial write: line 4")
    state_at(served, joint, 1)
    (letter,) = served.get("/v1/dead-letters")["items"]
    assert (letter["joint"], letter["source"]) == ("to-come", "line-protocol")
    served.register("to-come")
    served.http.post(f"/v1/dead-letters/{letter['id']}/retry").raise_for_status()
    state_at(served, "to-come", 1)
    assert raw_readings(served, "to-come") == {"f": ([START_NS], [2])}


def test_what_was_acknowledged_survives_a_kill_and_mqtt_waits_for_our_return(served, joint):
    whole = ageing(joint)
    *early, last = pieces(whole, 1000)
    for part in early:
        served.send(part)
    served.kill()
    if "mqtt_url" in served.settings:
        send_by_mqtt(served, (joint, encode_frame(last)))
    served.start()
    if "mqtt_url" not in served.settings:
        served.send(last)
    assert_as_one_pass(served, whole)


def send_by_mqtt(served, *messages):
    prefix = served.settings["mqtt_client_id"]
    port = int(served.settings["mqtt_url"].rpartition(":")[2])
    topics = [(f"{prefix}/site/{joint}", payload, 1, False) for joint, payload in messages]
    publish.multiple(topics, LOOPBACK, port)


@pytest.mark.parametrize("served", COLUMNS[1:], indirect=True)
def test_mqtt_loses_neither_a_bad_message_nor_an_unregistered_joint(served, joint):
    early = ageing("not-yet", cycles=20)
    first, second = pieces(ageing(joint, cycles=20), 200)
    extra = replace(first, channels={**first.channels, "t": np.full(200, 20.0)})
    messages = [(joint, b"{oops"), (joint, encode_json(extra)), ("not-yet", encode_json(early))]
    send_by_mqtt(served, *messages, (joint, encode_frame(second)))
    state_at(served, joint, 200)
    wait_until(lambda: metric(served, "shm_unregistered_joints") == 1, "the stray is counted")
    served.register("not-yet")
    state_at(served, "not-yet", len(early))

    wait_until(lambda: metric(served, "shm_dead_letters") == 2, "both are kept")
    garbled, unknown = shm_json("dead-letters", "list", "--url", served.url)
    assert "channels.t" in unknown["reason"] and unknown["source"] == "mqtt"
    assert served.http.get(f"/v1/dead-letters/{garbled['id']}/payload").content == b"{oops"
    served.register(joint, STRAIN_AND_LOAD | {"t": {"role": "temperature", "unit": "degC"}})
    retried = run_shm("dead-letters", "retry", "--url", served.url)
    assert retried.returncode == 1 and "1 taken in, 1 still refused" in retried.stdout
    state_at(served, joint, 400)
    shm_json("dead-letters", "drop", garbled["id"], "--url", served.url)
    assert served.get("/v1/dead-letters")["total"] == 0


def set_up_site(served, logger, joints):
    checked(served.http.post("/v1/sites", json={"text": rig_site(logger, joints)}))


def test_a_logger_feeds_its_joints_and_one_added_later_gets_its_past(served):
    signals = [ageing("fed-1"), ageing("fed-2", life=900), ageing("fed-later", life=700)]
    set_up_site(served, "rack", ["fed-1", "fed-2"])
    logged, path = as_logged("rack", signals), "/v1/loggers/rack/readings"
    parts = pieces(logged, 1000)
    for second, first in zip(parts[1::2], parts[::2], strict=True):
        checked(served.http.post(path, content=encode_frame(second)))
        checked(served.http.post(path, content=encode_json(first)))
        checked(served.http.post(path, content=encode_frame(first)))
        state_at(
            served, "fed-1", second.time_ns.size + logged.time_ns.searchsorted(second.start_ns)
        )
    wait_until_trimmed(served, "rack", parts[1].end_ns)
    set_up_site(served, "rack", [whole.joint for whole in signals])
    for whole in signals:
        assert_as_one_pass(served, whole)
        assert raw_readings(served, whole.joint) == as_raw(whole)


@pytest.mark.parametrize("kind", ["joints", "loggers"])
def test_withdrawn_readings_stop_counting_and_can_be_restored(served, kind):
    whole = ageing(f"withdrawn-{kind}")
    if kind == "joints":
        served.register(whole.joint)
    else:
        set_up_site(served, "wrong", [whole.joint])
    sent = whole if kind == "joints" else as_logged("wrong", [whole])
    for count, part in enumerate(pieces(sent, 2000), 1):
        served.send(part)
        state_at(served, whole.joint, 2000 * count)
    wait_until_trimmed(served, sent.joint, int(whole.time_ns[3000]))
    span = {"start": format_time(whole.start_ns), "end": format_time(int(whole.time_ns[2999]))}
    path = f"/v1/{kind}/{sent.joint}"
    made = checked(served.http.delete(f"{path}/readings", params=span))
    rest = whole.rows(slice(3000, None))
    assert_as_one_pass(served, rest)
    assert raw_readings(served, whole.joint) == as_raw(rest)
    checked(served.http.post(f"{path}/withdrawals/{made['id']}/restore"))
    assert_as_one_pass(served, whole)
    assert raw_readings(served, whole.joint) == as_raw(whole)


def test_a_renamed_joint_keeps_its_readings_and_a_purged_name_starts_empty(served, joint):
    whole = ageing(joint)
    *early, last = pieces(whole, 2000)
    send_in_step(served, early)
    wait_until_trimmed(served, joint, whole.start_ns)
    checked(served.http.post(f"{joint_path(joint)}/rename", json={"id": "renamed"}))
    served.send(replace(last, joint="renamed"))
    state_at(served, "renamed", len(whole))
    checked(served.http.post("/v1/joints/renamed/reprocess"))
    assert_as_one_pass(served, replace(whole, joint="renamed"))
    checked(served.http.delete("/v1/joints/renamed"))
    checked(served.http.post("/v1/joints/renamed/purge", params={"confirm": "renamed"}))
    for name in (joint, "renamed"):
        served.register(name)
        assert (served.state(name)["samples"], raw_readings(served, name)) == (0, {})


def test_a_logger_sends_by_every_other_way(served, request):
    set_up_site(served, "ways", ["way"])
    rows = [{"time": 1_735_689_600 + k, "way-sg1": 10.0 + k, "way-f": 1.0} for k in range(4)]
    line = f"shm,logger=ways way-sg1=10,way-f=1,spare=3 {rows[0]['time']}"
    checked(served.http.post("/write", params={"precision": "s"}, content=line))
    flat = [json.dumps(row).encode() for row in rows[1:]]
    if "kafka_servers" in served.settings:
        broker = request.getfixturevalue("tansu")
        produce(broker, served.settings["kafka_topic"], [(b"ways", flat.pop())])
    if "mqtt_url" in served.settings:
        send_by_mqtt(served, *(("ways", message) for message in flat))
    else:
        for message in flat:
            checked(served.http.post("/v1/loggers/ways/readings", content=message))
    state_at(served, "way", 4)
    assert raw_readings(served, "way")["sg1"][1] == [10, 11, 12, 13]
    assert served.get("/v1/loggers/ways/readings")["channels"]["spare"]["min"] == [3]


def test_the_backlogs_drain(served):
    gauges = ["shm_processing_lag_batches", "shm_processing_lag_seconds", "shm_outbox_age_seconds"]
    gauges += ["shm_archive_lag_batches", "shm_held_batches"] * ("influx_url" in served.settings)
    gauges += ["shm_kafka_lag_messages"] * ("kafka_servers" in served.settings)
    for name in gauges:
        wait_until(lambda name=name: metric(served, name) == 0, f"{name} is 0")
    assert served.http.get("/readyz").status_code == 200
