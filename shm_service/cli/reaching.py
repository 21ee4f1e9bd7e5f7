"""Let a command act on a running service, or on a store that it opens itself."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shm_service.cli.options import DEFAULT_URL, ApiKey, ConfigFile, ServiceUrl

if TYPE_CHECKING:
    from shm_connectors.client import Client
    from shm_service.pipeline.runtime import Runtime


@dataclass(frozen=True)
class Reach:
    data: Annotated[
        Path | None, typer.Option("--data", help="Use this store, and not a running service.")
    ] = None
    config: ConfigFile = None
    url: ServiceUrl = DEFAULT_URL
    api_key: ApiKey = None

    def do(
        self, in_store: Callable[["Runtime"], object], over_http: Callable[["Client"], Any]
    ) -> Any:
        """The answer of either, as JSON has it."""
        from pydantic_core import to_jsonable_python

        from shm_connectors.client import Client
        from shm_service.transfer.destinations import catch_up, open_store

        if self.data is None:
            with Client(self.url, self.api_key, retry_s=0) as client:
                return over_http(client)
        with open_store(self.data, self.config) as service:
            answer = in_store(service)
            catch_up(service)
            return to_jsonable_python(answer)
