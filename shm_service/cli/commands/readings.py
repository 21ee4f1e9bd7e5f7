"""`shm readings`: take out readings that should not count, and put them back."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shm_connectors.errors import InputError
from shm_service.cli.file_options import print_rows, with_flag_groups
from shm_service.cli.output import JsonFlag, print_json
from shm_service.cli.reaching import Reach

if TYPE_CHECKING:
    from shm_service.pipeline.runtime import Runtime

readings = typer.Typer(no_args_is_help=True)
app = typer.Typer()
app.add_typer(readings, name="readings", help="Withdraw wrong readings, and restore them.")

_LISTED = 1000


@dataclass(frozen=True)
class Whose:
    joint: Annotated[str | None, typer.Option(help="The joint that the readings are of.")] = None
    logger: Annotated[
        str | None, typer.Option(help="The logger that the readings are of, in place of --joint.")
    ] = None

    def __post_init__(self) -> None:
        if (self.joint is None) == (self.logger is None):
            raise InputError("give either --joint or --logger")

    @property
    def name(self) -> str:
        return self.joint or self.logger or ""

    @property
    def path(self) -> str:
        from shm_connectors.client import joint_path
        from shm_service.transfer.destinations import logger_path

        return joint_path(self.joint) if self.joint else logger_path(self.logger or "")

    def name_in(self, service: "Runtime") -> str:
        (service.registry.joint if self.joint else service.registry.logger)(self.name)
        return self.name


@readings.command("imports")
@with_flag_groups
def list_imports(whose: Whose, reach: Reach, as_json: JsonFlag = False) -> None:
    """List the latest files that were imported."""
    from shm_service.store import imports

    found = reach.do(
        lambda service: imports.listed(service.database, whose.name_in(service), _LISTED, 0)[0],
        lambda client: client.get(f"{whose.path}/imports", {"limit": _LISTED})["items"],
        whose.name,
    )
    _show(found, as_json)


@readings.command()
@with_flag_groups
def withdraw(
    whose: Whose,
    reach: Reach,
    start: Annotated[
        str | None, typer.Option(help="The first time, as in 2026-01-31T08:00:00Z.")
    ] = None,
    end: Annotated[str | None, typer.Option(help="The last time, with its zone.")] = None,
    number: Annotated[
        int | None,
        typer.Option("--import", help="A whole file, by its number in `shm readings imports`."),
    ] = None,
    note: Annotated[str, typer.Option(help="Why the readings are withdrawn.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """Put readings aside, and compute again without them."""
    from shm_connectors.timestamps import parse_time
    from shm_service.store.streams import BEGINNING_NS, END_NS

    span = {name: text for name, text in (("start", start), ("end", end)) if text}
    if bool(span) == (number is not None):
        raise InputError("give either --import, or a span with --start, --end or both")
    start_ns = parse_time(start, "--start") if start else BEGINNING_NS
    end_ns = parse_time(end, "--end") if end else END_NS

    def in_store(service: "Runtime") -> object:
        name = whose.name_in(service)
        if number is None:
            return service.withdrawals.withdraw(name, start_ns, end_ns, "local", note)
        return service.withdrawals.withdraw_import(name, number, "local", note)

    path = f"{whose.path}/readings" if number is None else f"{whose.path}/imports/{number}"
    made = reach.do(
        in_store,
        lambda client: client.request("DELETE", path, params=span | {"note": note}),
        whose.name,
    )
    if as_json:
        print_json(made)
    else:
        print(f"Withdrawal {made['id']} keeps aside {made['start']} to {made['end']}.")


@readings.command()
@with_flag_groups
def withdrawn(whose: Whose, reach: Reach, as_json: JsonFlag = False) -> None:
    """List the withdrawals."""
    found = reach.do(
        lambda service: service.withdrawals.listed(whose.name_in(service)),
        lambda client: client.get(f"{whose.path}/withdrawals", {"limit": _LISTED})["items"],
        whose.name,
    )
    _show(found, as_json)


@readings.command()
@with_flag_groups
def restore(
    number: Annotated[
        int, typer.Argument(metavar="WITHDRAWAL", help="Its number, from `shm readings withdrawn`.")
    ],
    whose: Whose,
    reach: Reach,
    as_json: JsonFlag = False,
) -> None:
    """Count withdrawn readings again."""
    made = reach.do(
        lambda service: service.withdrawals.restore(whose.name_in(service), number),
        lambda client: client.post(f"{whose.path}/withdrawals/{number}/restore"),
        whose.name,
    )
    if as_json:
        print_json(made)
    else:
        print(f"{made['start']} to {made['end']} counts again.")


def _show(rows: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        print_json(rows)
    elif rows:
        print_rows([list(rows[0]), *(list(row.values()) for row in rows)])
    else:
        print("There are none.")
