"""The analysis of a file as one HTML page."""

from collections.abc import Iterator, Sequence
from html import escape

import plotly.graph_objects as go

from shm_models.signal import stream
from shm_service.lab.analysis import Analysed, Analysis
from shm_service.lab.html_report import Heading, Table, render_report
from shm_service.lab.signal_run import SignalRun

_TRENDS = {
    "mean_displacement": "Ratcheting: mean displacement (mm)",
    "mean_strain": "Ratcheting: mean strain (µε)",
    "energy": "Energy lost in a cycle (J)",
}
_UNITS = {"load": "kN, or MPa for a stress", "displacement": "mm"}


def findings(analysis: Analysis) -> list[tuple[str, object]]:
    """The results as label and value, for the page and for the terminal."""
    rows: list[tuple[str, object]] = [
        ("Status", analysis.status),
        ("Rows", analysis.rows),
        ("Cycles", round(analysis.cycles)),
        ("Of which estimated", round(analysis.estimated_cycles)),
        ("Stiffness ratio E/E0", _rounded(analysis.stiffness_ratio)),
        ("Damage 1 - E/E0", _rounded(analysis.damage)),
    ]
    if analysis.detectable_change is not None:
        least = _detection(analysis.detectable_change, analysis.detectable_after_events)
        rows.append(("Detectable change", least))
    if drift := analysis.ratcheting:
        rows.append((f"Ratcheting ({drift.unit})", _rounded(drift.change)))
    if chances := analysis.state_probabilities:
        rows.append(("Damage index", _rounded(analysis.damage_index)))
        rows.append((f"Likeliest state of {len(chances)}", chances.index(max(chances)) + 1))
    if life := analysis.remaining_cycles:
        for label, cycles in (("5 %", life.p05), ("median", life.p50), ("95 %", life.p95)):
            rows.append((f"Remaining cycles, {label}", None if cycles is None else round(cycles)))
    return rows


def layout_rows(analysis: Analysis) -> list[tuple[str, ...]]:
    """A heading and a row for each gauge, or nothing if there is no choice of references."""
    if len(analysis.channels) <= 2 or not any(gauge.best_references for gauge in analysis.gauges):
        return []
    return [
        ("Gauge", "Detectable change as set up", "Best references", "With those alone"),
        *(
            (
                gauge.channel,
                _detection(gauge.detectable_change, gauge.detectable_after_events),
                ", ".join(gauge.best_references) or "-",
                _detection(gauge.best_detectable_change, gauge.best_detectable_after_events),
            )
            for gauge in analysis.gauges
        ),
    ]


def _detection(change: float | None, events: int | None) -> str:
    return "-" if change is None else f"{100 * change:.0f} % after about {events} events"


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.4g}")


def render_analysis(result: Analysed) -> str:
    analysis = result.analysis
    channels = [(name, c["role"], c["unit"]) for name, c in analysis.channels.items()]
    parts: list[str | Heading | Table | go.Figure] = [
        Table(("Result", "Value"), findings(analysis)),
        Table(("Column", "Role", "Unit"), channels, f"Read as {analysis.format}"),
    ]
    if layout := layout_rows(analysis):
        parts += [Heading("What each gauge would show"), Table(layout[0], layout[1:])]
    if analysis.warnings:
        parts += [Heading("Warnings"), *analysis.warnings]
    parts += _signal_figures(result.run)
    if chances := analysis.state_probabilities:
        bars = go.Bar(x=list(range(1, len(chances) + 1)), y=chances)
        parts.append(_figure("Damage state", "State", "Probability", [bars]))
    if result.forecast and (curve := result.forecast.life_curve):
        line = go.Scatter(x=curve.cycles, y=curve.failure_probability)
        parts.append(_figure("Remaining life", "More cycles", "Probability of failure", [line]))
    return render_report(f"Analysis of {analysis.file}", parts)


def _signal_figures(run: SignalRun) -> Iterator[go.Figure]:
    cycles = run.cycle.tolist()
    trends = {"Stiffness ratio E/E₀": [seen.stiffness_ratio for seen in run.observations]}
    for name, title in _TRENDS.items():
        trends[title] = [seen.indicators.get(name) for seen in run.observations]
    for title, values in trends.items():
        if any(value is not None for value in values):
            yield _figure(title, "Cycle", "", [go.Scatter(x=cycles, y=values, mode="markers")])
    both = {"Baseline": stream.baseline_loop(run.state), "Latest": stream.latest_loop(run.state)}
    if loops := {name: loop for name, loop in both.items() if loop}:
        lines = [go.Scatter(x=loop.response, y=loop.load, name=n) for n, loop in loops.items()]
        loop = next(iter(loops.values()))
        yield _figure("Hysteresis loops (kN, mm, µε)", loop.channel, loop.reference, lines)
    spectrum = stream.total_spectrum(run.state)
    if spectrum.count:
        axis = f"Range of {spectrum.role} ({_UNITS.get(spectrum.role, 'µε')})"
        points = go.Scatter(x=spectrum.range, y=spectrum.count, mode="markers")
        yield _figure("Rainflow spectrum", axis, "Cycles", [points]).update_yaxes(type="log")


def _figure(title: str, x: str, y: str, traces: Sequence[go.Bar | go.Scatter]) -> go.Figure:
    return go.Figure(traces).update_layout(
        title=title, xaxis_title=escape(x), yaxis_title=escape(y), template="simple_white"
    )
