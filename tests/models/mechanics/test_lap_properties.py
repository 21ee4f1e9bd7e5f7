"""Equilibrium, limiting cases and agreement between independent solutions."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import simpson

from shm_models.mechanics import bar, bvp, single_lap
from shm_models.mechanics.general_lap import InitialStrain, solve_joint, solve_overlap
from shm_models.mechanics.lap import build_lap, stations
from shm_models.mechanics.materials import Adherend, Adhesive
from shm_models.mechanics.plasticity import Bilinear, shear_capacity
from shm_models.mechanics.shear_laws import nonlinear_shear
from tests.support.geometries import DOUBLE_LAP, SINGLE_LAP, STRAP

DOUBLE, SINGLE = build_lap(DOUBLE_LAP), build_lap(SINGLE_LAP)
examples = settings(max_examples=20, deadline=None, derandomize=True)
plates = st.builds(
    Adherend, st.floats(1e4, 2.1e5), st.floats(0.2, 0.35), st.floats(1, 6), st.floats(30, 200)
)
adhesives = st.builds(Adhesive, st.floats(2, 2000), st.floats(0.3, 0.48), st.floats(0.1, 2))
loads, mismatches = st.floats(5, 500), st.floats(-1e-3, 1e-3)


@st.composite
def laps(draw, template, alike=False):
    first = draw(plates)
    parts = {"adherend1": first, "adherend2": first if alike else draw(plates)}
    overlap = draw(st.floats(10, 150))
    return build_lap(replace(template, **parts, adhesive=draw(adhesives), overlap_mm=overlap))


@examples
@given(laps(DOUBLE_LAP) | laps(STRAP), loads, mismatches)
def test_bar_shear_carries_the_load(lap, load, mismatch):
    x = stations(lap.length, 1 / lap.beta, 801)
    carried = simpson(bar.shear(lap, x, load, mismatch), x=x)
    assert carried == approx(0 if lap.strap else load, abs=1e-3)
    half = x[:401]
    handed_over = load - bar.first_force(lap, half, load, mismatch)[-1]
    assert simpson(bar.shear(lap, half, load, mismatch), x=half) == approx(handed_over, abs=1e-3)


@examples
@given(laps(DOUBLE_LAP) | laps(STRAP), loads)
def test_energy_release_is_the_slope_of_compliance(lap, load):
    slope = (bar.compliance(lap.debonded(2.001, 0)) - bar.compliance(lap.debonded(2, 0))) / 0.001
    tip = bar.shear(lap.debonded(2.0005, 0), np.zeros(1), load)[0]
    assert tip**2 / (2 * lap.shear_stiffness) == approx(load**2 / 2 * slope, rel=1e-4)


@examples
@given(laps(SINGLE_LAP), loads, st.sampled_from(["bigwood_crocombe", "hart_smith", "consistent"]))
def test_overlap_is_in_equilibrium(lap, load, variant):
    x = stations(lap.length, 1.0, 201)
    fields = solve_overlap(lap, load, (0.4 * load, 0.7 * load), variant).at(x)
    assert simpson(fields.shear[:, 0], x=x) == approx(load, rel=1e-4)
    assert fields.force.sum(axis=0) == approx(load)
    assert fields.moment[1, -1, 0] == approx(-0.7 * load)


@examples
@given(laps(SINGLE_LAP, alike=True), loads, st.booleans())
def test_solver_matches_the_closed_forms(lap, load, thick):
    variant, moment = "ojalvo_eidinoff" if thick else "bigwood_crocombe", 0.3 * load
    force = (load * lap.first.thickness - 2 * moment) / lap.length
    x = np.linspace(0, lap.length, 9)
    fields = solve_overlap(lap, load, (moment, moment), variant).at(x)
    peel, interface = single_lap.peel(lap, x, moment, force, thick_bond=thick)
    assert fields.shear[:, 0] == approx(single_lap.shear(lap, x, load, moment, variant), abs=1e-7)
    assert fields.peel[:, 0] == approx(peel, abs=1e-7)
    assert fields.interface_shear[:, 0] == approx(interface, abs=1e-7)


@examples
@given(laps(DOUBLE_LAP), mismatches)
def test_at_capacity_the_worse_end_reaches_the_failure_strain(lap, mismatch):
    lap = replace(lap, length=min(lap.length, 8 / lap.beta))
    modulus = lap.shear_modulus
    law = Bilinear(modulus, 0.05 * modulus, 0.1 * modulus, 0.3)
    capacity = shear_capacity(lap, law, mismatch / 10)
    shear = nonlinear_shear(lap, np.array([0, lap.length]), capacity, mismatch / 10, law.stress)
    assert shear.max() == approx(law.stress(np.array(0.3)), rel=1e-3)


def test_limiting_cases():
    short = replace(DOUBLE, length=1e-3)
    assert bar.shear(short, np.array([0, 1e-3]), 200) == approx(200 / 1e-3)
    assert shear_capacity(replace(DOUBLE, length=5), Bilinear(800, 30, 0, 0.2)) == approx(150)
    unloaded = solve_joint(SINGLE, 1e-4).at(np.zeros(1)).moment[0, 0, 0] / 1.1e-4
    assert unloaded == approx(200 / 225, rel=1e-4)
    even_heating = solve_joint(SINGLE, 200, strains=(InitialStrain((1e-3, 1e-3)),))
    assert even_heating.at(np.zeros(1)).shear[0, 1] == approx(0, abs=1e-8)


def test_stiff_beams_behave_as_bars_under_thermal_mismatch():
    plates = {name: replace(getattr(DOUBLE, name), bending=1e13) for name in ("first", "second")}
    x = np.array([0.0, 20, 50])
    solution = solve_joint(replace(DOUBLE, **plates), 200, strains=(InitialStrain((0, 5.5e-4)),))
    assert solution.at(x).shear.sum(axis=1) == approx(bar.shear(DOUBLE, x, 200, 5.5e-4), abs=1e-3)


@pytest.mark.filterwarnings("error")
def test_long_overlaps_do_not_overflow():
    double, single = replace(DOUBLE, length=20_000), replace(SINGLE, length=8000)
    assert double.beta * double.length > 3900
    assert bar.shear(double, np.array([0, 1e4, 2e4]), 200) == approx([29.277, 0, 9.759], abs=1e-3)
    assert bar.compliance(double) == approx(bar.compliance(DOUBLE) + 19950 / 560000)
    x = np.array([0.0, 3, 4000, 8000])
    fields = solve_overlap(single, 200, (150, 150), "consistent").at(x)
    closed = single_lap.shear(single, x, 200, 150, "consistent")
    # Eight metres of overlap deflect by metres, and rounding in that reaches the far end's moment.
    assert fields.shear[:, 0] == approx(closed, abs=0.005)
    assert fields.peel[:, 0] == approx(single_lap.peel(single, x, 150, 140 / 8000)[0], abs=0.005)
    assert 0 < single_lap.moment_factor(single, 200, "finite_length") < 1


def bar_segment(length, k):
    """States u1, u2, N1, N2 of the double lap."""
    matrix = [[0, 0, 1 / 140000, 0], [0, 0, 0, 1 / 420000], [k, -k, 0, 0], [-k, k, 0, 0]]
    return bvp.Segment(length, np.array(matrix), np.zeros((4, 1)))


def test_solver_matches_the_bar_model_on_a_long_overlap():
    x = np.array([0.0, 3, 1e4, 2e4])
    states = bvp.solve([bar_segment(2e4, 4000)], {0: 0, 3: 0}, {2: 0, 3: 200}).at(x)[..., 0]
    closed = bar.shear(replace(DOUBLE, length=2e4), x, 200)
    # The slip is a thousandth of the displacements, after 2,000 steps: nine digits of it are sure.
    assert 4000 * (states[:, 1] - states[:, 0]) == approx(closed, rel=2e-9, abs=1e-8)


def test_computed_stiffness_hides_a_central_void():
    parts = [bar_segment(20, 4000), bar_segment(10, 0), bar_segment(20, 4000)]
    stretch = bvp.solve(parts, {0: 0, 3: 0}, {2: 0, 3: 1}).at(np.array([50.0]))[0, 1, 0]
    voided = stretch + 100 / 140000 + 100 / 420000
    assert bar.compliance(DOUBLE) / voided == approx(0.99998, abs=6e-6)
