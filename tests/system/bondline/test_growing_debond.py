"""A simulated debond grows under noisy gauges, streamed through a real service."""

import tomllib
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from shm_connectors.batch import Batch
from shm_connectors.timestamps import format_time
from shm_models.mechanics.geometry import Gauge
from shm_models.mechanics.materials import DebondGrowth
from shm_models.mechanics.response import DISPLACEMENT, gauge_field
from tests.support.debonding import GrowingDebond
from tests.support.geometries import DOUBLE_LAP, GAUGED_SINGLE_LAP
from tests.support.service import Served, checked

START_NS = 1_767_225_600 * 10**9
SAMPLES_A_CYCLE, STEP_NS = 20, 10**7
NOISE = 0.01
CHANNELS = {
    "f": {"role": "load", "unit": "kN"},
    "d": {"role": "displacement", "unit": "mm"},
    "sg": {"role": "strain", "unit": "ue"},
}
FIELDS = {"d": DISPLACEMENT, "sg": gauge_field(0)}
DOUBLE = replace(
    DOUBLE_LAP,
    gauges=(Gauge("sg", 12, length_mm=3),),
    debond_growth=DebondGrowth(1e-14, 4, "g-range"),
)
FAR_GAUGE = replace(DOUBLE, gauges=(Gauge("sg", 30, length_mm=3),))
SINGLE = replace(GAUGED_SINGLE_LAP, debond_growth=DebondGrowth(1e-16, 4, "g-range"))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("bondline")) as served:
        yield served


def register(service, name, geometry, gauges):
    checked(service.http.put(f"/v1/joint-types/{name}", json={"geometry": asdict(geometry)}))
    service.register(name, {channel: CHANNELS[channel] for channel in ("f", *gauges)}, type=name)


def readings(name, truth, gauges, first, last):
    """Cycles `first` to `last`, with noise of 1 % of each channel's range."""
    step = np.arange(first * SAMPLES_A_CYCLE, last * SAMPLES_A_CYCLE)
    cycle, noise = step / SAMPLES_A_CYCLE, np.random.default_rng(first)
    load = truth.peak_kn * (0.55 - 0.45 * np.cos(2 * np.pi * cycle))
    clean = {"f": load} | {gauge: truth.reading(FIELDS[gauge], cycle, load) for gauge in gauges}
    channels = {
        channel: values + noise.normal(0, NOISE * np.ptp(values[:SAMPLES_A_CYCLE]), len(step))
        for channel, values in clean.items()
    }
    return Batch(name, START_NS + step * STEP_NS, channels)


@pytest.mark.parametrize(
    ("name", "geometry", "peak_kn", "gauges"),
    [
        ("double-displacement", DOUBLE, 10, ["d"]),
        ("double-gauge", FAR_GAUGE, 10, ["sg"]),
        ("double-both", DOUBLE, 10, ["d", "sg"]),
        ("single-displacement", SINGLE, 5, ["d"]),
        ("single-both", SINGLE, 5, ["d", "sg"]),
    ],
)
def test_the_debond_is_recovered_within_a_tenth_of_the_overlap(
    service, name, geometry, peak_kn, gauges
):
    """The type has no fatigue campaign, and the joint debonds twice as fast as its law says."""
    truth, overlap = GrowingDebond(geometry, peak_kn, speed=2), geometry.overlap_mm
    register(service, name, geometry, gauges)
    sent, errors = 0, []
    for share in (0.1, 0.25, 0.4, 0.5, 0.65):
        cycle = int(np.interp(share * overlap * 0.9, truth.sizes, truth.reached))
        service.send(readings(name, truth, gauges, sent, cycle))
        sent, state = cycle, service.state(name)
        errors.append(state["bond_line"]["debond_mm"]["p50"] - truth.debond(cycle))
        assert set(gauges) <= set(state["bond_line"]["basis"])
    print(f"{name}: largest error {100 * np.abs(errors).max() / overlap:.1f} % of the overlap")
    assert np.abs(errors).max() < 0.1 * overlap

    forecast = service.get(f"/v1/joints/{name}/forecast")
    assert (
        forecast["remaining_cycles"]["p05"]
        < truth.life - sent
        < forecast["remaining_cycles"]["p95"]
    )
    assert "debond_growth" in str(forecast["models"]) and forecast["failure_date"]["p50"]
    assert state["bond_line_profile"]["bonded_from_mm"] == state["bond_line"]["debond_mm"]["p50"]
    alerts = [a for a in service.get("/v1/alerts")["items"] if a["joint"] == name]
    assert "damage" in {alert["kind"] for alert in alerts}
    assert "sensor" not in {alert["kind"] for alert in alerts}


def test_a_sound_joint_is_quiet_until_an_inspection_finds_a_debond(service):
    name, slow = "sound", replace(DOUBLE, debond_growth=DebondGrowth(1e-17, 4, "g-range"))
    register(service, name, slow, ["d"])
    batch = readings(name, GrowingDebond(slow, 10), ["d"], 0, 3000)
    service.send(batch)
    state = service.state(name)
    assert state["status"] == "healthy" and state["bond_line"]["debond_mm"]["p95"] < 2.5
    before = service.get(f"/v1/joints/{name}/forecast")["remaining_cycles"]["p50"]

    event = {"kind": "inspection", "time": format_time(batch.end_ns + 10**9), "debond_mm": 30}
    refused = service.http.post(f"/v1/joints/{name}/events", json=event | {"debond_mm": 70})
    assert refused.status_code == 422 and "debond_mm" in refused.json()["detail"]
    checked(service.http.post(f"/v1/joints/{name}/events", json=event))
    state = service.state(name)
    assert state["bond_line"]["debond_mm"]["p50"] == approx(30, abs=1)
    assert state["status"] == "critical"
    assert service.get(f"/v1/joints/{name}/forecast")["remaining_cycles"]["p50"] < 0.3 * before


def test_the_analysis_route(service):
    example = Path(__file__).parents[3] / "docs" / "examples" / "double-lap.toml"
    joint = tomllib.loads(example.read_text())
    answer = checked(service.http.post("/v1/joint-analysis", json=joint))
    assert answer["models"]["bar"]["peak_shear_mpa"] == approx(29.28, abs=0.02)
    page = service.http.post("/v1/joint-analysis/report", json=joint)
    assert page.headers["content-type"].startswith("text/html") and "Shear by model" in page.text
    for change, named in (({"overlap_mm": -1}, "overlap_mm"), ({"overlap": 5}, "overlap")):
        refused = service.http.post("/v1/joint-analysis", json=joint | change)
        assert refused.status_code == 422 and named in refused.json()["detail"]
