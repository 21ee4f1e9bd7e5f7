"""A joint with gauges and no campaign."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from shm_service.processor.state import decode_state, encode_state
from tests.support.bridge import ROWS, STRAIN, against, crossing_of, crossings, step
from tests.support.rig import STRAIN_AND_LOAD, Joint, machine


def untyped(channels, *batches, **spec):
    return Joint(channels, type=None, **spec).feed(*batches)


def weighted(batch, weights):
    """Each crossing is by a lorry of this many times the weight."""
    factor = np.repeat(weights, ROWS)
    return replace(batch, channels={name: v * factor for name, v in batch.channels.items()})


def test_a_sound_joint_is_healthy_and_says_what_a_type_would_add():
    joint = untyped(STRAIN_AND_LOAD, machine(1000))
    assert (joint.view().status, joint.changes) == ("healthy", [])
    assert joint.view().detectable_change < 0.15
    assert any("A type would add" in warning for warning in joint.view().warnings)
    assert any("A type would add" in warning for warning in joint.forecast().warnings)


def test_its_change_is_caught():
    joint = untyped(against("c"), crossings(130, {"c": step(100, 1.2)}), gaps="idle")
    (alert,) = joint.fired("damage")
    assert 102 <= crossing_of(alert) <= 108


def test_its_gauge_fault_is_named():
    batch = machine(3000)
    batch.channels["sg1"][40_000:] = 700.0
    assert "sg1 stuck" in untyped(STRAIN_AND_LOAD, batch).fired("sensor")[0].causes[0].detail


@pytest.mark.parametrize("channels", [STRAIN_AND_LOAD, {"sg1": STRAIN}])
def test_an_overload_is_judged_against_its_history_and_does_not_hide_the_next(channels):
    def peak(cycle):
        return np.select([cycle // 1 == 3000, cycle // 1 == 3600], [3.4, 4.6], 2.0)

    batch = machine(4000, peak=peak)
    batch.channels["sg1"][:] += 20_000  # the gauge was not zeroed
    joint = untyped(channels, batch)
    steps = [(c.action, c.alert.changed_ns) for c in joint.changes if c.alert.kind == "overload"]
    cycles = {action: (at - batch.start_ns) * 5 // 10**9 for action, at in steps}
    assert (cycles["fired"], cycles["escalated"]) == (3000, 3600)


def test_one_wild_sample_is_no_overload():
    batch = machine(4000)
    batch.channels["sg1"][60_005] = 5000.0
    joint = untyped({"sg1": STRAIN}, batch)
    assert joint.state.swings.is_armed
    assert not joint.fired("overload")


@pytest.mark.parametrize("seed", range(3))
def test_the_records_of_heavy_tailed_traffic_are_no_overloads(seed):
    weights = 1 + np.random.default_rng(seed).pareto(4, 900)
    assert not untyped({"c": STRAIN}, weighted(crossings(900), weights)).fired("overload")


def test_traffic_is_judged_after_a_week_and_until_then_the_answer_says_so():
    weights = np.random.default_rng(0).lognormal(0, 0.2, 700)
    weights[650] = 8
    batch = weighted(crossings(700), weights)
    joint = untyped({"c": STRAIN}, batch.rows(slice(100 * ROWS)), gaps="idle")
    assert any("Overloads are not being judged" in line for line in joint.view().warnings)
    (alert,) = joint.feed(batch.rows(slice(100 * ROWS, None))).fired("overload")
    assert crossing_of(alert) == 650


def test_the_result_does_not_depend_on_the_cuts():
    batch = machine(3200, peak=lambda cycle: np.where(cycle // 1 == 3000, 5, 2.0))
    batch.channels["f"][60_003] = np.nan
    whole, cut = untyped(STRAIN_AND_LOAD, batch), untyped(STRAIN_AND_LOAD)
    edges = [0, 1, 7_777, *range(59_995, 60_025), len(batch)]
    for first, last in pairwise(edges):
        cut.feed(batch.rows(slice(first, last)))
        cut.state = decode_state(encode_state(cut.state))
    assert whole.fired("overload")
    assert (cut.changes, encode_state(cut.state)) == (whole.changes, encode_state(whole.state))
