from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from shm_connectors.errors import InputError
from shm_connectors.timestamps import format_time
from shm_service.lab.campaigns import load_campaign
from shm_service.processor.specimen import specimen_files
from tests.support.rig import START_NS, STRAIN_AND_LOAD, Joint, event, machine, three_stages

HOUR_NS = 3600 * 10**9


def at_cycle(cycle):
    return START_NS + int(cycle * 2e8)


@pytest.mark.parametrize(("kind", "gain"), [("gauge_replaced", 1.3), ("gauge_rezeroed", 1.0)])
def test_damage_carries_over_a_change_of_gauge(kind, gain):
    ageing = three_stages(4000)
    after = machine(1000, first=1000, compliance=ageing)
    after.channels["sg1"][:] = gain * after.channels["sg1"] - 400
    joint = Joint(events=[event(kind, at_cycle(1000))]).feed(
        machine(1000, compliance=ageing), after
    )
    untouched = Joint().feed(machine(2000, compliance=ageing)).view()
    assert joint.view().cycles == pytest.approx(2000, abs=2)
    assert joint.view().stiffness_ratio == pytest.approx(untouched.stiffness_ratio, abs=0.005)
    assert not joint.fired("sensor")


def test_a_faulty_gauge_alerts_as_such_until_it_is_replaced():
    stuck = machine(300, first=500)
    stuck.channels["sg1"][:] = 321.0
    joint = Joint(events=[event("gauge_replaced", at_cycle(800))]).feed(machine(500), stuck)
    assert joint.view().status in ("sensor_fault", "critical")
    assert any("sg1 is faulty (stuck)" in warning for warning in joint.view().warnings)
    joint.feed(machine(700, first=800, compliance=0.8))
    assert [(change.action, change.alert.kind) for change in joint.changes] == [
        ("fired", "sensor"),
        ("resolved", "sensor"),
    ]
    assert joint.view().status == "healthy"


def test_what_may_be_a_fracture_shortens_the_forecast_until_the_gauge_is_replaced():
    batch = machine(1000)
    batch.channels["sg1"][16_000:] = np.random.default_rng(0).normal(size=4000)
    joint = Joint(events=[event("gauge_replaced", at_cycle(1001))]).feed(batch)
    forecast = joint.forecast()
    (alert,) = joint.fired("damage")
    assert (forecast.status, alert.severity, alert.group) == ("critical", "critical", "fracture")
    assert forecast.remaining_cycles.p05 <= 1 < 10_000 < forecast.remaining_cycles.p95
    assert any("gauge fault or a sudden fracture" in line for line in forecast.warnings)
    assert not joint.fired("life")
    assert joint.catch_up().forecast().remaining_cycles.p05 > 1000


def test_a_repair_restarts_damage_and_closes_the_alerts():
    joint = Joint(events=[event("repaired", at_cycle(1500) + HOUR_NS)])
    joint.feed(machine(1500, compliance=three_stages(1500)))
    first_ids = {alert.id for alert in joint.fired("damage", "life")}
    joint.catch_up()
    assert (joint.view().status, joint.view().damage_index) == ("learning", None)
    assert {c.alert.id for c in joint.changes if c.action == "resolved"} == first_ids

    after_ns = joint.state.time_ns + HOUR_NS
    joint.feed(machine(300, compliance=lambda n: 1.1 * three_stages(1500)(n), after_ns=after_ns))
    assert joint.view().cycles == pytest.approx(300, abs=2)
    assert joint.view().damage_index < 0.4
    assert joint.forecast().usage.cycles_per_day == pytest.approx(5 * 86_400, rel=0.05)
    second = machine(1200, first=300, compliance=lambda n: 1.1 * three_stages(1500)(n))
    joint.feed(replace(second, time_ns=second.time_ns + joint.state.time_ns - at_cycle(299.95)))
    assert len({alert.id for alert in joint.fired("damage", "life")} - first_ids) == 2


def test_a_flaw_that_no_model_can_place_is_still_not_healthy():
    found = event("inspection", at_cycle(300), debond_mm=12)
    joint = Joint(events=[found, event("inspection", at_cycle(600), detection_limit_mm=2)])
    view = joint.feed(machine(500)).view()
    assert view.status == "warning"
    assert any("found a debond" in warning for warning in view.warnings)
    assert joint.feed(machine(200, first=500)).view().status == "healthy"


def test_a_failed_joint_has_no_life_left_whatever_it_reads():
    joint = Joint(events=[event("failed", at_cycle(400))]).feed(machine(800))
    view, forecast = joint.view(), joint.forecast()
    assert (view.status, view.risk, view.samples) == ("failed", 100, 16_000)
    assert view.cycles == pytest.approx(400, abs=1)
    assert forecast.remaining_cycles.p95 == 0
    assert forecast.failure_date.p50 == format_time(at_cycle(400))


def test_the_past_of_a_joint_in_service_is_uncertain_and_not_zero():
    def in_service(**past):
        events = [event("in_service_before", at_cycle(10**6), **past)]
        load_only = {"f": STRAIN_AND_LOAD["f"]}
        return Joint(load_only, "steel-double-lap-acrylic", events).feed(machine(500, peak=4.0))

    new, unknown = in_service(cycles=0).forecast(), in_service().forecast()
    stated = in_service(cycles=180_000, load=4.0)
    dated = in_service(since=format_time(START_NS - 10 * HOUR_NS)).forecast()
    assert unknown.remaining_cycles.p05 < 0.7 * new.remaining_cycles.p05
    assert any("before monitoring is unknown" in warning for warning in unknown.warnings)
    assert stated.forecast().life_used > 0.3 > 100 * new.life_used / 2
    assert stated.view().fatigue.miner_sum == pytest.approx(180_500 / 227_094, rel=0.02)
    assert dated.life_used == pytest.approx(stated.forecast().life_used, rel=0.05)


def test_a_failed_joint_is_exported_as_a_specimen(tmp_path):
    repaired, failed = event("repaired", at_cycle(200)), event("failed", at_cycle(3200))
    joint = Joint(events=[repaired, failed])
    # A lighter spell does a thousandth of the harm, so it adds almost nothing to the life.
    spell = lambda n: np.where((n > 1200) & (n < 2200), 1.0, 2.0)  # noqa: E731
    wear = lambda n: np.interp(n, [200, 1200, 2200, 3200], [0, 1000, 1000, 2000])  # noqa: E731
    joint.feed(
        machine(3200, peak=spell, compliance=lambda n: three_stages(2000)(wear(n)))
    ).catch_up()
    for path, text in specimen_files(joint.config, joint.history).items():
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_text(text)

    (specimen,) = load_campaign(tmp_path).specimens
    assert (specimen.failed, specimen.load_unit) == (True, "kN")
    assert specimen.load_level == pytest.approx(2.0, rel=0.01)
    assert specimen.cycles_to_failure == pytest.approx(2000, rel=0.03)
    stiffness = specimen.history.columns["stiffness"]
    expected = 1 / (500 * three_stages(2000)(specimen.history.cycle))
    assert stiffness == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("kinds", "cause"),
    [((), "record its failure"), (("in_service_before", "failed"), "early history is missing")],
)
def test_only_a_whole_life_is_a_specimen(kinds, cause):
    joint = Joint(events=[event(kind, at_cycle(300)) for kind in kinds]).feed(machine(400))
    with pytest.raises(InputError, match=cause):
        specimen_files(joint.config, joint.history)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"kind": "repaired", "channel": "sg1"}, "channel does not apply"),
        ({"kind": "in_service_before", "load": 2}, "needs cycles"),
        ({"kind": "in_service_before", "cycles": 1, "since": "2020-01-01T00:00:00Z"}, "not both"),
        ({"kind": "in_service_before", "since": "2030-01-01T00:00:00Z"}, "must lie before"),
        ({"kind": "in_service_before", "since": "2020-01-01T00:00:00"}, "timezone"),
    ],
)
def test_an_event_that_makes_no_sense_is_refused(body, cause):
    with pytest.raises(ValidationError, match=cause):
        event(time_ns=START_NS, **body)


def test_documents_that_do_not_fit_together_are_refused_by_field():
    two = STRAIN_AND_LOAD | {"sg2": STRAIN_AND_LOAD["sg1"]}
    with pytest.raises(InputError, match="channel: name the gauge"):
        Joint(two, events=[event("gauge_replaced", START_NS)])
    with pytest.raises(InputError, match=r"channels\.f\.unit: is a load in MPa"):
        Joint({"f": {"role": "load", "unit": "MPa"}})
    with pytest.raises(ValidationError, match=r"channels\.sg1\.unit"):
        Joint({"sg1": {"role": "strain"}})
