import json
from dataclasses import asdict, replace
from itertools import pairwise

import numpy as np
import pytest

from shm_connectors.batch import Batch
from shm_connectors.errors import InputError
from shm_service.processor.state import decode_state, encode_state
from shm_service.processor.step import finish, step
from shm_service.processor.views import summary
from tests.support.rig import START_NS, STRAIN_AND_LOAD, Joint, event, machine, three_stages

STRAIN = {"sg1": STRAIN_AND_LOAD["sg1"]}


def eventful():
    """An ageing joint with an overload, missing values, a pause and two events."""
    batch = machine(
        1500,
        peak=lambda cycle: np.where((cycle > 400) & (cycle < 402), 3.3, 2.0),
        compliance=three_stages(1500),
    )
    batch.channels["sg1"][3000:3040] = np.nan
    batch = batch.rows(np.r_[0:12_000, 13_000 : len(batch)])
    events = (
        event("gauge_rezeroed", int(batch.time_ns[5000])),
        event("repaired", int(batch.time_ns[27_000]) + 1000),
    )
    return batch, events


@pytest.mark.parametrize("seed", range(3))
def test_the_result_does_not_depend_on_cuts_or_on_being_stored(seed):
    batch, events = eventful()
    whole = Joint(events=events).feed(batch)
    assert {change.alert.kind for change in whole.changes} == {"damage", "life", "overload"}

    rows = np.random.default_rng(seed).integers(1, len(batch), 150)
    # Also on both sides of each point at which something was concluded.
    marks = np.searchsorted(batch.time_ns, [point.time_ns for point in whole.history])
    cuts = np.unique(np.r_[0, rows, marks + seed - 1, 12_000, len(batch)].clip(0, len(batch)))
    cut = Joint(events=events)
    for first, last in pairwise(cuts):
        given, stored, known = cut.state, encode_state(cut.state), len(cut.history)
        cut.feed(batch.rows(slice(first, last)))
        assert encode_state(given) == stored
        assert all(point.time_ns > (given.time_ns or 0) for point in cut.history[known:])
        cut.state = decode_state(encode_state(cut.state))

    assert cut.history == whole.history
    assert cut.changes == whole.changes
    assert encode_state(cut.state) == encode_state(whole.state)


def test_a_sound_joint_is_healthy_and_says_nothing():
    joint = Joint().feed(machine(500))
    view = joint.view()
    assert (view.status, view.warnings, view.samples) == ("healthy", [], 10_000)
    assert view.cycles == pytest.approx(500, abs=1)
    assert view.stiffness_ratio == pytest.approx(1, abs=0.002)
    assert view.damage_index < 0.02
    assert len(view.state_probabilities) == 25
    assert sum(view.state_probabilities) == pytest.approx(1)
    assert not joint.changes


@pytest.mark.parametrize(("cycles", "status"), [(0, "no_data"), (0.2, "learning"), (3, "learning")])
def test_too_little_data_is_said(cycles, status):
    joint = Joint().feed(machine(cycles))
    assert joint.view().status == joint.forecast().status == status
    assert joint.view().damage_index is None
    assert joint.view().warnings
    assert joint.forecast().warnings


@pytest.mark.parametrize("life", [2000, 20_000])
def test_one_crossing_is_one_alert_and_it_comes_in_time(life):
    joint = Joint().feed(machine(life, compliance=three_stages(life)))
    for kind in ("damage", "life"):
        (alert,) = joint.fired(kind)
        assert 0.4 < (alert.started_ns - START_NS) / 2e8 / life < 0.85
    assert not joint.fired("sensor", "overload")
    assert joint.view().status == "critical"
    assert joint.view().damage_index > 1


@pytest.mark.parametrize("later_kn", [1.0, 2.4, 3.0, 6.0])
def test_a_change_of_load_is_no_damage(later_kn):
    joint = Joint().feed(machine(4000, peak=lambda cycle: np.where(cycle < 1500, 2.0, later_kn)))
    assert joint.view().stiffness_ratio == pytest.approx(1, abs=0.005)
    assert not joint.fired("damage", "life", "sensor")
    assert len(joint.fired("overload")) == (later_kn >= 3)
    if later_kn != 2.4:
        assert (joint.view().status == "healthy") == (later_kn < 2)
        assert any("outside the calibrated" in warning for warning in joint.view().warnings)


def test_daily_softening_is_no_damage():
    joint = Joint(STRAIN_AND_LOAD | {"t": {"role": "temperature", "unit": "degC"}})
    for hour in range(24 * 6):
        warmer = 25 * np.sin(2 * np.pi * hour / 24)
        burst = machine(30, compliance=1 + 0.004 * warmer, after_ns=START_NS + hour * 3600 * 10**9)
        burst.channels["sg1"][:] += 8 * warmer
        channels = {**burst.channels, "t": np.full(len(burst), 20 + warmer)}
        joint.feed(replace(burst, channels=channels))
    assert joint.view().stiffness_ratio == pytest.approx(1, abs=0.01)
    assert not joint.changes


def test_softening_that_is_not_yet_learnt_raises_no_life_alert():
    def warmer(cycle):
        return 25 * np.sin(2 * np.pi * cycle / 1500)

    batch = machine(1600, hz=1.0, compliance=lambda cycle: 1 + 0.008 * warmer(cycle))
    channels = {**batch.channels, "t": 20 + warmer(np.arange(len(batch)) / 20)}
    joint = Joint(STRAIN_AND_LOAD | {"t": {"role": "temperature", "unit": "degC"}})
    joint.feed(replace(batch, channels=channels))
    assert "uncertain" in {point.status for point in joint.history}
    assert not joint.changes


def test_an_overload_in_the_very_last_sample_alerts_at_once():
    batch = machine(100.5)
    batch.channels["f"][-1] = 3.3
    joint = Joint().feed(batch)
    (alert,) = joint.fired("overload")
    assert (alert.severity, alert.started_ns) == ("critical", batch.end_ns)
    assert joint.view().status == "critical"


@pytest.mark.parametrize("cycles_left", [6, 8, 10, 15])
def test_a_joint_whose_readings_end_soon_after_it_gives_way_is_not_healthy(cycles_left):
    batch = machine(500, compliance=lambda cycle: np.where(cycle < 500 - cycles_left, 1.0, 2.0))
    assert Joint().feed(batch).view().status in ("uncertain", "warning", "critical")


def test_a_lone_absurd_load_is_no_overload_but_a_lasting_one_is():
    batch = machine(100)
    batch.channels["f"][1002] = 9999
    assert Joint().feed(batch).view().status == "healthy"

    batch = machine(100)
    batch.channels["f"][:] *= 1000
    (alert,) = Joint().feed(batch).fired("overload")
    assert alert.severity == "critical"


def test_a_load_cell_known_to_be_faulty_raises_no_overload():
    batch = machine(1500, peak=1.0)
    batch.channels["f"][10_000::50] = 2.4
    batch.channels["f"][25_000::50] = 9.0
    joint = Joint().feed(batch)
    assert len(joint.fired("sensor")) == 1
    assert not joint.fired("overload", "damage")


def test_strain_alone_gives_a_usage_only_forecast_that_says_so():
    joint = Joint(STRAIN).feed(machine(3000, peak=lambda cycle: np.where(cycle < 1000, 2.0, 6.0)))
    view, forecast = joint.view(), joint.forecast()
    assert (view.status, view.stiffness_ratio, view.damage_index) == ("usage_only", None, None)
    assert forecast.usage_only
    assert forecast.remaining_cycles.p05 > 0
    assert any("usage alone" in warning for warning in forecast.warnings)
    assert not joint.changes


def test_strain_alone_shows_damage_under_loading_declared_constant():
    joint = Joint(STRAIN, loading="constant").feed(machine(3000, compliance=three_stages(3000)))
    assert joint.view().stiffness_ratio == pytest.approx(1 / 1.25, abs=0.02)
    assert len(joint.fired("damage")) == 1


def test_usage_alone_warns_when_the_load_is_known():
    joint = Joint({"f": STRAIN_AND_LOAD["f"]}, "steel-double-lap-acrylic").feed(
        machine(2700, peak=6.0)
    )
    assert len(joint.fired("life")) == 1
    assert not joint.fired("damage")
    assert joint.view().fatigue.miner_sum == pytest.approx(2700 / 2754, rel=0.03)


def test_values_reduced_on_board_are_followed():
    cycle = np.arange(50_000.0, 150_000.0, 100.0)
    stiffness = 30 / np.interp(cycle, [50_000, 150_000], [1, 1.2])
    channels = {"k": {"role": "stiffness", "unit": "kN/mm"}, "n": {"role": "cycle_count"}}
    time_ns = START_NS + (cycle * 2e8).astype(np.int64)
    joint = Joint(channels).feed(Batch("j", time_ns, {"k": stiffness, "n": cycle}))
    view = joint.view()
    assert view.cycles == cycle[-1]
    assert view.stiffness_ratio == pytest.approx(1 / 1.2, abs=0.01)
    assert len(joint.fired("damage")) == 1
    assert joint.forecast().usage.cycles_per_day == pytest.approx(5 * 86_400, rel=0.02)


def test_units_are_converted():
    batch = machine(600, compliance=three_stages(900))
    other = {"sg1": {"role": "strain", "unit": "%"}, "f": {"role": "load", "unit": "N"}}
    scaled = {"sg1": batch.channels["sg1"] / 1e4, "f": batch.channels["f"] * 1e3}
    one, two = Joint().feed(batch), Joint(other).feed(replace(batch, channels=scaled))
    assert two.view().load == pytest.approx(2.0, rel=0.01)
    assert two.view().indicators == pytest.approx(one.view().indicators, rel=1e-6)


def test_values_impossible_in_their_unit_are_left_out_and_named():
    in_strain = STRAIN_AND_LOAD | {"sg1": {"role": "strain", "unit": "m/m"}}
    view = Joint(in_strain).feed(machine(400)).view()
    assert view.status != "healthy"
    assert any("sg1" in warning and "impossible in m/m" in warning for warning in view.warnings)


@pytest.mark.parametrize("size", [0.0, 1e-30, 1e-6, 1e3, 1e12, 1e300])
def test_answers_are_json_at_any_size_of_load(size):
    batch = machine(200)
    joint = Joint().feed(
        replace(batch, channels={**batch.channels, "f": size * batch.channels["f"]})
    )
    for answer in (joint.view(), joint.forecast()):
        assert answer.status != "healthy"
        json.dumps(answer.model_dump(), allow_nan=False)
    for record in (*joint.history, summary(joint.config, joint.state)):
        json.dumps(asdict(record), allow_nan=False)


def test_state_and_history_stay_small():
    joint = Joint().feed(machine(2000))
    size, points = len(encode_state(joint.state)), len(joint.history)
    joint.feed(machine(38_000, first=2000))
    assert len(encode_state(joint.state)) < min(1.2 * size, 30_000)
    assert len(joint.history) < 3 * points


def test_finish_takes_in_the_open_window():
    joint = Joint().feed(machine(3010))
    (last,) = finish(joint.config, joint.state).assessments
    assert joint.history[-1].cycles < last.cycles == pytest.approx(3010, abs=1)


def test_readings_that_go_back_or_are_unknown_are_refused():
    joint = Joint().feed(machine(10))
    with pytest.raises(InputError, match="not later"):
        joint.feed(machine(10))
    later = machine(10, first=10)
    with pytest.raises(InputError, match=r"channels\.other"):
        step(joint.config, joint.state, replace(later, channels={"other": later.channels["f"]}))


def test_a_state_of_another_version_is_refused():
    with pytest.raises(InputError, match="later version"):
        decode_state(b"\x03" + encode_state(Joint().state)[1:])
