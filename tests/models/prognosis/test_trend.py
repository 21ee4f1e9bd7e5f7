"""The time until an indicator reaches its limit, from its own course."""

import math

import numpy as np
import pytest

from shm_models.prognosis import trend_record
from shm_models.prognosis.trend import Limit, net_change, time_to_limit

ONE = Limit(1.0, 1.0)


def recorded(values, until, conditions=lambda t: (), readings=400):
    record = trend_record.TrendRecord()
    for t in np.linspace(0, until, readings):
        record = trend_record.add(record, t, values(t), conditions(t))
    return record


def left(course, until, noise=0.002, seed=0):
    random = np.random.default_rng(seed)
    record = recorded(lambda t: course(t) + random.normal(0, noise), until)
    found = time_to_limit(record.seconds, record.values, ONE, 0.02)
    return found and [found.seconds.quantile(level) for level in (0.05, 0.5, 0.95)]


def test_a_steady_trend_is_given_no_more_than_its_straight_line():
    low, middle, high = left(lambda t: t, 0.5, noise=1e-4)
    assert high == pytest.approx(0.5, rel=0.1)
    # The rate may yet grow e-fold up to six times, and half of those are still ahead.
    assert middle == pytest.approx(0.5 * -math.expm1(-1.5) / 1.5, rel=0.1)
    assert low == pytest.approx(0.5 * -math.expm1(-2.85) / 2.85, rel=0.1)


def test_a_runaway_is_foreseen_where_a_straight_line_would_be_late():
    def course(t):
        return -math.log(1 - t * -math.expm1(-8)) / 8

    low, middle, high = left(course, 0.8)
    assert low < 0.2 < high
    assert middle < 0.4 < (1 - course(0.8)) / (1 / 8 / 0.2) / 3


@pytest.mark.parametrize("until", [0.3, 0.5, 0.7, 0.9])
@pytest.mark.parametrize(
    "course",
    [lambda t: 0.1 * t**0.3 + 0.3 * t + 0.6 * t**8, lambda t: 0.6 * t + 0.4 * t**6, lambda t: t**2],
)
def test_the_lower_bound_comes_before_the_limit(course, until):
    assert 0.1 * (1 - until) < left(course, until)[0] < 1 - until


def test_settling_is_not_taken_for_a_trend_to_failure():
    low, middle, _ = left(lambda t: 0.05 * math.log1p(100 * t), 1.0)
    assert low > 20 and middle == math.inf


@pytest.mark.parametrize("at", [0.5, 0.8, 0.99])
def test_a_step_is_no_trend(at):
    assert left(lambda t: 0.5 * (t > at), 1.0) is None


def test_noise_is_no_trend():
    assert not any(left(lambda t: 0.0, 1.0, noise=0.05, seed=seed) for seed in range(20))


def test_past_the_limit_little_is_left_whatever_the_path():
    assert left(lambda t: 1.1 * (t > 0.9), 1.0)[2] < 0.06


def test_what_a_condition_explains_is_no_change():
    def degc(t):
        return 20 * t**2 + 3 * math.sin(200 * t)

    record = recorded(lambda t: 0.01 * degc(t) + 0.05 * t, 1.0, lambda t: (degc(t),))
    assert net_change(record, [0.01])[-1] == pytest.approx(0.05, rel=0.05)


def test_the_record_is_bounded_and_keeps_its_baseline():
    record = recorded(lambda t: t, 1.0, readings=5000)
    assert len(record) <= 64
    assert (record.values[0], record.points[:, 0].sum()) == (0, 5000)
    assert record.values == pytest.approx(record.seconds)
