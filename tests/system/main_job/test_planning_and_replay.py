import io
import zipfile

import numpy as np
import pytest

from shm_connectors.timestamps import format_time
from tests.support.cli import run_shm, shm_json
from tests.support.receiver import Receiver
from tests.support.rig import machine, three_stages
from tests.support.service import STRAIN_AND_LOAD, Served, checked


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("planning")) as service:
        yield service


def test_residual_strength_alerts_as_it_nears_the_peak_load(served):
    with Receiver() as receiver:
        receiver.secret = checked(served.http.post("/v1/webhooks", json={"url": receiver.url}))[
            "secret"
        ]
        served.register("steel", type="steel-double-lap-acrylic")
        served.send(machine(500, peak=6.0, joint="steel"))
        early = served.state("steel")
        assert early["fatigue"]["miner_sum"] == pytest.approx(500 / 2754, rel=0.03)
        assert early["status"] == "healthy"

        served.send(machine(2100, first=500, peak=6.0, joint="steel"))
        late = served.state("steel")
        (alert,) = receiver.wait_for(where=lambda payload: payload["joint"] == "steel")
    assert 6 < late["fatigue"]["residual_strength"] < early["fatigue"]["residual_strength"] < 9.64
    # The gauge shows no loss of stiffness, so the S-N curve alone does not make it critical.
    assert (alert["kind"], late["status"]) == ("life", "warning")
    assert [cause["metric"] for cause in alert["causes"]] == ["strength_margin"]


def test_what_if_and_then_export_after_failure(served):
    path = "/v1/joints/planned"
    served.register("planned")
    assert served.http.post(f"{path}/what-if", json={}).status_code == 422
    batch = machine(2000, compliance=three_stages(4000), joint="planned")
    served.send(batch)
    served.state("planned")

    lighter = checked(served.http.post(f"{path}/what-if", json={"load_factor": 0.9}))
    assert lighter["baseline"]["inspect_by"] == served.get(f"{path}/forecast")["inspect_by"]
    assert lighter["remaining_cycles"]["p50"] > 2 * lighter["baseline"]["remaining_cycles"]["p50"]
    refused = served.http.post(f"{path}/what-if", json={"blocks": [{"load": -1, "cycles": 5}]})
    assert refused.status_code == 422
    assert "load" in refused.text

    assert served.http.get(f"{path}/specimen").status_code == 422
    failure = {"kind": "failed", "time": format_time(batch.end_ns + 10**9)}
    checked(served.http.post(f"{path}/events", json=failure))
    assert served.state("planned")["status"] == "failed"
    archive = zipfile.ZipFile(io.BytesIO(served.http.get(f"{path}/specimen").content))
    assert archive.namelist() == ["index.csv", "specimens/planned.csv"]
    life = archive.read("index.csv").decode().splitlines()[1].split(",")[4]
    assert float(life) == pytest.approx(2000, rel=0.01)


@pytest.mark.long
def test_replay_asks_where_it_would_have_to_guess(served, tmp_path):
    batch, file = machine(100), tmp_path / "test.csv"
    strain, load = batch.channels.values()
    header = "Time [s],Left [um/m],Right [um/m],Force [N]"
    table = np.column_stack([np.arange(len(batch)) / 100, 2 * strain, strain, 1000 * load])
    np.savetxt(file, table, delimiter=",", header=header, comments="")
    served.register("rig", STRAIN_AND_LOAD)
    replay = ("replay", file, "--joint", "rig", "--url", served.url)

    refused = run_shm(*replay)
    assert refused.returncode == 2
    assert "--map 'sg1=COLUMN'" in refused.stderr
    assert served.state("rig")["samples"] == 0

    served.register("half", STRAIN_AND_LOAD)
    half = shm_json("replay", file, "--joint", "half", "--url", served.url, "--map", "sg1=Right")
    assert half["status"] == "usage_only" and "--map 'f=Force'" in half["warnings"][0]

    result = shm_json(
        *replay, "--map", "sg1=Right", "--map", "f=Force", "--start", "2024-05-01T12:00:00Z"
    )
    assert (result["start"], result["end"]) == ("2024-05-01T12:00:00Z", "2024-05-01T12:00:19.99Z")
    assert (result["status"], result["warnings"]) == ("healthy", [])
    assert served.state("rig")["indicators"]["stiffness"] == pytest.approx(1 / 500, rel=0.01)
