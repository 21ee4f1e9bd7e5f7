import pytest

from shm_service.pipeline.runtime import Runtime
from shm_service.settings import Settings


@pytest.fixture
def service(database_url, tmp_path):
    state_url = database_url if database_url.startswith("postgresql") else None
    runtime = Runtime.open(Settings(data=tmp_path, state_url=state_url))
    yield runtime
    runtime.stop()
