from dataclasses import astuple
from datetime import datetime

import numpy as np
import pytest
from scipy import stats

from shm_connectors.errors import InputError
from shm_connectors.timestamps import parse_time
from shm_models.prognosis.distribution import LifeDistribution
from shm_service.processor.usage import DAY_S, Pace, Usage, at_pace, recent_duty, record
from shm_service.processor.what_if import Plan, what_if
from tests.support.rig import START_NS, STRAIN_AND_LOAD, Joint, machine, three_stages

LOAD = {"f": STRAIN_AND_LOAD["f"]}
STEEL = "steel-double-lap-acrylic"


def tenth_power(load, other):
    return (other / load) ** 10


def daily(cycles, loads):
    usage = Usage(0, 0)
    for day, (count, load) in enumerate(zip(cycles, loads, strict=True), 1):
        usage = record(usage, int(day * DAY_S * 1e9), count, count, load, tenth_power)
    return recent_duty(usage, tenth_power)


@pytest.fixture(scope="module")
def half_way():
    return Joint().feed(machine(4000, compliance=three_stages(8000)))


@pytest.fixture(scope="module")
def young():
    return Joint(LOAD, STEEL).feed(machine(200, peak=4.5))


def test_life_counts_from_now_and_dates_from_the_last_reading(half_way):
    forecast = half_way.forecast()
    left = forecast.remaining_cycles
    assert left.p05 < 4000 < left.p95
    assert left.p50 == pytest.approx(4000, rel=0.3)
    for level in ("p05", "p50", "p95"):
        date_ns = parse_time(getattr(forecast.failure_date, level), level)
        assert (date_ns - half_way.state.time_ns) / 2e8 == pytest.approx(getattr(left, level), 0.01)
    assert datetime.fromisoformat(forecast.inspect_by) < datetime.fromisoformat(
        forecast.failure_date.p05
    )
    assert forecast.failure_probability["1d"] > 0.99
    assert {"sn_curve", "markov", "stiffness_law"} <= set(forecast.models)
    assert sum(model.weight for model in forecast.models.values()) == pytest.approx(1)
    assert forecast.fan.p50[0] == pytest.approx(half_way.view().stiffness_ratio, abs=0.01)


def test_remaining_cycles_are_the_joints_own_counted_ones(young):
    # One cycle in ten is heavy, and does nearly all the harm.
    batch = machine(2000, peak=4.5)
    light = np.arange(len(batch)) % 200 >= 20
    batch.channels["f"][light] = 0.45 + 0.2 * (batch.channels["f"][light] - 0.45)
    mixed = Joint(LOAD, STEEL).feed(batch)
    ratio = mixed.forecast().remaining_cycles.p50 / young.forecast().remaining_cycles.p50
    assert ratio == pytest.approx(10, rel=0.15)


def test_a_life_beyond_the_horizon_is_only_said_to_be_more_than_that():
    joint = Joint(LOAD, STEEL).feed(machine(200, peak=0.8))
    forecast = joint.forecast()
    assert (forecast.remaining_cycles.p95, forecast.failure_date.p95) == (None, None)
    # A thousand times the 227,000 cycles of the lightest test, rounded down.
    assert forecast.more_than.cycles == 2e8
    until_s = (parse_time(forecast.more_than.date, "") - joint.state.time_ns) / 1e9
    assert until_s == pytest.approx(2e8 / 5, rel=0.02)
    assert forecast.inspect_by <= forecast.more_than.date
    assert any("more than" in warning for warning in forecast.warnings)
    lighter = plan(joint, blocks=[{"load": 0.5, "cycles": 10}])
    assert (lighter.remaining_cycles.p50, lighter.usage_models["miner"]) == (None, None)


def test_a_date_beyond_the_calendar_is_null_with_a_warning():
    forecast = Joint(LOAD, STEEL).feed(machine(200, peak=2.5, hz=0.001)).forecast()
    assert forecast.failure_date.p95 is None
    assert any("2200" in warning for warning in forecast.warnings)


def test_after_a_step_of_damage_the_forecast_agrees_with_the_alert():
    joint = Joint().feed(machine(3000, peak=1.5))
    before = joint.forecast()
    assert before.status == "healthy"
    after = joint.feed(machine(600, peak=1.5, compliance=1.2, first=3000)).forecast()
    assert after.status == "critical"
    assert after.life_used > 0.85
    assert after.remaining_cycles.p95 < 3600 < before.remaining_cycles.p05
    assert parse_time(after.inspect_by, "") <= joint.state.time_ns
    assert plan(joint, load_factor=0.5).inspect_by == after.inspect_by


def test_a_larger_overload_in_the_stream_never_gives_a_longer_life():
    def life(overload):
        batch = machine(1500, peak=lambda cycle: np.where(cycle // 2 == 600, overload, 4.0))
        return astuple(Joint(type=STEEL).feed(batch).forecast().remaining_cycles)

    lives = np.array([life(overload) for overload in (4.0, 5.5, 7.0, 8.0, 9.5)])
    assert (lives[1:] < 1.03 * lives[:-1]).all()
    assert lives[-1, 1] < lives[0, 1] / 2


def test_a_steady_duty_adds_no_doubt_and_an_unsteady_one_does():
    steady = daily([1000] * 200, [2.0] * 200)
    assert (steady.load, steady.by_count.rate) == pytest.approx((2.0, 1.0))
    assert steady.by_time.rate == pytest.approx(1000 / DAY_S)
    unsteady = daily(np.random.default_rng(0).exponential(1000, 200), [2.0] * 200)
    life = LifeDistribution(np.array([19_900.0, 20_100.0]), np.array([0.0, 1.0]))
    sure, unsure = (at_pace(life, duty.by_time) for duty in (steady, unsteady))
    assert sure.quantile(0.95) / sure.quantile(0.05) < 1.02
    # The sum of twenty exponential days has this spread.
    truth = stats.gamma(20).ppf(0.95) / stats.gamma(20).ppf(0.05)
    assert unsure.quantile(0.95) / unsure.quantile(0.05) == pytest.approx(truth, rel=0.3)


def test_a_new_steady_duty_replaces_the_old_one():
    duty = daily([1000] * 100 + [5000] * 40, [2.0] * 100 + [2.2] * 40)
    assert duty.load == pytest.approx(2.2)
    assert duty.by_time.rate == pytest.approx(5000 / DAY_S, rel=0.01)


def test_a_lull_in_an_unsteady_duty_is_not_taken_for_a_lighter_one():
    weeks = np.repeat(np.tile([600, 1400], 14), 7).tolist()
    lull = daily(weeks + [700] * 35, [2.0] * 231)
    lighter = daily([1000] * 196 + [700] * 35, [2.0] * 231)
    assert lull.by_time.rate * DAY_S == pytest.approx(950, rel=0.05)
    assert lighter.by_time.rate * DAY_S == pytest.approx(700, rel=0.02)


def test_a_spell_of_rest_is_not_taken_for_the_future():
    duty = daily([1000] * 100 + [0] * 40, [2.0] * 140)
    assert 400 < duty.by_time.rate * DAY_S < 1000


def test_what_lies_beyond_the_horizon_stays_there():
    life = LifeDistribution(np.array([100.0, 200.0]), np.array([0.2, 0.6]))
    assert at_pace(life, Pace(2.0, 1.0, 10.0, 100.0)).beyond_horizon == pytest.approx(0.4, abs=0.01)
    assert at_pace(life, Pace(0.0)) is None


def plan(joint, **fields):
    return what_if(joint.config, joint.state, Plan(**fields))


def test_an_empty_plan_is_the_forecast(half_way):
    answer, forecast = plan(half_way), half_way.forecast()
    assert answer.remaining_cycles == answer.baseline.remaining_cycles == forecast.remaining_cycles
    assert answer.inspect_by == forecast.inspect_by


def test_a_load_factor_follows_the_sn_curve(young):
    answer = plan(young, load_factor=1.1)
    ratio = answer.remaining_cycles.p50 / answer.baseline.remaining_cycles.p50
    assert ratio == pytest.approx(1.1**-10.88, rel=0.1)
    assert answer.usage.load == pytest.approx(4.95, rel=0.01)
    assert any("may break at the first" in line for line in plan(young, load_factor=2.2).warnings)


def test_a_load_factor_works_where_no_load_is_measured():
    strain = {"sg1": STRAIN_AND_LOAD["sg1"]}
    joint = Joint(strain, loading="constant").feed(machine(1000, compliance=three_stages(3000)))
    answer = plan(joint, load_factor=1.1)
    ratio = answer.remaining_cycles.p50 / answer.baseline.remaining_cycles.p50
    assert ratio == pytest.approx(1.1**-10, rel=0.01)
    with pytest.raises(InputError, match=r"blocks.*load_level"):
        plan(joint, blocks=[{"load": 2, "cycles": 10}])


def test_planned_blocks_agree_with_the_published_block_life(young):
    answer = plan(young, blocks=[{"load": 5, "cycles": 10}, {"load": 6, "cycles": 5}])
    assert answer.usage_models["miner"] == pytest.approx(6478, rel=0.02)
    assert answer.remaining_cycles.p50 == pytest.approx(6478, rel=0.25)


def test_long_blocks_are_taken_in_their_order(young):
    heavy, light = {"load": 6, "cycles": 1e6}, {"load": 1, "cycles": 1e6}
    first = plan(young, blocks=[heavy, light]).remaining_cycles.p50
    assert first == pytest.approx(plan(young, blocks=[heavy]).remaining_cycles.p50, rel=0.01)
    later = plan(young, blocks=[light, heavy]).remaining_cycles.p50
    assert later == pytest.approx(1e6 + first, rel=1e-3)


def test_the_inspection_date_keeps_the_failure_probability_under_its_limit(half_way):
    answer = plan(half_way, cycles_per_day=100, max_failure_probability=0.05)
    assert answer.inspect_by == answer.failure_date.p05
    days = (parse_time(answer.inspect_by, "") - half_way.state.time_ns) / 1e9 / DAY_S
    assert days == pytest.approx(answer.inspect_within_cycles / 100, rel=0.01)
    assert 7 < days < 30
    assert answer.failure_probability["7d"] < 0.05 < answer.failure_probability["30d"]
    stricter = plan(half_way, cycles_per_day=100, max_failure_probability=0.001)
    assert START_NS < parse_time(stricter.inspect_by, "") < parse_time(answer.inspect_by, "")


def test_there_is_nothing_to_plan_before_the_first_reading():
    with pytest.raises(InputError, match="no forecast yet"):
        plan(Joint())
