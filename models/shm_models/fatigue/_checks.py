"""Range checks for model constants. Each refuses NaN and infinity too."""

import math

from shm_models.errors import ModelInputError


def require_between(name: str, value: float, low: float, high: float) -> None:
    if not low < value < high:
        raise ModelInputError(f"{name} must lie between {low:g} and {high:g}, not {value:g}")


def require_finite(name: str, value: float) -> None:
    if not math.isfinite(value):
        raise ModelInputError(f"{name} must be a finite number, not {value:g}")


def require_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise ModelInputError(f"{name} must be a positive number, not {value:g}")


def require_negative(name: str, value: float) -> None:
    if not -math.inf < value < 0:
        raise ModelInputError(f"{name} must be a negative number, not {value:g}")


def require_not_negative(name: str, value: float) -> None:
    if not 0 <= value < math.inf:
        raise ModelInputError(f"{name} must be zero or a positive number, not {value:g}")
