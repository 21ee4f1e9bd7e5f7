"""`shm inspect` and `shm cycles`: look into a file without a service."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from shm_service.cli.file_options import (
    ReadFlags,
    print_rows,
    print_warnings,
    printable,
    progress_bar,
    with_flag_groups,
)
from shm_service.cli.output import JsonFlag, print_json

app = typer.Typer()

_SHOWN_RANGES = 20
_File = Annotated[Path, typer.Argument(help="A file from a logger or a test machine.")]


@app.command("inspect")
@with_flag_groups
def inspect_file(file: _File, reading: ReadFlags, as_json: JsonFlag = False) -> None:
    """Show a file's format, rows and channels, in its own units."""
    from shm_connectors.files.survey import survey

    with progress_bar(file.name) as progress:
        found = survey(file, reading.options(), progress)
    print_warnings(found.warnings)
    if as_json:
        print_json(asdict(found))
        return
    lasting = f" over {_lasting(found.duration_s)}" if found.duration_s else ""
    since = f" from {found.start}" if found.start else ""
    print(f"{found.format}: {found.rows} rows{lasting}{since}")
    heading = ("channel", "unit", "min", "max", "missing", "role", "part")
    rows = [heading, *(tuple(asdict(channel).values()) for channel in found.channels)]
    print_rows([row if found.parts else row[:-1] for row in rows])
    if found.text_columns:
        print(printable(f"Text and dates: {', '.join(found.text_columns)}"))
    if found.channels and not any(channel.unit for channel in found.channels):
        print("It states no units. Give them to other commands, as in --unit 'SG*=ue'.")
    if found.time_needs:
        print(printable(f"To import it: {found.time_needs}"))


def _lasting(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("hours", 3600)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.1f} {unit}"
    return f"{seconds:g} s"


@app.command("cycles")
@with_flag_groups
def count_file(
    file: _File,
    reading: ReadFlags,
    channel: Annotated[
        str | None, typer.Option(help="The column to count, if there are several.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Count one channel's cycles by the rainflow method of ASTM E1049, in the file's units."""
    import numpy as np

    from shm_service.lab.counting import count_column

    with progress_bar(file.name) as progress:
        counted = count_column(file, channel, reading.options(), progress)
    print_warnings(counted.warnings)
    ranges, means, counts = counted.cycles.range, counted.cycles.mean, counted.cycles.count
    if as_json:
        cycles = zip(ranges.tolist(), means.tolist(), counts.tolist(), strict=True)
        print_json(
            {
                "channel": counted.channel,
                "unit": counted.unit,
                "total": float(counts.sum()),
                "missing": counted.cycles.missing,
                "cycles": [{"range": r, "mean": mean, "count": n} for r, mean, n in cycles],
                "warnings": counted.warnings,
            }
        )
        return
    print(printable(f"{counted.channel}: {counts.sum():.12g} cycles"))
    tops, which = np.unique(ranges, return_inverse=True)
    label = "range"
    if len(tops) > _SHOWN_RANGES:
        tops, label = np.linspace(0, tops[-1], _SHOWN_RANGES + 1)[1:], "range up to"
        which = np.searchsorted(tops, ranges)
    totals = np.bincount(which, counts, len(tops)).tolist()
    rows = zip(tops.tolist(), totals, strict=True)
    print_rows([(f"{label} {counted.unit}".strip(), "count"), *rows])
