import numpy as np
import pytest

from shm_connectors.errors import InputError
from shm_connectors.files.batches import read_batches
from shm_connectors.files.matching import match_channels
from shm_connectors.files.reader import preview
from shm_connectors.files.roles import detect_channels
from shm_connectors.files.survey import survey
from shm_connectors.files.table import Notes, ReadOptions
from shm_connectors.units import conversion

JOINT = {"sg1": ("strain", "ue"), "f": ("load", "kN")}


@pytest.mark.parametrize(
    ("role", "units", "given", "canonical"),
    [
        ("strain", ("µε", "με", "µm/m", "um\\m", "Microstrain", "UE", "µin/in"), 5, 5),
        ("strain", ("mm/mm", "m/m", "in/in"), 0.001, 1000),
        ("strain", ("%",), 0.1, 1000),
        ("strain", ("mm/m", "‰"), 1, 1000),
        ("load", ("N", "Newtons"), 1500, 1.5),
        ("load", ("kgf",), 1000, 9.80665),
        ("load", ("lbf",), 1000, 4.4482216),
        ("load", ("kip",), 1, 4.4482216),
        ("load", ("MN",), 1, 1000),
        ("load", ("mN",), 1e6, 1),
        ("load", ("ksi",), 1, 6.8947573),
        ("displacement", ("in",), 2, 50.8),
        ("displacement", ("µm",), 250, 0.25),
        ("temperature", ("°F", "degF", "℉"), 212, 100),
        ("temperature", ("K",), 293.15, 20),
        ("temperature", ("°C", "ºC", "Deg C", "℃"), 20, 20),
        ("stiffness", ("lbf/in",), 1e6, 175.126835),
        ("cycle_count", ("segments",), 10, 5),
    ],
)
def test_units(role, units, given, canonical):
    for unit in units:
        assert conversion(role, unit).apply(given) == pytest.approx(canonical), unit


@pytest.mark.parametrize(
    ("role", "unit", "cause"),
    [
        ("strain", None, "needs a unit"),
        ("strain", "mV/V", "unknown unit"),
        ("strain", "mm", "a unit of displacement"),
        ("load", "mn", "unknown unit"),
        ("pressure", "kN", "unknown role"),
    ],
)
def test_refused_units(role, unit, cause):
    with pytest.raises(InputError, match=cause):
        conversion(role, unit)


def tables(saved, heading):
    return preview(saved(f"{heading}\n{';'.join(['1'] * len(heading.split(';')))}\n"))


@pytest.mark.parametrize(
    ("heading", "roles"),
    [
        ("Zeit (s);Kraft (N);Weg (mm);Dehnung (%)", ["load", "displacement", "strain"]),
        ("Ciclo;Fuerza;Desplazamiento", ["load", "displacement", "cycle_count"]),
        ("load_kN;strain_ue;temp_c", ["load", "strain", "temperature"]),
        ("Force (kN);Force Command (kN);Stress (MPa)", ["load"]),
        ("Humidity (%);Snow (m);Pressure (kPa);Load (V);Count", []),
        ("A (µε);Reference (µε)", ["strain", "reference_strain"]),
    ],
)
def test_roles_come_from_names_and_units(heading, roles, saved):
    assert [m.role for m in detect_channels(tables(saved, heading)).values()] == roles


def test_two_loads_need_a_choice(saved):
    found = tables(saved, "A (kN);B (kN)")
    with pytest.raises(InputError, match="'A' or 'B'; choose with --load"):
        detect_channels(found)
    assert list(detect_channels(found, {"load": ["b"]})) == ["B"]
    with pytest.raises(InputError, match="--map 'f=COLUMN'"):
        match_channels(found, JOINT, {}, {}, Notes())
    assert match_channels(found, JOINT, {"f": "B"}, {}, Notes())["f"].column == "B"


def test_a_counter_that_the_joint_lacks_is_pointed_out(saved):
    found = tables(saved, "Load (kN);Strain (ue);Cycles")
    for joint, expected in ((JOINT, 1), (JOINT | {"n": ("cycle_count", None)}, 0)):
        match_channels(found, joint, {}, {}, notes := Notes())
        assert sum("'Cycles' counts cycles" in note for note in notes.warnings) == expected


def test_a_strain_unit_is_never_guessed(saved):
    found = tables(saved, "strain;F (N)")
    assert detect_channels(found)["strain"].unit is None
    with pytest.raises(InputError, match="'strain' has no unit; state it with --unit"):
        match_channels(found, JOINT, {}, {}, Notes())


def test_values_arrive_in_the_joints_units(saved):
    path = saved("time,e,F (N)\n1773482400,0.1,1500\n")
    channels = match_channels(preview(path), JOINT, {"sg1": "e"}, {"e": "%"}, Notes())
    (batch,) = read_batches(path, "j", channels)
    assert (batch.channels["sg1"][0], batch.channels["f"][0]) == (1000, 1.5)


def test_impossible_values_are_flagged(saved, readings):
    content = "time,load (kN),strain (mm/mm)\n1773482400,1,450\n1773482401,1,460\n"
    (warning,) = survey(saved(content), ReadOptions()).warnings
    assert warning.startswith("line 2: 450 mm/mm in 'strain' is an impossible strain")
    with pytest.raises(InputError, match="impossible strain; state the right unit"):
        readings(content, strain=True)


def test_a_cycles_extremes_become_one_cycle(saved):
    path = saved("time,Load max (kN),Load min (kN)\n1773482400,9,1\n1773482401,8,2\n")
    (batch,) = read_batches(path, "j", detect_channels(preview(path)))
    assert batch.channels["Load max"][::6] == pytest.approx([9, 5, 1, 5, 8, 5, 2, 5])
    assert np.diff(batch.time_ns) == pytest.approx(1e9 / 24)


def test_a_channel_is_not_matched_to_the_clock(saved):
    joint = {"t": ("temperature", "degC")}
    assert match_channels(tables(saved, "t;Air (°C)"), joint, {}, {}, Notes())["t"].column == "Air"
