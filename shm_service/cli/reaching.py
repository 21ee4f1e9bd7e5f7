"""Let a command act on a running service, or on a store that it opens itself."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shm_connectors.errors import InputError
from shm_service.cli.options import DEFAULT_URL, ApiKey, ConfigFile, ServiceUrl

if TYPE_CHECKING:
    from shm_connectors.client import Client
    from shm_service.pipeline.runtime import Runtime

# Time for a service that was started just before, as by a script, to begin listening.
_STARTING_S = 10.0


@contextmanager
def connected(
    url: str, api_key: str | None, about: str | None = None, retry_s: float = 30.0
) -> Iterator["Client"]:
    """`about` is the joint, logger or structure that the user named, and may have mistyped."""
    from shm_connectors.client import Client
    from shm_service.transfer.known_names import suggesting

    def waiting(reason: str) -> None:
        print(f"shm: {reason}; trying again for up to {retry_s:g} s", file=sys.stderr)

    with (
        Client(url, api_key, retry_s=retry_s, waiting=waiting) as client,
        suggesting(client, about),
    ):
        yield client


def require_store(data: Path) -> None:
    """Opening a mistyped folder would make an empty store there."""
    if not data.is_dir():
        raise InputError(f"there is no store in {data}", "--data")


@dataclass(frozen=True)
class Reach:
    data: Annotated[
        Path | None, typer.Option("--data", help="Use this store, and not a running service.")
    ] = None
    config: ConfigFile = None
    url: ServiceUrl = DEFAULT_URL
    api_key: ApiKey = None

    def do(
        self,
        in_store: Callable[["Runtime"], object],
        over_http: Callable[["Client"], Any],
        about: str | None = None,
        *,
        sets_up: bool = False,
    ) -> Any:
        """The answer of either, as JSON has it.

        With `sets_up`, the store may be new, or the service still starting.
        """
        from pydantic_core import to_jsonable_python

        from shm_service.transfer.destinations import catch_up, open_store

        if self.data is None:
            with connected(self.url, self.api_key, about, _STARTING_S if sets_up else 0) as client:
                return over_http(client)
        if not sets_up:
            require_store(self.data)
        with open_store(self.data, self.config) as service:
            answer = in_store(service)
            catch_up(service)
            return to_jsonable_python(answer)
