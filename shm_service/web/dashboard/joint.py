"""All that is shown about one joint, on its page and in a report."""

from dataclasses import dataclass

from shm_service.alerts import inbox
from shm_service.alerts.documents import Alert
from shm_service.answers import condition, queries
from shm_service.answers.condition import JointCondition
from shm_service.joints.registration import JointEvent, JointSpec
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.answers import ForecastAnswer
from shm_service.processor.assessment import Assessment
from shm_service.store.streams import BEGINNING_NS, END_NS
from shm_service.web.dashboard import fleet
from shm_service.web.dashboard.wording import StatusWords

_HISTORY_POINTS = 300


@dataclass(frozen=True)
class JointView:
    """`history` and `first_indicators` go back to the last repair, where the baseline restarts.

    `revision` changes whenever the joint's state does.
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
    events = [recorded.event for recorded in service.registry.events(joint_id)]
    repairs = (event.time_ns for event in events if event.kind == "repaired")
    start_ns = max(repairs, default=BEGINNING_NS)
    total = queries.count_assessments(service, joint_id, start_ns, END_NS)
    every = max(1, -(-total // _HISTORY_POINTS))
    # Room for those that arrive after the count, or the newest would be the ones cut off.
    history = queries.assessment_page(
        service, joint_id, start_ns, END_NS, 2 * _HISTORY_POINTS, every=every
    )
    with service.database.read() as connection:
        alerts, _ = inbox.list_alerts(connection, inbox.AlertFilter(joint_id, state="open"))
    return JointView(
        id=joint_id,
        revision=now.stream.version,
        spec=now.joint.spec,
        state=state,
        forecast=condition.forecast(now),
        words=fleet.status_words(state.status, now.stream.newest_ns),
        is_old=fleet.is_old(now.stream.newest_ns) and state.status != "failed",
        alerts=sorted(alerts, key=fleet.urgency),
        events=events[::-1],
        history=history,
        first_indicators=now.state.ageing.first_indicators if now.state.ageing else {},
    )
