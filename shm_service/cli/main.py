"""The entry point: gathers the commands and turns bad input into exit status 2."""

import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

from shm_connectors.errors import InputError
from shm_models.errors import ModelInputError
from shm_service.cli import commands
from shm_service.cli.listing import ListedByJob


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"shm {version('shm-service')}")
        raise typer.Exit


def _common_options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Monitor adhesively bonded joints and forecast their fatigue life.",
        cls=ListedByJob,
        epilog="`shm COMMAND --help` tells more of each.",
        callback=_common_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        app.add_typer(importlib.import_module(f"{commands.__name__}.{module.name}").app)
    return app


def main() -> None:
    # The matrices are small, and on a busy machine threads make them several times slower.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()()
    except (InputError, ModelInputError, OSError) as error:
        print(f"shm: {error}", file=sys.stderr)
        if isinstance(error, ConnectionError) and "cannot be reached" in str(error):
            print("Start it with `shm serve`, or give its address with --url.", file=sys.stderr)
        sys.exit(2)
