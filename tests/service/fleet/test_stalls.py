from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from shm_service.fleet.stalls import end_stalled_sessions
from shm_service.store import streams
from shm_service.store.database import Database
from tests.support.servers import wait_until

pytestmark = pytest.mark.fleet


@pytest.mark.parametrize(("application", "ended"), [("shm-service", True), ("psql", False)])
def test_a_session_of_ours_frozen_inside_a_statement_loses_its_locks(
    postgres_url, application, ended
):
    def lock():
        with database.write() as connection:
            streams.lock(connection, ["j"])

    def seen(condition):
        with database.read() as connection:
            query = (
                f"SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND {condition}"
            )
            return connection.exec_driver_sql(query).first()

    with closing(Database.open(postgres_url)) as database, ThreadPoolExecutor(1) as pool:
        lock()
        url = postgres_url.replace("+psycopg", "")
        with closing(psycopg.connect(url, application_name=application)) as frozen:
            # How a process is left that stops while it sends many rows: the pipeline has no end.
            frozen.pgconn.enter_pipeline_mode()
            frozen.pgconn.send_query_params(b"UPDATE streams SET archived = 1", None)
            frozen.pgconn.send_flush_request()
            frozen.pgconn.flush()
            wait_until(lambda: seen("state = 'active' AND wait_event = 'ClientRead'"), "it stalls")
            assert not end_stalled_sessions(database, 0)
            waiting = pool.submit(lock)
            wait_until(lambda: seen("wait_event_type = 'Lock'"), "another waits for it")
            assert not end_stalled_sessions(database, 600)
            assert end_stalled_sessions(database, 0) == ended
            if ended:
                waiting.result(120)
