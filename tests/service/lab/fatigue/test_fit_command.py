import json
import math

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from shm_connectors.errors import InputError
from shm_models.errors import ModelInputError
from shm_models.fatigue import stream
from shm_models.fatigue.sn_curves import life
from shm_service.cli.commands.fit import fit as fit_app
from shm_service.joints.builtin_types import builtin_types
from shm_service.joints.type_file import read_joint_type, write_joint_type
from tests.support.cli import run_shm, shm_json
from tests.support.thesis_results import life_rows, strength_rows

STEEL = "steel-double-lap-acrylic"
REFUSED = (InputError, ModelInputError)


def fit_text(*arguments):
    result = CliRunner().invoke(fit_app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def fit(*arguments):
    return json.loads(fit_text(*arguments, "--json"))


@pytest.fixture
def table(tmp_path):
    def write(header, rows, name="results.csv"):
        separator = ";" if ";" in header else ","
        lines = [header, *(separator.join(map(str, row)) for row in rows)]
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    return write


@pytest.fixture
def double_lap(table):
    return table("load (kN),cycles,failed,R", [(*row, 0.1) for row in life_rows("double-lap")])


@pytest.fixture
def type_file(tmp_path):
    path = tmp_path / "type.json"
    write_joint_type(builtin_types()[STEEL].model_copy(update={"fatigue": None}), path)
    return path


def test_the_real_command_fits_the_laminate_panels(public_data):
    panels = public_data / "sn" / "laminatepanel.csv"
    found = shm_json("fit", "sn", panels, "--model", "random-fatigue-limit", "--at", 150)
    assert (found["specimens"], found["failures"], found["load_unit"]) == (125, 115, "MPa")
    assert found["fits"][0]["log_likelihood"] == approx(-86.221, abs=1e-3)
    assert found["fits"][0]["curve"]["intercept"] == approx(30.272 + math.log(1000), abs=2e-3)
    assert found["fits"][0]["survival_curves"][0]["lives"] == [{"load": 150, "cycles": None}]


def test_the_real_command_refuses_wear_in_and_leaves_the_type_alone(table, type_file):
    results = table("load,cycles,residual_strength", strength_rows("double-lap"))
    before = type_file.read_bytes()
    result = run_shm("fit", "strength", results, "--curve", STEEL, "--into", type_file)
    assert result.returncode == 2 and "wear-in" in result.stderr
    assert type_file.read_bytes() == before


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("S_max [N],Nf,Run-out", lambda s, n, failed: (s * 1000, n, "" if failed else "x")),
        ("kN,kilocycles,status", lambda s, n, f: (s, n / 1000, "Failed" if f else "Run-out")),
        ("Load (kN);Cycles;censored", lambda s, n, f: (f"{-s}".replace(".", ","), n, int(not f))),
        ("load,unit,life,failed", lambda s, n, failed: (s * 100, "daN", n, failed)),
    ],
)
def test_tables_are_read_as_people_write_them(table, header, row):
    found = fit("sn", table(header, [row(*each) for each in life_rows("facade-korapur")]))
    assert (found["failures"], found["load_unit"]) == (9, "kN")
    assert found["fits"][0]["survival_curves"][0]["load_at_2e6_cycles"] == approx(1.168, abs=1e-4)


@pytest.mark.parametrize(
    ("header", "last_row", "options", "cause"),
    [
        ("amplitude,cycles,failed", (4, 9e5, 1), (), "no column gives the peak load"),
        ("load,cycles,failed", (4, 9e5, "maybe"), (), "line 4: 'maybe'"),
        ("load,cycles,failed", (4, 9e5, ""), (), "line 4"),
        ("load,cycles,failed", ("", 9e5, 1), (), "line 4 holds no number"),
        ("load,cycles,failed", (4, ">2e6", 1), (), "line 4"),
        ("load (N),cycles,failed", (4, 9e5, 1), ("--unit", "kN"), "more than one unit"),
        ("load,cycles,R", (4, 9e5, 0.1), (), "load ratios run from 0.1 to 1"),
        ("load,cycles,failed", (4, 9e5, 1), ("--survival", 95), "between 0 and 1"),
        ("load,cycles,failed", (4, 9e5, 1), ("--static-strength", 9), "need --into"),
        ("load,cycles,failed", (4, 9e5, 1), ("--model", "palmgren"), "at least 5 failures"),
    ],
)
def test_a_bad_table_is_refused_by_name(table, header, last_row, options, cause):
    with pytest.raises(REFUSED, match=cause):
        fit("sn", table(header, [(6, 2000, 1), (5, 30000, 1), last_row]), *options)


def test_all_models_are_compared_and_those_that_cannot_fit_are_named(double_lap):
    text = fit_text("sn", double_lap, "--model", "all", "--survival", 0.5)
    assert "model: sendeckyj" in text and "227 205" in text
    assert "random-fatigue-limit is left out" in text


@pytest.mark.parametrize("model", ["basquin", "lin-log", "fatigue-limit", "hybrid", "sendeckyj"])
def test_a_curve_written_into_a_type_ages_a_joint(double_lap, type_file, model):
    settings = "--static-strength", 9.64, "--mean-load", "gerber", "--design-survival", 0.95
    found = fit("sn", double_lap, "--model", model, "--into", type_file, *settings)
    joint_type = read_joint_type(type_file)
    section = joint_type.fatigue
    assert (section.curve.kind, section.mean_load_rule) == (model, "gerber")
    assert joint_type.calibration == builtin_types()[STEEL].calibration
    shown = found["fits"][0]["survival_curves"][1]["lives"][1]
    state = stream.advance_constant(section, stream.FatigueState(), 0, 100, shown["load"])
    assert state.miner_sum == approx(100 / shown["cycles"], rel=1e-3)


def test_each_fit_adds_to_the_type_and_keeps_the_rest(double_lap, type_file, table):
    into = "--into", type_file
    adhesive = "adhesive", "--constrained-modulus", 1102, "--shear-modulus", 172
    with pytest.raises(InputError, match="no S-N curve yet"):
        fit(*adhesive, *into)
    fit("sn", double_lap, "--static-strength", 9.64, *into)
    found = fit(*adhesive, "--failure-load", 6.15, "--bond-area", 512, *into)
    assert (found["modulus_mpa"], found["shear_strength_mpa"]) == approx((484.2, 12.01), rel=1e-3)
    n6 = float(life(read_joint_type(type_file).fatigue.curve, 6))
    rows = [(6, x * n6, 6 + 3.64 * (1 - x**0.747) ** 0.403) for x in (0.2, 0.5, 0.7, 0.95)]
    fit("strength", table("load,cycles,residual_strength", rows, "residual.csv"), *into)
    found = fit("blocks", type_file, "--block", "6x1000", "--block", "4xinf")
    assert found["lives"][-1] == {"rule": "strength_reserve", "cycles": approx(178_170, abs=2)}
    rules = "--marco-starkey", "6:1.5", "--marco-starkey", "4:3", "--cycle-mix", "erpolat:0.03,4e-3"
    fit("blocks", type_file, "--block", "5x1", *rules, *into)
    found = fit("continuum", type_file, "--stress-per-load", 3, "--stress-triaxiality", 1, *into)
    assert found["lives"][1] == {"load": 6, "cycles": approx(n6)}
    before = read_joint_type(type_file).fatigue
    assert before.marco_starkey.exponents == (3, 1.5) and before.cycle_mix.a == 0.03
    assert before.stiffness_law.triaxiality == approx(1.493, abs=1e-3)
    fit("sn", double_lap, *into)
    assert read_joint_type(type_file).fatigue == before


def test_one_table_can_hold_lives_and_residual_strengths(table):
    rows = [(s, n, "") for s, n, _ in life_rows("facade-lord")] + strength_rows("facade-lord")
    results = table("load (kN),cycles,residual strength (kN)", rows)
    assert "Sudden death" in fit_text("strength", results, "--static-strength", 5.66)


@pytest.mark.parametrize(
    ("header", "options", "cause"),
    [
        ("stress (MPa),cycles,failed", (), "in MPa, but the joint type's are in kN"),
        ("load,cycles,failed", (), "--unit"),
        ("kN,cycles,failed", ("--static-strength", 9640), "give it in kN"),
        ("kN,cycles,failed", ("--mean-load", "goodman"), "needs a static strength"),
        ("kN,cycles,failed", ("--model", "all"), "choose one model"),
    ],
)
def test_a_curve_that_does_not_suit_the_type_is_not_written(
    table, type_file, header, options, cause
):
    with pytest.raises(REFUSED, match=cause):
        fit("sn", table(header, life_rows("double-lap")), "--into", type_file, *options)
    assert read_joint_type(type_file).fatigue is None


def test_block_life_from_results_and_a_spectrum_table(double_lap, table):
    spectrum = table("peak (N),trough,cycles", [(5000, 500, 10), (6000, "", 5)], "blocks.csv")
    found = fit(
        "blocks", double_lap, "--spectrum", spectrum, "--static-strength", 9.64, "--reserve", 1.85
    )
    assert [each["cycles"] for each in found["lives"]] == approx([6479, 6295], abs=1)
    assert "6 295" in fit_text(
        "blocks", STEEL, "--block", "0.5:5x10", "--block", "6x5", "--reserve", "1.85,1"
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "either with --block"),
        (("--block", "5"), "PEAKxCYCLES"),
        (("--block", "5x1", "--reserve", "a"), "ALPHA"),
        (("--block", "5x1", "--cycle-mix", "erpolat:1"), "erpolat:A,B"),
        (("--block", "5x1", "--cycle-mix", "other:1"), "not 'other'"),
        (("--block", "5x1", "--marco-starkey", "2"), "LOAD:EXPONENT"),
    ],
)
def test_bad_block_options_are_refused_by_name(options, cause):
    with pytest.raises(REFUSED, match=cause):
        fit("blocks", STEEL, *options)


def test_strain_life_goes_into_a_type(table, type_file):
    cycles = np.logspace(2, 6, 5)
    stress = 60 * (2 * cycles) ** -0.08
    strain = stress / 2500 + 0.2 * (2 * cycles) ** -0.5
    rows = zip(100 * strain, stress, cycles, strict=True)
    results = table("strain amplitude (%),stress amplitude (MPa),cycles", rows)
    joint = "--strain-per-load", 0.005, "--unit", "kN", "--into", type_file
    assert "b = -0.08" in fit_text("strain-life", results, "--modulus", 2500, *joint)
    section = read_joint_type(type_file).fatigue
    assert section.load_ratio == -1 and life(section.curve, strain / 0.005) == approx(cycles)


def test_a_real_campaign_gives_a_curve_and_both_stiffness_laws(public_data, type_file):
    campaign = public_data / "bonded-joints"
    found = fit("sn", campaign, "--into", type_file)
    assert (found["specimens"], found["failures"], found["load_ratio"]) == (14, 13, 0.1)
    for model in ("linear", "whitworth"):
        found = fit("stiffness", campaign, "--model", model, "--into", type_file)
        assert read_joint_type(type_file).fatigue.stiffness_law.kind == model
        assert 230 / 3 < found["lives"][-1]["cycles"] < 287 * 3


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda section: section["curve"].pop("kind"), "kind"),
        (lambda section: section["curve"].update(slope=10), "slope must be a negative"),
        (lambda section: section.update(static_strenght=9), "static_strenght"),
    ],
)
def test_a_mistake_in_a_hand_written_section_is_named(type_file, edit, cause):
    document = builtin_types()[STEEL].model_dump(mode="json")
    edit(document["fatigue"])
    type_file.write_text(json.dumps(document))
    with pytest.raises(InputError, match=cause):
        read_joint_type(type_file)


LIVES = [(60, 2341), (60, 2816), (50, 12007), (50, 48163), (40, 146362), (40, 452722)]
LIVES += [(40, 2_000_000), (30, 2_000_000), (30, 2_000_000)]


@pytest.mark.parametrize(
    ("header", "broke", "survived"),
    [
        ("Stress S [MPa],Cycles N [-],Comment", "Failure", "RunOut"),
        ("σ max (MPa),Lastspielzahl,Bemerkung", "", "Durchläufer"),
        ("Applied stress (MPa),Number of cycles,Mode", "cohesive", "stopped: no failure"),
        ("Stress amplitude (MPa),cycles,fracture", "True", "False"),
    ],
)
def test_columns_are_found_by_their_words_and_run_outs_among_remarks(
    header, broke, survived, table
):
    rows = [(*row, survived if row[1] == 2_000_000 else broke) for row in LIVES]
    found = fit("sn", table(header, rows))
    assert (found["specimens"], found["failures"], found["load_unit"]) == (9, 6, "MPa")
    assert found["fits"][0]["curve"]["slope"] == approx(-13.508, abs=1e-3)
    assert ("is no peak load" in str(found["warnings"])) == ("amplitude" in header)


def test_a_doubtful_load_is_refused_with_its_option(table, type_file):
    path = table("Stress amplitude (MPa),cycles", LIVES)
    with pytest.raises(InputError, match="peak load; name it with --load-column"):
        fit("sn", path, "--into", type_file)
    path = table("Rig A (kN),Rig B (kN),cycles", [(load, load, n) for load, n in LIVES])
    with pytest.raises(InputError, match="'Rig A' or 'Rig B'; choose with --load-column"):
        fit("sn", path)
