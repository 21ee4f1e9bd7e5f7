"""All that is shown about one joint, on its page and in a report."""

from dataclasses import dataclass

from shm_service.alerts import inbox
from shm_service.alerts.briefing import briefed
from shm_service.alerts.documents import Alert
from shm_service.answers import condition, queries
from shm_service.answers.condition import JointCondition
from shm_service.inspections import items
from shm_service.inspections.items import Inspection
from shm_service.joints.registration import JointEvent, JointSpec
from shm_service.joints.rules import ResolvedRule
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.answers import ForecastAnswer
from shm_service.processor.assessment import Assessment
from shm_service.store.registry import RecordedEvent
from shm_service.store.streams import BEGINNING_NS, END_NS
from shm_service.web.dashboard import fleet
from shm_service.web.dashboard.wording import StatusWords

_HISTORY_POINTS = 300


@dataclass(frozen=True)
class JointView:
    """`history` and `first_indicators` go back to the last repair, where the baseline restarts.

    `revision` changes whenever the joint's state does. `inspection` is its open item in the plan,
    and `inspected` has those that are done, the latest first.
    """

    id: str
    revision: int
    spec: JointSpec
    state: JointCondition
    forecast: ForecastAnswer
    words: StatusWords
    is_old: bool
    alerts: list[Alert]
    events: list[JointEvent]
    history: list[Assessment]
    first_indicators: dict[str, float]
    inspection: Inspection | None = None
    inspected: tuple[Inspection, ...] = ()
    recorded: tuple[RecordedEvent, ...] = ()
    rules: tuple[ResolvedRule, ...] = ()
    stiffness_sign: float = 1

    @property
    def warnings(self) -> list[str]:
        fatigue = self.state.fatigue.warnings if self.state.fatigue else ()
        return list(dict.fromkeys([*self.state.warnings, *self.forecast.warnings, *fatigue]))

    @property
    def has_forecast(self) -> bool:
        return bool(self.forecast.models)


def joint_view(service: Runtime, joint_id: str) -> JointView:
    now = queries.current(service, joint_id)
    state = condition.state(service, now)
    recorded = service.registry.events(joint_id)
    events = [each.event for each in recorded]
    repairs = (event.time_ns for event in events if event.kind == "repaired")
    start_ns = max(repairs, default=BEGINNING_NS)
    total = queries.count_assessments(service, joint_id, start_ns, END_NS)
    every = max(1, -(-total // _HISTORY_POINTS))
    # Room for those that arrive after the count, or the newest would be the ones cut off.
    history = queries.assessment_page(
        service, joint_id, start_ns, END_NS, 2 * _HISTORY_POINTS, every=every
    )
    forecast, calibration = condition.forecast(now), now.config.joint_type.calibration
    chances = {
        f"failure_probability within {days.removesuffix('d')} days": chance
        for days, chance in forecast.failure_probability.items()
    }
    service.planner.review([joint_id])
    with service.database.read() as connection:
        alerts, _ = inbox.list_alerts(connection, inbox.AlertFilter(joint_id, state="open"))
        alerts = briefed(connection, alerts, fresh=chances)
        planned, _ = items.listed(connection, items.PlanFilter(joints=[joint_id]))
    inspection = next((item for item in planned if item.state != "done"), None)
    return JointView(
        id=joint_id,
        revision=now.stream.version,
        spec=now.joint.spec,
        state=state,
        forecast=forecast,
        words=fleet.status_words(state.status, now.stream.newest_ns, inspection),
        is_old=fleet.is_old(now.stream.newest_ns) and state.status != "failed",
        alerts=sorted(alerts, key=fleet.urgency),
        events=events[::-1],
        history=history,
        first_indicators=now.state.ageing.first_indicators if now.state.ageing else {},
        inspection=inspection,
        inspected=tuple(item for item in planned if item.state == "done"),
        recorded=tuple(recorded[::-1]),
        rules=tuple(now.config.rules),
        stiffness_sign=calibration.stiffness_sign if calibration else 1,
    )
