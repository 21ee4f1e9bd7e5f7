"""`shm analyze`: from a file or a folder to stiffness, damage and life, with no service."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from shm_service.cli.file_options import (
    ReadFlags,
    RoleFlags,
    UnitFlag,
    print_rows,
    print_warnings,
    printable,
    progress_bar,
    refuse_overwriting,
    with_flag_groups,
)
from shm_service.cli.output import JsonFlag, print_json
from shm_service.lab.option_pairs import roles_of, units_of

if TYPE_CHECKING:
    from shm_service.lab.public.analysing import AnalysisResult
    from shm_service.lab.public.folders import FolderResult

app = typer.Typer()


@app.command("analyze")
@with_flag_groups
def analyze_file(
    file: Annotated[Path, typer.Argument(help="A file, or a folder with one for each specimen.")],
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
    export: Annotated[
        Path | None,
        typer.Option(
            help="Write each cycle's values to this CSV or Parquet file. For a folder, write a "
            "campaign to this folder. [default for a folder: FOLDER-campaign here]"
        ),
    ] = None,
    as_json: JsonFlag = False,
    gaps: Annotated[
        Literal["loaded", "idle"],
        typer.Option(help="With idle, no cycles are estimated for the time between records."),
    ] = "loaded",
) -> None:
    """Find cycles, stiffness, damage and life in a file or a folder."""
    from shm_service.joints.builtin_types import load_joint_type
    from shm_service.lab.public.analysing import analyze
    from shm_service.lab.public.folders import analyze_folder

    name = file.resolve().name if file.is_dir() else file.name
    if output is None and not as_json:
        output = Path(f"{name}.html")
    refuse_overwriting(output, "--output", file)
    refuse_overwriting(export, "--export", file, output)
    known = load_joint_type(joint_type) if joint_type else None
    options, units, other_roles = reading.options(), units_of(unit), roles_of(roles.role)

    def analyze_one(path: Path) -> "AnalysisResult":
        with progress_bar(path.name) as progress:
            return analyze(
                path,
                load=roles.load or (),
                strain=roles.strain or (),
                displacement=roles.displacement or (),
                reference_strain=roles.reference_strain or (),
                temperature=roles.temperature or (),
                stiffness=roles.stiffness or (),
                cycle_count=roles.cycle_count or (),
                roles=other_roles,
                units=units,
                joint_type=known,
                loading=loading,
                load_level=load_level,
                gaps=gaps,
                options=options,
                progress=progress,
            )

    if file.is_dir():
        found = analyze_folder(file, analyze_one)
        _show_folder(found, output, export or Path(f"{name}-campaign"), as_json)
    else:
        _show_file(analyze_one(file), output, export, as_json)


def _show_file(
    result: "AnalysisResult", output: Path | None, export: Path | None, as_json: bool
) -> None:
    from shm_service.lab.analysis_report import findings, layout_rows
    from shm_service.lab.campaign_draft import write_columns

    print_warnings(result.warnings)
    if output:
        result.report(output)
    if export:
        write_columns(export, result.per_cycle)
    if as_json:
        more = {"conclusion": result.conclusion, "report": output and str(output)}
        print_json(asdict(result.summary) | more)
        return
    used = (f"{name} ({given['role']})" for name, given in result.summary.channels.items())
    print(printable(result.conclusion), printable(f"Read {', '.join(used)}"), sep="\n\n")
    print_rows([*findings(result.summary), ("Report", output)])
    if layout := layout_rows(result.summary):
        print()
        print_rows(layout)


def _show_folder(result: "FolderResult", output: Path | None, export: Path, as_json: bool) -> None:
    print_warnings(result.warnings)
    index = result.export(export)
    if output:
        result.report(output)
    table = result.columns().without_blanks().table()
    rows = [[None if cell != cell else cell for cell in row] for row in table.rows]
    if as_json:
        print_json(
            {
                "conclusion": result.conclusion,
                "specimens": [dict(zip(table.columns, row, strict=True)) for row in rows],
                "left_out": result.left_out,
                "warnings": result.warnings,
                "index": str(index),
                "report": output and str(output),
            }
        )
        return
    print(printable(result.conclusion), end="\n\n")
    print_rows([table.columns, *rows])
    print()
    print_rows([("Index", index), ("Report", output)])
