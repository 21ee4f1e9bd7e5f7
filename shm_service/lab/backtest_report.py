"""A back-test as a table of scores and as an HTML report of forecast against truth."""

import math
from collections.abc import Mapping, Sequence
from html import escape

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from shm_models.prognosis.backtest import Backtest
from shm_models.prognosis.scores import ACCURACY_BAND, Scores, Trial
from shm_service.lab.html_report import Conclusion, Part, Table, render_report
from shm_service.lab.wording import method_name, percent

_BLUE, _PALE_BLUE, _GREY = "#1f5fa8", "rgba(31, 95, 168, 0.18)", "rgba(0, 0, 0, 0.10)"
_PANELS_ACROSS = 3
_HEADINGS = {
    "median_life_error": "Median error",
    "mean_life_error": "Mean error",
    "within_20_percent": "Within ±20 %",
    "prognostic_horizon": "Horizon",
    "coverage_90": "Covered",
    "failed_before_p05": "Before p05",
}
LEGEND = (
    "Errors are of total life. Within ±20 %: share of median remaining lives. Horizon: share of "
    "life left once total life stays within ±10 %. Covered: by the 90 % interval. Before p05: "
    "failed before the 5 % bound. Width: median p95/p05 of total life. CRPS: of ln(life)."
)


def score_table(scores: Mapping[str, Scores]) -> Table:
    def shown(value: float | None, scale: float, pattern: str) -> str:
        if value is None:
            return "–"
        return pattern.format(value * scale) if value * scale < 1e4 else ">9999"

    most = max(each.forecasts for each in scores.values())
    rows = [
        [
            method if each.forecasts == most else f"{method} ({each.forecasts} of {most})",
            *(shown(getattr(each, field), 100, "{:.1f} %") for field in _HEADINGS),
            shown(each.median_width, 1, "{:.2f}"),
            shown(each.crps_log_life, 1, "{:.3f}"),
        ]
        for method, each in scores.items()
    ]
    return Table(["Method", *_HEADINGS.values(), "Width", "CRPS"], rows)


def verdict(fused: Scores, sn_curve: Scores) -> str:
    def share(value: float | None) -> str:
        return "an unbounded share" if value is None else percent(value)

    return (
        f"forecasts missed the total life by {share(fused.median_life_error)} in the median, "
        f"against {share(sn_curve.median_life_error)} for the S-N curve alone, and their 90 % "
        f"interval held the truth {share(fused.coverage_90)} of the time"
    )


def conclusion(result: Backtest) -> str:
    scores, specimens = result.scores(), {trial.specimen for trial in result.trials["fused"]}
    return f"On {len(specimens)} specimens, {verdict(scores['fused'], scores['sn_curve'])}."


def finding_parts(result: Backtest) -> list[Part]:
    fused = result.trials["fused"]
    specimens = len({trial.specimen for trial in fused})
    return [
        f"Each of {specimens} failed specimens was left out of the calibration and forecast at "
        "20, 30 … 90 % of its life from its own past. The forecasts of one specimen are not "
        f"independent, so these scores rest on {specimens} results, not {len(fused)}.",
        *result.warnings,
        score_table({method_name(method): each for method, each in result.scores().items()}),
        LEGEND,
    ]


def backtest_figures(result: Backtest) -> list[go.Figure]:
    return [_against_truth(result.trials["fused"]), _by_specimen(result.trials["fused"])]


def render_backtest(campaign: str, result: Backtest) -> str:
    parts = [Conclusion(conclusion(result)), *finding_parts(result), *backtest_figures(result)]
    return render_report(f"Back-test of {campaign}", parts)


def _against_truth(trials: Sequence[Trial]) -> go.Figure:
    truth = [trial.life - trial.cycle for trial in trials]
    ends = [min(truth), max(truth)]
    bars = {
        "array": [(trial.p95 or trial.p50) - trial.p50 for trial in trials],
        "arrayminus": [trial.p50 - (trial.p05 or trial.p50) for trial in trials],
        "color": _PALE_BLUE,
        "width": 0,
    }
    figure = go.Figure()
    figure.add_scatter(x=ends, y=ends, mode="lines", line_color="black", name="exact")
    figure.add_scatter(
        x=truth,
        y=[trial.p50 for trial in trials],
        text=[escape(trial.specimen) for trial in trials],
        error_y=bars,
        mode="markers",
        marker_color=_BLUE,
        name="median and 90 % interval",
    )
    figure.update_xaxes(type="log", title="True remaining cycles")
    figure.update_yaxes(type="log", title="Forecast remaining cycles")
    title = "Forecast against true remaining life"
    return figure.update_layout(template="plotly_white", title=title, margin={"t": 60})


def _by_specimen(trials: Sequence[Trial]) -> go.Figure:
    names = sorted({trial.specimen for trial in trials})
    rows = math.ceil(len(names) / _PANELS_ACROSS)
    figure = make_subplots(rows, _PANELS_ACROSS, subplot_titles=[escape(name) for name in names])
    for number, name in enumerate(names):
        own = [trial for trial in trials if trial.specimen == name]
        cycles, truth = [t.cycle for t in own], [t.life - t.cycle for t in own]
        low, high = ([left * (1 + sign * ACCURACY_BAND) for left in truth] for sign in (-1, 1))
        traces = [
            _band(cycles, low, high, _GREY),
            _band(cycles, [t.p05 or t.p50 for t in own], [t.p95 or t.p50 for t in own], _PALE_BLUE),
            go.Scatter(x=cycles, y=truth, mode="lines", line_color="black", name="truth"),
            go.Scatter(x=cycles, y=[t.p50 for t in own], line_color=_BLUE, name="median"),
        ]
        row, column = divmod(number, _PANELS_ACROSS)
        figure.add_traces(traces, row + 1, column + 1)
    figure.update_yaxes(type="log")
    figure.update_yaxes(title="Remaining cycles", col=1)
    figure.update_xaxes(title="Cycle", row=rows)
    title = "Each specimen: the median and 90 % interval in blue, the truth ±20 % in grey"
    return figure.update_layout(
        template="plotly_white", title=title, showlegend=False, height=100 + 260 * rows
    )


def _band(cycles: list[float], low: list[float], high: list[float], colour: str) -> go.Scatter:
    return go.Scatter(
        x=cycles + cycles[::-1],
        y=low + high[::-1],
        mode="none",
        fill="toself",
        fillcolor=colour,
        hoverinfo="skip",
    )
