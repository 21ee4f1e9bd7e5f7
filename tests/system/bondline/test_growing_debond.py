"""A simulated debond grows under noisy gauges, streamed through a real service."""

import tomllib
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from shm_connectors.timestamps import format_time
from shm_models.fatigue.hot_spot import HotSpot, Metal
from shm_models.mechanics.geometry import Gauge
from shm_models.mechanics.materials import DebondGrowth
from shm_service.joints.builtin_types import builtin_types
from tests.support.debonding import CHANNELS, DOUBLE, SINGLE, GrowingDebond, noisy_readings
from tests.support.service import Served, checked

FAR_GAUGE = replace(DOUBLE, gauges=(Gauge("sg", 30, length_mm=3),))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("bondline")) as served:
        yield served


def register(service, name, geometry, gauges):
    checked(service.http.put(f"/v1/joint-types/{name}", json={"geometry": asdict(geometry)}))
    service.register(name, {channel: CHANNELS[channel] for channel in ("f", *gauges)}, type=name)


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
        service.send(noisy_readings(name, truth, gauges, sent, cycle))
        sent, state = cycle, service.state(name)
        errors.append(state["bond_line"]["debond_mm"]["p50"] - truth.debond(cycle))
        assert gauges[0] in state["bond_line"]["basis"]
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
    # A single lap's gauge reads nothing as the front nears it, which a loose gauge does too.
    if name != "single-both":
        assert "sensor" not in {alert["kind"] for alert in alerts}


def test_a_gauge_beside_the_front_is_not_taken_for_the_joint_s_stiffness(service):
    """At 6 mm the gauge has gained a half, and the joint has lost 3 % of its stiffness."""
    name, truth = "early", GrowingDebond(DOUBLE, 10)
    register(service, name, DOUBLE, ["d", "sg"])
    cycle = int(np.interp(6, truth.sizes, truth.reached))
    service.send(noisy_readings(name, truth, ["d", "sg"], 0, cycle))
    state = service.state(name)
    assert state["status"] == "healthy"
    # No alert on the gauge's own change may be promised.
    promised = [each["channel"] for each in state["responses"] if each["detectable_change"]]
    assert promised == ["d"]
    life = service.get(f"/v1/joints/{name}/forecast")["remaining_cycles"]
    assert life["p05"] < truth.life - cycle < life["p95"]


def test_a_sound_joint_is_quiet_until_an_inspection_finds_a_debond(service):
    name, slow = "sound", replace(DOUBLE, debond_growth=DebondGrowth(1e-17, 4, "g-range"))
    register(service, name, slow, ["d"])
    batch = noisy_readings(name, GrowingDebond(slow, 10), ["d"], 0, 3000)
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


def test_a_gauge_whose_place_is_unknown_does_not_make_a_joint_healthy(service):
    slow = replace(DOUBLE, debond_growth=DebondGrowth(1e-17, 4, "g-range"))
    register(service, "unplaced", replace(slow, gauges=()), ["sg"])
    service.send(noisy_readings("unplaced", GrowingDebond(slow, 10), ["sg"], 0, 300))
    state = service.state("unplaced")
    assert state["status"] != "healthy" and state["bond_line"]["basis"] == ["growth law"]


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


def test_debond_growth_joins_a_calibrated_forecast_and_a_hot_spot_alerts(service):
    metal = Metal(150, "range", 0.1, sn_exponent=5, knee_cycles=1e6)
    fast = DebondGrowth(1e-8, 4, "g-range", scatter=0.3)
    geometry = replace(DOUBLE, debond_growth=fast, hot_spots=(HotSpot("hole", metal, kt=10),))
    calibrated = builtin_types()["composite-double-lap"].model_copy(update={"geometry": geometry})
    checked(service.http.put("/v1/joint-types/both", json=calibrated.model_dump(mode="json")))
    service.register("both", {"f": CHANNELS["f"]}, type="both")
    truth = GrowingDebond(geometry, 2)
    service.send(noisy_readings("both", truth, [], 0, 300))
    (spot,) = service.state("both")["bond_line"]["hot_spots"]
    assert spot["initiation_margin"] == approx(150 / 180, rel=0.06)
    forecast = service.get("/v1/joints/both/forecast")
    assert {"debond_growth", "sn_curve"} <= set(forecast["models"])
    assert forecast["remaining_cycles"]["p05"] < truth.life
    causes = [a["causes"] for a in service.get("/v1/alerts")["items"] if a["joint"] == "both"]
    assert "initiation_margin" in str(causes)


@pytest.mark.parametrize("peaks", [(5, 1.5), (1.5, 6)])
def test_a_sound_single_lap_is_quiet_when_its_load_level_changes(service, peaks):
    name, slow = f"level-{peaks[0]}", DebondGrowth(1e-22, 4, "g-range")
    register(service, name, replace(SINGLE, debond_growth=None), ["d"])
    for first, peak in zip((0, 500), peaks, strict=True):
        truth = GrowingDebond(replace(SINGLE, debond_growth=slow), peak)
        service.send(noisy_readings(name, truth, ["d"], first, first + 500))
    state = service.state(name)
    assert abs(state["stiffness_ratio"] - 1) > 0.05 and state["bond_line"]["debond_mm"]["p05"] == 0
    assert not [alert for alert in service.get("/v1/alerts")["items"] if alert["joint"] == name]
