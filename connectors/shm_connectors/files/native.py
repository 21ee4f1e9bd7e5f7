"""Formats that a compiled library reads. One wrong byte can crash or hang such a library, so each
file is first opened in a process of its own."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from shm_connectors.errors import InputError
from shm_connectors.files.table import Notes, ReadOptions, Table

_NAMES = {"hdf5": "HDF5", "matlab 7.3": "MATLAB", "matlab": "MATLAB", "dewesoft": "Dewesoft"}
# Several times what a busy machine with a slow disk needs.
_PATIENCE_S, _BYTES_A_SECOND = 60, 1e6


def read_native(kind: str, path: Path, options: ReadOptions, notes: Notes) -> Iterator[Table]:
    stat = path.stat()
    if not opens_safely(kind, path.resolve(), stat.st_size, stat.st_mtime_ns):
        raise InputError(f"the {_NAMES[kind]} file is damaged: its library crashes or hangs on it")
    yield from _tables(kind, path, options, notes)


@lru_cache(maxsize=64)
def opens_safely(kind: str, path: Path, size: int, changed_ns: int) -> bool:
    """A command opens a file several times, and it is tried again only once it has changed."""
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-m", __name__, kind, path],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
            timeout=_PATIENCE_S + size / _BYTES_A_SECOND,
        )
    except subprocess.TimeoutExpired:
        return False
    # Status 1 is an ordinary refusal, whose cause the reader will give.
    return trial.returncode in (0, 1)


def _tables(kind: str, path: Path, options: ReadOptions, notes: Notes) -> Iterator[Table]:
    if kind == "dewesoft":
        from shm_connectors.files.dewesoft import read_dewesoft

        yield from read_dewesoft(path, options, notes)
        return
    with path.open("rb") as file:
        if kind == "matlab":
            from shm_connectors.files.matlab import read_matlab

            yield from read_matlab(file, options, notes)
        else:
            from shm_connectors.files.hdf5 import read_hdf5

            yield from read_hdf5(file, options, notes, "hdf5" if kind == "hdf5" else "matlab")


if __name__ == "__main__":
    next(_tables(sys.argv[1], Path(sys.argv[2]), ReadOptions(), Notes()), None)
