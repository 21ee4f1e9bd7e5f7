"""The sentences of an alert, as plain text."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from shm_connectors.timestamps import parse_time
from shm_service.joints.inspection_dates import day_text
from shm_service.joints.rule_metrics import METRICS
from shm_service.processor.rule_evaluation import Cause

# The time of day would be false precision in a wider interval.
_TIMED_WITHIN = timedelta(days=3)
_SUBJECTS = {
    "damage": "Damage",
    "life": "Short remaining life",
    "overload": "Overload",
    "sensor": "Gauge fault",
    "logger channel": "Gauge fault",
    "fracture": "Fracture or failed gauge",
    "silence": "No readings",
    "processing": "Processing stopped",
    "clock": "Wrong clock",
    "bond_line": "Bond-line damage",
    "hot_spot": "Fatigue of the metal",
    "inspection finding": "Damage found by inspection",
    "inspection overdue": "Inspection overdue",
}
# Alerts about the service itself, which belong to no structure.
SERVICE_TITLES = {
    "disk": "The service's disk is nearly full",
    "dead_letters": "Messages could not be taken in",
    "unregistered": "Readings are arriving for unregistered joints",
    "endpoints": "Alerts are not reaching an endpoint",
}


def alert_title(kind: str, group: str, joint: str, structure: str) -> str:
    if not structure:
        return SERVICE_TITLES[group]
    return f"{alert_subject(kind, group)} at {joint}, {structure}"


def alert_subject(kind: str, group: str) -> str:
    return _SUBJECTS.get(group) or f"{_SUBJECTS[kind]} ({group.replace('_', ' ')})"


def describe_causes(causes: Sequence[Cause]) -> str:
    return " ".join(_describe_cause(cause) for cause in causes)


def _describe_cause(cause: Cause) -> str:
    if cause.metric in SERVICE_TITLES:
        return cause.detail
    if (metric := METRICS.get(cause.metric)) is None:
        return cause.detail or f"{cause.metric.replace('_', ' ').capitalize()}: {cause.value:g}."
    detail = f" ({cause.detail})" if cause.detail else ""
    if cause.metric == "possible_fracture":
        return (
            f"Either the joint has fractured or a gauge has failed{detail}. "
            "The readings cannot tell which: inspect it now."
        )
    if cause.metric == "unloaded_gauges":
        return (
            f"A gauge no longer feels the load{detail}, though another does. Either the bond has "
            "let go under it or the gauge has failed. The readings cannot tell which: inspect it."
        )
    if cause.metric == "processing_stopped":
        return "Its readings are stored but cannot be processed, so it is not being watched."
    if cause.metric == "clock_ahead_seconds":
        return (
            f"Readings are stamped up to {_duration(cause.value)} in the future. Check the "
            "logger's clock and its time zone, and withdraw the readings that are stamped wrongly."
        )
    if cause.metric == "clock_behind_seconds":
        return (
            f"Readings are stamped {_duration(cause.value)} before the newest, and are not being "
            "assessed. Check the logger's clock. Withdraw them, or if their times are right, "
            "reprocess the joint."
        )
    if metric.kind == "sensor":
        return f"{metric.label}: {metric.show(cause.value)}{detail}."
    if cause.metric == "silent_seconds":
        value, limit = _duration(cause.value), _duration(cause.limit)
        silent = f"No readings had arrived for {value}; the {cause.severity} limit is {limit}."
        return f"{silent} {cause.detail}".rstrip()
    value, limit = metric.show(cause.value), metric.show(cause.limit)
    return f"{metric.label} reached {value}{detail}; the {cause.severity} limit is {limit}."


def describe_condition(condition: Mapping[str, Any] | None) -> list[str]:
    """The forecast with its interval, and the inspect-by date."""
    if not condition:
        return []
    lines = []
    cycles, more = condition.get("remaining_cycles") or {}, condition.get("more_than") or {}
    if cycles.get("p05") is not None:
        low, median, high = (
            _cycles(cycles.get(name), more.get("cycles")) for name in ("p05", "p50", "p95")
        )
        lines.append(f"Remaining cycles: {median} (90 % interval {low} to {high}).")
    dates = condition.get("failure_date") or {}
    if dates.get("p05"):
        timed = _is_narrow(dates["p05"], dates.get("p95"))
        low, median, high = (
            _date(dates.get(name), more.get("date"), timed=timed) for name in ("p05", "p50", "p95")
        )
        lines.append(f"Failure date: {median} (90 % interval {low} to {high}).")
    if condition.get("inspect_by"):
        lines.append(f"Inspect by {_date(condition['inspect_by'])}.")
    if condition.get("simulated"):
        lines.append("This joint is simulated.")
    return lines


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"


def _cycles(count: float | None, horizon: float | None = None) -> str:
    if count is None and horizon:
        return f"more than {_cycles(horizon)}"
    return "beyond the horizon" if count is None else f"{float(f'{count:.2g}'):,.0f}"


def _is_narrow(first: str, last: str | None) -> bool:
    if last is None:
        return False
    return datetime.fromisoformat(last) - datetime.fromisoformat(first) <= _TIMED_WITHIN


def _date(stamp: str | None, horizon: str | None = None, *, timed: bool = True) -> str:
    if stamp is None:
        return f"after {_date(horizon, timed=False)}" if horizon else "beyond the horizon"
    day = day_text(parse_time(stamp, "time"))
    return f"{day}, {stamp[11:16]} UTC" if timed else day
