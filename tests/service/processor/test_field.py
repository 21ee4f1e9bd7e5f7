"""A short run of the field benchmark, and the records of a real, undamaged bridge."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import field
from shm_connectors.files.batches import FileBatches
from shm_connectors.files.roles import ChannelMapping
from shm_connectors.simulator.faults import FAULTS, Fault
from tests.support.rig import Joint


@pytest.mark.parametrize("seed", range(4))
def test_an_undamaged_year_raises_no_alert(seed):
    assert field.undamaged_year(seed, campaigns=1) == {"false": 0, "sensor": 0}


@pytest.mark.long
def test_joints_run_to_failure_are_warned_of_in_time_with_honest_intervals():
    lives = [field.run_to_failure(seed, campaigns=1) for seed in range(1000, 1008)]
    assert all(0.1 <= life["left"] < 0.7 for life in lives)
    assert not any(life["sensor"] for life in lives)
    # Eight joints cannot show the upper limit of coverage, so the width stands in for it.
    assert np.mean([life["covered"] for life in lives]) >= 0.85
    assert np.median([life["widths"] for life in lives]) < 4


@pytest.mark.parametrize("kind", FAULTS)
def test_each_gauge_fault_is_named_and_is_no_damage(kind):
    for seed in (2000, 2003, 2005):
        case = field.gauge_fault((kind, seed), campaigns=1)
        assert case["right"], case
        assert not case["false"]
        assert case["bond_or_gauge"] == (kind == "detached")
        assert not case["healthy"]


@pytest.mark.parametrize("kind", ["stuck", "detached", "drifting"])
def test_a_second_gauge_still_gives_the_warning(kind):
    scenario = replace(field.scenario(1000, 12.5, 12.5), days=3000, gauges=2)
    seen = field.watch(replace(scenario, faults=(Fault(kind, day=20),)), campaigns=1)
    (fault,) = seen.fired("sensor")
    (damage,) = seen.of_wear("damage")
    assert len(seen.fired("damage")) == 1 + (kind == "detached")
    assert fault.severity == "warning"
    assert 0.4 < seen.simulation.life_used(damage.started_ns) < 0.9


@pytest.mark.parametrize(
    ("file", "columns", "loading"),
    [
        ("load_test_strain_force_100Hz", {"strain": "DMS_AS", "load": "FRC-01"}, "variable"),
        ("load_test_strain_force_100Hz", {"strain": "DMS_AS"}, "variable"),
        ("load_test_strain_force_100Hz", {"strain": "DMS_AS"}, "constant"),
        ("reference_strain_100Hz", {"strain": "DMS_CN"}, "variable"),
        ("reference_strain_100Hz", {"strain": "DMS_CN"}, "constant"),
    ],
)
def test_a_real_undamaged_bridge_raises_no_damage_alert(public_data, file, columns, loading):
    """Jaelani, Klemm, Wimmer et al. (2023)."""
    units = {"strain": "um/m", "load": "kN"}
    mappings = {role: ChannelMapping(column, role, units[role]) for role, column in columns.items()}
    batches = FileBatches(public_data / "bridge" / f"{file}.csv.gz", "j", mappings, relative=True)
    channels = {role: {"role": role, "unit": units[role]} for role in columns}
    joint = Joint(channels, loading=loading).feed(*batches)
    assert joint.view().samples > 10_000
    assert joint.history
    assert not joint.fired("damage", "life")
