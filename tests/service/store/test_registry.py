from dataclasses import replace
from datetime import UTC, datetime

import pytest

from shm_models.mechanics import response_tables
from shm_service.joints.builtin_types import builtin_types
from shm_service.joints.registration import JointEvent, JointSpec
from shm_service.joints.type_file import JointType
from shm_service.pipeline.runtime import Runtime
from shm_service.settings import Settings
from tests.support.geometries import DOUBLE_LAP
from tests.support.service import STRAIN_AND_LOAD

SPEC = JointSpec(structure="rig", type="lap", channels=STRAIN_AND_LOAD)
INSPECTION = JointEvent(kind="inspection", time=datetime(2026, 1, 1, tzinfo=UTC), debond_mm=2)


def lap_type(overlap_mm):
    return JointType(geometry=replace(DOUBLE_LAP, overlap_mm=overlap_mm))


@pytest.mark.parametrize(
    "change",
    [
        lambda registry: registry.put_joint("new", SPEC),
        lambda registry: registry.put_joint_type("lap", lap_type(40)),
        lambda registry: registry.put_structure_rules("rig", []),
        lambda registry: registry.add_event("j", INSPECTION),
        lambda registry: registry.request_reprocess("j"),
    ],
)
def test_no_geometry_is_solved_under_the_write_lock(tmp_path, monkeypatch, change):
    service = Runtime.open(Settings(data=tmp_path))
    service.registry.put_joint_type("lap", lap_type(30))
    service.registry.put_joint("j", SPEC)
    response_tables._solve.cache_clear()
    weaker_end, locked = response_tables.weaker_end, []

    def noting_the_lock(geometry):
        locked.append(service.database._writer._is_owned())
        return weaker_end(geometry)

    monkeypatch.setattr(response_tables, "weaker_end", noting_the_lock)
    change(service.registry)
    service.stop()
    assert locked == [False]


@pytest.mark.parametrize(("factor", "recomputed"), [(1 + 1e-15, False), (1.01, True)])
def test_only_a_real_change_of_a_built_in_type_has_joints_computed_again(
    tmp_path, monkeypatch, factor, recomputed
):
    spec = JointSpec(structure="rig", type="composite-double-lap", channels=STRAIN_AND_LOAD)
    known = builtin_types()[spec.type]
    damage = replace(known.calibration.damage, growth=factor * known.calibration.damage.growth)
    rounded = known.model_copy(update={"calibration": replace(known.calibration, damage=damage)})
    assert rounded.version != known.version
    runtime = Runtime.open(Settings(data=tmp_path))
    runtime.registry.put_joint("j", spec)
    before = runtime.registry.joint("j").model_revision
    monkeypatch.setitem(builtin_types(), spec.type, rounded)
    runtime.registry.install_builtin_types()
    assert (runtime.registry.joint("j").model_revision > before) == recomputed
    runtime.stop()
