"""The remaining life of one joint, from its history."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from shm_connectors.errors import InputError
from shm_connectors.files.frames import Data, as_file
from shm_connectors.files.history import History
from shm_models.prognosis.forecast import Forecast
from shm_models.prognosis.forecast_warnings import ForecastWarning, beyond_horizon
from shm_service.joints.type_file import JointType
from shm_service.lab import plots
from shm_service.lab.campaigns import load_history
from shm_service.lab.history_forecast import forecast_history
from shm_service.lab.html_report import Part, Table, warning_parts
from shm_service.lab.public.inputs import TypeSource, joint_type_of
from shm_service.lab.results import Columns, Result
from shm_service.lab.wording import about, method_name


@dataclass(frozen=True)
class Life:
    """The cycles within which the joint fails with a chance of 5 %, 50 % and 95 %.

    None is beyond the forecast's horizon, which stands for "more than".
    """

    p05: float
    p50: float
    p95: float


@dataclass(frozen=True, eq=False, repr=False)
class ForecastResult(Result):
    """Lives count from `cycle`, the history's last. `details` has every distribution whole."""

    cycle: float
    remaining_cycles: Life
    load: float | None
    load_ratio: float | None
    damage_index: float | None
    life_used: float
    cautions: tuple[ForecastWarning, ...]
    details: Forecast
    joint_type: JointType

    @property
    def warnings(self) -> list[str]:
        return [caution.message for caution in self.cautions]

    @property
    def title(self) -> str:
        return f"Forecast at cycle {self.cycle:,.0f}"

    @property
    def conclusion(self) -> str:
        life, known = self.remaining_cycles, self.joint_type.calibration
        unit = known.load_unit if known else None
        at = f" at a peak load of {self.load:.4g} {unit or ''}".rstrip() if self.load else ""
        if life.p05 >= self.details.horizon:
            return f"More than {about(life.p05)} cycles remain{at}."
        start = "About" if life.p50 < self.details.horizon else "More than"
        return (
            f"{start} {about(life.p50)} cycles remain{at}, with a 90 % interval of "
            f"{about(life.p05)} to {self._count(life.p95)}."
        )

    def _count(self, cycles: float) -> str:
        return f"more than {about(cycles)}" if cycles >= self.details.horizon else about(cycles)

    def columns(self) -> Columns:
        rows = [{"model": "fused", "weight": 1.0, **vars(self.remaining_cycles)}]
        for name, model in self.details.models.items():
            rows.append({"model": name, "weight": model.weight, **self.details.quantiles(name)})
        return Columns.of_rows(rows)

    def findings(self) -> Sequence[Part]:
        rows = [
            (method_name(name), f"{weight:.2f}", *map(self._count, cycles))
            for name, weight, *cycles in zip(*self.columns().values(), strict=True)
        ]
        table = Table(("Model", "Weight", "5 %", "Median", "95 %"), rows, "Remaining cycles")
        scored = [self.joint_type.backtest.sentence()] if self.joint_type.backtest else []
        return [table, *scored, *warning_parts(self.warnings)]

    def figures(self) -> list[go.Figure]:
        figure = plots.figure("Remaining life", "More cycles", "Probability of failure")
        life = self.remaining_cycles
        cycles = np.linspace(0, 1.3 * min(life.p95, 10 * life.p50, 1e300), 300)
        lives = {name: model.remaining for name, model in self.details.models.items()}
        for name, remaining in ({"fused": self.details.remaining} | lives).items():
            line = {"color": "black", "width": 3} if name == "fused" else {"width": 1}
            chances = remaining.failure_probabilities(cycles)
            figure.add_scatter(x=cycles, y=chances, line=line, name=plots.plain(method_name(name)))
        return [figure.update_yaxes(tickformat=".0%")]


def forecast(
    joint_type: TypeSource,
    history: Data | History,
    *,
    load: float | None = None,
    future_load: float | None = None,
    load_ratio: float | None = None,
    group: str | None = None,
) -> ForecastResult:
    """Forecast from the last row of a history, or of a test machine's raw samples.

    `load` is the peak load so far in the type's unit, in place of the history's own column.
    `future_load` is the peak load from now on, if it changes. `load_ratio` is the lowest load
    over the highest, and `group` the campaign's group that the joint belongs to.
    """
    for name, value in (("load", load), ("future_load", future_load)):
        if value is not None and not 0 < value < math.inf:
            raise InputError("must be positive and finite", name)
    if load_ratio is not None and (load_ratio == 1 or not math.isfinite(load_ratio)):
        raise InputError("is a cycle's lowest load over its highest, such as 0.1", "load_ratio")
    known = joint_type_of(joint_type)
    if not isinstance(history, History):
        with as_file(history) as path:
            history = load_history(path)
    made = forecast_history(known, history, load, future_load, load_ratio=load_ratio, group=group)
    details = made.forecast
    is_cut = details.remaining.quantile(0.95) > details.horizon
    of_history = (ForecastWarning("history", message) for message in history.warnings)
    return ForecastResult(
        cycle=made.cycle,
        remaining_cycles=Life(**details.quantiles()),
        load=made.load,
        load_ratio=made.load_ratio,
        damage_index=details.damage_index,
        life_used=details.life_used,
        cautions=(*of_history, *details.warnings, *[beyond_horizon(details.horizon)] * is_cut),
        details=details,
        joint_type=known,
    )
