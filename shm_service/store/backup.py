"""Copy the embedded store to one file while it is in use, and bring such a copy back."""

import os
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sa

from shm_connectors.errors import InputError
from shm_service.settings import Settings
from shm_service.store.database import Database


def store_file(settings: Settings) -> Path:
    if settings.state_url is None:
        return settings.data / "shm.db"
    url = settings.state_url.get_secret_value()
    if not url.startswith("sqlite") or not (path := sa.make_url(url).database):
        raise InputError("only the embedded store is handled here; use pg_dump", "state_url")
    return Path(path)


def back_up(store: Path, target: Path) -> None:
    """Write the store as it was at one moment. `target` appears whole or not at all."""
    if not store.is_file():
        raise InputError(f"there is no store in {store.parent}", "--data")
    if target.exists():
        raise InputError("exists already; give each backup a name of its own", str(target))
    with _draft(target) as draft:
        _copy(store, draft)


def restore(backup: Path, store: Path, *, replace: bool) -> Path | None:
    """Make a backup the store. Returns the folder to which a replaced store was moved."""
    if not backup.is_file():
        raise InputError("there is no such file", str(backup))
    if store.exists() and not replace:
        raise InputError(f"{store.parent} has a store; add --replace to set it aside", "--data")
    store.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    with _draft(store) as draft:
        _copy(backup, draft)
        # Refuses a backup from a newer version, while the old store is still in its place.
        Database.open(sa.URL.create("sqlite", database=str(draft)).render_as_string()).close()
        return _set_aside(store)


@contextmanager
def _draft(target: Path) -> Iterator[Path]:
    """A private file that takes the target's name once it is complete and on disk."""
    if not target.parent.is_dir():
        raise InputError("there is no such folder", str(target.parent))
    handle, name = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.")
    os.close(handle)
    draft = Path(name)
    try:
        yield draft
        _sync(draft)
        draft.replace(target)
        if os.name == "posix":
            _sync(target.parent)
    finally:
        draft.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _copy(source: Path, draft: Path) -> None:
    try:
        with closing(sqlite3.connect(f"{source.resolve().as_uri()}?mode=ro", uri=True)) as reader:
            reader.execute("SELECT 1 FROM alembic_version, streams, blocks LIMIT 1")
            # Reads one snapshot, so writers neither wait for it nor make it start again.
            reader.execute("VACUUM INTO ?", (str(draft),))
        with closing(sqlite3.connect(draft)) as copy:
            (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
    except sqlite3.Error as error:
        raise InputError(f"cannot be copied as a store: {error}", str(source)) from None
    if verdict != "ok":
        raise InputError(f"is damaged: {verdict}", str(source))


def _set_aside(store: Path) -> Path | None:
    if store.exists():
        try:
            with closing(sqlite3.connect(store, timeout=0)) as old:
                # SQLite leaves WAL mode only when nobody else has the file open.
                old.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.Error as error:
            # Any other error is a damaged store, which is what a restore is for.
            if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
                raise InputError("the store is in use; stop the service first", "--data") from None
    # A write-ahead log left behind would be played into the restored store.
    names = [store.with_name(store.name + suffix) for suffix in ("-wal", "-shm", "-journal", "")]
    if not (files := [path for path in names if path.exists()]):
        return None
    prefix = time.strftime("replaced-%Y%m%dT%H%M%SZ-", time.gmtime())
    folder = Path(tempfile.mkdtemp(dir=store.parent, prefix=prefix))
    for path in files:
        path.rename(folder / path.name)
    return folder
