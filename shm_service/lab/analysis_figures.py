"""The plots of one file's analysis."""

from collections.abc import Iterator

import numpy as np
import plotly.graph_objects as go

from shm_models.signal import stream
from shm_service.lab import plots
from shm_service.lab.analysis import Analysed
from shm_service.lab.record import MOST_TRACES, Record
from shm_service.lab.results import Columns
from shm_service.lab.signal_run import SignalRun

_INDICATOR_UNITS = {"cyclic_displacement": "mm", "mean_displacement": "mm"}
_INDICATOR_UNITS |= {"cyclic_strain": "ue", "mean_strain": "ue", "temperature": "degC"}
# Of each row, the first column that is there is drawn.
_TRENDS = (
    {"disp_mean": "Mean displacement", "strain_mean": "Mean strain"},
    {"energy": "Energy lost in a cycle"},
)
# Under traffic, ripples are cut as cycles that the monitor does not count, and the axes disagree.
_MOST_RIPPLES = 1.2
_RANGE_UNITS = {"load": "kN, or MPa for a stress", "displacement": "mm"}


def indicator_columns(run: SignalRun) -> Columns:
    """A row for each window of readings, as a monitored joint would be assessed."""
    rows = [
        {"cycle": cycle, "stiffness_ratio": seen.stiffness_ratio, "peak_load": seen.peak_load}
        | seen.indicators
        | ({} if seen.temperature is None else {"temperature": seen.temperature})
        for cycle, seen in zip(run.cycle.tolist(), run.observations, strict=True)
    ]
    arrays = Columns.of_rows(rows).arrays or {"cycle": np.empty(0)}
    return Columns(arrays, {n: unit for n, unit in _INDICATOR_UNITS.items() if n in arrays})


def analysis_figures(result: Analysed) -> Iterator[go.Figure]:
    record = result.record
    yield from _through_life(result)
    if record and record.traces:
        yield _trace(record, result.is_timed)
    yield from _loops(result)
    spectrum = stream.total_spectrum(result.run.state)
    if spectrum.count:
        axis = f"Range of {spectrum.role} ({_RANGE_UNITS.get(spectrum.role, 'µε')})"
        figure = plots.figure("Rainflow spectrum", axis, "Cycles")
        decades = np.log10([min(*spectrum.count, 1) / 2, max(*spectrum.count, 10) * 2])
        figure.update_yaxes(type="log", dtick=1, range=decades).update_xaxes(rangemode="tozero")
        yield figure.add_scatter(
            x=spectrum.range, y=spectrum.count, mode="markers", marker_color=plots.BLUE
        )
    if chances := result.analysis.state_probabilities:
        figure = plots.figure("Damage state", "State", "Probability")
        yield figure.add_bar(x=list(range(1, len(chances) + 1)), y=chances, marker_color=plots.BLUE)
    if result.forecast and (curve := result.forecast.life_curve):
        figure = plots.figure("Remaining life", "More cycles", "Probability of failure")
        yield figure.add_scatter(x=curve.cycles, y=curve.failure_probability, line_color=plots.BLUE)


def _through_life(result: Analysed) -> Iterator[go.Figure]:
    windows = indicator_columns(result.run)
    cycles = result.record.per_cycle if result.record else Columns({})
    if cycles.rows and cycles["cycle"][-1] > _MOST_RIPPLES * (result.run.cycle[-1] + 1):
        cycles = Columns({})
    fracture = result.analysis.fracture
    if result.record:
        windows = windows.take(slice(result.record.whole_windows))
    panels: dict[str, tuple[Columns, str]] = {}
    trends = ({"stiffness": "Stiffness"}, {"stiffness_ratio": "Stiffness ratio E/E₀"}, *_TRENDS)
    for names in trends:
        found = ((t, name) for t in (cycles, windows) for name in names if name in t)
        if (first := next(found, None)) and np.isfinite(first[0][first[1]]).any():
            panels[plots.with_unit(names[first[1]], first[0].units.get(first[1]))] = first
    if not panels:
        return
    figure = plots.panels("Through life", "Cycle", list(panels))
    for row, (table, name) in enumerate(panels.values(), start=1):
        x, y = table.drawn(name)
        marker = {"size": 4, "color": plots.BLUE}
        figure.add_scatter(x=x, y=y, mode="markers", marker=marker, name="", row=row, col=1)
    if fracture:
        figure.add_vline(fracture.cycle, line_dash="dash", line_color=plots.RED)
        figure.add_annotation(
            text="Fracture", x=fracture.cycle, y=1, yref="paper", yanchor="bottom", showarrow=False
        )
    yield figure


def _trace(record: Record, is_timed: bool) -> go.Figure:
    labels = [plots.with_unit(name, record.units[name]) for name in record.traces]
    title = "Raw trace" + f" of the first {len(labels)} channels" * (
        len(record.units) > MOST_TRACES + 1
    )
    figure = plots.panels(title, "Time (s)" if is_timed else "Logged sample", labels)
    for row, trace in enumerate(record.traces.values(), start=1):
        x, line = trace.seconds if is_timed else trace.row, {"color": plots.BLUE, "width": 0.7}
        figure.add_scatter(x=x, y=trace.values, mode="lines", line=line, name="", row=row, col=1)
    return figure


def _loops(result: Analysed) -> Iterator[go.Figure]:
    record, state = result.record, result.run.state
    if record and record.loops and record.load and record.response:
        axes = (plots.with_unit(n, record.units[n]) for n in (record.response, record.load))
        figure = plots.figure("Hysteresis loops through life", *axes)
        for loop, colour in zip(record.loops, plots.shades(len(record.loops)), strict=True):
            name = f"Cycle {loop.cycle:,.0f}"
            figure.add_scatter(
                x=loop.response, y=loop.load, mode="lines", name=name, line_color=colour
            )
        yield figure.update_layout(showlegend=True)
    elif not (record and record.load) and (latest := stream.latest_loop(state)):
        figure = plots.figure("Hysteresis loops (µε)", latest.channel, latest.reference)
        for name, kept in (("Baseline", stream.baseline_loop(state)), ("Latest", latest)):
            if kept:
                figure.add_scatter(x=kept.response, y=kept.load, mode="lines", name=name)
        yield figure
