from dataclasses import replace
from datetime import UTC, datetime

import pytest

from shm_models.mechanics import tables
from shm_service.joint_types.document import JointType
from shm_service.processor.documents import JointEvent, JointSpec
from shm_service.runtime import Runtime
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
    tables._solve.cache_clear()
    weaker_end, locked = tables.weaker_end, []

    def noting_the_lock(geometry):
        locked.append(service.database._writer._is_owned())
        return weaker_end(geometry)

    monkeypatch.setattr(tables, "weaker_end", noting_the_lock)
    change(service.registry)
    service.stop()
    assert locked == [False]
