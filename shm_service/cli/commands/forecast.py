"""`shm forecast`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shm_service.cli.output import JsonFlag, print_json

if TYPE_CHECKING:
    from shm_models.prognosis.distribution import LifeDistribution

app = typer.Typer()


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("a load must be positive and finite")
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
) -> None:
    """Forecast remaining life from each history's last row."""
    from dataclasses import asdict

    from shm_service.joints.builtin_types import load_joint_type
    from shm_service.lab.campaigns import load_history
    from shm_service.lab.history_forecast import forecast_history

    joint_type = load_joint_type(type_file)
    version, answers = joint_type.version, []
    for path in histories:
        history = load_history(path)
        made = forecast_history(joint_type, history, load, future_load)
        result = made.forecast
        warnings = [{"code": "history", "message": message} for message in history.warnings]
        answer = {
            "history": str(path),
            "cycle": int(made.cycle) if made.cycle.is_integer() else made.cycle,
            "remaining_cycles": _quantiles(result.remaining),
            "load": result.load,
            "life_used": result.life_used,
            "damage_index": result.damage_index,
            "state_probabilities": result.state_probabilities,
            "models": {
                name: {"remaining_cycles": _quantiles(model.remaining), "weight": model.weight}
                for name, model in result.models.items()
            },
            "warnings": warnings + [asdict(warning) for warning in result.warnings],
            "calibration_version": version,
            "backtest": joint_type.backtest and asdict(joint_type.backtest),
        }
        if probability is not None:
            cycles = result.remaining.quantile(probability)
            answer["cycles_to_probability"] = cycles if math.isfinite(cycles) else None
        answers.append(answer)
    if as_json:
        print_json(answers)
        return
    for answer in answers:
        _print_answer(answer, probability)
    if joint_type.backtest:
        print(joint_type.backtest.sentence())


def _quantiles(life: "LifeDistribution") -> dict[str, float]:
    return {"p05": life.quantile(0.05), "p50": life.quantile(0.5), "p95": life.quantile(0.95)}


def _count(cycles: float) -> str:
    """Three significant figures, which is more than any forecast deserves."""
    return f"{float(f'{cycles:.3g}'):,.0f}" if 100 <= cycles < 1e12 else f"{cycles:.3g}"


def _interval(quantiles: dict[str, float]) -> str:
    low, middle, high = map(_count, quantiles.values())
    return f"{middle} cycles left (90 %: {low} to {high})"


def _print_answer(answer: dict[str, Any], probability: float | None) -> None:
    at_load = f" and load {answer['load']:.4g}" if answer["load"] else ""
    print(f"{answer['history']}, at cycle {answer['cycle']:,.0f}{at_load}")
    print(f"  {_interval(answer['remaining_cycles'])}; {answer['life_used']:.0%} of life used")
    if answer["damage_index"] is not None:
        print(f"  damage index {answer['damage_index']:.2f}")
    if cycles := answer.get("cycles_to_probability"):
        print(f"  failure probability reaches {probability:g} in {_count(cycles)} cycles")
    for name, model in answer["models"].items():
        print(
            f"    {name:<17} weight {model['weight']:.2f}  {_interval(model['remaining_cycles'])}"
        )
    for warning in answer["warnings"]:
        print(f"  Warning: {warning['message']}")
    print()
