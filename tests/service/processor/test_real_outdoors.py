"""The footbridge of Almere (OWI-Lab) and the Nibelungen bridge (BAM), both sound."""

from itertools import groupby, pairwise, permutations

import pytest

from tests.support import real_bridges
from tests.support.bridge import STRAIN, against
from tests.support.real_bridges import NIBELUNGEN
from tests.support.rig import Joint


@pytest.mark.long
def test_neighbouring_gauges_of_a_footbridge_raise_nothing_in_sun_or_in_winter(public_data):
    batches = real_bridges.footbridge(public_data)
    rows = [list(row) for _, row in groupby(batches[0].channels, key=lambda name: name[:-2])]
    layouts = [dict.fromkeys(row, STRAIN) for row in rows]
    pairs = [pair for row in rows for two in pairwise(row) for pair in permutations(two)]
    layouts += [against(gauge, [other]) for gauge, other in pairs]
    joints = [Joint(channels, gaps="idle").feed(*batches) for channels in layouts]
    assert [joint.changes for joint in joints if joint.changes] == []
    assert sum(joint.view().stiffness_ratio is not None for joint in joints) > len(joints) / 2


def test_a_month_of_ten_minute_means_gets_a_baseline_and_raises_nothing(public_data):
    joint = Joint(NIBELUNGEN).feed(real_bridges.nibelungen(public_data))
    assert not joint.changes
    assert joint.view().stiffness_ratio == pytest.approx(1, abs=0.03)
    assert len(joint.view().responses) == 4


@pytest.mark.parametrize("factor", [1.2, 0.8])
def test_a_made_up_change_in_that_month_is_caught(public_data, factor):
    batch = real_bridges.nibelungen(public_data, "080DU_HSN_o", factor)
    (alert,) = Joint(NIBELUNGEN).feed(batch).fired("damage")
    assert alert.started_ns > batch.start_ns + 19 * 86_400e9


def test_a_pair_that_could_not_show_that_change_says_so(public_data):
    pair = {name: NIBELUNGEN[name] for name in ("080DU_HSN_o", "080DU_HSN_u")}
    view = Joint(pair).feed(real_bridges.nibelungen(public_data)).view()
    assert view.detectable_change > 0.5
    assert any("could be lost unseen" in warning for warning in view.warnings)
