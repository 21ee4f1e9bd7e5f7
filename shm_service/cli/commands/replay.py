"""`shm replay`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from shm_service.cli.file_options import (
    MapFlag,
    ReadFlags,
    UnitFlag,
    print_warnings,
    printable,
    with_flag_groups,
)
from shm_service.cli.options import DEFAULT_URL, ApiKey, ServiceUrl
from shm_service.cli.output import JsonFlag, print_json
from shm_service.lab.option_pairs import columns_of, units_of

app = typer.Typer()


@app.command()
@with_flag_groups
def replay(
    file: Annotated[Path, typer.Argument(help="A recorded test, in any format that shm reads.")],
    joint: Annotated[str, typer.Option(help="The registered joint that takes the readings.")],
    reading: ReadFlags,
    mapped: MapFlag = None,
    unit: UnitFlag = None,
    speed: Annotated[
        float | None,
        typer.Option(min=1e-3, help="The pace, where 1 is real time. [default: as fast as it can]"),
    ] = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: JsonFlag = False,
) -> None:
    """Stream a recorded test through the running service. Its alerts are sent as if live."""
    from rich.console import Console
    from rich.progress import Progress

    from shm_connectors.client import Client, joint_path
    from shm_connectors.timestamps import format_time
    from shm_service.transfer.replay import open_recording, stream

    columns, units = columns_of(mapped), units_of(unit)
    with Client(url, api_key) as client:
        recording = open_recording(client, file, joint, columns, units, reading.options())
        with Progress(console=Console(stderr=True), disable=as_json) as progress:
            task = progress.add_task("Replaying", total=recording.rows)
            state = stream(client, recording, speed, lambda rows: progress.advance(task, rows))
        forecast = client.get(f"{joint_path(joint)}/forecast")
        alerts = client.get("/v1/alerts", {"joint": joint})["items"]
    result = {
        "joint": joint,
        "samples": recording.rows,
        "start": format_time(recording.start_ns),
        "end": format_time(recording.end_ns),
        "columns": {name: mapping.column for name, mapping in recording.channels.items()},
        **{name: state[name] for name in ("status", "cycles", "stiffness_ratio", "damage_index")},
        "remaining_cycles": forecast["remaining_cycles"],
        "alerts": alerts,
        "warnings": [*recording.warnings, *state["warnings"]],
    }
    if as_json:
        print_json(result)
    else:
        _show(result)


def _show(result: dict[str, Any]) -> None:
    def number(value: float | None, form: str) -> str:
        return "unknown" if value is None else format(value, form)

    low, middle, high = (number(left, ",.0f") for left in result["remaining_cycles"].values())
    print(f"Sent {result['samples']:,} samples, stamped {result['start']} to {result['end']}.")
    print(printable(", ".join(f"{name} from {at!r}" for name, at in result["columns"].items())))
    print(
        f"{result['joint']} is {result['status']} after {result['cycles']:,.0f} cycles: stiffness "
        f"ratio {number(result['stiffness_ratio'], '.3f')}, damage index "
        f"{number(result['damage_index'], '.2f')}."
    )
    print(f"Remaining cycles: {middle} (90 % interval {low} to {high}).")
    for alert in result["alerts"]:
        print(f"Alert ({alert['kind']}, {alert['severity']}, {alert['state']}): {alert['title']}")
    print_warnings(result["warnings"])
