import pytest

from shm_service.alerts import inbox
from shm_service.answers import condition, queries
from shm_service.joints.site import read_site
from shm_service.pipeline.runtime import Runtime
from shm_service.pipeline.sites import apply_site
from shm_service.settings import Settings
from shm_service.transfer.destinations import catch_up
from tests.support.sites import to


class Desk:
    """A store in this process, whose work is done whenever something has been handed to it."""

    def __init__(self, service):
        self.service = service

    def apply(self, text, **options):
        plan = apply_site(self.service, read_site(text), **options)
        catch_up(self.service)
        return plan

    def send(self, name, *batches):
        for batch in batches:
            receipt = self.service.ingest.submit(to(name, batch)).result()
            catch_up(self.service)
        return receipt

    def state(self, joint):
        catch_up(self.service)
        return condition.state(self.service, queries.current(self.service, joint))

    def condition(self, joint):
        """What must not depend on the joint's name, or on how its readings came."""
        return self.state(joint).model_dump(exclude={"joint", "readings"})

    def alerts(self, joint=None, state="open"):
        catch_up(self.service)
        with self.service.database.read() as connection:
            return inbox.list_alerts(connection, inbox.AlertFilter(joint, state=state))[0]

    def listed(self, **filters):
        return sorted(joint.id for joint in queries.ranked_joints(self.service, **filters)[0])


@pytest.fixture
def desk(tmp_path):
    service = Runtime.open(Settings(data=tmp_path / "data"))
    yield Desk(service)
    service.stop()
