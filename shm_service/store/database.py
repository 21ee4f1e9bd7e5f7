"""One handle on SQLite or PostgreSQL: connections, transactions and migrations."""

import sqlite3
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from shm_connectors.errors import InputError
from shm_service.errors import UnavailableError
from shm_service.settings import Settings

MIGRATIONS = Path(__file__).with_name("migrations")
_MIGRATION_LOCK = 0x73686D
# The first with RETURNING.
_OLDEST_SQLITE = (3, 35)
_NOTICE_A_LOST_SERVER = {
    "connect_timeout": 10,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}
_INSERTS: dict[str, Callable[[sa.Table], sqlite.Insert | postgresql.Insert]] = {
    "sqlite": sqlite.insert,
    "postgresql": postgresql.insert,
}


def embedded_url(folder: Path) -> str:
    """The address of the SQLite store in `folder`, which is created if need be."""
    # The store holds webhook secrets.
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    return sa.URL.create("sqlite", database=str(folder.resolve() / "shm.db")).render_as_string()


def open_database(settings: Settings) -> "Database":
    url = settings.state_url
    return Database.open(url.get_secret_value() if url else embedded_url(settings.data))


def insert_for(connection: sa.Connection, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that has the `on_conflict_*` methods."""
    return _INSERTS[connection.dialect.name](table)


def execute_often(
    connection: sa.Connection,
    statement: sa.ClauseElement,
    values: dict[str, Any] | list[dict[str, Any]],
) -> sa.CursorResult[*tuple[Any, ...]]:
    """For a statement that is run for every batch, and whose values need no conversion.

    On SQLite, SQLAlchemy's preparation of the values would cost more than the statement itself.
    """
    assert isinstance(statement, sa.Executable)
    if connection.dialect.name != "sqlite":
        return connection.execute(statement, values)
    names = tuple(values[0] if isinstance(values, list) else values)
    return connection.exec_driver_sql(_sqlite_text(statement, names), values)


@cache
def _sqlite_text(statement: sa.ClauseElement, names: tuple[str, ...]) -> str:
    dialect = sqlite.dialect(paramstyle="named")
    return str(statement.compile(dialect=dialect, column_keys=list(names)))


def upsert(connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Insert rows, replacing those with the same primary key."""
    if rows:
        connection.execute(_upsert_statement(connection.dialect.name, table), list(rows))


@cache
def _upsert_statement(dialect: str, table: sa.Table) -> sa.Insert:
    insert = _INSERTS[dialect](table)
    replaced = {c.name: insert.excluded[c.name] for c in table.columns if not c.primary_key}
    return insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=replaced)


def limit_stall(connection: sa.Connection, seconds: float) -> None:
    """Have PostgreSQL, or else a worker, end this transaction if its process freezes."""
    limit = f"{round(1000 * seconds)}ms"
    connection.exec_driver_sql(
        f"SELECT set_config('idle_in_transaction_session_timeout', '{limit}', true),"
        f" set_config('application_name', 'shm-service, limit {limit}', true)"
    )


class Database:
    def __init__(self, engine: sa.Engine) -> None:
        self.engine = engine
        self.stall_s = 60.0
        self.is_sqlite = engine.dialect.name == "sqlite"
        # SQLite's own wait for its one writer is a sleep loop; a lock hands over at once.
        self._writer: AbstractContextManager[object] = (
            threading.RLock() if self.is_sqlite else nullcontext()
        )

    @classmethod
    def open(cls, url: str) -> "Database":
        """Connect, and bring the schema up to date."""
        database = cls(_create_engine(url))
        try:
            database._migrate()
        except BaseException:
            database.close()
            raise
        return database

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection whose statements all see the store at one moment."""
        with _reporting_outage(), self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """One transaction, durable once the block has ended without an error."""
        with _reporting_outage(), self._writer, self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                limit_stall(connection, self.stall_s)
            yield connection

    def close(self) -> None:
        self.engine.dispose()

    def _migrate(self) -> None:
        from alembic import command
        from alembic.config import Config
        from alembic.util import CommandError

        config = Config()
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        try:
            with self.write() as connection:
                if not self.is_sqlite:
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
        except CommandError as error:
            raise InputError(f"the store was written by a newer shm-service ({error})") from None
        except sa.exc.DatabaseError as error:
            raise InputError(f"the store cannot be opened: {error.orig}") from None


@contextmanager
def _reporting_outage() -> Iterator[None]:
    try:
        yield
    except sa.exc.DBAPIError as error:
        outage = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)
        if not (outage or error.connection_invalidated):
            raise
        raise UnavailableError(f"the store is unavailable: {error.orig}") from error
    except sa.exc.TimeoutError as error:
        raise UnavailableError("the store has no free connection") from error


def _create_engine(url: str) -> sa.Engine:
    try:
        address = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError("is not a database address", "state_url") from None
    if address.get_backend_name() in ("postgresql", "postgres"):
        return sa.create_engine(
            address.set(drivername="postgresql+psycopg"),
            connect_args={"application_name": "shm-service", **_NOTICE_A_LOST_SERVER},
            hide_parameters=True,
            max_overflow=15,
            pool_pre_ping=True,
        )
    if address.get_backend_name() != "sqlite":
        raise InputError("must begin with postgresql:// or sqlite://", "state_url")
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        found, needed = (
            ".".join(map(str, version)) for version in (sqlite3.sqlite_version_info, _OLDEST_SQLITE)
        )
        raise InputError(
            f"this Python has SQLite {found}, and the store needs {needed} or later; "
            "use a newer build of Python, or PostgreSQL through SHM_STATE_URL"
        )
    engine = sa.create_engine(
        address,
        connect_args={"timeout": 30, "isolation_level": None},
        hide_parameters=True,
        pool_size=10,
        max_overflow=60,
        pool_use_lifo=True,
    )
    sa.event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: Any, _: object) -> None:
    for pragma in (
        "page_size = 8192",
        "journal_mode = WAL",
        "synchronous = FULL",
        "wal_autocheckpoint = 4000",
        "journal_size_limit = 134217728",
    ):
        connection.execute(f"PRAGMA {pragma}")
