"""How the kernels are compiled: once, to a cache on disk.

Division by zero gives NaN or infinity, which spares a test at each division.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from shm_models.compiling import cached

_Function = TypeVar("_Function", bound=Callable[..., Any])
_INNER: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    """For code that makes no arrays. Reference counts on array views would double its time."""
    return cached(function, error_model="numpy", _nrt=False)


def inner_kernel(function: _Function) -> _Function:
    """A `kernel` that only other kernels call: without wrappers it compiles faster."""
    return cast(_Function, njit(**_INNER)(function))


def comparing_kernel(function: _Function) -> _Function:
    """An `inner_kernel` that may compare several values at a time. It must do no arithmetic."""
    flags = {"reassoc", "nnan", "nsz"}
    return cast(_Function, njit(fastmath=flags, **_INNER)(function))


def array_kernel(function: _Function) -> _Function:
    """For code that returns new arrays."""
    return cached(function, error_model="numpy")
