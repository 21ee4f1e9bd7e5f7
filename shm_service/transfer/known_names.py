"""Say what was probably meant when a service does not know a joint, a logger or a structure."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from shm_connectors.client import Client, RefusedError, UnreachableError
from shm_connectors.errors import InputError
from shm_service.errors import NotFoundError
from shm_service.joints.logger import nearest

_KINDS = ("joint", "logger", "structure")


@contextmanager
def suggesting(client: Client, name: str | None) -> Iterator[None]:
    """Without this, the refusal of a mistyped name only advises registering it."""
    try:
        yield
    except (RefusedError, NotFoundError) as error:
        kind = error.field
        if isinstance(error, RefusedError) and error.status == 404:
            kind = error.problem.get("field")
        if name and kind in _KINDS:
            with suppress(RefusedError, UnreachableError):
                if advice := _advice(client, str(kind), name, str(error).partition("; ")[2]):
                    raise InputError(f"there is no {kind} {name!r}{advice}") from None
        raise


def _advice(client: Client, kind: str, name: str, if_new: str) -> str:
    known = {each: [item["id"] for item in client.items(f"/v1/{each}s")] for each in _KINDS}
    if name in known[kind]:
        return ""
    if other := next((each for each in _KINDS if name in known[each]), None):
        return f"; that is the name of a {other}"
    if (advice := nearest(name, known[kind])) and if_new:
        return f"{advice}{'' if advice.endswith(('?', '…')) else '.'} If it is new, {if_new}"
    return advice
