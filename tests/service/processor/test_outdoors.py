"""Made-up structures out of doors, through the step with the default rules."""

from dataclasses import replace

import numpy as np
import pytest

from shm_connectors.batch import Batch
from shm_connectors.errors import InputError
from shm_service.alerts.wording import describe_causes
from shm_service.processor.state import decode_state, encode_state
from tests.support.ageing_joint import pieces
from tests.support.bridge import (
    GIRDERS,
    REFERENCE,
    ROWS,
    STRAIN,
    THERMOMETER,
    against,
    crossing_of,
    crossings,
    statistics_channels,
    step,
    ten_minute_rows,
    thermal_days,
)
from tests.support.rig import START_NS, Joint, machine

THERMAL = {"sg": STRAIN, "ref": REFERENCE, "t": THERMOMETER}
DAY_NS = 86_400 * 10**9


def watched(channels, batch, **spec):
    return Joint(channels, gaps="idle", **spec).feed(batch)


def codes(joint):
    return {warning.code for warning in joint.state.signal.latest.warnings}


def said(joint):
    """The latest wording of the damage alert."""
    alert = [change.alert for change in joint.changes if change.alert.kind == "damage"][-1]
    return describe_causes(alert.causes)


def is_open(joint):
    return any(alert.kind == "damage" for alert in joint.state.rules.open.values())


def test_each_crossing_is_one_cycle_and_one_event():
    joint = watched(against("c"), crossings(100))
    view = joint.view()
    assert view.cycles == pytest.approx(100, abs=2)
    assert view.responses[0].events == pytest.approx(100, abs=2)
    assert view.stiffness_ratio == pytest.approx(1, abs=0.02)
    assert not joint.changes


@pytest.mark.parametrize(("size", "word"), [(1.2, "risen"), (0.8, "fallen")])
@pytest.mark.parametrize("channels", [against("c"), dict.fromkeys(GIRDERS, STRAIN)])
def test_a_change_either_way_is_damage_and_names_its_gauge(channels, size, word):
    joint = watched(channels, crossings(130, {"c": step(100, size)}))
    (alert,) = joint.fired("damage")
    assert 102 <= crossing_of(alert) <= 108
    assert f"the response of c has {word}" in said(joint)
    assert ("coming loose" in said(joint)) == (size < 1)
    moved = [each.channel for each in joint.view().responses if abs(each.confirmed_change) > 0.05]
    assert moved == ["c"]


def test_two_gauges_cannot_say_which_of_them_changed():
    batch = crossings(80, {"c": step(50, 1.25)}, lane=lambda k: k * 0)
    assert "may be what has changed instead" in said(watched(dict.fromkeys("cf", STRAIN), batch))


@pytest.mark.parametrize("name", "abdef")
@pytest.mark.parametrize("fault", [0.7, 0.0, np.nan])
def test_a_reference_that_fails_is_left_out_and_the_baseline_stands(name, fault):
    joint = watched(against("c"), crossings(260, {name: step(100, fault), "c": step(220, 1.2)}))
    (alert,) = joint.fired("damage")
    assert 220 < crossing_of(alert) < 230
    (response,) = joint.view().responses
    assert response.events > 240
    assert response.change == pytest.approx(0.2, abs=0.03)
    if fault != 0.7 or name == "b":
        assert "reference_dropped" in codes(joint) or joint.fired("sensor")


def test_nothing_pages_before_a_baseline_or_from_two_events():
    assert not watched(against("c"), crossings(9, {"c": step(4, 0.0)})).fired("damage", "life")
    for size in (0.0, 3.0):
        assert not watched(against("c"), crossings(90, {"c": step(60, size, 62)})).changes


@pytest.mark.parametrize("gauge", "abc")
def test_among_neighbours_even_the_counted_gauge_is_missed_when_it_dies(gauge):
    joint = watched(dict.fromkeys("abc", STRAIN), crossings(90, {gauge: step(50, 0.0)}))
    (alert,) = [alert for alert in joint.fired("damage") if alert.group == "fracture"]
    assert crossing_of(alert) < 65
    assert [cause.detail for cause in alert.causes] == [gauge]
    assert joint.view().cycles > 80


def test_a_lone_reference_gauge_that_dies_is_named_and_is_no_damage():
    joint = watched(against("c", "f"), crossings(120, {"f": step(50, 0.0)}))
    assert [gauge.channel for gauge in joint.view().gauges if gauge.fault] == ["f"]
    assert not joint.fired("damage", "life")


def test_a_gauge_that_never_felt_one_lane_has_not_fractured_when_lorries_keep_to_it():
    def far(k):
        return (k % 3 == 1) & (k < 12) | (k >= 30)

    def joint(count):
        batch = crossings(count, {"a": lambda k: ~far(k)}, lane=far)
        return watched(against("a", "d"), batch)

    assert not joint(100).changes
    assert joint(140).fired("damage")


def test_a_fracture_is_confirmed_within_a_few_crossings_and_stays():
    joint = watched(against("c"), crossings(200, {"c": step(60, 0.0)}))
    (alert,) = joint.fired("damage")
    assert (alert.severity, alert.group) == ("critical", "fracture")
    assert crossing_of(alert) <= 65
    assert is_open(joint)


@pytest.mark.parametrize("at", [60, 400])
def test_a_step_that_goes_back_and_stays_is_withdrawn(at):
    """After 400 crossings the weather is in doubt, which must not keep the alert open."""
    joint = watched(against("c"), crossings(at + 200, {"c": step(at, 1.25, at + 30)}))
    assert len(joint.fired("damage")) == 1
    assert not is_open(joint)
    assert joint.view().stiffness_ratio == pytest.approx(1, abs=0.03)


def test_a_response_that_rises_peaks_and_falls_never_resolves():
    def over_the_front(k):
        return np.interp(k, [50, 130, 230, 300], [1, 1.3, 1, 1])

    joint = watched(against("c"), crossings(300, {"c": over_the_front}))
    assert joint.view().responses[0].change == pytest.approx(0, abs=0.04)
    assert [change.action for change in joint.changes].count("resolved") == 0
    assert is_open(joint)


@pytest.mark.parametrize(("sign", "side"), [(1, "tension"), (-1, "compression")])
def test_a_debond_that_opens_under_one_sign_of_load_is_followed_there(sign, side):
    batch = machine(1500)
    load = batch.channels["f"] - 1.1
    opened = (np.arange(len(load)) > 20_000) & (sign * load > 0)
    strain = batch.channels["sg1"] - 550 + 500 * 0.18 * load * opened
    joint = Joint().feed(Batch("j", batch.time_ns, {"f": load, "sg1": strain}))
    assert f"in {side}" in said(joint)
    assert joint.view().stiffness_ratio == pytest.approx(1 / 1.18, abs=0.02)


def test_a_lane_closure_is_a_named_doubt_with_one_reference_and_nothing_with_many():
    def closed(k):
        return (k % 5 == 2) | (k >= 150)

    batch = crossings(200, lane=closed)
    one, many = watched(against("b", "f"), batch), watched(against("b"), batch)
    assert not one.changes + many.changes
    assert "traffic_changed" in codes(one)
    assert one.view().status == "uncertain"
    assert many.view().responses[0].change == pytest.approx(0, abs=0.03)


@pytest.mark.parametrize("scatter", [0.005, 0.02, 0.05])
def test_the_detectable_change_is_caught_in_about_the_events_foretold(scatter):
    waits = []
    for seed in range(5):
        view = watched(against("c"), crossings(100, seed=seed, scatter=scatter)).view()
        size, events = 1 + view.detectable_change, view.detectable_after_events
        later = crossings(300, {"c": step(100, size)}, seed=seed, scatter=scatter)
        alerts = watched(against("c"), later).fired("damage")
        waits.append((crossing_of(alerts[0]) - 99) / events if alerts else np.inf)
    assert np.median(waits) < 2


def test_the_detectable_change_follows_the_rules_and_is_null_without_a_baseline():
    batch = crossings(60)
    usual = watched(against("c"), batch).view().detectable_change
    lax = [{"name": "stiffness_loss", "warning": 0.3, "critical": 0.4}]
    assert 1 / 0.9 - 1 < usual < 0.16
    assert watched(against("c"), batch, rules=lax).view().detectable_change > 1 / 0.7 - 1
    assert watched(against("c"), crossings(5)).view().detectable_change is None


def test_a_lone_gauge_is_watched_through_its_ranges_and_says_what_that_is_worth():
    sound, changed = (
        watched({"f": STRAIN}, crossings(4000, {"f": step(2900, size)})) for size in (1, 1.3)
    )
    assert not sound.changes
    assert "ranges_only" in codes(sound)
    assert crossing_of(changed.fired("damage")[0]) > 2900
    assert "could be the load's" in said(changed)


def test_traffic_declared_constant_gets_a_warning_and_no_damage_alert():
    joint = watched({"a": STRAIN}, crossings(600), loading="constant")
    assert not joint.changes
    assert "load_not_constant" in codes(joint)


def test_drift_between_crossings_is_no_event():
    batch = crossings(40)
    quiet = np.random.default_rng(0).normal(0, 0.05, (40, 2000))
    seconds = np.arange(40 * (ROWS + 2000)) / 50
    wander = 200 * np.sin(seconds / 200)
    channels = {
        name: np.c_[batch.channels[name].reshape(40, ROWS) / 8, quiet].ravel() + rate * wander
        for name, rate in (("f", 0.08), ("c", -0.05), ("a", 0.03), ("e", 0.0))
    }
    time_ns = START_NS + np.rint(seconds * 1e9).astype(np.int64)
    joint = watched(against("c", "aef"), Batch("j", time_ns, channels))
    (response,) = joint.view().responses
    assert response.events <= 40
    assert response.scatter < 0.05
    assert not joint.changes


@pytest.mark.parametrize("size", [1.0, 1.2, 0.8])
def test_days_of_thermal_movement_are_events(size):
    joint = Joint(THERMAL).feed(thermal_days(70, step(50, size)))
    days = [(alert.started_ns - START_NS) / DAY_NS for alert in joint.fired("damage")]
    assert [50 < day < 62 for day in days] == [True] * (size != 1)
    assert joint.view().responses[0].change == pytest.approx(size - 1, abs=0.04)


STATISTICS = [
    ("cyclic_strain", "mean_strain", "load"),
    ("max_strain", "min_strain", "load"),
    ("max_strain", "min_strain", "load", "min_load"),
    ("cyclic_strain", "cyclic_load", "mean_load"),
    ("std_strain", "mean_strain", "std_load", "mean_load"),
]


@pytest.mark.parametrize("size", [1.0, 1.2])
@pytest.mark.parametrize("roles", STATISTICS, ids="+".join)
def test_ten_minute_statistics_under_a_changing_mean_load(roles, size):
    joint = Joint(statistics_channels(*roles)).feed(ten_minute_rows(30, step(20, size)))
    days = [(alert.started_ns - START_NS) / DAY_NS for alert in joint.fired("damage")]
    assert [20 < day < 22 for day in days] == [True] * (size != 1)
    assert not joint.fired("sensor")
    assert joint.view().stiffness_ratio == pytest.approx(1 / size, abs=0.03)


@pytest.mark.parametrize(
    ("roles", "cause"),
    [
        (("max_strain", "load"), "needs a min_strain"),
        (("cyclic_strain", "std_load"), "alone does not tell"),
        (("strain", "load", "min_load"), "not with a waveform"),
    ],
)
def test_statistics_that_cannot_be_used_are_refused(roles, cause):
    with pytest.raises(InputError, match=cause):
        Joint(statistics_channels(*roles))


@pytest.mark.parametrize(
    ("channels", "batch"),
    [
        (against("c"), crossings(40, {"c": step(25, 1.3), "b": step(30, np.nan)})),
        (dict.fromkeys("abc", STRAIN), crossings(40, {"c": step(25, 0.0)})),
        (THERMAL, thermal_days(25, step(15, 1.3))),
        (statistics_channels(*STATISTICS[1]), ten_minute_rows(8, step(5, 1.3))),
        (statistics_channels(*STATISTICS[4]), ten_minute_rows(8, step(5, 1.3))),
    ],
)
def test_no_cut_and_no_storing_changes_a_bit(channels, batch):
    whole, cut = watched(channels, batch), Joint(channels, gaps="idle")
    for piece in pieces(batch, 37):
        cut.state = decode_state(encode_state(cut.feed(piece).state))
    assert whole.fired("damage")
    assert (cut.history, cut.changes) == (whole.history, whole.changes)
    assert encode_state(cut.state) == encode_state(whole.state)


def test_a_static_test_is_a_few_cycles_and_gets_no_verdict():
    rows = np.arange(3500)
    ramps = np.interp(rows, [200, 1200, 1900, 2800, 3500], [0.4, 1.5, 0.4, 2, 0.1])
    hunting = 0.005 * np.sin(rows / 1.7) * (1 + np.sin(rows / 31) / 2)
    batch = replace(machine(175), channels={"f": ramps + hunting, "sg1": 500 * ramps})
    joint = Joint().feed(batch)
    view = joint.view()
    assert view.cycles <= 4
    assert (view.status, view.stiffness_ratio, view.damage_index) == ("learning", None, None)
    assert not joint.changes


def test_sun_on_one_side_is_no_load_event():
    """Two gauges wander together, far more than the lorries ever moved them beside the others."""
    traffic, random = crossings(80, scatter=0.1), np.random.default_rng(1)
    sunny = slice(50 * ROWS, None)
    wander = traffic.channels["f"][sunny].copy()
    for name, values in traffic.channels.items():
        values[sunny] = {"a": 0.6, "e": 0.6}.get(name, 0.02) * wander + random.normal(
            0, 0.4, len(wander)
        )
    joint = Joint(against("a"), gaps="idle").feed(traffic)
    assert joint.fired("damage") == []
    assert joint.view().status != "healthy"


def test_a_joint_that_is_uncertain_for_want_of_a_thermometer_says_so():
    state = Joint(against("b"), None, gaps="idle").feed(crossings(300)).view()
    assert state.status == "uncertain"
    assert any("With no thermometer" in warning for warning in state.warnings)


def test_a_joint_is_not_healthy_until_its_forecast_has_taken_in_what_the_seasons_hid():
    joint, hidden = Joint(gaps="idle", rules=[{"name": "stiffness_loss", "enabled": False}]), 0
    for week in range(45):
        after_ns = START_NS + week * 7 * 86_400 * 10**9
        joint.feed(machine(60, compliance=1 + 0.003 * week, first=60 * week, after_ns=after_ns))
        state = joint.view()
        if state.stiffness_ratio < 0.93 and state.damage_index < 0.2:
            hidden += 1
            assert state.status != "healthy", week
    assert hidden
