"""Joints that read a logger come to what they would with readings of their own."""

from dataclasses import replace

import numpy as np
import pytest
import sqlalchemy as sa

from shm_connectors.batch import Batch, merge
from shm_connectors.errors import InputError
from shm_service.alerts import silences
from shm_service.joints.registration import JointSpec
from shm_service.store.tables import blocks
from tests.support.ageing_joint import pieces
from tests.support.bridge import APART_S, ROWS, against, crossings, step
from tests.support.rig import START_NS
from tests.support.sites import bridge_site

TRAFFIC = crossings(90, gain={"b": step(60, 1.3)})


def read(desk, joint):
    return merge(list(desk.service.series.read(joint)))


def test_each_joint_ends_as_it_would_alone_and_the_samples_are_stored_once(desk):
    desk.apply(bridge_site())
    desk.send("deck", *pieces(TRAFFIC, 2500))
    assert [(alert.joint, alert.kind) for alert in desk.alerts()] == [("Kb", "damage")]
    with desk.service.database.read() as connection:
        stored = sa.select(blocks.c.joint, sa.func.sum(blocks.c.samples)).group_by(blocks.c.joint)
        assert connection.execute(stored).all() == [("deck", 6 * len(TRAFFIC))]
    spec = JointSpec(structure="bridge", channels=against("b"), gaps="idle")
    desk.service.registry.put_joint("alone", spec)
    desk.send("alone", TRAFFIC)
    assert desk.state("Kb").status == desk.state("alone").status
    for name in ("samples", "cycles", "stiffness_ratio", "detectable_change"):
        assert desk.condition("Kb")[name] == pytest.approx(desk.condition("alone")[name], rel=1e-9)


def test_a_joint_added_later_gets_its_past_even_from_a_column_that_was_not_declared(desk):
    desk.apply(bridge_site("a").replace('channels.b = { unit = "ue" }\n', ""))
    desk.send("deck", TRAFFIC)
    plan = desk.apply(bridge_site("ab"))
    assert {(c.id, c.action, c.recomputed) for c in plan.changes} == {
        ("deck", "change", False),
        ("Ka", "change", True),
        ("Kb", "add", True),
    }
    assert desk.state("Kb").samples == len(TRAFFIC)
    assert [alert.joint for alert in desk.alerts()] == ["Kb"]


def test_the_scheduler_takes_a_backlog_to_the_same_end(desk):
    desk.apply(bridge_site("abcdef"))
    for part in pieces(TRAFFIC, 5000):
        desk.service.ingest.submit(replace(part, joint="deck")).result()
    while desk.service._scheduler.run_round():
        pass
    assert not desk.service.worker.process_pending()
    assert {desk.state(f"K{name}").samples for name in "abcdef"} == {len(TRAFFIC)}
    assert [alert.joint for alert in desk.alerts()] == ["Kb"]


RAW = """structure = "s"
[loggers.l]
channels.load = { unit = "kN", scale = 25, offset = -1 }
channels.foil = { unit = "mV/V", bridge = "quarter", gauge_factor = 2 }
channels.fibre = { unit = "nm", wavelength_nm = 1550, gauge_factor = 0.8, temperature = "warm", shift_per_degc = 1e-5 }
channels.warm = { unit = "degC", scale = 0.1 }
[joints.j]
strain = ["l.foil", "l.fibre"]
load = "l.load"
"""  # noqa: E501


def test_raw_signals_become_measurements_and_a_new_scale_applies_to_the_past(desk):
    desk.apply(RAW)
    raw = {"load": [0.2], "foil": [0.5], "fibre": [1550 * (1 + 0.8e-3 + 1e-4)], "warm": [300.0]}
    desk.send("l", Batch("l", np.array([START_NS]), {n: np.array(v) for n, v in raw.items()}))
    found = {name: values[0] for name, values in read(desk, "j").channels.items()}
    # A quarter bridge gives GF·ε / (4 + 2·GF·ε), so 0.5 mV/V is a little over 1,000 µε.
    assert found == pytest.approx({"load": 4, "foil": 1001.001, "fibre": 1000}, rel=1e-6)
    assert read(desk, "l").channels["foil"].tolist() == [0.5]
    plan = desk.apply(RAW.replace("scale = 25", "scale = 50").partition("[joints")[0])
    assert [(change.id, change.recomputed) for change in plan.changes] == [
        ("l", False),
        ("j", True),
    ]
    assert read(desk, "j").channels["load"].tolist() == [9]


TWO_LOGGERS = """structure = "bridge"
[loggers.east]
channels.b = { unit = "ue" }
[loggers.west]
channels.a = { unit = "ue" }
channels.c = { unit = "ue" }
channels.f = { unit = "ue" }
[joints.K]
strain = ["east.b"]
reference_strain = ["west.a", "west.c", "west.f"]
gaps = "idle"
"""


@pytest.mark.parametrize("first", ["east", "west"])
def test_a_joint_reads_two_loggers_whichever_sends_first(desk, first):
    desk.apply(TWO_LOGGERS)
    for part in pieces(TRAFFIC, 10 * ROWS):
        halves = {
            "east": replace(part, channels={"b": part.channels["b"]}),
            "west": Batch("j", part.time_ns + 1_000_000, {n: part.channels[n] for n in "acf"}),
        }
        for name in sorted(halves, key=lambda name: name != first):
            desk.send(name, halves[name])
    state = desk.state("K")
    assert (state.samples, state.readings.late_samples) == (len(TRAFFIC), 0)
    assert state.responses[0].change == pytest.approx(0.3, abs=0.03)
    assert [(alert.joint, alert.kind) for alert in desk.alerts()] == [("K", "damage")]


def stuck(name, first, last=10**6):
    traffic = crossings(120)
    values = traffic.channels[name].copy()
    values[first * ROWS : last * ROWS] = 7.0
    return replace(traffic, channels=traffic.channels | {name: values})


@pytest.mark.parametrize(("gauge", "owner"), [("e", "deck"), ("a", "Ka")])
def test_a_faulty_channel_is_one_alert_that_each_of_its_joints_lists(desk, gauge, owner):
    desk.apply(bridge_site())
    desk.send("deck", *pieces(stuck(gauge, 60), 10 * ROWS))
    (alert,) = [alert for alert in desk.alerts(state=None) if alert.kind == "sensor"]
    assert (alert.joint, alert.state) == (owner, "firing")
    assert f"deck.{gauge}" in alert.message
    assert all(alert in desk.alerts(joint) for joint in ("Ka", "Kb", "Kc"))
    desk.service.registry.request_reprocess_of_readers("deck")
    assert [each.id for each in desk.alerts(state=None) if each.kind == "sensor"] == [alert.id]
    request = silences.SilenceRequest(joint=owner, ends_at="2199-01-01T00:00:00Z")
    with desk.service.database.write() as connection:
        assert silences._structure_of(connection, request, None) == "bridge"


def test_that_alert_ends_when_the_channel_recovers(desk):
    desk.apply(bridge_site())
    desk.send("deck", *pieces(stuck("e", 50, 70), 10 * ROWS))
    (alert,) = desk.alerts(state=None)
    assert alert.state == "resolved"


def test_a_channel_that_stops_coming_is_one_alert(desk):
    desk.apply(bridge_site())
    for part in pieces(crossings(90), 10 * ROWS):
        if part.start_ns >= START_NS + 60 * APART_S * 10**9:
            del part.channels["e"]
        desk.send("deck", part)
    (alert,) = desk.alerts(state=None)
    assert (alert.joint, alert.causes[0].faults) == ("deck", ("silent",))


def test_a_joint_that_reads_a_logger_takes_no_readings_of_its_own(desk):
    desk.apply(bridge_site())
    with pytest.raises(InputError, match="reads the logger 'deck'"):
        desk.send("Ka", TRAFFIC)


def test_two_thousand_channels(desk):
    names = [f"g{k}" for k in range(2000)]
    declared = "\n".join(f'channels.{name} = {{ unit = "ue" }}' for name in names)
    joint = '[joints.j]\nstrain = ["big.g1999"]\nreference_strain = "auto"'
    desk.apply(f'structure = "s"\n[loggers.big]\n{declared}\n{joint}')
    times = START_NS + np.arange(5) * 10**9
    desk.send("big", Batch("j", times, {name: np.arange(5.0) + k for k, name in enumerate(names)}))
    assert set(read(desk, "j").channels) == set(names[-13:])
    assert read(desk, "j").channels["g1999"].tolist() == [1999, 2000, 2001, 2002, 2003]
