"""A gauge that is replaced is new to every joint that reads it."""

import pytest

from shm_connectors.timestamps import format_time
from shm_service.joints.registration import JointEvent
from shm_service.pipeline import joint_events
from tests.support.bridge import ROWS, crossings, step
from tests.support.sites import NEVER_SILENT

SITE = f"""
    structure = "bridge"
    {NEVER_SILENT}
    loggers.deck.channels.c = {{ unit = "ue" }}
    loggers.deck.channels.f = {{ unit = "ue" }}
    joints.Kf = {{ strain = ["deck.f"], reference_strain = ["deck.c"], gaps = "idle" }}
"""
NEIGHBOUR = """
    [joints.Kc]
    strain = ["deck.c"]
    reference_strain = [{ source = "deck.f", name = "beside" }]
    gaps = "idle"
"""
# The new gauge reads 60 % of the old one from crossing 40, and the joint Kc debonds at 90.
TRAFFIC = crossings(110, {"f": step(40, 0.6), "c": step(90, 1.2)}, lane=lambda k: 0 * k)
REPLACED = JointEvent(kind="gauge_replaced", time=format_time(int(TRAFFIC.time_ns[40 * ROWS]) - 1))


def damaged(desk):
    return sorted(alert.joint for alert in desk.alerts() if alert.kind == "damage")


@pytest.mark.parametrize("is_added_later", [False, True])
def test_it_is_no_damage_at_a_joint_that_has_it_as_a_reference(desk, is_added_later):
    desk.apply(SITE if is_added_later else SITE + NEIGHBOUR)
    desk.send("deck", TRAFFIC.rows(slice(80 * ROWS)))
    assert damaged(desk) == (["Kf"] if is_added_later else ["Kc", "Kf"])
    recorded, _ = joint_events.record(desk.service, "Kf", REPLACED)
    desk.apply(SITE + NEIGHBOUR)
    assert damaged(desk) == []
    assert desk.state("Kc").stiffness_ratio == pytest.approx(1, abs=0.02)

    desk.send("deck", TRAFFIC.rows(slice(80 * ROWS, None)))
    assert desk.state("Kc").responses[0].change == pytest.approx(0.2, abs=0.03)
    joint_events.withdraw(desk.service, "Kf", recorded.id)
    assert desk.state("Kc").responses[0].change == pytest.approx(1.2 / 0.6 - 1, abs=0.05)
