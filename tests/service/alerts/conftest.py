import pytest

from shm_service.store.database import Database, embedded_url
from tests.support.receiver import Receiver


@pytest.fixture
def database(database_url):
    database = Database.open(database_url)
    yield database
    database.close()


@pytest.fixture
def embedded(tmp_path):
    database = Database.open(embedded_url(tmp_path))
    yield database
    database.close()


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver
