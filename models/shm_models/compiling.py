"""Compile with numba, and keep the machine code wherever this user may write."""

import logging
import os
import shutil
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])
_log = logging.getLogger(__name__)


def cached(function: _Function, **options: Any) -> _Function:
    """`numba.njit` with a cache on disk. Where nothing is writable, each process compiles."""
    _settle_cache_folder()
    for _ in range(2):
        # numba raises this when the install and the home folder are both read-only.
        with suppress(RuntimeError):
            return cast(_Function, numba.njit(cache=True, nogil=True, **options)(function))
        _use_temporary_folder()
    _Notice.text = (
        "Compiling the numerical code, as at every start; "
        "set NUMBA_CACHE_DIR to a writable folder to keep it."
    )
    return cast(_Function, numba.njit(nogil=True, **options)(function))


@cache
def _settle_cache_folder() -> None:
    """numba will not read a cache that it cannot write, as an image's may be. So copy that."""
    given = numba.config.CACHE_DIR
    if given and Path(given).is_dir() and not os.access(given, os.W_OK):
        _use_temporary_folder(seed=Path(given))


@cache
def _use_temporary_folder(seed: Path | None = None) -> None:
    if not hasattr(os, "getuid"):
        return
    with suppress(OSError):
        folder = Path(tempfile.gettempdir()) / f"shm-compiled-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        # The cache is code, so a folder that another user could have filled will not do.
        if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
            return
        # numba reads the variable again before each compilation.
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(folder)
        for file in seed.glob("*/*.nb[ic]") if seed else ():
            copy = folder / file.parent.name / file.name
            if not copy.exists():
                copy.parent.mkdir(exist_ok=True)
                partial = copy.with_suffix(f".{os.getpid()}")
                shutil.copyfile(file, partial)
                partial.replace(copy)


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the wait. numba tells of a compilation only if its cache lacks the code."""

    text = "Compiling the numerical code, once. This can take a minute."
    given = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("shm_models.") and not self.given:
            self.given = True
            # A warning reaches standard error even where logging has not been set up.
            _log.warning(self.text)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())
