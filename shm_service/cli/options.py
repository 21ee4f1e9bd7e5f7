"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_URL = "http://127.0.0.1:8000"

DataFolder = Annotated[
    Path | None,
    typer.Option("--data", help="The folder of the embedded store. [default: shm-data]"),
]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", help="A TOML file of settings.", envvar="SHM_CONFIG")
]
ServiceUrl = Annotated[
    str, typer.Option("--url", help="The address of the running service.", envvar="SHM_URL")
]
ApiKey = Annotated[
    str | None,
    typer.Option("--api-key", help="An API key, if the service needs one.", envvar="SHM_API_KEY"),
]
