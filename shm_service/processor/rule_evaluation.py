"""Rules applied to a joint's metrics: a pure step on event time, so a replay gives the same ids."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from shm_service.joints.rule_metrics import METRICS, Kind
from shm_service.joints.rules import ResolvedRule

Severity = Literal["warning", "critical"]
Action = Literal["fired", "escalated", "updated", "resolved"]

_SIGN = {name: -1.0 if metric.low_is_bad else 1.0 for name, metric in METRICS.items()}
# A condition has lapsed once it is missed by this share of its limit.
_CONDITION_HYSTERESIS = 0.25


@dataclass(frozen=True, slots=True)
class Cause:
    """What was measured against which limit, when a rule last became worse.

    `detail` is for people. `faults` has the fault of each channel that `faulty_gauges` counts,
    and `channels` their names.
    """

    rule: str
    metric: str
    severity: Severity
    value: float
    limit: float
    detail: str = ""
    faults: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Episode:
    """One alert of one joint, from its first crossing until all of its rules have cleared."""

    id: str
    kind: Kind
    group: str
    severity: Severity
    started_ns: int
    changed_ns: int
    causes: tuple[Cause, ...]


@dataclass(frozen=True, slots=True)
class AlertChange:
    action: Action
    alert: Episode


@dataclass(frozen=True, slots=True)
class _Progress:
    """How far one rule is on its way to firing or clearing."""

    breaches: int = 0
    critical_breaches: int = 0
    clears: int = 0
    clear_since_ns: int = 0
    cause: Cause | None = None


@dataclass(frozen=True, slots=True)
class RuleState:
    progress: dict[str, _Progress] = field(default_factory=dict)
    # Both are keyed by kind and group.
    open: dict[str, Episode] = field(default_factory=dict)
    episodes: dict[str, int] = field(default_factory=dict)


def alert_id(joint_id: str, key: str, episode: int) -> str:
    return "al_" + hashlib.sha256(f"{episode}\n{key}\n{joint_id}".encode()).hexdigest()[:24]


def evaluate(
    rules: Sequence[ResolvedRule],
    state: RuleState,
    joint_id: str,
    time_ns: int,
    metrics: Mapping[str, float],
    details: Mapping[str, str] | None = None,
    failure_within: Callable[[float], float | None] | None = None,
    faults: Mapping[str, str] | None = None,
) -> tuple[RuleState, list[AlertChange]]:
    """Advance every rule that `metrics` gives evidence on. An absent or NaN metric changes nothing.

    `details` holds words for a metric, such as which gauge has which fault. `failure_within`
    gives the probability of failure within a number of days, and `faults` each faulty channel's.
    """
    progress = state.progress
    for rule in rules:
        if rule.horizon_days is None:
            value = metrics.get(rule.metric)
        elif failure_within and (rule.name in progress or _conditions(rule, metrics) == "met"):
            value = failure_within(rule.horizon_days)
        else:
            continue
        if value is None or value != value:
            continue
        before = progress.get(rule.name)
        if before is None and crossed(rule, value) is None:
            continue
        detail = details.get(rule.metric, "") if details else ""
        if rule.horizon_days is not None:
            detail = f"within {rule.horizon_days:g} days"
        own = faults if faults and rule.metric == "faulty_gauges" else {}
        after = _advance(rule, before or _Progress(), time_ns, float(value), metrics, detail, own)
        if after != before:
            progress = {name: kept for name, kept in progress.items() if name != rule.name}
            if after is not None:
                progress[rule.name] = after
    if not progress and not state.open:
        return (replace(state, progress=progress) if state.progress else state), []
    return _regroup(rules, state, progress, joint_id, time_ns)


def resolve_all(state: RuleState, time_ns: int) -> tuple[RuleState, list[AlertChange]]:
    """Close every alert, as after a repair. Later alerts get new ids."""
    changes = [
        AlertChange("resolved", replace(alert, changed_ns=time_ns)) for alert in state.open.values()
    ]
    return RuleState(episodes=state.episodes), changes


def crossed(rule: ResolvedRule, value: float) -> tuple[Severity, float] | None:
    """The worst limit of the rule that `value` has reached, with its severity."""
    sign = _SIGN[rule.metric]
    if rule.critical is not None and sign * value >= sign * rule.critical:
        return "critical", rule.critical
    if rule.warning is not None and sign * value >= sign * rule.warning:
        return "warning", rule.warning
    return None


def conditions_met(rule: ResolvedRule, metrics: Mapping[str, float]) -> bool:
    return _conditions(rule, metrics) == "met"


def _conditions(
    rule: ResolvedRule, metrics: Mapping[str, float]
) -> Literal["met", "undecided", "lapsed"]:
    met = True
    for name, limit in rule.only_if.items():
        value = metrics.get(name, math.nan)
        if _is_back(name, value, limit, _CONDITION_HYSTERESIS):
            return "lapsed"
        met = met and _SIGN[name] * value >= _SIGN[name] * limit
    return "met" if met else "undecided"


def _is_back(metric: str, value: float, limit: float | None, hysteresis: float) -> bool:
    return limit is None or _SIGN[metric] * (limit - value) > hysteresis * abs(limit)


def _advance(
    rule: ResolvedRule,
    before: _Progress,
    time_ns: int,
    value: float,
    metrics: Mapping[str, float],
    detail: str,
    faults: Mapping[str, str],
) -> _Progress | None:
    conditions = _conditions(rule, metrics)
    first_limit = rule.critical if rule.warning is None else rule.warning
    if conditions == "lapsed" or _is_back(rule.metric, value, first_limit, rule.hysteresis):
        return _clearing(rule, before, time_ns)

    # Inside the hysteresis band the counts are kept, so a hovering value does fire, once.
    breaches, critical_breaches, cause = before.breaches, before.critical_breaches, before.cause
    if _is_back(rule.metric, value, rule.critical, rule.hysteresis):
        critical_breaches = 0
    reached = crossed(rule, value) if conditions == "met" else None
    if reached:
        severity, limit = reached
        breaches = min(breaches + 1, rule.persistence)
        if severity == "critical":
            critical_breaches = min(critical_breaches + 1, rule.persistence)
            if critical_breaches < rule.persistence:
                severity, limit = "warning", limit if rule.warning is None else rule.warning
        due = breaches == rule.persistence and (severity == "critical" or rule.warning is not None)
        if due and _is_news(rule, cause, severity, value, detail):
            # JSON has no infinity.
            shown = max(-1e300, min(value, 1e300))
            found = tuple(faults.values()), tuple(faults)
            cause = Cause(rule.name, rule.metric, severity, shown, limit, detail, *found)
    return _Progress(breaches, critical_breaches, cause=cause)


def _is_news(
    rule: ResolvedRule, known: Cause | None, severity: Severity, value: float, detail: str
) -> bool:
    if known is None or known.metric != rule.metric:
        return True
    if severity != known.severity:
        return severity == "critical"
    if rule.kind == "overload":
        return value > 1.02 * known.value
    return (
        rule.kind == "sensor"
        and value >= known.value
        and (value, detail) != (known.value, known.detail)
    )


def _clearing(rule: ResolvedRule, before: _Progress, time_ns: int) -> _Progress | None:
    if before.cause is None:
        return None
    since = before.clear_since_ns if before.clears else time_ns
    clears = min(before.clears + 1, rule.clear_after)
    if clears == rule.clear_after and time_ns - since >= rule.clear_seconds * 1e9:
        return None
    return _Progress(clears=clears, clear_since_ns=since, cause=before.cause)


def _regroup(
    rules: Sequence[ResolvedRule],
    state: RuleState,
    progress: dict[str, _Progress],
    joint_id: str,
    time_ns: int,
) -> tuple[RuleState, list[AlertChange]]:
    """Make the open alerts follow the rules that hold. A rule that was removed holds no longer."""
    kept: dict[str, _Progress] = {}
    holding: dict[str, list[Cause]] = {}
    for rule in rules:
        current = progress.get(rule.name)
        if current is None or (current.cause and current.cause.metric != rule.metric):
            continue
        kept[rule.name] = current
        if current.cause:
            holding.setdefault(f"{rule.kind}/{rule.group}", []).append(current.cause)

    changes = [
        AlertChange("resolved", replace(alert, changed_ns=time_ns))
        for key, alert in state.open.items()
        if key not in holding
    ]
    episodes, still_open = state.episodes, {}
    for key, found in holding.items():
        causes = tuple(sorted(found, key=lambda cause: cause.severity != "critical"))
        severity = causes[0].severity
        alert = state.open.get(key)
        if alert is None:
            episodes = episodes | {key: episodes.get(key, 0) + 1}
            kind, group = METRICS[causes[0].metric].kind, key.partition("/")[2]
            identity = alert_id(joint_id, key, episodes[key])
            alert = Episode(identity, kind, group, severity, time_ns, time_ns, causes)
            changes.append(AlertChange("fired", alert))
        elif severity == "critical" and alert.severity == "warning":
            alert = replace(alert, severity=severity, changed_ns=time_ns, causes=causes)
            changes.append(AlertChange("escalated", alert))
        elif causes != alert.causes:
            alert = replace(alert, changed_ns=time_ns, causes=causes)
            changes.append(AlertChange("updated", alert))
        still_open[key] = alert
    return RuleState(kept, still_open, episodes), changes
