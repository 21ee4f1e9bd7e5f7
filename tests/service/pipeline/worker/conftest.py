import pytest

from shm_service.pipeline.runtime import Runtime
from shm_service.settings import Settings
from tests.support.one_pass import SPEC


@pytest.fixture
def service(tmp_path):
    runtime = Runtime.open(Settings(data=tmp_path, reorder_window_s=120))
    runtime.registry.put_joint("j", SPEC)
    yield runtime
    runtime.stop()
