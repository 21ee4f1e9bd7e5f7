"""A request's headers, read once for all the layers that it passes."""

from starlette.types import Scope


def header_values(scope: Scope) -> dict[str, str]:
    """By lower-case name. Of a repeated header the first counts, as it does for Starlette."""
    values: dict[str, str] | None = scope.get("shm.headers")
    if values is None:
        values = scope["shm.headers"] = {
            name.decode("latin-1"): value.decode("latin-1")
            for name, value in reversed(scope["headers"])
        }
    return values
