"""Creep under a sustained load, and the forecast of a joint that has no type."""

from itertools import pairwise

import numpy as np
import pytest

from shm_connectors.batch import Batch
from shm_connectors.errors import InputError
from shm_connectors.timestamps import parse_time
from shm_service.joints.rules import resolve_rules
from shm_service.processor.state import decode_state, encode_state
from shm_service.processor.what_if import Plan, what_if
from tests.support import bridge
from tests.support.rig import START_NS, Joint, event, machine, three_stages

DAY_NS, DAYS, ROWS_A_DAY = 86_400 * 10**9, 200, 24
CHANNELS = {
    "slip": {"role": "displacement", "unit": "mm"},
    "f": {"role": "load", "unit": "kN"},
    "T": {"role": "temperature", "unit": "degC"},
}


def settling(x):
    return 0.04 * x**0.25


def rupturing(x):
    return settling(x) + 0.1 * x + 0.25 * x**7


def hung(creep, kn=lambda x: 5.0):
    """A dead weight on a joint outdoors, read hourly by a gauge that was never zeroed."""
    day = np.arange(DAYS * ROWS_A_DAY) / ROWS_A_DAY
    x, noise = day / DAYS, np.random.default_rng(0).normal(size=(3, len(day)))
    degc = 12 - 9 * np.cos(2 * np.pi * day / 365) + 4 * np.sin(2 * np.pi * day) + 2 * np.sin(day)
    slip = 3 + 0.03 * kn(x) + creep(x) + 0.002 * degc + 2e-4 * noise[0]
    channels = {"slip": slip, "f": kn(x) + 0.003 * noise[1], "T": degc + 0.05 * noise[2]}
    return Batch("j", START_NS + np.rint(day * DAY_NS).astype(np.int64), channels)


def until(batch, share, since=0.0):
    return batch.rows(slice(round(since * len(batch)), round(share * len(batch))))


def day_of(date):
    return (parse_time(date, "") - START_NS) / DAY_NS


@pytest.mark.parametrize("kind", [None, "steel-double-lap-acrylic"])
def test_creep_with_no_cycles_is_forecast_and_alerted(kind):
    joint = Joint(CHANNELS, kind).feed(until(hung(rupturing), 0.85))
    forecast = joint.forecast()
    assert day_of(forecast.failure_date.p05) < DAYS < day_of(forecast.failure_date.p95) < 2 * DAYS
    assert (forecast.status, forecast.usage_only) == ("critical", False)
    assert (forecast.trend.indicator, forecast.trend.channel) == ("slip_mm", "slip")
    assert forecast.trend.change == pytest.approx(rupturing(0.85), abs=0.02)
    assert sum(model.weight for model in forecast.models.values()) == pytest.approx(1)
    (alert,) = joint.fired("life")
    assert 0.4 * DAYS < (alert.started_ns - START_NS) / DAY_NS < 0.8 * DAYS


@pytest.mark.parametrize(
    "kn", [lambda x: 5.0, lambda x: 5 + 4 * x**3, lambda x: 5.0 + 3 * (x > 0.7)]
)
def test_settling_weather_and_a_growing_load_are_no_creep_to_rupture(kn):
    joint = Joint(CHANNELS, None).feed(hung(settling, kn))
    assert not joint.fired("life", "damage")
    assert joint.forecast().failure_probability.get("365d", 0) < 0.05


def test_the_alert_clears_once_the_creep_has_stopped():
    joint = Joint(CHANNELS, None).feed(hung(lambda x: rupturing(np.minimum(3 * x, 0.9))))
    assert [c.action for c in joint.changes if c.alert.kind == "life"][-1] == "resolved"


def test_a_rule_sets_the_limit_of_slip():
    rules = [{"name": "slip", "metric": "slip_mm", "warning": 0.1, "critical": 0.2}]
    batch = hung(lambda x: 0.25 * x)
    joint = Joint(CHANNELS, None, rules=rules).feed(until(batch, 0.6))
    trend = joint.forecast().trend
    assert (trend.limit, trend.change_per_day) == pytest.approx((0.2, 0.25 / DAYS), rel=0.1)
    assert day_of(trend.limit_date.p95) == pytest.approx(0.8 * DAYS, rel=0.05)
    (alert,) = joint.fired("damage")
    assert (alert.started_ns - START_NS) / DAY_NS == pytest.approx(0.4 * DAYS, rel=0.1)


def test_a_gauge_that_is_zeroed_again_keeps_its_creep():
    batch = until(hung(rupturing), 0.85)
    batch.channels["slip"][100 * ROWS_A_DAY :] -= 3
    rezeroed = event("gauge_rezeroed", START_NS + 100 * DAY_NS, channel="slip")
    trend = Joint(CHANNELS, None, [rezeroed]).feed(batch).forecast().trend
    assert trend.change == pytest.approx(rupturing(0.85), abs=0.03)


def test_the_result_does_not_depend_on_the_cuts():
    batch = until(hung(rupturing), 0.8)
    batch.channels["T"][1::3] = np.nan
    whole, cut = Joint(CHANNELS, None).feed(batch), Joint(CHANNELS, None)
    for first, last in pairwise([0, 1, 3, 777, *range(3000, 3030), len(batch)]):
        cut.feed(batch.rows(slice(first, last)))
        cut.state = decode_state(encode_state(cut.state))
    assert whole.fired("life")
    assert (cut.changes, encode_state(cut.state)) == (whole.changes, encode_state(whole.state))


def test_a_joint_with_no_type_is_forecast_by_its_loss_of_stiffness():
    joint = Joint(type=None).feed(machine(4000, compliance=three_stages(8000)))
    forecast = joint.forecast()
    assert set(forecast.models) == {"trend"}
    assert (forecast.trend.indicator, forecast.trend.limit) == ("stiffness_loss", 0.2)
    assert 1000 < forecast.remaining_cycles.p05 < 4000 < forecast.remaining_cycles.p95
    assert forecast.inspect_by < forecast.failure_date.p05
    heavier, lighter = (what_if(joint.config, joint.state, Plan(load_factor=k)) for k in (1.2, 0.5))
    assert heavier.remaining_cycles.p50 < forecast.remaining_cycles.p50 / 3
    assert lighter.failure_date == forecast.failure_date


def test_a_step_past_the_limit_leaves_little_life_and_raises_one_alert():
    joint = Joint(type=None).feed(machine(3000, compliance=lambda n: np.where(n < 2000, 1, 1.4)))
    forecast = joint.forecast()
    assert (forecast.status, len(joint.fired("damage", "life"))) == ("critical", 1)
    assert forecast.remaining_cycles.p95 < 0.06 * 3000
    assert forecast.life_used > 0.94


@pytest.mark.parametrize(("seed", "at", "size"), [(5, 60, 1.16), (6, 40, 1.16), (5, 60, 1.2)])
def test_a_step_short_of_the_limit_is_damage_and_no_short_life(seed, at, size):
    traffic = bridge.crossings(at + 15, {"b": bridge.step(at, size)}, seed=seed)
    joint = Joint(bridge.against("b"), None, gaps="idle").feed(traffic)
    assert [(a.kind, a.severity) for a in joint.fired("damage", "life")] == [("damage", "warning")]


def test_a_worn_out_joint_is_not_played_down_when_its_gauge_fails():
    off = [rule.name for rule in resolve_rules() if rule.kind in ("damage", "life")]
    joint = Joint(rules=[{"name": name, "enabled": False} for name in off])
    joint.feed(machine(3000, compliance=three_stages(3100)))
    assert joint.view().status == "warning"
    stuck = machine(600, first=3000)
    stuck.channels["sg1"][:] = 700.0
    state = joint.feed(stuck).view()
    assert any(gauge.fault for gauge in state.gauges) and state.status == "warning"


def test_a_what_if_says_why_a_joint_with_no_type_has_no_life():
    joint = Joint(type=None).feed(machine(200))
    with pytest.raises(InputError, match="it has no type"):
        what_if(joint.config, joint.state, Plan(load_factor=1.1))


def test_a_sound_joint_with_no_type_has_no_forecast_and_says_why():
    forecast = Joint(type=None).feed(machine(2000)).forecast()
    assert (forecast.failure_date.p05, forecast.trend) == (None, None)
    assert any("no gauge shows a clear trend" in warning for warning in forecast.warnings)
