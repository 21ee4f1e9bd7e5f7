import json
from dataclasses import replace

import numpy as np
import pytest

from shm_connectors.errors import InputError
from shm_connectors.files.campaign import read_campaign
from shm_connectors.files.history import History
from shm_service.joints.builtin_types import builtin_types, load_joint_type
from shm_service.joints.type_file import read_joint_type, write_joint_type
from shm_service.lab.calibration import make_joint_type
from shm_service.lab.history_forecast import forecast_history
from tests.support import campaigns


@pytest.fixture(scope="module")
def by_stress(tmp_path_factory):
    """Load levels in MPa, and histories that log the force on 50 mm²."""
    specimens = [
        replace(each, columns={**each.columns, "load_max": np.full(80, each.load / 20)})
        for each in campaigns.simulate_campaign(campaigns.three_stage, 1, (8, 10, 12, 15))
    ]
    folder = campaigns.write_campaign(tmp_path_factory.mktemp("campaign"), specimens)
    index = folder / "index.csv"
    index.write_text(index.read_text().replace("kN", "MPa"))
    return make_joint_type(read_campaign(folder), scored=False)[0]


def test_a_type_is_read_back_unchanged(by_stress, tmp_path):
    for joint_type in (by_stress, *builtin_types().values()):
        write_joint_type(joint_type, tmp_path / "type.json")
        read = load_joint_type(tmp_path / "type.json")
        assert read == joint_type and read.version == joint_type.version
    assert by_stress.model_copy(update={"fatigue": None}).version != by_stress.version


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("prior", "scales", 0), -1),
        (("prior", "log_lives", 3), 35),
        (("prior", "exponent"), float("nan")),
        (("chain", "steps"), 10**9),
        (("chain", "passages"), [0.5]),
        (("damage", "growth"), 0),
        (("damage", "indicator", "form"), "difference"),
        (("patterns", 0, "paths", 0), [0.0]),
        (("pools", 1, "powers"), []),
        (("pools", 1, "stretch"), 0.5),
        (("misspelt",), 1),
    ],
)
def test_an_edited_file_is_checked(by_stress, tmp_path, path, value):
    document = json.loads(by_stress.model_dump_json())
    part = document["calibration"]
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    (tmp_path / "type.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=path[0]):
        read_joint_type(tmp_path / "type.json")


def test_an_unknown_type_lists_the_built_in_ones():
    with pytest.raises(InputError, match="composite-double-lap"):
        load_joint_type("no-such-type")


def logged(loads, unit=""):
    return History(np.linspace(100, 1e4, 100), {"load_max": loads}, {"load_max": unit}, ())


def test_a_logged_force_becomes_the_campaigns_stress(by_stress):
    assert forecast_history(by_stress, logged(np.full(100, 0.5))).forecast.load == pytest.approx(10)
    unlearnt = by_stress.model_copy(update={"load_column": None})
    assert forecast_history(unlearnt, logged(np.full(100, 0.5), "kN")).forecast.load is None


def test_logged_loads_count_row_by_row_and_the_latest_holds():
    acrylic = builtin_types()["steel-double-lap-acrylic"]
    blocks = np.repeat([5.0, 4.0], 50)
    result = forecast_history(acrylic, logged(blocks, "kN")).forecast
    light = forecast_history(acrylic, logged(blocks, "kN"), load=4.0).forecast
    assert result.load == 4.0
    assert result.life_used > 3 * light.life_used

    blocks[20], blocks[70] = 9999.0, np.nan
    spoilt = forecast_history(acrylic, logged(blocks, "kN")).forecast
    assert spoilt.life_used == pytest.approx(result.life_used)


def test_a_type_that_softens_early_raises_the_stiffness_limits(by_stress, tmp_path):
    def soft(x, random):
        return {"stiffness": 30 / (1 + x / 0.94)}

    folder = campaigns.write_campaign(tmp_path, campaigns.simulate_campaign(soft, 1, (10,) * 3))
    (rule,) = make_joint_type(read_campaign(folder), scored=False)[0].rules
    assert (rule.warning, rule.critical) == pytest.approx((1 - 1 / 1.5, 1 - 1 / 1.9), abs=0.01)
    assert by_stress.rules == ()
