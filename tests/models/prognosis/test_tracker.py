"""A joint in service, on the built-in types and on a simulated campaign."""

import math

import numpy as np
import pytest

from shm_models.errors import ModelInputError
from shm_models.prognosis import literature, tracker
from shm_models.prognosis.calibrate import calibrate
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.history import follow
from shm_models.prognosis.stiffness_law import stiffness_ratio
from shm_service.processor.state_codec import pack, unpack
from tests.support.campaigns import simulate_campaign, wandering

COMPOSITE, ACRYLIC = literature.composite_double_lap(), literature.steel_double_lap_acrylic()


def growing(x):
    return {"cyclic_strain": 900 * (1 + 0.18 * x / 0.94)}


def softening(x):
    return {"stiffness": 110 * stiffness_ratio(x, 0.0162, 0.0826)}


def flat(x):
    return {"stiffness": np.full(len(x), 30.0)}


def aged(calibration, law, life, until, load, rows=200, since=0.0, past=0.0, noise=1e-3):
    x = np.linspace(since, until, rows + 1)[1:]
    random = np.random.default_rng(0)
    columns = {name: values * random.normal(1, noise, rows) for name, values in law(x).items()}
    state = tracker.start(calibration, past)
    for row in range(rows):
        readings = {name: values[row] for name, values in columns.items()}
        state = tracker.update(calibration, state, life * (until - since) / rows, load, readings)
    return state


def quantiles(result):
    return np.array([result.remaining.quantile(level) for level in (0.05, 0.5, 0.95)])


def codes(result):
    return {warning.code for warning in result.warnings}


def mean_state(probabilities):
    return np.arange(1, 26) @ probabilities


@pytest.fixture(scope="module")
def learnt():
    return calibrate(simulate_campaign(wandering, seed=1))


@pytest.mark.parametrize("life", [1e3, 1e5, 5e6])
@pytest.mark.parametrize("load_factor", [1.0, 0.1, 10.0, None])
@pytest.mark.parametrize(
    ("calibration", "law", "load"), [(COMPOSITE, growing, 2.2), (ACRYLIC, softening, 5.0)]
)
def test_built_in_types_follow_the_joint_at_any_life_and_load(
    calibration, law, load, load_factor, life
):
    for used in (0.5, 0.8):
        state = aged(calibration, law, life, used, load_factor and load * load_factor)
        result = tracker.forecast(calibration, state)
        low, middle, high = quantiles(result)
        assert low < (1 - used) * life < high
        assert used * life + middle == pytest.approx(life, rel=0.25)
        by_level = {"damage_level"} if load_factor is None and calibration.prior.loads else set()
        assert {"sn_curve", "markov", "stiffness_law"} | by_level == set(result.models)
        assert sum(model.weight for model in result.models.values()) == pytest.approx(1)
        assert ("load_outside_calibration" in codes(result)) == (load_factor in (0.1, 10.0))
        assert ("load_unknown" in codes(result)) == (load_factor is None)


@pytest.mark.parametrize("used", [0.2, 0.5, 0.8])
def test_the_damage_state_is_filtered_from_noisy_readings(used):
    result = tracker.forecast(COMPOSITE, aged(COMPOSITE, growing, 1e5, used, 2.2, noise=0.005))
    assert result.damage_index == pytest.approx(used / 0.94, abs=0.06)
    assert mean_state(result.state_probabilities) == pytest.approx(25 * used / 0.94 + 0.5, abs=1.5)


def test_states_and_indicator_are_projected_forward():
    result = tracker.forecast(COMPOSITE, aged(COMPOSITE, growing, 1e5, 0.5, 2.2))
    assert result.states_after(0) == pytest.approx(result.state_probabilities, abs=1e-4)
    ahead = np.array([0, 1e4, 3e4, 1e5, 1e8])
    states = np.array([result.states_after(cycles) for cycles in ahead])
    assert (np.diff(mean_state(states.T)) > 0).all()
    assert (states[:, -1] >= result.remaining.failure_probabilities(ahead) - 1e-9).all()
    fan = result.indicator_fan(ahead)
    assert fan.p05[2] < 1 / (1 + 0.18 * 0.8 / 0.94) < fan.p95[2]
    assert fan.p50[-1] == pytest.approx(1 / 1.25, abs=0.01)


@pytest.mark.parametrize(("calibration", "load"), [(COMPOSITE, 2.2), (ACRYLIC, 5.0)])
def test_a_flat_joint_that_outlives_the_prior_gets_a_longer_life(calibration, load):
    for age in (1e6, 1e8):
        result = tracker.forecast(calibration, aged(calibration, flat, age, 1.0, load))
        low, middle, _ = quantiles(result)
        assert 0.3 * age < low < 20 * age
        assert middle > 10 * age
        assert mean_state(result.state_probabilities) < 2.5
    assert "outlived_calibration" in codes(result)


def test_a_young_joint_is_not_condemned(learnt):
    def unchanged(x):
        return {"stiffness": np.full(len(x), 30.0), "mean_displacement": np.ones(len(x))}

    fresh = tracker.forecast(learnt, tracker.start(learnt), load=10)
    young = tracker.forecast(learnt, aged(learnt, unchanged, 1e5, 0.002, 10))
    assert quantiles(young) == pytest.approx(quantiles(fresh), rel=0.1)
    assert young.life_used < 0.01


def test_usage_alone_is_said_and_never_runs_out(learnt):
    for age in (1e3, 1e5, 1e9):
        result = tracker.forecast(
            learnt, tracker.update(learnt, tracker.start(learnt), age, 10, {})
        )
        assert result.usage_only and "usage_only" in codes(result)
        assert result.damage_index is None
        assert quantiles(result)[0] > 1e-3 * age


def test_a_long_stretch_without_indicators_counts_and_is_said():
    state = aged(COMPOSITE, growing, 1e5, 0.5, 2.2)
    before = tracker.forecast(COMPOSITE, state)
    after = tracker.forecast(COMPOSITE, tracker.update(COMPOSITE, state, 2e4, 2.2, {}))
    assert "stale_indicators" in codes(after) - codes(before)
    assert quantiles(after)[1] == pytest.approx(quantiles(before)[1] - 2e4, rel=0.15)
    assert mean_state(after.state_probabilities) > mean_state(before.state_probabilities) + 2


@pytest.mark.parametrize("wild", [math.nan, math.inf, 0.0, -5.0, 1e12, 1e-3, 2000.0])
@pytest.mark.parametrize("row", [0, 2, 100, 199])
def test_one_wild_value_changes_nothing(wild, row):
    def spoilt(x):
        columns = growing(x)
        columns["cyclic_strain"][row] = wild
        return columns

    clean, result = (
        tracker.forecast(COMPOSITE, aged(COMPOSITE, law, 1e5, 0.6, 2.2))
        for law in (growing, spoilt)
    )
    assert result.damage_index == pytest.approx(clean.damage_index, abs=0.02)
    if (wild, row) == (2000.0, 199):
        # A strain that doubles in the very last reading cannot be told from a fracture.
        assert "possible_fracture" in codes(result)
        assert quantiles(result)[1:] == pytest.approx(quantiles(clean)[1:], rel=0.1)
    else:
        assert quantiles(result) == pytest.approx(quantiles(clean), rel=0.05)


def test_sudden_damage_shows_within_three_readings():
    state = aged(COMPOSITE, flat, 1e6, 1.0, 2.2, rows=3000)
    for _ in range(3):
        state = tracker.update(COMPOSITE, state, 100, 2.2, {"stiffness": 21.0})
    result = tracker.forecast(COMPOSITE, state)
    assert result.damage_index > 1 and result.state_probabilities[-1] > 0.5
    assert 0 < quantiles(result)[1] < 0.06e6
    assert "beyond_failure_threshold" in codes(result)


def test_a_fractured_joint_has_next_to_no_life():
    state = aged(COMPOSITE, flat, 1e6, 1.0, 2.2, rows=3000)
    for _ in range(3):
        state = tracker.update(COMPOSITE, state, 1, 2.2, {"stiffness": 0.15})
    low, _, high = quantiles(tracker.forecast(COMPOSITE, state))
    assert 0 < low < high < 10


def test_density_of_readings_is_no_evidence():
    sparse, dense = (
        quantiles(tracker.forecast(ACRYLIC, aged(ACRYLIC, softening, 2e4, 0.6, 5, rows, noise=0)))
        for rows in (100, 1000)
    )
    assert dense == pytest.approx(sparse, rel=0.05)


def test_state_is_bounded_survives_storage_and_is_never_changed():
    state = aged(COMPOSITE, growing, 1e5, 0.6, 2.2, rows=20_000)
    stored = pack(state)
    assert len(stored) < 2500
    restored = unpack(stored, tracker.TrackerState)
    for step in range(300):
        reading = {"cyclic_strain": 1004 + step / 20}
        earlier, state = state, tracker.update(COMPOSITE, state, 30, 2.2, reading)
        restored = tracker.update(COMPOSITE, restored, 30, 2.2, reading)
        assert step or pack(earlier) == stored
    assert pack(restored) == pack(state)


def test_a_history_that_starts_late_counts_from_its_last_row():
    cycle = np.linspace(50_000, 80_000, 100)
    (state,) = follow(COMPOSITE, cycle, growing(cycle / 1e5), 2.2, [80_000])
    result = tracker.forecast(COMPOSITE, state)
    low, middle, high = quantiles(result)
    assert low < 20_000 < high and middle < 40_000
    # Only 0.29 of the index was seen to grow; the rest came before the first row.
    assert mean_state(result.state_probabilities) > 17


def test_a_stated_or_unknown_past():
    stated, unknown = (
        tracker.forecast(ACRYLIC, aged(ACRYLIC, softening, 2e4, 0.6, 5, since=0.5, past=past))
        for past in (1e4, None)
    )
    for result in (stated, unknown):
        assert quantiles(result)[0] < 8000 < quantiles(result)[2]
    assert "unknown_past" in codes(unknown) - codes(stated)
    assert stated.life_used == pytest.approx(0.6, abs=0.1)
    unread = tracker.forecast(ACRYLIC, tracker.start(ACRYLIC, None), load=5)
    assert unread.life_used == pytest.approx(0.5, abs=0.05)


def test_cycles_count_by_their_load():
    state = tracker.update(ACRYLIC, tracker.start(ACRYLIC), 1000, 4.0, {})
    state = tracker.update(ACRYLIC, state, 10, 6.0, {})
    state = tracker.update(ACRYLIC, state, 1e6, 0.0, {})
    expected = 1000 + 10 * 1.5**10.884217
    assert tracker.equivalent_cycles(ACRYLIC, state, 4.0) == pytest.approx(expected)


def test_another_load_scales_life_and_widens_it():
    state = aged(ACRYLIC, softening, 2e4, 0.5, 5.0)
    same, lighter, untested = (tracker.forecast(ACRYLIC, state, load) for load in (5.0, 4.0, 2.0))
    assert quantiles(lighter)[1] == pytest.approx(quantiles(same)[1] * 1.25**10.884, rel=0.05)
    widths = [quantiles(each)[2] / quantiles(each)[0] for each in (same, lighter, untested)]
    assert widths[0] < widths[1] < widths[2] / 10
    assert "load_outside_calibration" in codes(untested) - codes(lighter)


def test_another_model_can_only_shorten_the_life():
    state = aged(COMPOSITE, growing, 1e5, 0.5, 2.2)
    own = quantiles(tracker.forecast(COMPOSITE, state))
    soon, never = (LifeDistribution(np.array([100.0]), np.array([p])) for p in (1.0, 0.0))
    warned = tracker.forecast(COMPOSITE, state, other_models={"debond_growth": soon})
    assert quantiles(warned)[0] < 100 and "models_disagree" in codes(warned)
    unmoved = tracker.forecast(COMPOSITE, state, other_models={"debond_growth": never})
    assert quantiles(unmoved) == pytest.approx(own)


@pytest.mark.parametrize(
    "call",
    [
        lambda state: tracker.update(COMPOSITE, state, -1, 2.0, {}),
        lambda state: tracker.update(COMPOSITE, state, math.nan, 2.0, {}),
        lambda state: tracker.forecast(COMPOSITE, state, load=0.0),
        lambda state: tracker.with_past(COMPOSITE, state, -5.0),
    ],
)
def test_impossible_input_is_refused(call):
    with pytest.raises(ModelInputError):
        call(tracker.start(COMPOSITE))


def test_a_last_reading_beyond_failure_is_allowed_for_until_the_next_denies_it():
    sound = aged(COMPOSITE, growing, 1e5, 0.3, 2.0)
    leapt = tracker.update(COMPOSITE, sound, 100, 2.0, {"cyclic_strain": 9000})
    result = tracker.forecast(COMPOSITE, leapt)
    assert "possible_fracture" in codes(result)
    assert result.remaining.failure_probabilities(np.array([100.0]))[0] == pytest.approx(0.1, 0.02)

    denied = tracker.update(COMPOSITE, leapt, 100, 2.0, growing(0.3))
    result = tracker.forecast(COMPOSITE, denied)
    assert "possible_fracture" not in codes(result)
    assert quantiles(result) == pytest.approx(quantiles(tracker.forecast(COMPOSITE, sound)), 0.05)


def test_a_worn_out_joint_that_breaks_at_its_last_reading_has_no_life_left():
    worn = aged(COMPOSITE, growing, 1e5, 1.2, 2.0)
    broken = tracker.update(COMPOSITE, worn, 1, 2.0, {"cyclic_strain": 90_000})
    result = tracker.forecast(COMPOSITE, broken)
    assert result.remaining.quantile(0.95) < 1
    assert result.state_probabilities[-1] > 0.99
