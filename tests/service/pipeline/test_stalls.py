from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from shm_service.pipeline.health.stalls import end_stalled_sessions
from shm_service.store import streams
from shm_service.store.database import Database, limit_stall
from tests.support.servers import wait_until

pytestmark = pytest.mark.fleet

STALLS = {
    "inside a pipeline": lambda link: None,
    "just after a pipeline": lambda link: link.pipeline_sync(),
}


@pytest.mark.parametrize("stall", STALLS)
@pytest.mark.parametrize(("limit_s", "ended"), [(1, True), (600, False), (None, False)])
def test_only_a_transaction_of_ours_past_its_limit_is_ended(postgres_url, stall, limit_s, ended):
    def lock():
        with database.write() as connection:
            streams.lock(connection, ["j"])

    def seen(condition):
        query = f"SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND {condition}"
        with database.read() as connection:
            return connection.exec_driver_sql(query).first()

    with closing(Database.open(postgres_url)) as database, ThreadPoolExecutor(1) as pool:
        lock()
        frozen = database.engine.connect()
        try:
            streams.lock(frozen, ["j"])
            if limit_s:
                limit_stall(frozen, limit_s)
            link = frozen.connection.driver_connection.pgconn
            link.enter_pipeline_mode()
            link.send_query_params(b"UPDATE streams SET archived = 1", None)
            STALLS[stall](link)
            link.send_flush_request()
            link.flush()
            assert not end_stalled_sessions(database)
            waiting = pool.submit(lock)
            wait_until(lambda: seen("wait_event_type = 'Lock'"), "another waits for it")
            if ended:
                wait_until(lambda: end_stalled_sessions(database), "it is ended")
                waiting.result(120)
            else:
                assert not end_stalled_sessions(database)
        finally:
            frozen.invalidate()
