"""The processor's answers about a joint, with what only the store knows about its readings."""

from pydantic import BaseModel

from shm_service.answers.queries import Current, is_flawed, shown_status
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.answers import ForecastAnswer, StateAnswer
from shm_service.processor.views import forecast_view, state_view
from shm_service.store.late_readings import LONGEST_BACKLOG_NS

# A few batches are always on their way; this many is a queue.
_BEHIND_BATCHES = 60


class ReadingProgress(BaseModel):
    """With no `pending_batches` and no `recomputing`, the answer holds all that was stored."""

    pending_batches: int
    recomputing: bool
    late_samples: int
    conflicting_values: int


class JointCondition(StateAnswer):
    readings: ReadingProgress
    retired: bool = False


def state(service: Runtime, now: Current) -> JointCondition:
    view, stream = state_view(now.config, now.state), now.stream
    warnings = [*view.warnings, *_store_warnings(now)]
    status = view.status
    if status not in ("warning", "critical", "failed") and is_flawed(service, now.joint.id):
        status = "warning"
    if status == "healthy" and now.joint.retired_ns is not None:
        status = "uncertain"
    elif status == "healthy" and shown_status(service, now.joint.id) == "uncertain":
        status = "uncertain"
        if not (stream.late_samples or stream.replay_from_ns is not None):
            warnings.append(
                "No new readings are being assessed, so the joint may have changed since."
            )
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
    )


def forecast(now: Current) -> ForecastAnswer:
    view = forecast_view(now.config, now.state)
    status = "uncertain" if now.is_former and view.status == "healthy" else view.status
    return view.model_copy(
        update={"status": status, "warnings": [*view.warnings, *_store_warnings(now)]}
    )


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
