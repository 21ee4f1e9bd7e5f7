"""Checks on the numbers in a calibration, which may come from a file that someone edited."""

import math
from itertools import pairwise

from shm_models.errors import ModelInputError


def require_finite(name: str, *values: float) -> None:
    if not all(abs(value) < 1e30 for value in values):
        raise ModelInputError(f"{name} must be finite and of a physical size")


def require_between(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise ModelInputError(f"{name} must lie between {low:g} and {high:g}, not {value:g}")


def require_positive(name: str, *values: float) -> None:
    for value in values:
        if not 0 < value < math.inf:
            raise ModelInputError(f"{name} must be positive and finite, not {value:g}")


def require_rising(name: str, values: tuple[float, ...]) -> None:
    require_finite(name, *values)
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise ModelInputError(f"{name} must rise strictly")
