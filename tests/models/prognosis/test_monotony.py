"""Whatever the joint, more harm never lengthens a quantile of its life."""

from functools import cache

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from shm_models.prognosis import literature, tracker
from shm_models.prognosis.calibrate import calibrate
from tests.support.campaigns import power_law, simulate_campaign, three_stage

# Lives lie on a grid, so quantiles that should be equal differ by up to this factor.
GRID = 1.03
# A joint is compared with less damaged twins at a few levels, and not between them.
BETWEEN_TWINS = 1.2
SHAPES = {
    "steady": lambda x: x,
    "early": lambda x: x**0.3,
    "late": lambda x: x**4,
    "step": lambda x: x > 0.8,
}
examples = settings(max_examples=60, deadline=None, derandomize=True)


@cache
def types():
    learnt = (calibrate(simulate_campaign(law, 1)) for law in (three_stage, power_law))
    return literature.composite_double_lap(), literature.steel_double_lap_acrylic(), *learnt


@st.composite
def joints(draw):
    """A type, a load from well below its tests to their top, and an age up to twice the median."""
    calibration = types()[draw(st.integers(0, 3))]
    low, high = calibration.load_range
    load = draw(st.floats(0.5 * low, high))
    age = 10 ** draw(st.floats(-2, 0.3)) * np.exp(calibration.prior.log_life(load))
    return calibration, load, age, SHAPES[draw(st.sampled_from(sorted(SHAPES)))]


def aged(joint, index):
    calibration, load, age, shape = joint
    state = tracker.start(calibration)
    for x in np.linspace(0, 1, 41)[1:]:
        stiffness = 30 / (1 + calibration.damage.growth * index * shape(x))
        state = tracker.update(calibration, state, age / 40, load, {"stiffness": stiffness})
    return state


def life(joint, state, load=None):
    result = tracker.forecast(joint[0], state, load or joint[1])
    return np.array([result.remaining.quantile(level) for level in (0.01, 0.05, 0.5, 0.95)])


@examples
@given(joints(), st.floats(0, 1.2), st.floats(0.01, 0.8))
def test_more_damage(joint, index, more):
    worse, better = life(joint, aged(joint, index + more)), life(joint, aged(joint, index))
    assert (worse <= [GRID, GRID, GRID, BETWEEN_TWINS] * better).all()


@examples
@given(joints(), st.floats(0, 0.9), st.floats(1.21, 4), st.floats(1, 2), st.integers(1, 12))
def test_an_overload_and_a_larger_one(joint, index, size, larger, windows):
    calibration, load, age, _ = joint
    state = aged(joint, index)

    def after(factor):
        loaded, cycles = state, max(0.015 * age, 9) / windows
        for _ in range(windows):
            loaded = tracker.update(calibration, loaded, cycles, factor * load, {})
        return life(joint, loaded)

    assert (after(size) <= life(joint, state) * 1.001).all()
    assert (after(size * larger) <= after(size) * 1.001).all()


@examples
@given(joints(), st.floats(0, 0.9), st.floats(0.3, 2), st.floats(1, 1.5))
def test_a_heavier_plan(joint, index, factor, heavier):
    state, load = aged(joint, index), factor * joint[1]
    assert (life(joint, state, heavier * load) <= GRID * life(joint, state, load)).all()


@examples
@given(st.integers(0, 3), st.floats(0.01, 1))
def test_a_load_below_the_tests_widens_only_the_upper_end(number, share):
    calibration = types()[number]
    state, lightest = tracker.start(calibration), calibration.load_range[0]
    tested, light = (tracker.forecast(calibration, state, k * lightest) for k in (1, share))
    assert light.remaining.quantile(0.05) >= tested.remaining.quantile(0.05) / GRID
    assert max(light.quantiles().values()) <= light.horizon <= 1e10
