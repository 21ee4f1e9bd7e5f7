"""Servers shared by the tests of one run. A test that kills a server starts its own."""

import pytest

from tests.support.servers import Influx, Mosquitto, Postgres, Tansu


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def influx():
    with Influx() as server:
        yield server


@pytest.fixture(scope="session")
def mosquitto():
    with Mosquitto() as server:
        yield server


@pytest.fixture(scope="session")
def tansu():
    with Tansu() as server:
        yield server


@pytest.fixture
def postgres_url(postgres):
    """An empty PostgreSQL database."""
    return postgres.new_database()


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.fleet)])
def database_url(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/shm.db"
    return request.getfixturevalue("postgres_url")
