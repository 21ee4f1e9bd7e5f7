"""Give alerts their advice, from the plan and from each joint's latest assessments."""

import json
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import sqlalchemy as sa

from shm_service.alerts.advice import advise
from shm_service.alerts.chances import FailureDates
from shm_service.alerts.documents import Alert, optional_time
from shm_service.joints.inspection_dates import INSPECTED_KINDS, earliest
from shm_service.store.plan_evidence import Standing, stamp_ns, standings
from shm_service.store.tables import assessments

# A forecast is made at least weekly, and an assessment at least every six hours.
_RECENT_ASSESSMENTS = 30
_JOINTS_A_QUERY = 1000
_NOT_STORED = {"failure_probability"}


def briefed(
    connection: sa.Connection,
    alerts: Sequence[Alert],
    *,
    ahead_of_plan: bool = False,
    fresh: Mapping[str, float] | None = None,
) -> list[Alert]:
    """With `ahead_of_plan`, the date is the one that the plan is about to take from these alerts.

    `fresh` has metrics of their one joint that are newer than any that are stored.
    """
    now_ns = time.time_ns()
    of_joints = [a for a in alerts if a.kind in INSPECTED_KINDS]
    metrics: dict[str, set[str]] = {}
    for alert in (each for each in of_joints if each.state != "resolved"):
        metrics.setdefault(alert.joint, set()).update(cause.metric for cause in alert.causes)
    names = list({alert.joint for alert in of_joints})
    plans = {
        standing.joint: standing
        for first in range(0, len(names), _JOINTS_A_QUERY)
        for standing in standings(connection, names[first : first + _JOINTS_A_QUERY])
    }
    latest = {name: _latest(connection, name, wanted) for name, wanted in metrics.items()}
    found = []
    for alert in alerts:
        plan, raised_ns = plans.get(alert.joint), stamp_ns(alert.recorded_at) or now_ns
        values, failure_dates = latest.get(alert.joint, ({}, None))
        if alert.state == "resolved":
            due_ns = _due_after(plan)
        else:
            due_ns = _due_ns(plan, alert, ahead_of_plan, now_ns) if plan else raised_ns
        advice, by_ns = advise(
            alert,
            {**values, **(fresh or {})},
            due_ns,
            plan is not None and _was_inspected(plan, alert),
            raised_ns,
            now_ns,
            failure_dates,
            has_finding=bool(plan and plan.item and plan.item.finding is not None),
        )
        advice.by = optional_time(by_ns)
        found.append(alert.model_copy(update={"advice": advice}))
    return found


def _due_ns(plan: Standing, alert: Alert, ahead_of_plan: bool, now_ns: int) -> int | None:
    evidence = plan.evidence
    if ahead_of_plan and (condition := alert.condition):
        # The joint's summary is stored after its alerts, later in the same transaction.
        inspect_by_ns = stamp_ns(condition.get("inspect_by"))
        evidence = replace(evidence, status=condition.get("status"), inspect_by_ns=inspect_by_ns)
    if evidence.status == "failed":
        return None
    dates = [plan.item.due_ns] if plan.item else []
    is_stale = plan.is_recomputing and plan.item is not None and plan.item.after_ns is not None
    if not is_stale and (date := earliest(evidence, plan.weighed, now_ns)):
        dates.append(date.due_ns)
    return min(dates, default=now_ns)


def _due_after(plan: Standing | None) -> int | None:
    if plan is None or plan.item is None or plan.evidence.status == "failed":
        return None
    return int(plan.item.due_ns)


def _was_inspected(plan: Standing, alert: Alert) -> bool:
    weighed = plan.weighed
    return weighed.after_ns is not None and any(
        concern.id == alert.id
        and concern.time_ns <= weighed.after_ns
        and (concern.key in weighed.alerts or concern.time_ns == weighed.after_ns)
        for concern in plan.evidence.concerns
    )


def _latest(
    connection: sa.Connection, joint: str, wanted: Collection[str]
) -> tuple[dict[str, float], FailureDates | None]:
    """The newest value of each metric, and the newest forecast."""
    query = sa.select(assessments.c.document).where(assessments.c.joint == joint)
    query = query.order_by(assessments.c.time_ns.desc()).limit(_RECENT_ASSESSMENTS)
    found: dict[str, float] = {}
    dates = None
    for document in map(json.loads, connection.scalars(query).all()):
        found = document.get("metrics", {}) | found
        dates = dates or document.get("failure_date")
        if found.keys() >= set(wanted) - _NOT_STORED:
            break
    return found, dates
