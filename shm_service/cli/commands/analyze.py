"""`shm analyze`: from one file to stiffness, damage and life, with no service."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from shm_connectors.errors import InputError
from shm_service.cli.file_options import (
    ReadFlags,
    RoleFlags,
    UnitFlag,
    print_rows,
    print_warnings,
    printable,
    progress_bar,
    with_flag_groups,
)
from shm_service.cli.output import JsonFlag, print_json
from shm_service.lab.option_pairs import units_of

app = typer.Typer()


@app.command("analyze")
@with_flag_groups
def analyze_file(
    file: Path,
    roles: RoleFlags,
    reading: ReadFlags,
    joint_type: Annotated[
        str | None, typer.Option("--type", help="A type file or a built-in type, for a forecast.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The report. [default: FILE.html here; none with --json]"
        ),
    ] = None,
    loading: Annotated[
        Literal["constant", "variable"],
        typer.Option(help="With constant, a gauge shows damage though no load is measured."),
    ] = "variable",
    load_level: Annotated[
        float | None, typer.Option(help="The peak load in the type's unit, if none is measured.")
    ] = None,
    unit: UnitFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Give a file's cycles, stiffness, ratcheting, damage and remaining life, with plots."""
    from shm_service.joints.builtin_types import load_joint_type
    from shm_service.lab.analysis import AnalysisRequest, analyze

    if output is None and not as_json:
        output = Path(f"{file.name}.html")
    if output and output.resolve() == file.resolve():
        raise InputError("would overwrite the file that is analysed", "--output")
    request = AnalysisRequest(
        reading.options(),
        roles.chosen(),
        units_of(unit),
        load_joint_type(joint_type) if joint_type else None,
        loading,
        load_level,
    )
    with progress_bar(file.name) as progress:
        result = analyze(file, request, progress)
    print_warnings(result.analysis.warnings)
    if output:
        from shm_service.lab.analysis_report import findings, layout_rows, render_analysis

        output.write_text(render_analysis(result), encoding="utf-8")
    if as_json:
        print_json(asdict(result.analysis) | {"report": str(output) if output else None})
        return
    used = (f"{name} ({given['role']})" for name, given in result.analysis.channels.items())
    print(printable(f"Read {', '.join(used)}"))
    print_rows([*findings(result.analysis), ("Report", output)])
    if layout := layout_rows(result.analysis):
        print()
        print_rows(layout)
