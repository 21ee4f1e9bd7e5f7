"""A joint's charts as plotly.js figures. static/charts.js gives them their shared look."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape
from itertools import accumulate, cycle
from typing import Any

import numpy as np

from shm_connectors.units import conversion
from shm_service.web.dashboard import trends
from shm_service.web.dashboard.chart_marks import (
    Shape,
    debond_limits,
    event_lines,
    limit_lines,
    stiffness_limits,
)
from shm_service.web.dashboard.joint import JointView
from shm_service.web.dashboard.trends import Trend
from shm_service.web.dashboard.wording import label, unit_label

Figure = dict[str, Any]

_INK, _BLUE, _PALE_BLUE, _GREY, _RED = "#1b2733", "#1f5fa8", "#1f5fa824", "#8794a1", "#b3261e"
# Okabe and Ito's colours, each with a dash of its own.
_MODEL_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MODEL_DASHES = ("dash", "dot", "dashdot", "longdash", "longdashdot")
_TIME_AXIS = {"title": {"text": "Time (UTC)"}, "type": "date"}


def joint_charts(view: JointView) -> dict[str, Figure | None]:
    """By name. A chart for which there is no evidence is None."""
    stiffness, ratcheting = trends.stiffness(view), trends.ratcheting(view)
    has_fan = any(trend and trend.fan for trend in (stiffness, ratcheting))
    events = event_lines(view)
    losses = stiffness_limits(view)
    lives = limit_lines(view, "remaining_cycles_p05", float)
    return {
        "stiffness": _marked(_trend(stiffness, [line["y0"] for line in losses]), losses + events),
        "ratcheting": _marked(_trend(ratcheting), events),
        "fan": None if has_fan else _trend(trends.fan_alone(view)),
        "states": _states(view),
        "life": _life(view),
        "movement": _marked(_movement(view), lives + events),
        "loop": _loop(view),
        "spectrum": _spectrum(view),
        "stress": _stress(view),
        "debond": _marked(_debond(view), debond_limits(view) + events),
    }


def _marked(figure: Figure | None, shapes: list[Shape]) -> Figure | None:
    return figure and figure | {"layout": figure["layout"] | {"shapes": shapes}}


def _trend(trend: Trend | None, limits: Sequence[float] = ()) -> Figure | None:
    if trend is None:
        return None
    # Dots, since a line would bridge the spans in which a faulty gauge showed nothing.
    dots = {"mode": "markers", "marker": {"color": _INK, "size": 4}}
    traces = [_series("Measured", _dates(trend.time_s), trend.values) | dots]
    x_axis, y_axis = dict[str, Any](_TIME_AXIS), _axis(trend.axis)
    if fan := trend.fan:
        traces += _interval(_dates(fan.time_s), fan.low, fan.middle, fan.high, "Forecast")
        start_s = (trend.time_s or fan.time_s)[0]
        x_axis["range"] = _dates([start_s - 0.02 * (trend.end_s - start_s), trend.end_s])
        at_end = [np.interp(trend.end_s, fan.time_s, side) for side in (fan.low, fan.high)]
        shown = [*trend.values, fan.middle[0], *map(float, at_end), *limits]
        if margin := 0.08 * (max(shown) - min(shown)):
            y_axis["range"] = [min(shown) - margin, max(shown) + margin]
    return _figure(traces, x_axis, y_axis)


def _states(view: JointView) -> Figure | None:
    points = [point for point in view.history if point.state_probabilities]
    if not points:
        return None
    shares = np.array([point.state_probabilities for point in points]).T.round(3)
    heat = {
        "type": "heatmap",
        "x": _dates(point.time_ns / 1e9 for point in points),
        "y": list(range(1, len(shares) + 1)),
        "z": shares.tolist(),
        "zmin": 0,
        "zmax": 1,
        "colorscale": [[0, "#ffffff"], [0.08, "#c9dcf1"], [0.35, "#4a86c8"], [1, "#0c2c54"]],
        "colorbar": {
            "title": {"text": "Probability", "side": "right"},
            "tickformat": ".0%",
            "thickness": 8,
            "outlinewidth": 0,
        },
        "hovertemplate": "State %{y}: %{z:.0%}<br>%{x}<extra></extra>",
    }
    return _figure([heat], _TIME_AXIS, _axis(f"Damage state (1 to {len(shares)})"))


def _life(view: JointView) -> Figure | None:
    if (curve := view.forecast.life_curve) is None:
        return None
    fused = {"line": {"color": _INK, "width": 2.5}}
    traces = [_series("Forecast", curve.cycles, curve.failure_probability) | fused]
    styles = zip(cycle(_MODEL_COLOURS), cycle(_MODEL_DASHES), strict=False)
    for (name, shares), (colour, dash) in zip(curve.models.items(), styles, strict=False):
        line = {"line": {"color": colour, "dash": dash, "width": 1.4}}
        traces.append(_series(label(name), curve.cycles, shares) | line)
    y_axis = _axis("Probability of failure") | {"tickformat": ".0%", "hoverformat": ".0%"}
    return _figure(
        traces, _log_axis("Further cycles", curve.cycles), y_axis | {"range": [-0.02, 1.02]}
    )


def _movement(view: JointView) -> Figure | None:
    points = [point for point in view.history if point.remaining_cycles.p50]
    if not points:
        return None
    times = _dates(point.time_ns / 1e9 for point in points)
    lives = [point.remaining_cycles for point in points]
    low, middle = [life.p05 for life in lives], [life.p50 for life in lives]
    high = [life.p95 for life in lives]
    # Forecasts from the first few cycles can be far out, and would flatten all the later ones.
    settled_ns = points[0].time_ns + (points[-1].time_ns - points[0].time_ns) // 100
    later = [point.remaining_cycles for point in points if point.time_ns >= settled_ns]
    shown = [value for life in later for value in (life.p05, life.p50, life.p95) if value]
    limits = [math.log10(min(shown) / 1.3), math.log10(max(shown) * 1.3)]
    y_axis = _log_axis("Remaining cycles", shown) | {"range": limits}
    return _figure(_interval(times, low, middle, high, "Median"), _TIME_AXIS, y_axis)


def _loop(view: JointView) -> Figure | None:
    first, latest = view.state.baseline_loop, view.state.latest_loop
    if latest is None:
        return None
    traces = []
    for name, loop, line in (
        ("Baseline", first, {"color": _GREY, "dash": "dot"}),
        ("Now", latest, {"color": _BLUE}),
    ):
        if loop and loop.channel == latest.channel:
            closed = [[*values, values[0]] for values in (loop.response, loop.load)]
            traces.append(_series(name, *closed) | {"line": line})
    x_axis, y_axis = (_axis(_quantity(view, name)) for name in (latest.channel, latest.reference))
    return _figure(traces, x_axis, y_axis)


def _spectrum(view: JointView) -> Figure | None:
    spectrum = view.state.spectrum
    if not spectrum.count:
        return None
    ranges, counts = zip(
        *sorted(zip(spectrum.range, spectrum.count, strict=True), reverse=True), strict=True
    )
    # Drawn from the first cycle on, so that a constant amplitude shows as a level line.
    totals = [min(counts[0], 1.0), *accumulate(counts)]
    trace = _series("Cycles", totals, [ranges[0], *ranges]) | {"line": {"color": _BLUE}}
    y_axis = _axis(_quantity(view, spectrum.channel, " range")) | {"rangemode": "tozero"}
    return _figure([trace], _log_axis("Cycles of this range or more", totals), y_axis)


def _stress(view: JointView) -> Figure | None:
    bond, profile = view.state.bond_line, view.state.bond_line_profile
    if bond is None or profile is None:
        return None
    # plotly's Python classes are loaded only by a service that has such joints.
    from shm_service.lab.bondline.figures import profile_figure

    figure: Figure = profile_figure(profile, bond).to_plotly_json()
    del figure["layout"]["template"], figure["layout"]["title"]
    return figure


def _debond(view: JointView) -> Figure | None:
    bond, trend = view.state.bond_line, trends.debond(view)
    if bond is None or trend is None:
        return None
    times = _dates(trend.time_s)
    upper = [p.metrics.get("debond_upper_mm") for p in view.history if "debond_mm" in p.metrics]
    traces = [
        _series("Median", times, trend.values) | {"line": {"color": _BLUE}},
        _series("Upper bound", times, upper) | {"line": {"color": _GREY, "dash": "dot"}},
    ]
    if (critical := bond.critical_debond_mm) is not None:
        line = {"line": {"color": _RED, "dash": "dash", "width": 1.4}}
        traces.append(_series("End of life", [times[0], times[-1]], [critical] * 2) | line)
    return _figure(traces, _TIME_AXIS, _axis(trend.axis) | {"rangemode": "tozero"})


def _interval(
    x: list[str],
    low: Sequence[float | None],
    middle: Sequence[float | None],
    high: Sequence[float | None],
    name: str,
) -> list[Figure]:
    edge = {"line": {"width": 0, "color": _BLUE}}
    return [
        _series("95 %", x, high) | edge | {"showlegend": False},
        _series("90 % interval", x, low) | edge | {"fill": "tonexty", "fillcolor": _PALE_BLUE},
        _series(name, x, middle) | {"line": {"color": _BLUE}},
    ]


def _series(name: str, x: Sequence[object], y: Sequence[float | None]) -> Figure:
    short = [None if value is None else float(f"{value:.6g}") for value in y]
    return {"name": _plain(name), "x": list(x), "y": short, "mode": "lines"}


def _figure(traces: list[Figure], x_axis: Figure, y_axis: Figure) -> Figure:
    return {"data": traces, "layout": {"xaxis": x_axis, "yaxis": y_axis}}


def _axis(title: str) -> Figure:
    return {"title": {"text": _plain(title)}, "hoverformat": ".3~r"}


def _log_axis(title: str, values: Sequence[float]) -> Figure:
    axis = _axis(title) | {"type": "log", "hoverformat": ".2~s", "minorloglabels": "complete"}
    # Left alone, plotly.js labels every digit of a short axis, and the labels collide.
    return axis | {"dtick": "D2"} if 5 * min(values) < max(values) < 300 * min(values) else axis


def _quantity(view: JointView, channel: str, suffix: str = "") -> str:
    spec = view.spec.channels[channel]
    unit = unit_label(conversion(spec.role, spec.unit).canonical_unit)
    name = "" if channel.lower() == spec.role else f", {channel}"
    return f"{label(spec.role)}{suffix}{name} ({unit})"


def _plain(text: str) -> str:
    """plotly.js reads links and other markup in a label."""
    return escape(text, quote=False)


def _dates(times_s: Iterable[float]) -> list[str]:
    """Without a zone, which plotly.js would drop; it draws the time as it is written."""
    return [f"{datetime.fromtimestamp(at, UTC):%Y-%m-%d %H:%M:%S.%f}"[:-3] for at in times_s]
