"""`shm joint`: stresses, capacity and gauge positions from a joint's geometry."""

from pathlib import Path
from typing import Annotated

import typer

from shm_service.cli.output import JsonFlag, print_json

app = typer.Typer()


@app.command()
def joint(
    file: Annotated[Path, typer.Argument(help="A TOML joint file.")],
    report: Annotated[Path | None, typer.Option(help="Write an HTML page with plots.")] = None,
    into: Annotated[
        Path | None,
        typer.Option(help="Put the geometry into this joint-type file, made if it is missing."),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Compare the stress models for one joint, and find its capacity and best gauge positions."""
    from dataclasses import asdict

    from shm_service.lab.bondline.analysis import analyse_joint
    from shm_service.lab.bondline.joint_file import read_joint_file
    from shm_service.lab.bondline.summary import analysis_page, print_summary

    described = read_joint_file(file)
    analysis = analyse_joint(described)
    if report:
        report.write_text(analysis_page(analysis, described.geometry), encoding="utf-8")
    if into:
        from shm_service.joints.type_file import JointType, read_joint_type, write_joint_type

        geometry = described.geometry
        new = JointType(name=described.name[:200], geometry=geometry)
        joint_type = read_joint_type(into) if into.exists() else new
        write_joint_type(joint_type.model_copy(update={"geometry": geometry}), into)
    if json:
        print_json(asdict(analysis))
    else:
        print_summary(analysis)
