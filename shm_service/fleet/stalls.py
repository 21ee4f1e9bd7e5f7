"""End the PostgreSQL sessions of a process of ours that froze in the middle of a statement.

PostgreSQL's own time-out covers only the pauses between statements. A session that waits for the
rest of a statement, or for its answer to be read, would keep its locks for ever.
"""

import logging

import sqlalchemy as sa

from shm_service.store.database import Database

log = logging.getLogger(__name__)

_END_STALLED = sa.text("""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user
      AND application_name = current_setting('application_name')
      AND state = 'active' AND wait_event IN ('ClientRead', 'ClientWrite')
      AND query_start < clock_timestamp() - make_interval(secs => :seconds)
      AND pid IN (
        SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity WHERE wait_event_type = 'Lock'
      )
""")


def end_stalled_sessions(database: Database, seconds: float) -> bool:
    """End those that have been stalled this long and that another session is waiting for."""
    with database.read() as connection:
        if ended := connection.execute(_END_STALLED, {"seconds": seconds}).all():
            log.warning("ended %d sessions of a frozen process, which held locks", len(ended))
    return bool(ended)
