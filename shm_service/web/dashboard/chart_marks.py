"""What is drawn across a chart: the limits that raise alerts, and the joint's events."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from shm_service.web.dashboard.joint import JointView
from shm_service.web.dashboard.wording import label

Shape = dict[str, Any]

_COLOURS = {"warning": "#955800", "critical": "#b3261e", "event": "#586675"}
_ABOVE_ITS_START = {"textposition": "start", "yanchor": "bottom"}
_LEFT_OF_ITS_TOP = {"textposition": "end", "textangle": 0, "xanchor": "right", "yanchor": "top"}
# An event far beyond the readings would squeeze them into a corner.
_BEYOND = 0.5


def limit_lines(view: JointView, metric: str, to_axis: Callable[[float], float]) -> list[Shape]:
    """None for a metric that the rules are not being given."""
    if not any(metric in point.metrics for point in view.history):
        return []
    return [
        _line(f"{severity.capitalize()} alert", severity, "dash", _ABOVE_ITS_START)
        | {"xref": "paper", "x0": 0, "x1": 1, "y0": to_axis(limit), "y1": to_axis(limit)}
        for rule in view.rules
        if rule.metric == metric
        for severity, limit in (("warning", rule.warning), ("critical", rule.critical))
        if limit is not None
    ]


def stiffness_limits(view: JointView) -> list[Shape]:
    return limit_lines(view, "stiffness_loss", lambda loss: 100 - 100 * view.stiffness_sign * loss)


def debond_limits(view: JointView) -> list[Shape]:
    lines = limit_lines(view, "debond_mm", float)
    if view.state.bond_line and (critical := view.state.bond_line.critical_debond_mm):
        lines += limit_lines(view, "debond_fraction", lambda share: share * critical)
    return lines


def event_lines(view: JointView) -> list[Shape]:
    if not view.history:
        return []
    read = [point.time_ns for point in view.history if point.indicators] or [0]
    last_ns = read[-1] + _BEYOND * (read[-1] - read[0])
    return [
        _line(label(event.kind), "event", "dot", _LEFT_OF_ITS_TOP)
        | {"yref": "paper", "y0": 0, "y1": 1, "x0": at, "x1": at}
        for event in view.events
        if view.history[0].time_ns <= event.time_ns <= last_ns
        for at in [f"{datetime.fromtimestamp(event.time_ns / 1e9, UTC):%Y-%m-%d %H:%M:%S}"]
    ]


def _line(text: str, tone: str, dash: str, position: dict[str, Any]) -> Shape:
    font = {"size": 10, "color": _COLOURS[tone]}
    return {
        "type": "line",
        "line": {"color": _COLOURS[tone], "width": 1, "dash": dash},
        "label": {"text": text, "font": font, **position},
    }
