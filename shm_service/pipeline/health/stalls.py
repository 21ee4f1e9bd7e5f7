"""End the PostgreSQL transactions of a process of ours that has frozen.

PostgreSQL's own time-out does not run inside a pipeline of statements, nor just after one. A
session stopped there would keep its locks for ever.
"""

import logging

import sqlalchemy as sa

from shm_service.store.database import Database

log = logging.getLogger(__name__)

# `limit_stall` puts each transaction's limit into its application name. Other names match nothing.
_END_STALLED = sa.text("""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user
      AND wait_event IN ('ClientRead', 'ClientWrite')
      AND clock_timestamp() - state_change
        > CAST(substring(application_name FROM '^shm-service, limit ([0-9]+ms)$') AS interval)
      AND pid IN (
        SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity WHERE wait_event_type = 'Lock'
      )
""")


def end_stalled_sessions(database: Database) -> bool:
    """End those that have stalled past their own limit and that another is waiting for."""
    with database.read() as connection:
        if ended := connection.execute(_END_STALLED).all():
            log.warning("ended %d transactions of a frozen process, which held locks", len(ended))
    return bool(ended)
