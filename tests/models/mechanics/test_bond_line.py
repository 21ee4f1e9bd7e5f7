"""The streaming estimate, fed with simulated observations."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from pytest import approx

from shm_models.errors import ModelInputError
from shm_models.fatigue.hot_spot import HotSpot, Metal
from shm_models.mechanics import bond_line
from shm_models.mechanics.assessment import (
    assess,
    debond_life,
    metrics,
    stress_profile,
)
from shm_models.mechanics.bond_line_state import BondLineState
from shm_models.mechanics.geometry import Gauge
from shm_models.mechanics.glued_beam import beam_peaks
from shm_models.mechanics.response import DISPLACEMENT, gauge_field
from shm_models.signal.config import Channel, SignalConfig
from shm_service.processor.state_codec import pack, unpack
from tests.support.debonding import GrowingDebond, true_slope, window
from tests.support.geometries import (
    ALUMINIUM,
    DOUBLE_LAP,
    EPOXY,
    GAUGED_SINGLE_LAP,
    GROWTH,
    PLYWOOD_BEAM,
    STRAP,
)

GROWING = replace(DOUBLE_LAP, debond_growth=GROWTH)
ROLES = {"f": "load", "d": "displacement", "sg": "strain", "ref": "reference_strain"}


class Joint:
    def __init__(self, geometry, channels=("f", "d"), loading="variable", **options):
        signal = SignalConfig(tuple(Channel(name, ROLES[name]) for name in channels), loading)
        self.config = bond_line.configure(geometry, signal, **options)
        self.state = bond_line.start(self.config)

    def see(self, *arguments, times=3, **fields):
        for _ in range(times):
            self.state = bond_line.update(self.config, self.state, window(*arguments, **fields))
        return self

    def inspect(self, **found):
        self.state = bond_line.inspect(self.config, self.state, **found)
        return self

    def life(self, **plan):
        return debond_life(self.config, self.state, **plan)

    @property
    def now(self):
        return assess(self.config, self.state)

    @property
    def metrics(self):
        return metrics(self.config, self.state)

    @property
    def codes(self):
        return {warning.code for warning in self.now.warnings}


def test_computed_five_percent_of_stiffness_is_about_ten_millimetres():
    joint = Joint(DOUBLE_LAP).see({"d": 0.95})
    debond = joint.now.debond_mm
    assert debond.p50 == approx(10.531, abs=0.4)
    assert 7 < debond.p05 < 9 and 12 < debond.p95 < 14
    assert "critical at 40.0 mm" in joint.now.summary
    assert joint.metrics["debond_fraction"] == approx(debond.p50 / 40)
    assert joint.now.peak_shear_mpa == approx(29.28, abs=0.02)
    profile = stress_profile(joint.config, joint.state)
    assert (profile.x_mm[0], profile.x_mm[-1]) == approx((debond.p50, 50))


def test_a_sound_noisy_joint_shows_no_debond_however_long_it_is_watched():
    joint, noise = Joint(DOUBLE_LAP), np.random.default_rng(1)
    for count in range(300):
        ratio = 0.5 if count % 50 == 20 else 1 + noise.normal(0, 0.004)
        assert joint.see({"d": ratio}, times=1).metrics["debond_fraction"] < 0.05
    assert joint.now.debond_mm.p05 == 0 and 0.5 < joint.now.debond_mm.p95 < 3


def test_a_gauge_is_inverted_through_its_own_strain():
    gauged = replace(DOUBLE_LAP, gauges=(Gauge("sg", 25),))
    ratio = 362.6 / 411.8
    assert Joint(gauged, ("f", "sg")).see({"sg": ratio}).now.debond_mm.p50 == approx(10, abs=0.4)
    assert Joint(gauged).see({"d": ratio}).now.debond_mm.p50 > 25


@pytest.mark.parametrize(
    ("geometry", "channel", "code"),
    [
        (DOUBLE_LAP, "sg", "channel_not_placed"),
        (replace(DOUBLE_LAP, gauges=(Gauge("sg", -20),)), "sg", "bond_not_observed"),
        (replace(DOUBLE_LAP, adherend1=replace(ALUMINIUM, arm_mm=None)), "d", "channel_not_placed"),
    ],
)
def test_what_cannot_be_known_is_said(geometry, channel, code):
    joint = Joint(geometry, ("f", channel)).see({channel: 0.9})
    assert joint.now.debond_mm is None and "debond_fraction" not in joint.metrics
    assert code in joint.codes and "not known" in joint.now.summary


def test_a_debond_past_the_gauge_is_only_bounded_from_below():
    joint = Joint(replace(DOUBLE_LAP, gauges=(Gauge("sg", 10),)), ("f", "sg"))
    joint.see({"sg": true_slope(joint.config.geometry, 0, gauge_field(0), 10) / 142.86})
    assert joint.now.debond_mm.p05 < 12 and joint.now.debond_mm.p95 > 35
    assert "debond_reached_gauge" in joint.codes


def test_the_law_carries_a_debond_on_past_the_only_gauge():
    geometry = replace(GROWING, gauges=(Gauge("sg", 15),))
    joint, truth = Joint(geometry, ("f", "sg")), GrowingDebond(geometry, 10, 3)
    for cycle in np.linspace(0, 0.6 * truth.life, 61)[1:]:
        strains = [truth.reading(gauge_field(0), then, 10) for then in (0, cycle)]
        joint.see({"sg": strains[0] / strains[1]}, cycles=truth.life / 100, times=1)
    assert joint.now.debond_mm.p50 == approx(truth.debond(cycle), abs=3)


def test_readings_that_no_debond_explains_are_flagged():
    assert "change_unexplained" in Joint(DOUBLE_LAP).see({"d": 1.1}).codes
    collapsed = Joint(DOUBLE_LAP).see({"d": 0.3})
    assert "change_unexplained" in collapsed.codes and collapsed.metrics["debond_fraction"] > 1


def test_a_soft_fixture_is_noticed_and_can_be_allowed_for():
    measured = {"indicators": {"stiffness": 0.975 * 46.635 / 2}}
    assert "stiffness_mismatch" in Joint(DOUBLE_LAP).see({"d": 0.975}, **measured).codes
    joint = Joint(replace(DOUBLE_LAP, fixture_compliance_mm_per_kn=1 / 46.635))
    assert joint.see({"d": 0.975}, **measured).now.debond_mm.p50 == approx(10.3, abs=0.7)
    assert "stiffness_mismatch" not in joint.codes


def test_a_single_lap_is_not_thought_damaged_when_its_load_drops():
    def ratio(debond, peak):
        slopes = [
            true_slope(GAUGED_SINGLE_LAP, a, DISPLACEMENT, p) for a, p in ((0, 5), (debond, peak))
        ]
        return {"d": slopes[0] / slopes[1]}

    joint = Joint(GAUGED_SINGLE_LAP).see({"d": 1.0}, peak=5)
    assert ratio(0, 1.5)["d"] < 0.93
    assert joint.see(ratio(0, 1.5), peak=1.5).now.debond_mm.p50 < 0.3
    assert joint.see(ratio(8, 1.5), peak=1.5, times=8).now.debond_mm.p50 == approx(8, abs=0.5)


def test_a_gauge_that_rises_and_falls_back_does_not_heal_the_debond():
    def ratio(debond):
        slopes = [true_slope(GAUGED_SINGLE_LAP, a, gauge_field(0), 5) for a in (0, debond)]
        return {"sg": slopes[0] / slopes[1]}

    joint = Joint(GAUGED_SINGLE_LAP, ("f", "sg"))
    for debond in np.linspace(0, 8, 33):
        joint.see(ratio(debond), peak=5, times=1)
    assert ratio(6)["sg"] < 0.86 and ratio(8)["sg"] == approx(1, abs=0.05)
    assert joint.now.debond_mm.p50 == approx(8, abs=0.5)
    disturbed = Joint(GAUGED_SINGLE_LAP, ("f", "sg")).see({"sg": 1}, peak=5)
    assert (
        disturbed.see({"sg": 0.94}, peak=5).see({"sg": 1}, peak=5, times=8).metrics["debond_mm"] < 1
    )


def test_a_beams_stiffness_gives_its_glue_modulus():
    sags = [beam_peaks(PLYWOOD_BEAM.beam, 100, glue, 1).deflection for glue in (4.054, 2)]
    joint = Joint(PLYWOOD_BEAM).see({"d": sags[0] / sags[1]}, peak=1)
    glue = joint.now.glue_modulus_mpa
    assert glue.p05 < 2 < glue.p95 < 2.5 and joint.now.debond_mm is None
    assert joint.metrics["glue_modulus_ratio"] == approx(2 / 4.054, abs=0.02)


def follow(joint, truth, until, windows=40):
    intact, noise = truth.reading(DISPLACEMENT, 0, 10), np.random.default_rng(2)
    for cycle in np.linspace(0, until, windows + 1)[1:]:
        ratio = intact / truth.reading(DISPLACEMENT, cycle, 10) + noise.normal(0, 0.002)
        joint.see({"d": ratio}, cycles=until / windows, times=1)


@pytest.mark.parametrize("speed", [0.1, 1, 8, 100, 3000])
def test_the_forecast_learns_the_joints_own_rate(speed):
    joint, truth = Joint(GROWING), GrowingDebond(GROWING, 10, speed)
    follow(joint, truth, truth.life / 2)
    low, middle, high = (joint.life().quantile(level) for level in (0.05, 0.5, 0.95))
    assert low < truth.life / 2 < high < 8 * low
    assert middle == approx(truth.life / 2, rel=0.35)
    assert joint.now.debond_mm.p50 == approx(truth.debond(truth.life / 2), abs=1.5)


def test_growth_after_a_long_quiet_spell_is_forecast_at_its_own_pace():
    joint, truth = Joint(GROWING).see({"d": 1.0}, cycles=2e6), GrowingDebond(GROWING, 10)
    follow(joint, truth, truth.life / 2)
    assert joint.life().quantile(0.5) == approx(truth.life / 2, rel=0.4)


def test_the_law_alone_gives_a_forecast_which_follows_the_load():
    joint, truth = Joint(GROWING, ("f",)).see(cycles=10), GrowingDebond(GROWING, 10)
    assert joint.now.basis == ("growth law",) and "No channel sees" in joint.now.summary
    assert joint.see(cycles=10).state.unobserved
    assert joint.life().quantile(0.5) == approx(truth.life, rel=0.03)
    heavier = joint.life(load=12, load_factor=1.2).quantile(0.5)
    assert heavier == approx(truth.life / 1.2**8, rel=0.03)


def test_the_debond_goes_on_growing_while_its_channel_is_dead():
    joint, truth = Joint(GROWING), GrowingDebond(GROWING, 10, 3)
    follow(joint, truth, 0.4 * truth.life)
    joint.see(cycles=0.03 * truth.life, times=10)
    assert joint.now.debond_mm.p50 == approx(truth.debond(0.7 * truth.life), abs=3)
    assert "bond_reading_stale" in joint.codes
    assert "debond_mm" not in Joint(DOUBLE_LAP).see({"d": 1.0}).see(times=6).metrics


def test_a_threshold_makes_a_debond_dormant_until_it_is_seen_to_grow():
    joint = Joint(replace(GROWING, debond_growth=replace(GROWTH, threshold_j_per_m2=150)))
    assert joint.see({"d": 1.0}).life().beyond_horizon > 0.95 and "debond_dormant" in joint.codes
    assert joint.see({"d": 0.93}).life() is None and "growth_below_threshold" in joint.codes


def test_a_measured_debond_sets_the_length_and_the_rate():
    joint, truth = Joint(GROWING, ("f",)), GrowingDebond(GROWING, 10, 4)
    joint.see(cycles=truth.life / 2, times=1).inspect(debond_mm=truth.debond(truth.life / 2))
    assert joint.now.debond_mm.p50 == approx(truth.debond(truth.life / 2), abs=0.7)
    assert joint.life().quantile(0.5) == approx(truth.life / 2, rel=0.2)


def test_finding_nothing_lengthens_the_forecast():
    joint = Joint(GROWING, ("f",)).see(cycles=2e5, times=1)
    before = joint.life().quantile(0.5)
    assert joint.inspect(detection_limit_mm=3).now.debond_mm.p95 < 3.5
    assert joint.life().quantile(0.5) > 5 * before


def test_an_inspection_overrules_the_readings_which_then_count_from_it():
    joint = Joint(DOUBLE_LAP).see({"d": 0.95}).inspect(detection_limit_mm=2)
    assert joint.see({"d": 0.95}).now.debond_mm.p50 < 2 and "inspection_disagrees" in joint.codes
    assert joint.see({"d": 0.95**2}).now.debond_mm.p50 == approx(11.2, abs=1.2)
    found = Joint(DOUBLE_LAP).see({"d": 1.0}).inspect(debond_mm=20).see({"d": 1.0})
    assert found.now.debond_mm.p50 == approx(20, abs=0.7)


@pytest.mark.parametrize(
    ("found", "named"),
    [({"debond_mm": 51}, "debond_mm"), ({"crack_mm": 1}, "hot_spots"), ({}, "detection_limit_mm")],
)
def test_an_inspection_that_does_not_fit_is_refused(found, named):
    with pytest.raises(ModelInputError, match=named):
        bond_line.check_inspection(DOUBLE_LAP, **found)


def test_load_comes_from_a_gauge_or_a_nominal_level_or_is_unknown():
    strap = Joint(STRAP, ("ref",)).see(peak=1000, role="reference_strain", channel="ref")
    assert strap.now.energy_release_rate_j_per_m2 == approx(46.667, rel=1e-4)
    strain = {"peak": 1428.57, "role": "strain", "channel": "sg"}
    in_arm = Joint(replace(DOUBLE_LAP, gauges=(Gauge("sg", -20),)), ("sg",)).see(**strain)
    nominal = Joint(DOUBLE_LAP, ("sg",), "constant", load_level=10).see(**strain)
    assert [in_arm.now.peak_load_kn, nominal.now.peak_load_kn] == approx([10, 10], rel=1e-5)
    for unknown in (Joint(GROWING, ("sg",)).see(**strain), Joint(GROWING, load_unit="MPa").see()):
        assert unknown.now.peak_shear_mpa is None and unknown.life() is None
        assert "bond_load_unknown" in unknown.codes


def test_cold_changes_the_stress_and_strength_data_give_margins():
    glue = replace(EPOXY, toughness_j_per_m2=400, shear_yield_mpa=25, failure_shear_strain=0.2)
    joint = Joint(replace(DOUBLE_LAP, adhesive=glue, stress_free_temperature_degc=60))
    assert joint.see({"d": 1.0}).metrics["energy_release_ratio"] == approx(107.15 / 400, rel=1e-3)
    assert joint.metrics["capacity_margin"] == approx((400 / 107.15) ** 0.5, rel=1e-3)
    assert {"adhesive_yields", "thermal_stress_ignored"} <= joint.codes
    assert joint.see({"d": 1.0}, temperature=10).now.peak_shear_mpa == approx(21.033, abs=1e-3)


METAL = Metal(
    150,
    "range",
    0.1,
    sn_exponent=5,
    knee_cycles=1e6,
    paris_coefficient_m_per_cycle=1e-11,
    paris_exponent=3,
)


def test_a_hot_spot_starts_a_crack_and_grows_it():
    spot = HotSpot("hole", METAL, kt=2, max_crack_mm=10)
    joint, life = Joint(replace(DOUBLE_LAP, hot_spots=(spot,))), 1e6 * (150 / 180) ** 5
    joint.see(cycles=life / 4, times=2)
    assert joint.metrics["initiation_margin"] == approx(150 / 180)
    assert joint.metrics["initiation_damage"] == approx(0.5, rel=1e-3)
    assert joint.now.hot_spots[0].initiation_cycles == approx(life / 2, rel=1e-3)
    assert joint.now.hot_spots[0].crack_assumed and "crack_fraction" not in joint.metrics
    joint.see(cycles=life / 50, times=26)
    before = joint.metrics["crack_life_cycles"]
    assert joint.see(cycles=1e4).metrics["crack_life_cycles"] == approx(before - 3e4, rel=2e-3)


def test_crack_inspections_set_the_size_and_the_rate():
    spot = HotSpot("edge", METAL, stress_mpa_per_kn=100 / 9, kt=1, max_crack_mm=10)
    joint = Joint(replace(DOUBLE_LAP, hot_spots=(spot,))).see().inspect(crack_mm=1)
    assert joint.metrics["crack_life_cycles"] == approx(552_793, rel=1e-3)
    # The law needs 552 793 / 2 cycles to reach 2.3089 mm, so this crack is twice as fast.
    joint.see(cycles=552_793 / 4, times=1).inspect(crack_mm=2.3089)
    assert joint.metrics["crack_life_cycles"] == approx(552_793 / 4, rel=5e-3)
    assert joint.inspect(hot_spot="edge", detection_limit_mm=0.5).now.hot_spots[0].crack_mm == 0.5


def test_state_is_small_storable_and_never_mutated():
    spot = HotSpot("hole", METAL, kt=2, max_crack_mm=10, crack_mm=0.5)
    joint, noise = Joint(replace(GROWING, hot_spots=(spot,))), np.random.default_rng(3)
    json.dumps(asdict(joint.now), allow_nan=False)
    for step in range(150):
        joint.see({"d": 1 - step / 1500}, peak=10 ** noise.uniform(-3, 1.1), times=1)
    before, stored = joint.state, pack(joint.state)
    assert len(stored) < 8000
    direct = pack(joint.see({"d": 0.9}).inspect(debond_mm=20).state)
    assert pack(before) == stored
    joint.state = unpack(stored, BondLineState)
    assert pack(joint.see({"d": 0.9}).inspect(debond_mm=20).state) == direct
    json.dumps(asdict(joint.now), allow_nan=False)
