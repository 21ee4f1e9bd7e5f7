"""`shm dead-letters`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from shm_service.cli.options import DEFAULT_URL, ApiKey, ServiceUrl
from shm_service.cli.output import JsonFlag, print_json

if TYPE_CHECKING:
    from shm_connectors.client import Client

letters = typer.Typer(no_args_is_help=True)
app = typer.Typer()
app.add_typer(
    letters, name="dead-letters", help="List, retry or drop messages that could not be taken in."
)

_PATH = "/v1/dead-letters"


def _connect(url: str, api_key: str | None) -> "Client":
    from shm_connectors.client import Client

    return Client(url, api_key, retry_s=0)


def _all_letters(client: "Client") -> list[dict[str, Any]]:
    return list(client.items(_PATH))


@letters.command("list")
def list_all(
    url: ServiceUrl = DEFAULT_URL, api_key: ApiKey = None, as_json: JsonFlag = False
) -> None:
    """Show each dead letter with its reason, the oldest first."""
    with _connect(url, api_key) as client:
        found = _all_letters(client)
    if as_json:
        print_json(found)
        return
    for letter in found:
        print("{id}  {received}  {source} {origin}  {reason}".format_map(letter))
    if not found:
        print("There are no dead letters.")


@letters.command()
def retry(
    ids: Annotated[
        list[int] | None, typer.Argument(help="The dead letters' numbers. [default: all]")
    ] = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: JsonFlag = False,
) -> None:
    """Try to take dead letters in again. Exits 1 if any is still refused."""
    from shm_connectors.client import RefusedError

    taken, refused = [], []
    with _connect(url, api_key) as client:
        for number in ids or [letter["id"] for letter in _all_letters(client)]:
            try:
                client.post(f"{_PATH}/{number}/retry")
                taken.append(number)
            except RefusedError as error:
                if error.status not in (413, 422):
                    raise
                refused.append({"id": number, "reason": str(error)})
    if as_json:
        print_json({"taken": taken, "refused": refused})
    else:
        for letter in refused:
            print("{id}  {reason}".format_map(letter))
        print(f"{len(taken)} taken in, {len(refused)} still refused.")
    if refused:
        raise typer.Exit(1)


@letters.command()
def drop(
    ids: Annotated[list[int], typer.Argument(help="The dead letters' numbers.")],
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: JsonFlag = False,
) -> None:
    """Delete dead letters for good."""
    with _connect(url, api_key) as client:
        for number in ids:
            client.delete(f"{_PATH}/{number}")
    if as_json:
        print_json({"dropped": ids})
    else:
        print(f"{len(ids)} dropped.")
