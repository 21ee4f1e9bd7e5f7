import math

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError
from scipy import stats

from shm_service.joints.rules import Rule, RuleList, resolve_rules
from shm_service.processor.rule_evaluation import RuleState, evaluate, resolve_all
from shm_service.processor.state_codec import pack, unpack
from tests.support.alerting import Joint


def steps(changes):
    return [(c.action, c.alert.kind, c.alert.severity) for c in changes if c.action != "updated"]


def named(rules, name):
    return next(rule for rule in rules if rule.name == name)


@pytest.mark.parametrize(
    "values",
    [0.1 + 0.01 * np.random.default_rng(1).standard_normal(2000), [0.099, 0.101] * 1000],
    ids=["noisy", "alternating"],
)
def test_a_value_hovering_at_a_limit_makes_one_alert(values):
    assert steps(Joint().measure("stiffness_loss", values)) == [("fired", "damage", "warning")]


def test_single_wild_values_raise_no_damage_alert():
    assert Joint().measure("stiffness_loss", [0, 0.5, 0, 0] * 20) == []


def test_a_slide_to_failure_is_two_alerts_that_escalate():
    joint, changes = Joint(), []
    for used in np.linspace(0, 0.99, 100):
        changes += joint.measure(
            "damage_index",
            [used],
            stiffness_loss=0.25 * used,
            ratcheting_rate=12 * used,
            life_used_fraction=used,
            life_left_fraction=0.7 * (1 - used),
        )
    assert steps(changes) == [
        ("fired", "damage", "warning"),
        ("fired", "life", "warning"),
        ("escalated", "damage", "critical"),
        ("escalated", "life", "critical"),
    ]
    assert len({change.alert.id for change in changes}) == 2
    damage = joint.state.open["damage/damage"]
    assert {cause.rule for cause in damage.causes} == {
        "damage_state",
        "stiffness_loss",
        "ratcheting",
    }


def first_life_alert(life_days, scatter, until):
    """The share of the median life at which a log-normal forecast, and no more, first alerts."""
    life, joint = stats.lognorm(scatter), Joint()
    for age in np.arange(0.02, until, 0.02):
        p05, p50 = life.isf(life.sf(age) * np.array([0.95, 0.5]))

        def failure_within(days, age=age):
            return 1 - life.sf(age + days / life_days) / life.sf(age)

        if joint.measure(
            "life_left_fraction",
            [1 - age / p05],
            failure_within=failure_within,
            life_used_fraction=age / p50,
            monitored_days=age * life_days,
        ):
            return age
    return None


@pytest.mark.parametrize("life_days", [3 / 1440, 0.4, 60, 40 * 365])
def test_life_alerts_come_at_the_same_share_of_a_short_life_and_a_long_one(life_days):
    assert 0.6 < first_life_alert(life_days, scatter=0.1, until=1) < 0.75


@pytest.mark.parametrize("life_days", [3 / 1440, 0.4, 200, 40 * 365])
def test_a_forecast_that_is_merely_wide_raises_nothing(life_days):
    assert first_life_alert(life_days, scatter=1.5, until=2) is None


def test_a_rule_chooses_its_own_horizon():
    rule = Rule(name="year", metric="failure_probability", horizon_days=365, critical=0.01)
    changes = Joint(rules=[rule]).measure("miner_sum", [0, 0], failure_within=lambda d: d / 1e4)
    assert steps(changes) == [("fired", "life", "critical")]
    assert changes[0].alert.causes[0].value == 0.0365


def test_one_peak_is_an_overload_and_those_of_the_same_day_belong_to_it():
    joint = Joint()
    first = joint.measure("peak_to_strength", [0.5, 0.85])
    assert steps(first) == [("fired", "overload", "warning")]
    assert steps(joint.measure("peak_to_strength", ([0.5] * 20 + [0.9]) * 3, step_s=3600)) == []
    assert joint.state.open["overload/overload"].causes[0].value == 0.9
    later = joint.measure("peak_to_strength", [0.5] * 25 + [1.1], step_s=3600)
    assert steps(later) == [("resolved", "overload", "warning"), ("fired", "overload", "critical")]
    assert later[1].alert.id != first[0].alert.id


def test_damage_does_not_resolve_when_its_evidence_stops():
    joint = Joint()
    joint.measure("stiffness_loss", [0.15] * 2)
    assert joint.measure("stiffness_loss", [math.nan] * 50, step_s=86_400) == []
    assert joint.measure("faulty_gauges", [0] * 50, step_s=86_400) == []
    assert steps(joint.measure("stiffness_loss", [0.01] * 5)) == [("resolved", "damage", "warning")]


def test_ratcheting_alone_is_not_damage():
    assert Joint().measure("ratcheting_rate", [20] * 10, stiffness_loss=0.01) == []


def test_ratcheting_that_slows_does_not_resolve_a_softened_joint():
    changes = Joint().measure("ratcheting_rate", [20] * 10 + [0] * 50, stiffness_loss=0.06)
    assert steps(changes) == [("fired", "damage", "warning")]


@pytest.mark.parametrize(
    ("metric", "sound", "bad", "kind"),
    [
        ("debond_fraction", 0.1, 0.7, "damage"),
        ("glue_modulus_ratio", 0.95, 0.3, "damage"),
        ("energy_release_ratio", 0.2, math.inf, "damage"),
        ("capacity_margin", math.inf, 1.05, "damage"),
        ("initiation_damage", 0.1, 1.2, "life"),
        ("crack_fraction", 0.1, 0.7, "life"),
        ("possible_fracture", 0, 1, "damage"),
    ],
)
def test_default_limits_of_the_bond_line_hot_spots_and_gauges(metric, sound, bad, kind):
    joint = Joint()
    assert joint.measure(metric, [sound] * 5) == []
    changes = joint.measure(metric, [bad] * 5)
    assert steps(changes) == [("fired", kind, "critical")]
    assert math.isfinite(changes[0].alert.causes[0].value)


def test_ids_survive_storage_and_do_not_repeat_after_a_repair():
    values = np.random.default_rng(2).choice([0, 0.15, 0.3], 40).repeat(6)
    whole, stored, changes = Joint(), Joint(), []
    for value in values:
        changes += stored.measure("stiffness_loss", [value])
        stored.state = unpack(pack(stored.state), RuleState)
    assert changes == whole.measure("stiffness_loss", values)

    changes += whole.measure("stiffness_loss", [0.3] * 2)
    whole.state, closed = resolve_all(whole.state, whole.time_ns)
    assert steps(closed) == [("resolved", "damage", "critical")]
    [again] = whole.measure("stiffness_loss", [0.3] * 2)
    assert again.alert.id not in {change.alert.id for change in changes}


def test_evaluating_leaves_the_given_state_alone():
    joint = Joint()
    joint.measure("stiffness_loss", [0.15] * 2)
    state, before = joint.state, pack(joint.state)
    joint.measure("stiffness_loss", [0.3] * 2, faulty_gauges=1)
    assert pack(state) == before


def test_disabling_a_rule_resolves_its_alert():
    joint = Joint()
    joint.measure("stiffness_loss", [0.15] * 2)
    rules = resolve_rules([Rule(name="stiffness_loss", enabled=False)])
    _, changes = evaluate(rules, joint.state, joint.name, joint.time_ns, {})
    assert steps(changes) == [("resolved", "damage", "warning")]


def test_the_narrowest_rule_wins_field_by_field():
    rule = named(
        resolve_rules(
            [Rule(name="stiffness_loss", warning=0.04, critical=0.15, enabled=False)],
            [Rule(name="stiffness_loss", warning=0.05, persistence=7)],
            [Rule(name="stiffness_loss", warning=0.06)],
        ),
        "stiffness_loss",
    )
    assert (rule.warning, rule.critical, rule.persistence, rule.group) == (0.06, 0.15, 7, "damage")


def test_an_inherited_limit_on_the_wrong_side_is_dropped():
    rule = named(resolve_rules([Rule(name="stiffness_loss", warning=0.3)]), "stiffness_loss")
    assert (rule.warning, rule.critical) == (0.3, None)


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ([{"name": "stifness_loss", "warning": 0.1}], "needs a metric"),
        ([{"name": "x", "metric": "stifness", "warning": 1}], "unknown metric"),
        ([{"name": "x", "metric": "debond_mm"}], "needs a warning or a critical"),
        ([{"name": "stiffness_loss", "warning": 10}], "fraction from 0 to 1"),
        ([{"name": "remaining_life", "warning": 0.1, "critical": 0.2}], "must lie below"),
        ([{"name": "overload", "horizon_days": 3}], "only to the metric"),
        ([{"name": "overload", "warning": math.nan}], "finite"),
        ([{"name": "silence", "only_if": {"damage_index": 0.5}}], "cannot be a condition"),
        ([{"name": "overload"}] * 2, "2 rules are named"),
    ],
)
def test_a_rule_that_could_not_work_is_refused(rules, cause):
    with pytest.raises(ValidationError, match=cause):
        TypeAdapter(RuleList).validate_python(rules)
