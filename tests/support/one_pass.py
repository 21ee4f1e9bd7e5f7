"""Compare what the workers have stored with one clean pass of the processor."""

import sqlalchemy as sa

from shm_service.answers import queries
from shm_service.joints.registration import JointSpec
from shm_service.processor.state import encode_state
from shm_service.processor.step import initial_state, step
from tests.support.ageing_joint import ageing_joint
from tests.support.service import STRAIN_AND_LOAD

SPEC = JointSpec(structure="rig", type="composite-double-lap", channels=STRAIN_AND_LOAD)
WHOLE = ageing_joint("j")


def open_alerts(service):
    with service.database.read() as connection:
        return set(connection.scalars(sa.text("SELECT id FROM alerts WHERE state != 'resolved'")))


def assert_as_one_pass(service, batch=WHOLE):
    now = queries.current(service, "j")
    clean = step(now.config, initial_state(now.config), batch)
    assert now.stream.error is None
    assert now.state.samples == len(batch)
    assert encode_state(now.state) == encode_state(clean.state)
    assert list(queries.assessments(service, "j")) == clean.assessments
    assert open_alerts(service) == {alert.id for alert in clean.state.rules.open.values()}
