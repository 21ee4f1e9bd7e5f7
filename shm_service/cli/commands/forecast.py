"""`shm forecast`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from shm_service.cli.output import JsonFlag, print_json

app = typer.Typer()


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("a load must be positive and finite")
    return value


def _ratio(value: float | None) -> float | None:
    if value is not None and (value == 1 or not math.isfinite(value)):
        raise typer.BadParameter("give a cycle's lowest load over its highest, such as 0.1 or -1")
    return value


@app.command()
def forecast(
    type_file: Annotated[
        str, typer.Argument(metavar="TYPE", help="A joint-type file, or a built-in type's id.")
    ],
    histories: Annotated[
        list[Path], typer.Argument(metavar="HISTORY...", help="One row for each logged cycle.")
    ],
    load: Annotated[
        float | None,
        typer.Option(
            callback=_positive,
            help="Peak load, in the type's unit. [default: the history's load column]",
        ),
    ] = None,
    future_load: Annotated[
        float | None, typer.Option(callback=_positive, help="Peak load from now on, if it changes.")
    ] = None,
    probability: Annotated[
        float | None, typer.Option(help="Also give the cycles until this failure probability.")
    ] = None,
    as_json: JsonFlag = False,
    load_ratio: Annotated[
        float | None,
        typer.Option(
            callback=_ratio,
            help="Lowest load over highest, R. [default: the history's, or the type's]",
        ),
    ] = None,
    group: Annotated[
        str | None, typer.Option(help="The campaign's group that the joint belongs to.")
    ] = None,
) -> None:
    """Forecast remaining life from each history's last row."""
    from dataclasses import asdict

    from shm_service.joints.builtin_types import load_joint_type
    from shm_service.lab.public import forecasting

    joint_type = load_joint_type(type_file)
    version, answers = joint_type.version, []
    for path in histories:
        made = forecasting.forecast(
            joint_type, path, load=load, future_load=future_load, load_ratio=load_ratio, group=group
        )
        result = made.details
        answer = {
            "history": str(path),
            "cycle": int(made.cycle) if made.cycle.is_integer() else made.cycle,
            "remaining_cycles": result.quantiles(),
            "horizon_cycles": result.horizon,
            "load": made.load,
            "load_ratio": made.load_ratio,
            "equivalent_load": result.load,
            "life_used": result.life_used,
            "damage_index": result.damage_index,
            "state_probabilities": result.state_probabilities,
            "models": {
                name: {"remaining_cycles": result.quantiles(name), "weight": model.weight}
                for name, model in result.models.items()
            },
            "warnings": [asdict(caution) for caution in made.cautions],
            "calibration_version": version,
            "backtest": joint_type.backtest and asdict(joint_type.backtest),
        }
        if probability is not None:
            cycles = result.remaining.quantile(probability)
            answer["cycles_to_probability"] = min(cycles, result.horizon)
        answers.append(answer)
    if as_json:
        print_json(answers)
        return
    unit = joint_type.calibration.load_unit if joint_type.calibration else None
    for answer in answers:
        _print_answer(answer, probability, unit)
    if joint_type.backtest:
        print(joint_type.backtest.sentence())


def _count(cycles: float, horizon: float) -> str:
    """Three significant figures, which is more than any forecast deserves."""
    figure = f"{float(f'{cycles:.3g}'):,.0f}" if cycles >= 100 else f"{cycles:.3g}"
    return f"more than {figure}" if cycles >= horizon else figure


def _interval(quantiles: dict[str, float], horizon: float) -> str:
    low, middle, high = (_count(cycles, horizon) for cycles in quantiles.values())
    return f"{middle} cycles left" + (
        "" if quantiles["p05"] >= horizon else f" (90 %: {low} to {high})"
    )


def _print_answer(answer: dict[str, Any], probability: float | None, unit: str | None) -> None:
    horizon = answer["horizon_cycles"]
    load = answer["load"]
    at_load = f", with a peak load of {load:.4g} {unit or ''}".rstrip() if load else ""
    at_load += "" if answer["load_ratio"] is None else f", R = {answer['load_ratio']:.2g}"
    at_load += " from now on" if load else ""
    print(f"{answer['history']}, at cycle {answer['cycle']:,.0f}{at_load}")
    left = _interval(answer["remaining_cycles"], horizon)
    print(f"  {left}; {answer['life_used']:.0%} of life used")
    if answer["damage_index"] is not None:
        print(f"  damage index {answer['damage_index']:.2f}")
    if cycles := answer.get("cycles_to_probability"):
        print(f"  failure probability reaches {probability:g} in {_count(cycles, horizon)} cycles")
    for name, model in answer["models"].items():
        left = _interval(model["remaining_cycles"], horizon)
        print(f"    {name:<17} weight {model['weight']:.2f}  {left}")
    for warning in answer["warnings"]:
        print(f"  Warning: {warning['message']}")
    print()
