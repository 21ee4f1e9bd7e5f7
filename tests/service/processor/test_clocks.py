"""A wrong stamp invents no cycles, and the answer names the clock."""

from dataclasses import replace

import pytest

from shm_connectors.batch import merge
from shm_service.processor.state import decode_state, encode_state
from tests.support.ageing_joint import SECOND, START_NS, ageing_joint, pieces
from tests.support.rig import Joint

HOUR, YEAR = 3600 * SECOND, 365 * 86_400 * SECOND
STEADY = ageing_joint("j", 840, growth=0)


def moved(batch, by_ns):
    return replace(batch, time_ns=batch.time_ns + by_ns)


def names_the_clock(joint):
    return any("clock" in warning for warning in joint.view().warnings)


@pytest.mark.parametrize("rows", [1, 3])
def test_a_stray_stamp_far_ahead_adds_nothing(rows):
    plain = Joint().feed(STEADY)
    joint = Joint().feed(merge([STEADY, moved(STEADY.rows(slice(rows)), 20 * HOUR)]))
    assert joint.view().cycles == plain.view().cycles == pytest.approx(840, abs=1)
    assert (joint.view().samples, names_the_clock(joint)) == (len(STEADY) + rows, True)


def test_readings_that_go_on_bear_an_outage_out_wherever_they_are_cut():
    after = moved(STEADY.rows(slice(400)), 20 * HOUR)
    whole, joint = Joint().feed(merge([STEADY, after])), Joint().feed(STEADY)
    for part in pieces(after, 1):
        joint.feed(part)
        joint.state = decode_state(encode_state(joint.state))
    assert encode_state(joint.state) == encode_state(whole.state)
    assert whole.view().cycles == pytest.approx(72_020, rel=0.01)
    assert not names_the_clock(whole)


def test_an_overload_does_not_wait_for_its_stamp_to_be_borne_out():
    peak = moved(STEADY.rows(slice(1)), 20 * HOUR)
    peak = replace(peak, channels={"f": peak.channels["f"] + 100})
    assert Joint().feed(STEADY).feed(peak).fired("overload")


@pytest.mark.parametrize("behind", [YEAR, 26 * YEAR])
def test_a_clock_that_is_set_after_the_first_day_changes_neither_count_nor_dates(behind):
    days = [ageing_joint("j", 60, 0, k, START_NS + 4 * k * HOUR) for k in range(60)]
    right = Joint().feed(merge(days))
    wrong = merge([moved(part, -behind) for part in days[:6]] + days[6:])
    joint, cut = Joint().feed(wrong), Joint()
    for part in pieces(wrong, 777):
        cut.feed(part)
    assert encode_state(cut.state) == encode_state(joint.state)
    assert joint.view().cycles == pytest.approx(right.view().cycles, rel=0.02)
    pace = [each.forecast().usage.cycles_per_day for each in (joint, right)]
    assert pace[0] == pytest.approx(pace[1], rel=0.02)
    assert names_the_clock(joint) and not names_the_clock(right)
