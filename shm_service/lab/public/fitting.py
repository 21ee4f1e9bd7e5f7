"""An S-N curve from a table of results or from a campaign."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import plotly.graph_objects as go
from numpy.typing import ArrayLike

from shm_connectors.files.frames import Data, as_file
from shm_models.arrays import FloatArray
from shm_models.fatigue.sn_curves import REFERENCE_CYCLES, SNCurve, life, strength
from shm_models.fatigue.sn_fit import FitMethod, SNModel
from shm_service.lab import campaign_figures
from shm_service.lab.fatigue.curves import Destination, Document, Fitted, finite, fit_curves
from shm_service.lab.fatigue.results import ResultSource
from shm_service.lab.html_report import Part, Table, warning_parts
from shm_service.lab.plots import with_unit
from shm_service.lab.public.inputs import in_python_words
from shm_service.lab.results import Columns, Result
from shm_service.lab.wording import counted, method_name

_DESIGN_SURVIVAL = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Result):
    """`curve` is the first of `curves`, which are by model. `summary` is the command's JSON."""

    curve: SNCurve
    curves: dict[str, SNCurve]
    warnings: list[str]
    summary: Document
    _fitted: Fitted

    def life(self, loads: ArrayLike, survival: float = 0.5) -> FloatArray:
        """The cycles that this share of specimens outlives, at peak loads in kN or MPa."""
        return life(self.curve, loads, survival)

    @property
    def title(self) -> str:
        return "S-N curve"

    @property
    def conclusion(self) -> str:
        tests = self._fitted.tests
        failed, unit = tests.results.failed, f" {tests.load_unit or ''}".rstrip()
        median, safe = (
            f"{float(strength(self.curve, REFERENCE_CYCLES, survival)):.3g}{unit}"
            for survival in (0.5, _DESIGN_SURVIVAL)
        )
        reach = (
            ""
            if tests.results.cycles.max() > 0.9 * REFERENCE_CYCLES
            else ", which no test reached,"
        )
        return (
            f"{method_name(next(iter(self.curves)))}, fitted by "
            f"{method_name(self.summary['method'])} to {counted(failed.sum(), 'failure')} and "
            f"{counted((~failed).sum(), 'run-out')}, says that half of all specimens last two "
            f"million cycles{reach} at {median}, and 95 % do at {safe}."
        )

    def columns(self) -> Columns:
        return Columns.of_rows(
            [
                {"model": fit["model"], "survival": curve["survival"], "load": each["load"]}
                | {"cycles": float("inf") if each["cycles"] is None else each["cycles"]}
                for fit in self.summary["fits"]
                for curve in fit["survival_curves"]
                for each in curve["lives"]
            ]
        )

    def findings(self) -> Sequence[Part]:
        parts: list[Part] = []
        for fit in self.summary["fits"]:
            curves = fit["survival_curves"]
            heading = [f"Cycles at {100 * each['survival']:g} % survival" for each in curves]
            rows = [
                (lives[0]["load"], *(finite(each["cycles"]) or "endless" for each in lives))
                for lives in zip(*(curve["lives"] for curve in curves), strict=True)
            ]
            constants = (f"{k} {v:.5g}" for k, v in fit["curve"].items() if isinstance(v, float))
            caption = f"{method_name(fit['model'])}: {', '.join(constants).replace('_', ' ')}"
            parts.append(
                Table((with_unit("Load", self.summary["load_unit"]), *heading), rows, caption)
            )
        return [*parts, *warning_parts(self.warnings)]

    def figures(self) -> list[go.Figure]:
        tests = self._fitted.tests
        named = {method_name(model): curve for model, curve in self.curves.items()}
        curve = campaign_figures.sn_figure(tests.results, tests.load_unit, named)
        return [curve, *campaign_figures.path_figures(tests.specimens)]


def fit(
    results: Data,
    model: SNModel | Literal["all"] = "basquin",
    *,
    method: FitMethod = "likelihood",
    at: Sequence[float] = (),
    survival: Sequence[float] = (0.5, _DESIGN_SURVIVAL),
    unit: str | None = None,
    load_ratio: float | None = None,
    load_column: str | None = None,
    cycles_column: str | None = None,
    decimal: str | None = None,
    part: str | None = None,
    destination: Destination | None = None,
) -> FitResult:
    """Fit an S-N curve to failures and run-outs: a table, a frame or a campaign's folder.

    Lives are listed `at` these loads, or else at the tested ones, for each `survival`.
    """
    with in_python_words(), as_file(results) as path:
        source = ResultSource(path, unit, load_ratio, load_column, cycles_column, decimal, part)
        chosen = None if model == "all" else model
        fitted = fit_curves(source, chosen, method, at, survival, destination or Destination())
    curves, summary = fitted.curves, fitted.document
    return FitResult(next(iter(curves.values())), curves, summary["warnings"], summary, fitted)
