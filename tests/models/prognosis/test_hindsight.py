"""Columns that were worked out from the final life, under names that do not say so."""

from dataclasses import replace

import numpy as np
import pytest

from shm_models.prognosis.calibrate import calibrate
from shm_models.prognosis.hindsight import Hindsight, find_hindsight
from tests.support.campaigns import LAWS, crack, simulate_campaign, sudden

COMPUTED = {
    "share": lambda n, life: n / life,
    "rounded": lambda n, life: np.round(n / life, 2),
    "per cent left": lambda n, life: 100 * (1 - n / life),
    "squared": lambda n, life: (n / life) ** 2,
    "cycles left": lambda n, life: life - n,
    "scaled by load": lambda n, life: life**0.1 * (2 - n / life),
}


def with_column(specimens, values):
    """Each specimen is logged at cycles of its own."""
    found = []
    for number, each in enumerate(specimens):
        rows = np.random.default_rng(number).random(len(each.cycle)) < 0.7
        columns = {name: column[rows] for name, column in each.columns.items()}
        columns["d"] = values(each.cycle[rows], each.life)
        found.append(replace(each, cycle=each.cycle[rows], columns=columns))
    return found


@pytest.mark.parametrize("kind", COMPUTED)
def test_a_computed_column_is_known_by_its_values(kind):
    specimens = with_column(simulate_campaign(sudden, 1, (8, 10, 12) * 2), COMPUTED[kind])
    assert find_hindsight(specimens) == [Hindsight("d", certain=True)]


def test_it_is_left_out_of_the_calibration():
    specimens = with_column(simulate_campaign(sudden, 1, (8, 10, 12)), COMPUTED["share"])
    assert "d" not in calibrate(specimens).followed


def test_one_with_noise_is_reported_and_kept():
    random = np.random.default_rng(0)
    specimens = with_column(
        simulate_campaign(sudden, 1, (8, 10, 12)),
        lambda n, life: n / life + random.normal(0, 0.005, len(n)),
    )
    assert find_hindsight(specimens) == [Hindsight("d", certain=False)]
    assert "d" in calibrate(specimens).followed


def test_a_column_that_follows_the_clock_is_no_hindsight():
    specimens = simulate_campaign(sudden, 1, (10,) * 5, scatter=0.005)
    assert find_hindsight(with_column(specimens, lambda n, life: n / 5)) == []
    at_own_frequency = with_column(simulate_campaign(sudden, 1), lambda n, life: n / (life % 7 + 1))
    assert find_hindsight(at_own_frequency) == []


@pytest.mark.parametrize("law", LAWS)
def test_no_measurement_is_left_out_however_alike_three_specimens_are(law):
    for seed in range(30 if law is crack else 5):
        assert not any(f.certain for f in find_hindsight(simulate_campaign(law, seed, (10,) * 3)))
