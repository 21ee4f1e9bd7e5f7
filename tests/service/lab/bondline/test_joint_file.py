"""`shm joint`, and every model reached through a joint file."""

import json
import tomllib
from dataclasses import asdict
from pathlib import Path

import pytest
from pydantic import TypeAdapter
from pytest import approx

from shm_connectors.errors import InputError
from shm_service.joints.type_file import read_joint_type
from shm_service.lab.bondline.analysis import analyse_joint
from shm_service.lab.bondline.joint_file import JointFile, read_joint_file
from shm_service.lab.bondline.sketch import joint_sketch
from shm_service.lab.bondline.summary import analysis_page
from tests.support.cli import run_shm, shm_json

EXAMPLE = Path(__file__).parents[4] / "docs" / "examples" / "double-lap.toml"
SMALLEST = """
kind = "double-lap"
width_mm = 25
overlap_mm = 50
load_n = 10000
adherend1 = { modulus_mpa = 70000, poisson = 0.33, thickness_mm = 2 }
adherend2 = { modulus_mpa = 210000, poisson = 0.3, thickness_mm = 4 }
adhesive = { shear_modulus_mpa = 800, poisson = 0.35, thickness_mm = 0.2 }
"""
DOUBLE = tomllib.loads(SMALLEST)
PLATE = DOUBLE["adherend1"] | {"arm_mm": 100}
SINGLE = DOUBLE | {"kind": "single-lap", "overlap_mm": 25, "load_n": 5000}
SINGLE |= {"adherend1": PLATE, "adherend2": PLATE}
METAL = {"fatigue_limit_mpa": 137, "fatigue_limit_is": "amplitude", "load_ratio": -1}


def analyse(document, **changes):
    analysis = analyse_joint(TypeAdapter(JointFile).validate_python(document | changes))
    json.dumps(asdict(analysis), allow_nan=False)
    return analysis


def glue(**more):
    return DOUBLE["adhesive"] | more


def codes(analysis):
    return {warning.code for warning in analysis.warnings}


def test_the_smallest_file_gives_the_bar_model(tmp_path):
    (tmp_path / "joint.toml").write_text(SMALLEST)
    answer = shm_json("joint", tmp_path / "joint.toml")
    assert answer["models"]["bar"]["peak_shear_mpa"] == approx(29.278, abs=1e-3)
    assert answer["models"]["bar"]["peak_peel_mpa"] == approx(0.95302 * 9.762, abs=1e-3)
    assert answer["capacity"] is None and answer["stiffness_kn_per_mm"] is None


def test_the_worked_example_prints_plots_and_makes_a_type(tmp_path):
    page, joint_type = tmp_path / "joint.html", tmp_path / "type.json"
    result = run_shm("joint", EXAMPLE, "--report", page, "--into", joint_type)
    assert result.returncode == 0, result.stderr
    documented = (EXAMPLE.parents[1] / "how-to" / "model-a-bond-line.md").read_text()
    assert all(line.rstrip() in documented for line in result.stdout.splitlines())
    assert "Shear by model" in page.read_text()
    assert read_joint_type(joint_type).geometry == read_joint_file(EXAMPLE).geometry


def test_impossible_geometry_exits_2(tmp_path):
    (tmp_path / "joint.toml").write_text(SMALLEST.replace("0.2 }", "-0.2 }"))
    result = run_shm("joint", tmp_path / "joint.toml")
    assert result.returncode == 2 and "adhesive: thickness_mm must be positive" in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("overlap_mm = 50", "overlap_mm = 0", "overlap_mm must be positive"),
        ("overlap_mm = 50", "", "needs overlap_mm"),
        ("width_mm = 25", "width_mm = nan", "width_mm"),
        ("load_n = 10000", "load_n = inf", "load_n"),
        ("load_n = 10000", "", "load_n: Field required"),
        ("load_n = 10000", "load_n = 1\ndebond_mm = 50", "debond_mm"),
        ("load_n = 10000", "load_n = 1\nstiffness_ratio = 0.9", "needs arm_mm"),
        ("load_n = 10000", "load_n = 1\ngauges = [{channel = 'a', x_mm = 60}]", "x_mm of 'a'"),
        ("poisson = 0.35", "poisson = 0.6", "adhesive: poisson"),
        ("poisson = 0.35", "poison = 0.35", "adhesive.poison: is not a known key"),
        ("double-lap", "scarf", "kind"),
        ("double-lap", "glued-beam", "needs the table beam"),
        ("width_mm = 25", "width_mm 25", "not a TOML file"),
        (
            "load_n = 10000",
            "load_n = 1\nhot_spots = [{name = 'a', kt = 2, metal = "
            "{fatigue_limit_mpa = 137, load_ratio = -1}}]",
            "hot_spots.0.metal.fatigue_limit_is",
        ),
        (
            "load_n = 10000",
            "load_n = 1\ndebond_growth = {coefficient_m_per_cycle = 1e-15, exponent = 4}",
            "debond_growth.driving_force",
        ),
    ],
)
def test_bad_files_are_refused_by_name(tmp_path, old, new, named):
    (tmp_path / "joint.toml").write_text(SMALLEST.replace(old, new))
    with pytest.raises(InputError, match=named):
        read_joint_file(tmp_path / "joint.toml")


def test_single_lap_models_are_compared():
    analysis = analyse(
        SINGLE, edge_moments_n=[150, 150], blasting={"skin_depth_mm": 0.1, "skin_stress_mpa": 390}
    )
    peaks = {name: (m.peak_shear_mpa, m.peak_peel_mpa) for name, m in analysis.models.items()}
    for name, expected in {
        "goland_reissner": (33.162, 40.612),
        "hart_smith": (32.926, 41.855),
        "hart_smith_finite": (33.524, 43.429),
        "whole_joint": (34.360, 43.567),
        "overlap_bigwood_crocombe": (38.170, 50.433),
        "overlap_hart_smith": (37.321, 51.340),
        "overlap_consistent": (38.439, 51.340),
        "overlap_ojalvo_eidinoff": (39.351, 49.275),
        "overlap_adherend_shear": (34.939, 50.433),
        "overlap_delale": (37.321, 65.342),
    }.items():
        assert peaks[name] == approx(expected, abs=1e-3), name
    assert peaks["whole_joint_blasted"][1] < 25 and analysis.recommended == "whole_joint"
    assert analysis.energy_release_rate_j_per_m2 == approx(87.87 + 147.57, rel=3e-4)
    assert "Bending is left out" in analysis.models["bar"].warnings[0]
    assert analysis.models["ojalvo_eidinoff"].details["start_shear_on_adherend1_mpa"] > 35


def test_a_single_lap_outside_a_models_limits_says_so():
    analysis = analyse(SINGLE, load_n=50000)
    assert "ξL = 2" in analysis.models["hart_smith"].warnings[0]
    assert not analysis.models["hart_smith_finite"].warnings
    assert analyse(SINGLE, stiffness_ratio=0.95).debond_mm == approx(7.631, abs=0.3)
    assert {"thick_bond", "uncertain_peel", "short_overlap"} <= codes(
        analyse(DOUBLE, adhesive={"shear_modulus_mpa": 4, "poisson": 0.48, "thickness_mm": 6})
    )
    assert "stiff_adhesive" in codes(analyse(DOUBLE, adherend1=PLATE | {"modulus_mpa": 70}))


def test_nonlinear_plastic_and_creeping_adhesives():
    adhesive = glue(
        shear_law={"name": "quadratic", "constants": [10]},
        shear_yield_mpa=20,
        failure_shear_strain=0.2,
        creep={"relaxed_modulus_mpa": 400, "relaxation_time_s": 1000},
    )
    balanced = DOUBLE | {"adherend2": PLATE | {"thickness_mm": 4}, "adhesive": adhesive}
    models = analyse(balanced, duration_s=1000).models
    assert models["bar_nonlinear"].peak_shear_mpa == approx(20.62, abs=0.006)
    assert models["bar_plastic"].peak_shear_mpa == approx(20)
    assert models["after_creep"].peak_shear_mpa == approx(23.905 * 0.71763**0.5, rel=1e-3)
    overloaded = analyse(balanced, load_n=60000)
    assert "bar_plastic" not in overloaded.models
    assert {"model_left_out", "capacity_exceeded"} <= codes(overloaded)


def test_thermal_mismatch_and_a_very_long_overlap():
    parts = {
        "adherend1": DOUBLE["adherend1"] | {"expansion_per_degc": 23e-6},
        "adherend2": DOUBLE["adherend2"] | {"expansion_per_degc": 12e-6},
    }
    cold = analyse(DOUBLE | parts, stress_free_temperature_degc=70, temperature_degc=20)
    assert cold.models["bar"].peak_shear_mpa == approx(21.033, abs=1e-3)
    assert analyse(DOUBLE, overlap_mm=1e5).models["bar"].peak_shear_mpa == approx(29.277, abs=1e-3)


def test_a_glued_beam():
    beam = {
        "kind": "glued-beam",
        "width_mm": 100,
        "load_n": 1000,
        "adhesive": {"shear_modulus_mpa": 4.054, "poisson": 0.48, "thickness_mm": 1},
        "beam": {
            "span_mm": 1200,
            "loading": "four-point",
            "layers": [{"modulus_mpa": 8470, "thickness_mm": 17}] * 3,
        },
    }
    analysis = analyse(beam, stiffness_ratio=239.45 / 266.41, name="<b>Floor</b>")
    assert [m.peak_shear_mpa for m in analysis.models.values()] == approx([0.12404] * 2, abs=1e-5)
    assert analysis.stiffness_kn_per_mm == approx(0.26641, abs=1e-5)
    assert 2 < analysis.implied_glue_modulus_mpa.p50 < 4
    assert "<h1>&lt;b&gt;Floor" in analysis_page(analysis)


def test_a_strap_with_a_spectrum_and_a_hot_spot():
    metal = METAL | {"threshold_mpa_sqrt_m": 7.99, "intensity_is": "k-max"}
    analysis = analyse(
        DOUBLE,
        kind="strap",
        overlap_mm=200,
        load_n=7000,
        adherend1=PLATE | {"thickness_mm": 4},
        adherend2=PLATE,
        allowed_debond_mm=10,
        spectrum=[{"peak_n": 7000, "valley_n": 700, "count": 500}],
        debond_growth={"coefficient_m_per_cycle": 1e-15, "exponent": 4, "driving_force": "g-range"},
        hot_spots=[{"name": "hole", "hole_radius_mm": 1.0827, "metal": metal}],
    )
    assert analysis.debond_life_cycles.p50 == approx(2.195e6, rel=2e-4)
    (spot,) = analysis.hot_spots
    assert (spot.nominal_range_mpa, spot.effective_factor) == approx((63, 1.5185), abs=1e-3)


def test_the_best_gauge_is_just_behind_the_new_debond_front():
    for place in analyse(DOUBLE).gauge_positions:
        assert place.x_mm == approx(place.debond_to_mm, abs=1.5) and place.change_ue > 500


def test_a_joint_file_saved_as_utf_16():
    path = Path(__file__).parents[3] / "connectors" / "files" / "cases" / "joint_utf16.toml"
    assert analyse_joint(read_joint_file(path)).models["bar"].peak_shear_mpa == approx(
        11.426, abs=1e-3
    )


@pytest.mark.parametrize(
    ("kind", "end", "spans"),
    [
        ("double-lap", "start", [(0, 6), (0, 6)]),
        ("single-lap", "end", [(19, 25)]),
        ("strap", "both", [(0, 3), (22, 25)]),
    ],
)
def test_the_sketch_shows_the_debond_and_the_gauges_where_they_are(kind, end, spans):
    gauges = [{"channel": "sg1", "x_mm": 12}, {"channel": "sg2", "x_mm": 20, "adherend": 2}]
    document = SINGLE | {"kind": kind, "debond_from": end, "debond_mm": 6, "gauges": gauges}
    joint = TypeAdapter(JointFile).validate_python(document)
    traces = joint_sketch(joint.geometry, analyse_joint(joint)).data
    assert [trace.x[:2] for trace in traces if trace.name == "Debond"] == spans
    (fitted,) = (trace for trace in traces if trace.name == "Gauge")
    assert (fitted.x, fitted.text, fitted.y[0] > fitted.y[1]) == ((12, 20), ("sg1", "sg2"), True)
