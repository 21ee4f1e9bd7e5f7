"""Check values of the notch and crack models.

`test_published_*` compare with figures printed by Momčilović (2014). `test_computed_*` are
regression values, computed independently from the same equations. Growth constants are test inputs.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from shm_models.errors import ModelInputError
from shm_models.fatigue import critical_distance as distances
from shm_models.fatigue.crack_growth import Cycles, bend_shape, paris_growth
from shm_models.fatigue.hot_spot import HotSpot, Metal
from shm_models.fatigue.notch import build_notch
from shm_models.fatigue.notch_crack import crack_life, grown_crack, shape_factor
from shm_models.fatigue.notch_factors import elliptical_kt, fatigue_notch_factor, neuber_rule
from shm_models.fatigue.notch_report import report_hot_spot
from shm_models.mechanics.debond_life import repeats_left
from shm_models.mechanics.response_tables import tables_for
from tests.support.geometries import GROWTH, STRAP

CAST_STEEL = Metal(137, "amplitude", -1, threshold_mpa_sqrt_m=7.99, intensity_is="k-max")
PARIS = Metal(200, "range", 0, paris_coefficient_m_per_cycle=1e-11, paris_exponent=3)


def cycles(*blocks):
    return Cycles(*np.array(blocks, float).T)


def notch(metal, **details):
    return build_notch(HotSpot("spot", metal, **details), 204000)


def report(metal, stress, **details):
    return report_hot_spot(notch(metal, **details), cycles(*stress), 0.0, details.get("crack_mm"))


def test_published_critical_distances():
    assert distances.critical_distance(7.99, 137) == approx(1.08, abs=0.005)
    assert distances.critical_distance(7.99, 125) / 2 == approx(0.651, abs=0.001)


def test_published_pit_in_a_fillet_and_the_shafts_safety_factor():
    assert notch(CAST_STEEL, kt=1.67, pit_kt=2.113).kt == approx(3.530, abs=0.002)
    assert notch(CAST_STEEL, kt=1.67, pit_kt=2.038).kt == approx(3.404, abs=0.002)
    found = report(CAST_STEEL, [(117, -117, 1)], kt=1)
    assert found.initiation_margin == approx(1.171, abs=5e-4)


def test_what_the_data_mean_changes_the_distance_fourfold():
    full_range = replace(CAST_STEEL, intensity_is="full-range")
    assert notch(CAST_STEEL, kt=2).distance_mm == approx(1.0827, abs=1e-4)
    assert notch(full_range, kt=2).distance_mm == approx(0.271, abs=5e-4)
    with pytest.raises(ModelInputError, match="intensity_is"):
        replace(CAST_STEEL, intensity_is=None)
    with pytest.raises(ModelInputError, match="fatigue_limit_is"):
        replace(CAST_STEEL, fatigue_limit_is=None)


def test_computed_notch_factors():
    found = [fatigue_notch_factor(3, 1, 0.25, m) for m in ("neuber", "peterson", "klesnil-lukas")]
    assert found == approx([2.3333, 2.6, 2.0580], abs=6e-5)
    assert fatigue_notch_factor(3, 0.001, 1, "klesnil-lukas") == 1
    assert elliptical_kt(1, 1) == 3


@pytest.mark.parametrize(
    ("profile", "point", "line"),
    [
        (distances.hole_profile(0.1), 1.0150, 1.0488),
        (distances.hole_profile(1), 1.5185, 1.4074),
        (distances.hole_profile(10), 2.6876, 2.4699),
        (distances.crack_profile(1), 1.3416, 1.4142),
    ],
)
def test_computed_point_and_line_methods(profile, point, line):
    found = [distances.effective_factor(profile, 1.0, method) for method in ("point", "line")]
    assert found == approx([point, line], abs=6e-5)


def test_a_profile_that_stops_short_is_refused():
    profile = ((0, 3), (1, 1.5))
    assert notch(CAST_STEEL, profile=profile).effective == approx(3 - 1.5 * 0.5413, abs=1e-3)
    with pytest.raises(ModelInputError, match="profile stops at 1 mm"):
        notch(CAST_STEEL, profile=profile, method="line")


def test_computed_small_crack_limits():
    limits = [distances.el_haddad_limit(7.99, 137, size, 1) for size in (0.1, 1, 10)]
    assert limits == approx([131.08, 98.78, 42.82], abs=6e-3)
    assert distances.largest_dormant_flaw(7.99, 137, 98.78, 1) == approx(1, abs=1e-3)
    assert distances.largest_dormant_flaw(7.99, 137, 140, 1) == 0
    lines = [distances.kitagawa_limit(7.99, 137, size, 1) for size in (0.1, 1.0827, 4.3308)]
    assert lines == approx([137, 137, 68.5], rel=1e-4)


def test_computed_finite_life_with_a_distance_that_varies():
    metal = replace(
        CAST_STEEL,
        sn_exponent=10,
        knee_cycles=2e7,
        distance_coefficient_mm=67.4,
        distance_exponent=-0.342,
    )
    found = report(metal, [(100, -100, 1)], hole_radius_mm=1)
    assert found.initiation_cycles == approx(1.0659e6, rel=2e-4)


def test_computed_neuber_rule():
    assert neuber_rule(np.array(900.0), 204000, 1000, 0.15) == approx((713.30, 0.0055665), rel=2e-5)
    metal = replace(CAST_STEEL, yield_mpa=255, cyclic_strength_mpa=1000, cyclic_exponent=0.15)
    found = report(metal, [(150, -150, 1)], kt=3)
    assert found.root_stress_range_mpa == approx(713.30, abs=0.01)
    assert found.initiation_margin == approx(274 / (204000 * 0.0055665), rel=1e-4)
    assert "root yields" in found.notes[0]


def test_computed_bend_specimen():
    assert bend_shape(np.array([0.2, 0.5])) == approx([1.1749, 2.6625], abs=6e-5)
    factor = shape_factor(notch(PARIS, kt=1, bend_width_mm=10), np.array([5.0]))[0]
    stress_per_load, intensity_per_load = 1.5 * 40 / 10**2, 40 / 10**1.5 * 2.6625
    assert factor * stress_per_load * math.sqrt(math.pi * 5) == approx(intensity_per_load, rel=1e-4)


def test_computed_paris_lives():
    plain, block = notch(PARIS, kt=1, max_crack_mm=10), [(100, 0, 10), (50, 0, 100), (20, 0, 1000)]
    assert crack_life(plain, 1, cycles((100, 0, 1))).repeats == approx(552_793, rel=1e-4)
    assert crack_life(plain, 1, cycles(*block)).repeats == approx(18_124, rel=1e-4)
    assert grown_crack(plain, 1, cycles((100, 0, 552_793 / 2))) == approx(2.3089, rel=1e-3)
    # An immense fatigue limit leaves no small-crack length, so that the threshold acts alone.
    metal = replace(PARIS, threshold_mpa_sqrt_m=4.13, fatigue_limit_mpa=1e6)
    guarded = notch(metal, kt=1, max_crack_mm=10)
    assert crack_life(guarded, 1, cycles(*block)).repeats == approx(35_348, rel=2e-4)
    dormant = crack_life(guarded, 1, cycles((30.176, 0, 1110)))
    assert (dormant.repeats, dormant.ends_by) == (math.inf, "dormant under this spectrum")


def test_growth_says_what_ends_it():
    stress = cycles((100, 0, 1))
    brittle = crack_life(
        notch(replace(PARIS, toughness_mpa_sqrt_m=15), kt=1, section_mm=20), 1, stress
    )
    assert (brittle.critical_mm, brittle.ends_by) == (approx(5.7095, rel=1e-4), "fracture")
    soft = crack_life(notch(replace(PARIS, yield_mpa=125), kt=1, section_mm=20), 1, stress)
    assert (soft.critical_mm, soft.ends_by) == (approx(4), "net-section yield")


def test_load_ratio_in_crack_growth():
    intensity, metal = np.array([0.05]), replace(PARIS, threshold_mpa_sqrt_m=6)
    assert paris_growth(PARIS, intensity, cycles((-10, -200, 1))) == 0
    assert paris_growth(PARIS, intensity, cycles((100, -100, 1))) == approx(1e-8 * 5**3)
    assert paris_growth(metal, intensity, cycles((100, 0, 1))) == 0
    assert paris_growth(metal, intensity, cycles((200, 100, 1))) == approx(1e-8 * 5**3)
    closing = replace(PARIS, closure=(0.5, 0.4))
    assert paris_growth(closing, intensity, cycles((200, 100, 1))) == approx(1e-8 * 7**3)


def test_a_wet_or_pitted_site_has_no_endless_life():
    metal, running = replace(CAST_STEEL, sn_exponent=10, knee_cycles=2e7), [(44.3, -44.3, 1)]
    assert report(metal, running, kt=2.113).initiation_cycles is None
    for site in ({"kt": 2.113, "wet": True}, {"kt": 1, "pit_kt": 2.113}):
        found = report(metal, running, **site)
        assert found.initiation_cycles == approx(2e7 * (137 / 93.606) ** 10, rel=1e-3)


def test_tensile_mean_stress_lowers_the_margin():
    reversed_, pulsing = [(50, -50, 1)], [(100, 0, 1)]
    assert report(CAST_STEEL, reversed_, kt=1).initiation_margin == approx(2.74)
    assert report(CAST_STEEL, pulsing, kt=1).initiation_margin == approx(2.74 / math.sqrt(2))
    goodman = replace(CAST_STEEL, ultimate_mpa=500)
    assert report(goodman, pulsing, kt=1).initiation_margin == approx(2.74 * 0.9)


@pytest.mark.parametrize(
    ("force", "expected"), [("g-max", 46.667), ("g-range", 46.2), ("sqrt-g-range", 37.8)]
)
def test_computed_strap_driving_forces(force, expected):
    linear = replace(GROWTH, driving_force=force, exponent=1)
    # 7 kN strains the bare base by 1000 µε.
    growth = tables_for(STRAP).growth(linear, cycles((7, 0.7, 1)), 0)
    assert growth[[0, 40]] / 1e-12 == approx(expected, abs=6e-4)


def test_computed_strap_life_and_reversed_load():
    tables = tables_for(STRAP)
    growth = tables.growth(GROWTH, cycles((7, 0.7, 1)), 0)
    assert repeats_left(tables.damage, growth, np.zeros(1), 10) == approx(2.195e6, rel=2e-4)
    assert tables.growth(GROWTH, cycles((7, -7, 1)), 0)[0] == approx(1e-12 * 46.667**4, rel=1e-4)
