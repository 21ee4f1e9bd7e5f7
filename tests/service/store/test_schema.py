import sqlite3
from contextlib import closing
from dataclasses import fields

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext

import shm_service.pipeline.runtime  # noqa: F401 (brings in every table)
from shm_connectors.errors import InputError
from shm_service.store import tables
from shm_service.store.alert_tables import alerts
from shm_service.store.database import MIGRATIONS, Database, _create_engine, embedded_url
from shm_service.store.states import thinned
from shm_service.store.streams import Stream
from tests.support.alerting import Joint


def test_the_migrations_build_the_tables_that_the_code_uses(database_url):
    with closing(Database.open(database_url)) as database, database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_stream_rows_are_read_by_position():
    assert [field.name for field in fields(Stream)] == tables.streams.columns.keys()


def test_a_gauge_alert_of_the_first_release_gets_its_faults(database_url, tmp_path):
    with closing(Database.open(f"sqlite:///{tmp_path}/scratch.db")) as scratch:
        joint = Joint(database=scratch)
        wording = {"faulty_gauges": "a silent, b, c zero shift, silent one stuck"}
        joint.record(joint.measure("faulty_gauges", [3], details=wording))
        with scratch.read() as connection:
            alert = dict(connection.execute(sa.select(alerts)).mappings().one())
    with closing(Database(_create_engine(database_url))) as old, old.write() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(MIGRATIONS))
        command.upgrade(config, "0003")
        then = sa.Table("alerts", sa.MetaData(), autoload_with=connection)
        connection.execute(then.insert(), {c.name: alert[c.name] for c in then.c})
    with closing(Database.open(database_url)) as upgraded, upgraded.read() as connection:
        (cause,) = connection.scalar(sa.select(alerts.c.causes))
    assert cause["faults"] == ["silent", "zero_shift", "stuck"]


def test_a_store_from_a_later_version_is_refused(tmp_path):
    Database.open(embedded_url(tmp_path)).close()
    with closing(sqlite3.connect(tmp_path / "shm.db")) as raw, raw:
        raw.execute("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="newer shm-service"):
        Database.open(embedded_url(tmp_path))


def test_a_file_that_is_no_store_is_refused_and_left_alone(tmp_path):
    (tmp_path / "shm.db").write_text("notes " * 100)
    with pytest.raises(InputError, match="not a database"):
        Database.open(embedded_url(tmp_path))
    assert (tmp_path / "shm.db").read_text() == "notes " * 100


def test_checkpoints_stay_few_and_near():
    kept = set()
    for now in range(100_000):
        kept = thinned(sorted({*kept, now}))
    assert len(kept) < 40
    for depth in (5, 100, 10_000):
        assert now - max(time for time in kept if time < now - depth) <= 2 * depth + 3


def test_an_old_sqlite_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    with pytest.raises(InputError, match=r"has SQLite 3\.31\.1, and the store needs 3\.35"):
        Database.open(embedded_url(tmp_path))
