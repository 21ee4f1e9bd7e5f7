from contextlib import suppress

import pytest
import sqlalchemy as sa

from shm_service.errors import ConflictError
from shm_service.joints.rules import Rule
from shm_service.joints.site import Site
from shm_service.pipeline import lifecycle
from shm_service.pipeline.sites import apply_site
from shm_service.store import audit
from shm_service.store.inspection_tables import audit_log, inspections
from tests.support.planning import PlannedJoint


def entries(service, **wanted):
    with service.database.read() as connection:
        return audit.entries(connection, **wanted)[0][::-1]


def test_the_log_outlives_a_deletion_a_rename_and_a_purge(service):
    joint = PlannedJoint(service)
    joint.withdraw(joint.record("repaired", note="New doubler"))
    lifecycle.patch(service, "j1", {"rules": [{"name": "stiffness_loss", "warning": 0.05}]}, None)
    before = entries(service)
    lifecycle.rename(service, "j1", "j2")
    lifecycle.retire(service, "j2")
    lifecycle.purge(service, "j2")

    after = entries(service, joint="j2")
    assert after[: len(before)] == before
    assert [(each.action, each.joint) for each in after] == [
        ("joint.registered", "j1"),
        ("event.recorded", "j1"),
        ("event.deleted", "j1"),
        ("rules.changed", "j1"),
        ("joint.renamed", "j2"),
        ("joint.retired", "j2"),
        ("joint.purged", "j2"),
    ]
    assert {each.structure for each in after} == {"bridge"}
    assert (after[2].data["kind"], after[2].data["note"]) == ("repaired", "New doubler")
    assert after[3].detail == "rule stiffness loss: warning goes from none to 0.05"
    with service.database.read() as connection:
        assert connection.execute(sa.select(inspections)).all() == []


def test_the_store_refuses_to_change_an_entry(service):
    PlannedJoint(service)
    for statement in (audit_log.update().values(actor="other"), audit_log.delete()):
        refused = pytest.raises(sa.exc.DBAPIError, match="only added to")
        with refused, service.database.write() as connection:
            connection.execute(statement)
    assert [each.actor for each in entries(service)] == ["local"]


def test_what_changed_nothing_is_not_logged(service):
    PlannedJoint(service)
    PlannedJoint(service)
    site = Site("bridge", {}, {}, (Rule(name="ratcheting", enabled=False),))
    assert apply_site(service, site, dry_run=True, prune=True).changes
    with suppress(ConflictError):
        lifecycle.purge(service, "j1")
    assert [each.action for each in entries(service)] == ["joint.registered"]
