"""The processor's answers about a joint, with what only the store knows about its readings."""

from shm_service.answers.documents import JointCondition as JointCondition
from shm_service.answers.documents import ReadingProgress as ReadingProgress
from shm_service.answers.queries import Current, is_flawed, is_old, is_unwatched, shown_status
from shm_service.inspections import items
from shm_service.joints.inspection_dates import day_text
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.answers import ForecastAnswer
from shm_service.processor.assessment import Status
from shm_service.processor.views import forecast_view, state_view
from shm_service.processor.what_if import Plan, WhatIfAnswer, what_if
from shm_service.store.late_readings import LONGEST_BACKLOG_NS

# A few batches are always on their way; this many is a queue.
_BEHIND_BATCHES = 60


def state(service: Runtime, now: Current) -> JointCondition:
    view, stream = state_view(now.config, now.state), now.stream
    status, doubts = _shown(service, now, view.status)
    warnings = [*view.warnings, *_store_warnings(now), *doubts]
    with service.database.read() as connection:
        item = items.open_items_of(connection, [now.joint.id]).get(now.joint.id)
    readings = ReadingProgress(
        pending_batches=stream.admitted - stream.processed,
        recomputing=stream.replay_from_ns is not None,
        late_samples=stream.late_samples,
        conflicting_values=stream.conflicting_values,
    )
    return JointCondition(
        **dict(view) | {"status": status, "warnings": warnings},
        readings=readings,
        retired=now.joint.retired_ns is not None,
        inspection_due=item and item.due,
        inspection_overdue=item is not None and item.state == "overdue",
        readings_old=is_old(stream.newest_ns),
    )


def shown_forecast(service: Runtime, now: Current) -> ForecastAnswer:
    """The forecast, with the status that the state and the ranking give."""
    answer = forecast(now)
    status, doubts = _shown(service, now, answer.status)
    return answer.model_copy(update={"status": status, "warnings": [*answer.warnings, *doubts]})


def planned_forecast(now: Current, plan: Plan) -> WhatIfAnswer:
    answer = what_if(now.config, now.state, plan)
    warnings = [*answer.warnings, *_store_warnings(now), *_age_warnings(now)]
    return answer.model_copy(update={"warnings": warnings})


def forecast(now: Current) -> ForecastAnswer:
    view = forecast_view(now.config, now.state)
    status = "uncertain" if now.is_former and view.status == "healthy" else view.status
    aged = _age_warnings(now) if view.models else []
    warnings = [*view.warnings, *_store_warnings(now), *aged]
    return view.model_copy(update={"status": status, "warnings": warnings})


def _shown(service: Runtime, now: Current, status: Status) -> tuple[Status, list[str]]:
    """The status in view of what the store knows, and its reason if no other warning gives it."""
    joint, stream = now.joint, now.stream
    if status not in ("warning", "critical", "failed") and is_flawed(service, joint.id):
        return "warning", []
    if status == "healthy" and joint.retired_ns is not None:
        return "uncertain", []
    if status != "healthy" or shown_status(service, joint.id) != "uncertain":
        return status, []
    if stream.late_samples or stream.replay_from_ns is not None:
        return "uncertain", []
    if is_unwatched(service, joint.id):
        reason = "No new readings are being assessed, so the joint may have changed since."
    else:
        reason = "Its last assessment left its condition in doubt, which only the next can lift."
    return "uncertain", [reason]


def _age_warnings(now: Current) -> list[str]:
    if (read_ns := now.state.reading_ns) is None or not is_old(read_ns):
        return []
    return [
        f"The forecast counts from the last reading, on {day_text(read_ns)}, and not from today. "
        "Its cycles and its chances of failure leave out the wear since then."
    ]


def _store_warnings(now: Current) -> list[str]:
    warnings, stream = [], now.stream
    if now.joint.retired_ns is not None:
        warnings.append("The joint is retired, so it raises no alerts and nobody is watching it.")
    pending = stream.admitted - stream.processed
    if stream.error:
        warnings.append(f"Processing has failed, and new readings are waiting: {stream.error}")
        if now.is_former:
            warnings.append("This is the answer from before its type or channels were changed.")
    elif stream.replay_from_ns is not None and stream.replay_due_ns:
        warnings.append(
            "Computing the joint again has failed and will be retried; the service's log has the "
            "cause. Until then this answer lacks that change."
        )
    elif stream.replay_from_ns is not None:
        cause = " after a change of its type or channels" if now.is_former else ""
        warnings.append(
            f"The joint is being computed again{cause}; this is the answer from before."
        )
    elif pending >= _BEHIND_BATCHES:
        warnings.append(f"{pending} stored batches are not in this answer yet.")
    if stream.late_samples:
        warnings.append(
            f"{stream.late_samples} late samples are stored but not counted yet. Those over "
            f"{LONGEST_BACKLOG_NS // (86_400 * 10**9)} days late wait for `shm reprocess`, "
            "since the clock may be wrong."
        )
    if stream.conflicting_values:
        warnings.append(
            f"{stream.conflicting_values} values were in conflict with those already stored for "
            "their times, and were set aside; the joint's reading-issues list them."
        )
    return warnings
