import math

import numpy as np
import pytest
from scipy import stats

from shm_models.errors import ModelInputError
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.scores import Trial, crps_log_life, prognostic_horizon, score, trial


def test_probability_beyond_the_horizon_is_kept():
    life = LifeDistribution.from_samples(np.array([10.0, 20.0] + [math.inf] * 8))
    assert life.beyond_horizon == pytest.approx(0.8)
    assert life.mean() == life.quantile(0.5) == math.inf
    assert life.failure_probability(9) == 0
    assert life.failure_probability(1e9) == pytest.approx(0.2)


def test_quantiles_invert_probabilities():
    life = LifeDistribution.from_samples(np.random.default_rng(0).exponential(100, 20_000))
    assert life.mean() == pytest.approx(100, rel=0.03)
    for level in (0.001, 0.5, 0.95):
        assert life.failure_probability(life.quantile(level)) == pytest.approx(level)
    assert life.scaled(2).quantile(0.3) == pytest.approx(2 * life.quantile(0.3))


@pytest.mark.parametrize(
    ("cycles", "failed"),
    [
        ([], []),
        ([0.0], [1.0]),
        ([2.0, 1.0], [0.1, 0.2]),
        ([1.0, 2.0], [0.5, 0.4]),
        ([1.0], [np.nan]),
    ],
)
def test_an_impossible_distribution_is_refused(cycles, failed):
    with pytest.raises(ModelInputError):
        LifeDistribution(np.array(cycles), np.array(failed))


def test_accuracy_is_relative_to_remaining_life():
    scores = score([trial("a", cycle=900, life=1000, answer=200.0)])
    assert scores.relative_accuracy == scores.within_20_percent == 0
    assert scores.median_life_error == pytest.approx(0.1)
    assert scores.coverage_90 is None


def test_interval_scores():
    scores = score(
        [
            Trial("covered", 50, 100, p50=55, p05=30, p95=110, crps=0.1),
            Trial("early", 50, 100, p50=90, p05=70, p95=190, crps=0.2),
            Trial("late", 50, 100, p50=20, p05=10, p95=40, crps=0.3),
            Trial("unbounded", 50, 100, p50=45, p05=10, p95=math.inf, crps=0.4),
        ]
    )
    assert (scores.coverage_90, scores.failed_before_p05, scores.within_20_percent) == (
        0.5,
        0.25,
        0.5,
    )
    assert (scores.median_width, scores.crps_log_life) == pytest.approx((2.0, 0.25))


def test_crps_matches_the_closed_form_for_a_normal():
    cycles = np.geomspace(10, 1e5, 3000)
    life = LifeDistribution(cycles, stats.norm.cdf(np.log(cycles), math.log(1000), 0.5))
    z = math.log(1.5) / 0.5
    exact = 0.5 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - math.pi**-0.5)
    assert crps_log_life(life, 1e-3, 1500) == pytest.approx(exact, rel=1e-3)


def test_the_horizon_starts_when_forecasts_stay_right():
    totals = {20: 100, 40: 150, 60: 105, 80: 95}
    trials = [Trial("a", cycle, 100, total - cycle) for cycle, total in totals.items()]
    assert prognostic_horizon(trials) == pytest.approx(0.4)
