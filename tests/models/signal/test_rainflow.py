from collections import Counter

import numpy as np
import pytest
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder

from shm_models.errors import ModelInputError
from shm_models.signal.rainflow import (
    RESIDUE_LIMIT,
    RainflowState,
    count_cycles,
    count_more,
    residue_cycles,
)
from tests.support.signals import random_load

NAN = float("nan")
CASES = [
    ([-2, 1, -3, 5, -1, 3, -4, 4, -2], {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}),
    ([], {}),
    ([7], {}),
    ([NAN, NAN], {}),
    ([0, 1], {1: 0.5}),
    ([1, 2, 3, 4, 5], {4: 0.5}),
    ([2, 2, 1, 1], {1: 0.5}),
    ([0, 1, 1], {1: 0.5}),
    ([0, 5, 1, 4, -2, 6], {3: 1, 5: 0.5, 7: 0.5, 8: 0.5}),
    ([0, 5, NAN, 1, 4, -2, 6], {3: 1, 5: 0.5, 7: 0.5, 8: 0.5}),
]


def by_range(*parts):
    counts = Counter()
    for cycles in parts:
        for span, count in zip(cycles.range.tolist(), cycles.count.tolist(), strict=True):
            counts[span] += count
    return dict(counts)


def streamed(values, cuts):
    state, parts = RainflowState(), []
    for piece in np.split(np.asarray(values, float), cuts):
        state, closed = count_more(state, piece)
        parts.append(closed)
    return state, parts


@pytest.mark.parametrize(("values", "expected"), CASES)
def test_known_signals_whole_and_cut_anywhere(values, expected):
    assert by_range(count_cycles(values)) == expected
    every = range(len(values) + 1)
    for cuts in [*([cut] for cut in every), list(every)]:
        state, parts = streamed(values, cuts)
        assert by_range(*parts, residue_cycles(state)) == expected


def test_missing_samples_are_reported():
    assert count_cycles([NAN, 0, 5, NAN, NAN, 1, 4]).missing == 3


@pytest.mark.parametrize("seed", range(6))
def test_equal_to_pylife_however_cut(seed):
    random = np.random.default_rng(seed)
    values = random_load(9000, seed, cutoff=0.4)
    if seed % 2:
        values = values.round(0)  # plateaus and equal ranges
    peer = FourPointDetector(recorder=LoopValueRecorder()).process(values)
    starts, ends = np.array(peer.recorder.values_from), np.array(peer.recorder.values_to)

    state, parts = streamed(values, np.sort(random.integers(0, len(values), 10 * seed)))

    np.testing.assert_array_equal(np.concatenate([p.range for p in parts]), abs(starts - ends))
    np.testing.assert_array_equal(np.concatenate([p.mean for p in parts]), (starts + ends) / 2)
    np.testing.assert_array_equal(state.residue, peer.residuals)
    assert by_range(count_cycles(values)) == by_range(*parts, residue_cycles(state))


def test_a_decaying_oscillation_keeps_a_bounded_state_and_all_its_damage():
    values = (-1.0) ** np.arange(20_000) * np.linspace(100, 1, 20_000)
    state, parts = streamed(values, range(777, len(values), 777))
    assert len(state.residue) <= RESIDUE_LIMIT
    assert by_range(*parts, residue_cycles(state)) == by_range(count_cycles(values))


def test_the_gate_leaves_out_small_ranges():
    assert by_range(count_cycles([0, 5, 4.9, 5, 0], gate=0.5)) == {5: 1}


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([0, 1, 2, float("inf")], "value 3 .* infinite"),
        ([float("-inf")], "value 0 .* infinite"),
        ([[0, 1]], "one dimension"),
        (["a"], "numbers"),
    ],
)
def test_bad_signals_are_refused_by_name(values, cause):
    with pytest.raises(ModelInputError, match=cause):
        count_cycles(values)


def test_a_masked_value_is_a_missing_one():
    cycles = count_cycles(np.ma.masked_equal([0, 5, -9999, 1, 4, -2, 6], -9999))
    assert (cycles.range.tolist(), cycles.count.tolist()) == ([3, 5, 7, 8], [1, 0.5, 0.5, 0.5])
    assert cycles.missing == 1
