import math

import numpy as np
import pytest

from shm_models.signal.change import sequential
from shm_models.signal.change.weather import YEAR_SECONDS

SCATTER = 0.03


def events_until_confirmed(misses, prior, tolerated=0.0, stray_share=0.0):
    odds, most = sequential.no_odds(), sequential.most_evidence(prior, 500, stray_share)
    for count, miss in enumerate(misses, 1):
        odds, total = sequential.weigh(odds, miss, SCATTER, tolerated, prior, most)
        if total >= 1:
            return count
    return math.inf


def test_the_prior_is_that_of_one_false_alarm_in_a_hundred_years():
    daily = sequential.prior_odds(86_400) * len(sequential.no_odds())
    assert 100 * YEAR_SECONDS / 86_400 * daily == pytest.approx(1)


def test_false_alarms_are_as_rare_as_stated_even_with_heavy_tails():
    """A century is too long to run, so the test is set for one in 200 events."""
    random, prior = np.random.default_rng(0), 1 / 200 / len(sequential.no_odds())
    waits = [
        min(events_until_confirmed(SCATTER * random.standard_t(4, 4000), prior), 4000)
        for _ in range(200)
    ]
    assert 200 < np.mean(waits) < 1000


@pytest.mark.parametrize("interval_s", [0.2, 1200, 86_400])
def test_two_events_never_confirm_a_change_and_a_few_do(interval_s):
    assert 3 <= events_until_confirmed([1.0] * 9, sequential.prior_odds(interval_s)) <= 5


def test_a_gauge_that_often_strays_needs_a_longer_run():
    prior = sequential.prior_odds(1200)
    assert events_until_confirmed([0.45] * 30, prior, stray_share=0.3) > 12


@pytest.mark.parametrize("sigmas", [1, 2, 4, 8])
def test_the_foretold_wait_is_within_a_factor_of_the_simulated_one(sigmas):
    random, prior, tolerated = np.random.default_rng(1), sequential.prior_odds(1200), 1.5 * SCATTER
    shift = tolerated + sigmas * SCATTER
    waits = [
        events_until_confirmed(random.normal(shift, SCATTER, 600), prior, tolerated)
        for _ in range(100)
    ]
    most = sequential.most_evidence(prior, 500)
    foretold = sequential.events_to_confirm(sigmas * SCATTER, SCATTER, -math.log(prior), most)
    assert np.median(waits) / 1.2 <= foretold <= 1.6 * np.median(waits)
