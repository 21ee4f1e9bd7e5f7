"""Check values of the lap models.

`test_published_*` compare with figures printed in the sources. `test_computed_*` are regression
values, computed independently from the same equations.
"""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from shm_models.errors import ModelInputError
from shm_models.mechanics import bar, single_lap
from shm_models.mechanics.blasting import blasting_strain, skin_stress
from shm_models.mechanics.creep import crept_modulus, shift_factor
from shm_models.mechanics.general_lap import solve_joint, solve_overlap
from shm_models.mechanics.geometry import Beam, Layer
from shm_models.mechanics.glued_beam import beam_peaks, solve_beam
from shm_models.mechanics.lap import build_lap
from shm_models.mechanics.materials import Adherend, Adhesive, Blasting, Creep, ShearLaw
from shm_models.mechanics.plasticity import Bilinear, long_overlap_capacity, shear_capacity
from shm_models.mechanics.shear_laws import nonlinear_shear, shear_stress
from tests.support.geometries import ALUMINIUM, DOUBLE_LAP, SINGLE_LAP, STEEL, UNLIKE_LAP

DOUBLE, SINGLE, UNLIKE = map(build_lap, (DOUBLE_LAP, SINGLE_LAP, UNLIKE_LAP))
BALANCED = replace(DOUBLE, second=DOUBLE.first)
START = np.zeros(1)


def ends(lap):
    return np.array([0.0, lap.length])


@pytest.mark.parametrize(
    ("heating", "shear", "strain"),
    [
        (0, [29.278, 9.762], [760.87, 362.57, 222.69]),
        (-50, [18.008, 21.033], [1017.86, 768.80, 479.69]),
    ],
)
def test_computed_bar_shear_and_strain(heating, shear, strain):
    mismatch = DOUBLE.mismatch(heating)
    assert bar.shear(DOUBLE, ends(DOUBLE), 200, mismatch) == approx(shear, abs=6e-4)
    force = bar.first_force(DOUBLE, np.array([5.0, 25, 45]), 200, mismatch)
    assert force / 0.14 == approx(strain, abs=6e-3)


def test_computed_double_lap_peel_and_adherend_shear():
    assert bar.peel_over_shear(DOUBLE, ALUMINIUM) == approx(0.95302, abs=6e-6)
    lap = build_lap(
        replace(
            DOUBLE_LAP,
            adherend1=replace(ALUMINIUM, shear_modulus_mpa=26300),
            adherend2=replace(STEEL, shear_modulus_mpa=80800),
        )
    )
    assert lap.shear_stiffness == approx(3526.10, abs=6e-3)
    assert bar.shear(lap, ends(lap), 200) == approx([27.490, 9.168], abs=6e-4)


def test_computed_bar_stiffness_with_a_debond():
    intact = bar.compliance(DOUBLE)
    assert intact == approx(1.0721657e-3, rel=1e-7)
    ratios = [intact / bar.compliance(DOUBLE.debonded(a, 0)) for a in (5, 10, 25, 40, 45)]
    assert ratios == approx([0.97562, 0.95240, 0.88875, 0.82920, 0.80048], abs=6e-6)
    assert intact / bar.compliance(DOUBLE.debonded(0, 10)) == approx(0.99447, abs=6e-6)
    softened = replace(DOUBLE, shear_stiffness=2000)
    assert intact / bar.compliance(softened) == approx(0.98831, abs=6e-6)


@pytest.mark.parametrize(
    ("length", "factors"),
    [
        (12.5, [0.7226, 0.7087, 0.7130, 0.7132]),
        (25, [0.5702, 0.5342, 0.5543, 0.5545]),
        (50, [0.4153, 0.3398, 0.3953, 0.3945]),
        (100, [0.3071, 0.1760, 0.2873, 0.2810]),
        (200, [0.2661, 0.0738, 0.2663, 0.2352]),
    ],
)
def test_computed_moment_factors(length, factors):
    lap = replace(SINGLE, length=length)
    models = ("goland_reissner", "hart_smith", "finite_length")
    found = [single_lap.moment_factor(lap, 200, model) for model in models]
    found.append(solve_joint(lap, 200).at(START).moment[0, 0, 0] / 220)
    assert found == approx(factors, abs=6e-5)


@pytest.mark.parametrize(
    ("model", "offset", "variant", "expected"),
    [
        ("goland_reissner", 1.0, "bigwood_crocombe", [114.04, 7.047, 33.162, 40.612]),
        ("goland_reissner", 1.1, "hart_smith", [125.44, 7.752, 33.997, 44.673]),
        ("hart_smith", 1.1, "hart_smith", [117.53, 7.263, 32.926, 41.855]),
        ("finite_length", 1.1, "hart_smith", [121.95, 7.536, 33.524, 43.429]),
    ],
)
def test_computed_single_lap_closed_forms(model, offset, variant, expected):
    moment = single_lap.moment_factor(SINGLE, 200, model) * 200 * offset
    force = single_lap.edge_force(SINGLE, 200, moment)
    shear = single_lap.shear(SINGLE, START, 200, moment, variant)[0]
    peel = single_lap.peel(SINGLE, START, moment, force)[0][0]
    assert [moment, force, shear, peel] == approx(expected, rel=8e-5)


@pytest.mark.parametrize(
    ("lap", "variant", "expected"),
    [
        (SINGLE, "bigwood_crocombe", [38.170, 50.433, 0]),
        (SINGLE, "hart_smith", [37.321, 51.340, 0]),
        (SINGLE, "consistent", [38.439, 51.340, 0]),
        (SINGLE, "ojalvo_eidinoff", [39.351, 49.275, 2.033]),
        (build_lap(SINGLE_LAP, adherend_shear=True), "bigwood_crocombe", [34.939, 50.433, 0]),
        (SINGLE, "delale", [37.321, 65.342, 0]),
    ],
)
def test_computed_overlap_variants(lap, variant, expected):
    fields = solve_overlap(lap, 200, (150, 150), variant).at(START)
    found = [fields.shear.item(), fields.peel.item(), fields.interface_shear.item()]
    assert found == approx(expected, abs=6e-4)


@pytest.mark.parametrize(
    ("variant", "shear", "peel"),
    [
        ("bigwood_crocombe", [33.976, 18.248], [31.611, 22.704]),
        ("consistent", [34.275, 18.442], [31.431, 24.162]),
        ("ojalvo_eidinoff", [34.553, 18.733], [31.026, 22.557]),
    ],
)
def test_computed_unlike_adherends(variant, shear, peel):
    fields = solve_overlap(UNLIKE, 200, (100, 250), variant).at(ends(UNLIKE))
    assert fields.shear[:, 0] == approx(shear, abs=6e-4)
    assert fields.peel[:, 0] == approx(peel, abs=6e-4)


@pytest.mark.parametrize(
    ("plate", "adhesive", "length", "expected"),
    [
        ((210000, 0.3, 10), (4, 0.48, 2, 12), 200, [1.0057, 0.2393, 0.4166]),
        ((70000, 0.33, 4), (1520, 0.48, 0.5, 4500), 80, [3.4316, 1.4487, 3.8030]),
        ((210000, 0.3, 10), (4, 0.48, 2, 12), 80, [1.0009, 0.1805, 0.3530]),
        ((70000, 0.33, 4), (1520, 0.48, 0.5, 4500), 32, [1.8357, 1.4487, 3.8030]),
    ],
)
def test_computed_peaks_for_the_monographs_inputs(plate, adhesive, length, expected):
    parts = {"adherend1": Adherend(*plate), "adherend2": Adherend(*plate)}
    lap = build_lap(replace(SINGLE_LAP, **parts, adhesive=Adhesive(*adhesive), overlap_mm=length))
    lap = replace(lap, young_modulus=adhesive[3])
    plain, stretched = (
        solve_overlap(lap, length, (0, 0), variant).at(START)
        for variant in ("hart_smith", "delale")
    )
    found = [plain.shear.item(), abs(plain.peel.item()), abs(stretched.peel.item())]
    assert found == approx(expected, abs=6e-5)


@pytest.mark.parametrize(
    ("lap", "clamped", "moments", "shear", "peel", "elongation"),
    [
        (SINGLE, False, [122.00] * 2, [34.360] * 2, [43.567] * 2, 0.32320),
        (SINGLE, True, [121.93] * 2, [34.350] * 2, [43.549] * 2, 0.32236),
        (UNLIKE, False, [104.79, 279.00], [34.704, 19.609], [32.489, 25.995], 0.21174),
    ],
)
def test_computed_whole_joint(lap, clamped, moments, shear, peel, elongation):
    solution = solve_joint(lap, 200, clamped=clamped)
    fields = solution.at(ends(lap))
    assert [fields.moment[0, 0, 0], -fields.moment[1, 1, 0]] == approx(moments, abs=6e-3)
    assert fields.shear[:, 0] == approx(shear, abs=6e-4)
    assert fields.peel[:, 0] == approx(peel, abs=6e-4)
    assert solution.elongation == approx(elongation, abs=6e-6)


def test_computed_single_lap_stiffness_depends_on_load_and_debond():
    secants = [load / solve_joint(SINGLE, load).elongation for load in (10, 100, 200, 400)]
    assert secants == approx([421.8, 571.0, 618.8, 656.5], abs=0.06)
    cases = [(2, 0), (5, 0), (2.5, 2.5), (10, 0), (15, 0)]
    ratios = [200 / solve_joint(SINGLE, 200, debonds=a).elongation / secants[2] for a in cases]
    assert ratios == approx([0.98772, 0.96826, 0.96826, 0.93246, 0.89107], abs=6e-6)


@pytest.mark.parametrize(
    ("plastic", "energy", "capacities"),
    [(0, 5.4375, [771.55, 780.31, 780.38]), (80, 6.49375, [845.91, 852.76, 852.82])],
)
def test_computed_plastic_capacity(plastic, energy, capacities):
    law = Bilinear(800, 30, plastic, 0.2)
    assert law.failure_energy == approx(energy)
    found = [shear_capacity(replace(BALANCED, length=length), law) for length in (30, 50, 1e5)]
    assert found == approx(capacities, abs=6e-3)


def test_computed_first_yield_and_unbalanced_capacity():
    assert shear_capacity(BALANCED, Bilinear(800, 30, 0, 30 / 800)) == approx(250.99, abs=6e-3)
    law = Bilinear(800, 30, 0, 0.2)
    found = [long_overlap_capacity(DOUBLE, law, mismatch) for mismatch in (0, 5.5e-4)]
    assert found == approx([637.18, 714.18], abs=6e-3)


@pytest.mark.parametrize(
    ("name", "constants", "stress"),
    [
        ("hooke", (), 0.5),
        ("neo-hooke", (), 0.5),
        ("mooney-rivlin", (), 0.5),
        ("st-venant-kirchhoff", (2,), 0.75),
        ("darijani-naghdabadi", (0.5,), 0.485071),
        ("darijani-naghdabadi", (1.7e-5,), 0.480155),
        ("hencky", (), 0.480155),
        ("yeoh", (-0.05, 0.01), 0.476875),
        ("gent", (10,), 0.518519),
        ("beatty", (10,), 0.505872),
        ("warner", (10,), 0.740741),
        ("arruda-boyce", (10,), 0.640920),
        ("ogden", (2 / 3, 3), 0.525494),
    ],
)
def test_computed_shear_laws_which_are_odd(name, constants, stress):
    found = shear_stress(ShearLaw(name, constants), 1.0, np.array([0.5, -0.5]))
    assert found == approx([stress, -stress], abs=6e-7)


def test_a_locked_law_is_refused():
    with pytest.raises(ModelInputError, match="limit Im"):
        shear_stress(ShearLaw("gent", (10,)), 1.0, np.array([2.7]))


@pytest.mark.parametrize(("softening", "peak"), [(0, 23.90), (10, 20.62), (50, 15.73)])
def test_computed_softening_lowers_the_peak(softening, peak):
    law = ShearLaw("quadratic", (softening,))
    shear = nonlinear_shear(BALANCED, START, 200, 0, lambda g: shear_stress(law, 800, g))
    assert shear[0] == approx(peak, abs=6e-3)


def test_computed_creep_and_temperature_shift():
    creep = Creep(400, 1000, 17.44, 51.6, 20)
    assert shift_factor(creep, 30) == approx(1.4751e-3, rel=4e-5)
    assert crept_modulus(800, creep, [(1000, 20)]) / 800 == approx(0.71763, abs=6e-6)
    assert crept_modulus(800, creep, [(500, 20), (0.73755, 30)]) / 800 == approx(0.71763, abs=2e-5)
    with pytest.raises(ModelInputError, match=r"above -31\.6"):
        shift_factor(creep, -40)


def plywood(thickness, span):
    return beam_peaks(Beam(span, (Layer(8470, 17),) * 3, "four-point"), 100, 4.054, thickness)


def test_published_glue_shear_ratios_of_plywood_and_spruce_beams():
    """Szeptyński (2023). The wood's moduli are not printed: 8470 is fitted, the rest assumed."""
    reference = plywood(1, 1200).glue_shear / 100
    ratios = [plywood(*case).glue_shear / reference for case in ((1, 720), (2, 1200), (2, 720))]
    assert ratios == approx([98.1, 94.6, 89.5], abs=0.05)
    spruce = Beam(1200, (Layer(11000, 22), Layer(770, 25), Layer(11000, 22)), "four-point")
    ratios = [beam_peaks(spruce, 100, glue, 3).glue_shear / reference for glue in (7.0678, 4.054)]
    assert ratios == approx([70.8, 69.4], abs=0.15)


def test_computed_beam_stiffness():
    cases = [plywood(*case) for case in ((1, 1200), (1, 720), (2, 1200), (2, 720))]
    assert [1 / c.deflection for c in cases] == approx([266.41, 956.64, 239.45, 758.21], abs=6e-3)
    assert cases[0].glue_shear * 1000 == approx(0.12404, abs=6e-6)
    beam = Beam(992, (Layer(70000, 9.656),) * 2)
    found = [1 / beam_peaks(beam, 29.25, 2, t).deflection for t in (5, 3.1, 1.75, 1.2, 0.5)]
    assert found == approx([22.236, 24.495, 28.318, 31.523, 40.295], abs=6e-4)
    rigid = [beam_peaks(replace(beam, full_lever_arm=on), 29.25, 1e9, 5) for on in (False, True)]
    solid = 48 * 70000 * 29.25 * (24.312**3 - 5**3) / 12 / 992**3
    assert [1 / peaks.deflection for peaks in rigid] == approx([83.894, solid], rel=1e-5)


@pytest.mark.parametrize("loading", ["three-point", "four-point", "uniform"])
@pytest.mark.parametrize("glue", [1e-6, 0.01, 4, 3000])
@pytest.mark.parametrize(
    "layers", [((9000, 20), (70000, 5)), ((11000, 22), (770, 25), (11000, 22))]
)
def test_beam_solver_matches_the_closed_form(loading, glue, layers):
    beam = Beam(1200, tuple(Layer(*layer) for layer in layers), loading)
    peaks = beam_peaks(beam, 100, glue, 1)
    fields = solve_beam(beam, 100, glue, 1, np.array([0.0, 600]))
    found = [fields.deflection[1], fields.glue_shear[0, 0], fields.bottom_strain[1] * layers[-1][0]]
    assert found == approx([peaks.deflection, peaks.glue_shear, peaks.bottom_stress], rel=1e-4)


def blasted(tension=0.0, arms=False):
    """Peel and shear with load alone, and with blasting. The paper omits the adhesive's data."""
    plate = Adherend(72000, 0.33, 2, arm_mm=75)
    glue = Adhesive(2000 / 2.7, 0.35, 0.1)
    lap = build_lap(replace(SINGLE_LAP, adherend1=plate, adherend2=plate, adhesive=glue))
    strain = blasting_strain(lap, Blasting(0.1, 390, arms_blasted=arms), plate)
    fields = solve_joint(lap, 160, strains=(strain,), tension=tension).at(START)
    return fields.peel[0].cumsum(), fields.shear[0].cumsum()


def test_published_drop_in_principal_stress_from_blasting():
    peel, shear = blasted()
    principal = peel / 2 + np.hypot(peel / 2, shear)
    assert 1 - principal[1] / principal[0] == approx(1 - 65.2 / 89.9, abs=0.01)


def test_computed_blasting():
    peel, shear = blasted()
    assert [*peel, *shear] == approx([63.3, 31.4, 45.5, 45.5], abs=0.06)
    assert blasted(160)[0] == approx([46.2, 14.2], abs=0.06)
    assert blasted(160, arms=True)[0][1] == approx(19.6, abs=0.06)
    strip = Blasting(0.1, sag_mm=7.72e-4 * 100**2 / 8, chord_mm=100)
    assert skin_stress(strip, Adherend(72000, 0.33, 2)) == approx(390, abs=0.5)
