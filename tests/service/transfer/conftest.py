import pytest

from tests.support.service import Served


@pytest.fixture(scope="package")
def served(tmp_path_factory):
    limits = {"SHM_MAX_UPLOAD_BYTES": "2000000"}
    with Served(tmp_path_factory.mktemp("served"), env=limits) as service:
        yield service
