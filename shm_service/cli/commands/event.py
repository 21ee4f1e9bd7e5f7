"""`shm event`."""

from typing import Annotated, Any

import typer

from shm_service.cli.options import DEFAULT_URL, ApiKey, ServiceUrl
from shm_service.cli.output import JsonFlag, print_json
from shm_service.cli.reaching import connected

events = typer.Typer(no_args_is_help=True)
app = typer.Typer()
app.add_typer(events, name="event", help="Record repairs, gauge changes and inspections.")

_KINDS = (
    "What happened: gauge_replaced, gauge_rezeroed, repaired, failed, in_service_before or "
    "inspection."
)
_Joint = Annotated[str, typer.Argument(help="The joint's id.")]


@events.command()
def add(
    joint: _Joint,
    kind: Annotated[str, typer.Argument(help=_KINDS)],
    time: Annotated[
        str | None,
        typer.Option(help="When it happened, as in 2026-01-31T08:00:00Z. [default: now]"),
    ] = None,
    note: Annotated[str | None, typer.Option(help="A remark to keep with the event.")] = None,
    channel: Annotated[
        str | None,
        typer.Option(help="The gauge that was replaced or re-zeroed, if the joint has several."),
    ] = None,
    cycles: Annotated[
        float | None, typer.Option(help="The cycles borne before monitoring began.")
    ] = None,
    load: Annotated[
        float | None, typer.Option(help="The peak load of those earlier cycles.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(help="When the joint went into service, with its zone.")
    ] = None,
    debond_mm: Annotated[
        float | None, typer.Option(help="The debond length that an inspection found.")
    ] = None,
    crack_mm: Annotated[
        float | None, typer.Option(help="The crack length that an inspection found.")
    ] = None,
    hot_spot: Annotated[str | None, typer.Option(help="Where the crack was sought.")] = None,
    detection_limit_mm: Annotated[
        float | None,
        typer.Option(
            help="The least length that the inspection could find. Alone, it means none was found."
        ),
    ] = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: JsonFlag = False,
    other_damage: Annotated[
        bool, typer.Option("--other-damage", help="Damage with no length was found.")
    ] = False,
) -> None:
    """Record a repair, a gauge change, an inspection, a failure or earlier service."""
    from shm_connectors.client import joint_path

    event = {
        "kind": kind.replace("-", "_"),
        "time": time,
        "note": note,
        "channel": channel,
        "cycles": cycles,
        "load": load,
        "since": since,
        "debond_mm": debond_mm,
        "crack_mm": crack_mm,
        "hot_spot": hot_spot,
        "detection_limit_mm": detection_limit_mm,
        "other_damage": other_damage or None,
    }
    with connected(url, api_key, joint, retry_s=0) as client:
        given = {name: value for name, value in event.items() if value is not None}
        recorded = client.post(f"{joint_path(joint)}/events", given)
    if as_json:
        print_json(recorded)
    else:
        print(_line(recorded))


@events.command("list")
def list_all(
    joint: _Joint, url: ServiceUrl = DEFAULT_URL, api_key: ApiKey = None, as_json: JsonFlag = False
) -> None:
    """Show a joint's events, oldest first."""
    from shm_connectors.client import joint_path

    with connected(url, api_key, joint, retry_s=0) as client:
        found = list(client.items(f"{joint_path(joint)}/events"))
    if as_json:
        print_json(found)
    else:
        print("\n".join(map(_line, found)) or "There are no events.")


@events.command()
def remove(
    joint: _Joint,
    event_id: Annotated[
        int, typer.Argument(metavar="ID", help="The event's number, from `shm event list`.")
    ],
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: JsonFlag = False,
) -> None:
    """Withdraw an event that was entered by mistake."""
    from shm_connectors.client import joint_path

    with connected(url, api_key, joint, retry_s=0) as client:
        client.delete(f"{joint_path(joint)}/events/{event_id}")
    if as_json:
        print_json({"removed": event_id})
    else:
        print(f"Event {event_id} is withdrawn.")


def _line(event: dict[str, Any]) -> str:
    lead = ("id", "time", "kind")
    details = [
        f"{name}={value}"
        for name, value in event.items()
        if name not in (*lead, "recorded") and value not in (None, "")
    ]
    return "  ".join([*(str(event[name]) for name in lead), *details])
