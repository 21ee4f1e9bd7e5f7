"""`shm calibrate` and `shm backtest`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shm_service.cli.file_options import refuse_overwriting
from shm_service.cli.output import JsonFlag, print_json

if TYPE_CHECKING:
    from shm_service.joints.type_file import JointType

app = typer.Typer()


class IntensityName(StrEnum):
    stationary = "stationary"
    salehi = "salehi"


CampaignFolder = Annotated[
    Path, typer.Argument(metavar="CAMPAIGN", help="A folder with index.csv and specimens/.")
]
IntensityOption = Annotated[
    IntensityName,
    typer.Option(help="The chain's dwell times: fitted for each state, or Salehi's printed form."),
]


@app.command()
def calibrate(
    folder: CampaignFolder,
    output: Annotated[Path, typer.Option("--output", "-o", help="The joint-type file to write.")],
    name: Annotated[
        str | None, typer.Option(help="The type's name. [default: the folder's]")
    ] = None,
    static_strength: Annotated[
        float | None, typer.Option(help="Load that breaks a new joint, in the campaign's unit.")
    ] = None,
    intensity: IntensityOption = IntensityName.stationary,
    scored: Annotated[
        bool, typer.Option("--backtest/--no-backtest", help="Store back-test scores in the type.")
    ] = True,
    as_json: JsonFlag = False,
    group: Annotated[
        str | None, typer.Option(help="Make the type for joints of this group of the campaign.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write an HTML page with the S-N curve and the paths.")
    ] = None,
) -> None:
    """Learn a joint type from a campaign of fatigue tests."""
    from shm_service.lab.public import calibrating

    refuse_overwriting(report, "--report", output)
    joint_type = calibrating.calibrate(
        folder,
        name=name,
        static_strength=static_strength,
        intensity=intensity.value,
        scored=scored,
        group=group,
    )
    joint_type.save(output)
    if report:
        joint_type.report(report)
    summary = {"file": str(output), **_summary(joint_type), "warnings": joint_type.warnings}
    if as_json:
        print_json(summary)
    else:
        _print_summary(summary, joint_type)


def _summary(joint_type: "JointType") -> dict[str, Any]:
    from dataclasses import asdict

    calibration = joint_type.calibration
    assert calibration is not None
    law, damage = calibration.stiffness_law, calibration.damage
    pool = max(calibration.pools, key=lambda pool: len(pool.models), default=None)
    return {
        "name": joint_type.name,
        "version": joint_type.version,
        "failures": calibration.failures,
        "run_outs": calibration.run_outs,
        "load_range": calibration.load_range,
        "load_unit": calibration.load_unit,
        "sn_exponent": calibration.sn_exponent,
        "load_ratio": calibration.load_ratio,
        "walker_exponent": calibration.mean_load and calibration.mean_load.exponent,
        "indicators": [indicator.name for indicator in calibration.indicators],
        "damage_indicator": damage and damage.indicator.name,
        "damage_direction": damage and ("rises" if damage.direction > 0 else "falls"),
        "failure_stiffness_ratio": calibration.failure_stiffness_ratio(),
        "stiffness_law": law and {"alpha": law.alpha, "beta": law.beta},
        "model_powers": dict(zip(pool.models, pool.powers, strict=True)) if pool else {},
        "backtest": joint_type.backtest and asdict(joint_type.backtest),
    }


def _print_summary(summary: dict[str, Any], joint_type: "JointType") -> None:
    print("Wrote {file}: type {name}, version {version}".format_map(summary))
    print("Failures: {failures}; run-outs: {run_outs}".format_map(summary))
    if summary["load_range"]:
        low, high = summary["load_range"]
        unit, exponent = summary["load_unit"] or "", summary["sn_exponent"]
        fitted = f"S-N exponent {exponent:.1f}" if high > low else "S-N exponent assumed"
        print(f"Loads: {low:.4g} to {high:.4g} {unit}; {fitted}")
    if summary["walker_exponent"] is not None:
        print(
            "Load ratio: {load_ratio:g}; Walker exponent {walker_exponent:.2f}".format_map(summary)
        )
    if summary["damage_indicator"]:
        print("Damage index: from {damage_indicator}, which {damage_direction}".format_map(summary))
    if summary["failure_stiffness_ratio"]:
        print("Stiffness ratio at 94 % of life: {failure_stiffness_ratio:.3f}".format_map(summary))
    if summary["stiffness_law"]:
        print(
            "Stiffness law: alpha {alpha:.3g}, beta {beta:.3g}".format_map(summary["stiffness_law"])
        )
    if powers := summary["model_powers"]:
        print("Model powers:", ", ".join(f"{name} {power:.2f}" for name, power in powers.items()))
    if joint_type.backtest:
        print(joint_type.backtest.sentence())
    for note in summary["warnings"]:
        print("Note:", note)


@app.command()
def backtest(
    folder: CampaignFolder,
    report: Annotated[
        Path | None,
        typer.Option("--report", "--html", "-o", help="Write an HTML report to this file."),
    ] = None,
    intensity: IntensityOption = IntensityName.stationary,
    folds: Annotated[
        int | None,
        typer.Option(
            min=2, help="Leave out specimens in this many groups. [default: one at a time]"
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Score forecasts on a campaign, leaving each specimen out in turn."""
    from dataclasses import asdict

    from shm_service.lab import backtest_report
    from shm_service.lab.public import calibrating

    result = calibrating.backtest(folder, intensity=intensity.value, folds=folds)
    for warning in result.warnings:
        typer.echo(f"Note: {warning}", err=True)
    if as_json:
        print_json({method: asdict(scores) for method, scores in result.scores.items()})
    else:
        table = backtest_report.score_table(result.scores)
        rows = [list(map(str, row)) for row in (table.columns, *table.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for method, *cells in rows:
            print(method.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
        print(f"\n{result.scores['fused'].forecasts} forecasts in {result.folds} folds.")
        print(backtest_report.LEGEND)
    if report:
        result.report(report)
