"""Refusals, by name, of dimensions and material data that cannot be right."""

from collections.abc import Collection

from shm_models.errors import ModelInputError

# Wide enough for any real joint in N, mm and MPa, and narrow enough that no product overflows.
_SMALLEST, _LARGEST = 1e-6, 1e9


def require_within(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise ModelInputError(f"{name} must be between {low:g} and {high:g}, not {value:g}")


def require_positive(owner: object, *names: str) -> None:
    """Each named field of `owner` is None or a positive number of a plausible size."""
    for name in names:
        value = getattr(owner, name)
        if value is not None and not value > 0:
            raise ModelInputError(f"{name} must be positive, not {value:g}")
        require_within(name, value, _SMALLEST, _LARGEST)


def require_together(owner: object, *names: str) -> None:
    missing = [name for name in names if getattr(owner, name) is None]
    if 0 < len(missing) < len(names):
        raise ModelInputError(f"{', '.join(names)} go together; {missing[0]} is missing")


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        listed = ", ".join(repr(choice) for choice in choices if choice is not None)
        given = "it is missing" if value is None else f"not {value!r}"
        raise ModelInputError(f"{name} must be one of {listed}; {given}")


def require_temperature(name: str, degc: float | None) -> None:
    require_within(name, degc, -273.15, 1000)
