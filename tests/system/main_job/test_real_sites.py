"""Two real bridges, each set up from a drafted site file and fed by one logger.

Ponca is from bricks-research/strainGauges, and the footbridge from OWI-Lab/filter_tc.
"""

import pytest

from shm_connectors.batch import merge
from tests.support import real_bridges
from tests.support.cli import shm_json
from tests.support.service import Served
from tests.support.sites import write_csv


@pytest.fixture(scope="module")
def served(tmp_path_factory, public_data):
    with Served(tmp_path_factory.mktemp("sites")) as service:
        yield service


def set_up(served, folder, name, files, *options):
    site = folder / "site.toml"
    shm_json("site", "init", *files, "-o", site, "--logger", name, *options)
    plan = shm_json("site", "apply", site, "--structure", name, "--url", served.url)
    return [change["id"] for change in plan["changes"] if change["kind"] == "joint"]


def outcome(served, name, joints, files):
    shm_json("import", *files, "--logger", name, "--url", served.url)
    states = [served.state(joint) for joint in joints]
    return states, served.get("/v1/alerts", structure=name)["items"]


@pytest.mark.long
def test_ponca_is_quiet_until_one_gauge_changes(served, public_data, tmp_path):
    """The first 33 runs are as recorded. The traffic after them, and the change, are made up."""
    runs = real_bridges.lorry_runs(public_data, "ponca")
    gauge, count = next(iter(runs[0][1])), len(runs)
    recorded = write_csv(tmp_path / "recorded.csv", merge(real_bridges.as_recorded(runs)))
    joints = set_up(served, tmp_path, "ponca", [recorded])
    assert sorted(joints) == sorted(runs[0][1])

    states, alerts = outcome(served, "ponca", joints, [recorded])
    assert alerts == []
    assert all(state["stiffness_ratio"] == pytest.approx(1, abs=0.1) for state in states)
    # The liveliest gauge scatters too much to show 20 % soon, and its answer says so.
    factor = 1 + 1.5 * served.state(gauge)["detectable_change"]
    later = real_bridges.traffic(runs, count + 40, seed=0)
    later = real_bridges.changed(later, gauge, factor, count + 20)[count:]
    _, alerts = outcome(served, "ponca", joints, [write_csv(tmp_path / "later.csv", merge(later))])
    assert [(alert["joint"], alert["kind"]) for alert in alerts] == [(gauge, "damage")]


@pytest.mark.long
def test_the_footbridge_is_quiet(served, public_data, tmp_path):
    files = sorted((public_data / "footbridge").glob("*.txt.gz"))
    units = ["?-*=ue", "T-T-?=degC", "T-B-S=degC", "T-W-*=degC"]
    joints = set_up(served, tmp_path, "almere", files, *(f"--unit={unit}" for unit in units))
    states, alerts = outcome(served, "almere", joints, files)
    assert (len(joints), alerts) == (66, [])
    assert {state["samples"] for state in states} == {3 * 11_999}
