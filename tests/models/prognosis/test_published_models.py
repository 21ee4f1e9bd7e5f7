"""The papers' models against published and independently computed values."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from shm_models.errors import ModelInputError
from shm_models.prognosis import birth_chain, hidden_chain, literature, stiffness_law
from shm_models.prognosis.life_grid import FRACTIONS

ALPHA, BETA = 0.0162, 0.0826
NEW = np.eye(25)[0]


def test_salehi_intensity_as_printed():
    ends = np.array([15_000.0, 160_000.0])
    assert birth_chain.salehi_intensity(ends) == pytest.approx([1.7586e-5, 7.2043e-6], rel=1e-4)
    assert np.diff(birth_chain.salehi_transitions(ends))[0] == pytest.approx(1.4268, abs=1e-4)


@pytest.mark.parametrize("scale", [1.0, 14.0, 40.0])
def test_equal_rates_give_the_poisson_distribution(scale):
    exposure = np.diff(birth_chain.salehi_transitions(np.array([15e3, 160e3])))[0]
    states = birth_chain.advance(NEW, np.full(24, scale), exposure)
    poisson = stats.poisson(scale * exposure)
    assert states == pytest.approx([*poisson.pmf(range(24)), poisson.sf(23)], abs=1e-10)


def test_unequal_rates_follow_the_forward_equations():
    rates, initial = np.array([0.3, 2.0, 0.7]), np.array([0.6, 0.4, 0.0, 0.0])

    def slope(_, p):
        flow = rates * p[:-1]
        return np.append(0, flow) - np.append(flow, 0)

    solved = integrate.solve_ivp(slope, (0, 3), initial, rtol=1e-10, atol=1e-12).y[:, -1]
    assert birth_chain.advance(initial, rates, 3.0) == pytest.approx(solved, abs=1e-8)


def test_state_moments_of_a_poisson_count():
    states = birth_chain.advance(NEW, np.ones(24), 4.0)
    assert birth_chain.state_moments(states) == pytest.approx((5.0, 2.0))


def test_stationary_life_is_a_sum_of_geometric_waits():
    rates = np.linspace(1e-4, 3e-4, 24)
    mean, variance = birth_chain.stationary_life_moments(rates)
    assert variance == pytest.approx(stats.geom(rates).var().sum())
    cycles = np.linspace(1e3, 6e5, 600)
    assert birth_chain.chain_life(NEW, rates, cycles, cycles).mean() == pytest.approx(
        mean, rel=1e-4
    )


def test_25_equal_waits_scatter_by_a_fifth():
    mean, variance = birth_chain.stationary_life_moments(np.full(25, 1e-6))
    assert math.sqrt(variance) / mean == pytest.approx(0.2, rel=1e-5)


def test_a_short_horizon_keeps_the_rest_of_the_probability():
    cycles = np.linspace(1, 12, 12)
    life = birth_chain.chain_life(NEW, np.ones(24), cycles, cycles, failure_state=18)
    assert life.beyond_horizon == pytest.approx(stats.poisson(12).cdf(16))
    assert life.mean() == life.quantile(0.5) == math.inf


def test_rates_are_recovered_from_failures_and_run_outs():
    rates = np.array([1.0, 0.25, 2.0])
    passages = np.random.default_rng(1).exponential(1 / rates, (4000, 3)).cumsum(axis=1)
    ends = np.minimum(passages[:, -1], 4.0)
    assert (ends == 4).mean() > 0.4
    assert birth_chain.fit_stationary_rates(passages, ends) == pytest.approx(rates, rel=0.06)


def test_salehi_scale_is_recovered():
    cycles = np.full(500, 160e3)
    counts = np.random.default_rng(2).poisson(9 * birth_chain.salehi_transitions(cycles))
    assert birth_chain.fit_salehi_scale(counts, cycles) == pytest.approx(9, rel=0.03)


def test_the_filter_agrees_with_simulated_joints():
    """Draw the sub-steps' times for a known life fraction, and average the readings' density."""
    chain, ages = hidden_chain.STEADY_CHAIN, np.array([0.0, 0.3, 0.7, 1.0])
    index, noise = np.array([0.1, 0.35, 0.5]), np.full(3, 0.04)
    filtered = hidden_chain.filter_chain(chain, 1.3, ages, index, noise)
    times = np.random.default_rng(3).random((40_000, chain.steps - 1))
    for x in (0.35, 0.5, 0.6):
        at = np.argmin(abs(FRACTIONS - x))
        counts = (times[..., None] < FRACTIONS[at] * ages[1:]).sum(axis=1)
        low, high = (chain.index_at((counts + edge) / chain.steps, 1.3) for edge in (0, 1))
        miss = (index - np.clip(index, low, high)) / 0.05
        density = (stats.t.pdf(miss, 4) / stats.t.pdf(0, 4)).prod(axis=1).mean()
        assert filtered.by_fraction[at] == pytest.approx(density, rel=0.03)


def test_a_run_out_adds_to_the_dwell_times():
    even = np.linspace(0.94 / 25, 0.94, 25)
    slow_start = np.append([0.6, 0.7, 0.8, 0.9], np.full(21, np.inf))
    without = hidden_chain.fit_chain(even[None], np.empty((0, 25)))
    with_it = hidden_chain.fit_chain(even[None], slow_start[None])
    assert without.passages == pytest.approx(even, abs=1e-3)
    assert with_it.passages[0] > 1.5 * without.passages[0]


def test_stojkovic_check_values():
    fractions = np.array([0.0, 0.001, 0.1, 0.5, 0.94, 0.99, 1.0])
    expected = [1.0, 0.830705, 0.760953, 0.689854, 0.565285, 0.486500, 0.0]
    assert stiffness_law.stiffness_ratio(fractions, ALPHA, BETA) == pytest.approx(
        expected, abs=1e-6
    )
    assert stiffness_law.life_from_ratio(500, 0.689854, ALPHA, BETA) == pytest.approx(
        1000, rel=1e-4
    )


def test_initial_stiffness_and_life_are_fitted_together():
    cycle = np.linspace(0.02, 0.22, 11) * 452_722
    exact = 120 * stiffness_law.stiffness_ratio(cycle / 452_722, ALPHA, BETA)
    fit = stiffness_law.fit_life(cycle, exact, ALPHA, BETA)
    assert (fit.initial_stiffness, fit.life) == pytest.approx((120, 452_722), rel=2e-3)

    random = np.random.default_rng(4)
    noisy = (exact * random.normal(1, 0.002, 11) for _ in range(200))
    fits = [stiffness_law.fit_life(cycle, each, ALPHA, BETA) for each in noisy]
    assert 0.8 < np.mean([fit.life_p05 < 452_722 < fit.life_p95 for fit in fits]) < 0.96


def test_the_laws_constants_are_recovered():
    row = stiffness_law.log_stiffness_ratio(stiffness_law.FITTED_FRACTIONS, 0.5, 0.1)
    assert stiffness_law.fit_constants(np.array([row, row + 3])) == pytest.approx(
        (0.5, 0.1), rel=0.05
    )


def test_salehi_damage_index_is_one_at_18_percent():
    composite = literature.composite_double_lap()
    assert composite.damage.index(-np.log([1.09, 1.18]), 2.0) == pytest.approx([0.5, 1.0])
    assert composite.chain.passages[-1] == pytest.approx(0.94)
    assert composite.failure_stiffness_ratio() == pytest.approx(1 / 1.18)


def test_the_acrylic_prior_gives_the_published_lives():
    prior = literature.steel_double_lap_acrylic().prior
    lives = [math.exp(prior.log_life(load)) for load in (6, 5, 4)]
    assert lives == pytest.approx([2754, 20_026, 227_094], rel=2e-3)


@pytest.mark.parametrize(
    "call",
    [
        lambda: birth_chain.advance(NEW / 2, np.ones(24), 1.0),
        lambda: birth_chain.advance(NEW, np.ones(24), -1.0),
        lambda: birth_chain.advance(NEW, np.ones(25), 1.0),
        lambda: stiffness_law.stiffness_ratio(np.array([1.1]), ALPHA, BETA),
        lambda: stiffness_law.life_from_ratio(10, 1.0, ALPHA, BETA),
        lambda: stiffness_law.fit_life(np.array([1.0, 2.0]), np.ones(2), ALPHA, BETA),
    ],
)
def test_impossible_input_is_refused(call):
    with pytest.raises(ModelInputError):
        call()
