"""Real fatigue tests (Liu et al. 2021), replayed over HTTP into a served process."""

import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest

from shm_connectors.client import Client
from shm_connectors.files.table import ReadOptions
from shm_connectors.timestamps import parse_time
from shm_service.lab.calibration import make_joint_type
from shm_service.lab.campaigns import load_campaign
from shm_service.transfer.replay import open_recording, stream
from tests.support.cli import run_shm, shm_json
from tests.support.receiver import Receiver
from tests.support.service import Served, checked

MACHINE = {
    "d": {"role": "displacement", "unit": "mm"},
    "f": {"role": "load", "unit": "kN"},
    "n": {"role": "cycle_count"},
}
BY_COMMANDS = "F-0.38-a"
OTHERS = [
    *("F-0.53-a", "F-0.53-b", "F-0.53-c", "F-0.38-b", "F-0.38-c", "F-0.26-a", "F-0.26-b"),
    *("F-0.19-a", "F-0.19-b", "F-0.19-c", "F-0.15-a"),
]


@pytest.fixture(scope="module")
def folder(public_data):
    return public_data / "bonded-joints"


@pytest.fixture(scope="module")
def campaign(folder):
    return load_campaign(folder)


@pytest.fixture(scope="module")
def service(tmp_path_factory, folder):
    with Served(tmp_path_factory.mktemp("real")) as served, Receiver() as receiver:
        webhook = checked(served.http.post("/v1/webhooks", json={"url": receiver.url}))
        receiver.secret = webhook["secret"]
        yield served, receiver


def check_replayed(service, campaign, name, start_ns, frequency_hz):
    served, receiver = service
    specimen = next(each for each in campaign.specimens if each.name == name)
    life, published = specimen.cycles_to_failure, specimen.history
    state = served.state(name)
    assert state["cycles"] == pytest.approx(life, abs=2)
    assert state["status"] == "critical"

    history = served.get(f"/v1/joints/{name}/history", limit=1000)["items"]
    measured = [point for point in history if "stiffness" in point["indicators"]]
    assert len(measured) > 20
    derived = [point["indicators"]["stiffness"] for point in measured]
    at = [point["cycles"] for point in measured]
    expected = np.interp(at, published.cycle, published.columns["stiffness"])
    assert np.median(np.abs(derived / expected - 1)) < 0.02

    models = served.get(f"/v1/joints/{name}/forecast")["models"]
    for model in ("markov", "stiffness_law"):
        low, middle, high = models[model]["remaining_cycles"].values()
        assert 0 < low < middle < high
    assert sum(model["weight"] for model in models.values()) == pytest.approx(1)

    def of_wear(payload):
        return payload["joint"] == name and payload["kind"] in ("damage", "life")

    first = receiver.wait_for(where=of_wear)[0]
    alerted_at = (parse_time(first["started_at"], "time") - start_ns) / 1e9 * frequency_hz
    assert 0.1 * life < alerted_at < life - 2
    assert first["condition"]["cycles"] < life - 2
    alerts = served.get("/v1/alerts", joint=name, state="open")["items"]
    broken = [alert for alert in alerts if of_wear(alert) and alert["group"] == "fracture"]
    worn = [alert["kind"] for alert in alerts if of_wear(alert) and alert not in broken]
    assert sorted(worn) == ["damage", "life"]
    for alert in broken:
        assert (parse_time(alert["started_at"], "") - start_ns) / 1e9 * frequency_hz > 0.99 * life
    return history


@pytest.mark.long
def test_calibrate_replay_and_be_warned_as_a_user_would(service, folder, campaign, tmp_path):
    served, _ = service
    without = shutil.copytree(folder / "specimens", tmp_path / "campaign" / "specimens").parent
    with (folder / "index.csv").open() as whole, (without / "index.csv").open("w") as kept:
        csv.writer(kept).writerows(row for row in csv.reader(whole) if row[0] != BY_COMMANDS)
    calibrated = run_shm("calibrate", without, "-o", tmp_path / "type.json")
    assert calibrated.returncode == 0, calibrated.stderr
    document = (tmp_path / "type.json").read_bytes()
    headers = {"Content-Type": "application/json"}
    checked(served.http.put("/v1/joint-types/basalt", content=document, headers=headers))
    served.register(BY_COMMANDS, MACHINE, "basalt")

    replay = ("replay", folder / "raw" / f"{BY_COMMANDS}.csv.gz", "--joint", BY_COMMANDS)
    result = shm_json(*replay, "--url", served.url)

    assert result["samples"] == served.state(BY_COMMANDS)["samples"] == 38_403
    assert any("--frequency" in warning for warning in result["warnings"])
    history = check_replayed(service, campaign, BY_COMMANDS, parse_time(result["start"], ""), 1.0)
    half = next(point for point in history if point["cycles"] > 922)
    assert half["remaining_cycles"]["p05"] < 1844 - half["cycles"] < half["remaining_cycles"]["p95"]
    assert served.get(f"/v1/joints/{BY_COMMANDS}/forecast")["backtest"]["specimens"] == 12

    again = run_shm(*replay, "--url", served.url)
    assert again.returncode == 2
    assert "already has readings" in again.stderr


@pytest.mark.long
@pytest.mark.parametrize("name", OTHERS)
def test_each_joint_is_warned_of_by_a_type_that_never_saw_it(service, folder, campaign, name):
    served, _ = service
    others = tuple(each for each in campaign.specimens if each.name != name)
    joint_type, _ = make_joint_type(replace(campaign, specimens=others), scored=False)
    with Client(served.url) as client:
        client.put(f"/v1/joint-types/without-{name}", joint_type.model_dump(mode="json"))
        served.register(name, MACHINE, f"without-{name}")
        path, options = folder / "raw" / f"{name}.csv.gz", ReadOptions(frequency_hz=3.0)
        recording = open_recording(client, path, name, {}, {}, options)
        stream(client, recording, None, lambda rows: None)
    check_replayed(service, campaign, name, recording.start_ns, 3.0)
