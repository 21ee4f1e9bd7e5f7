"""What an alert means to a planner: what happened, how sure it is, what to do and by when."""

from collections.abc import Mapping
from dataclasses import dataclass

from shm_connectors.timestamps import format_time
from shm_service.alerts.chances import FailureDates, caution
from shm_service.alerts.documents import Advice, Alert
from shm_service.alerts.wording import describe_causes
from shm_service.joints.inspection_dates import DAY_NS, INSPECTED_KINDS, day_text
from shm_service.joints.rule_metrics import METRICS
from shm_service.processor.rule_evaluation import Cause
from shm_service.store.alert_tables import FINDING_GROUP, OVERDUE_GROUP

# A week without a gauge or a logger is what the dashboard calls an old reading.
_MEND_DAYS = 7

_MEASURED = "This is measured, and has lasted over several readings."
_CONFIRMED = (
    "A statistical test has confirmed the change. A gauge that is coming loose can look the same."
)
_FORECAST = "This is a forecast, not a measurement. It is as good as the tests behind the type."
_FROM_LOADS = (
    "This is calculated from the loads and a fatigue curve. No damage has been seen by it."
)
_ESTIMATED = (
    "This is estimated from the gauges through a model of the joint, and not seen directly."
)
_CANNOT_TELL = "The readings cannot tell a broken bond from a broken gauge."


@dataclass(frozen=True)
class _Meaning:
    """`what` may hold {value}, {horizon}, and {detail} with its brackets."""

    what: str
    certainty: str


_WORN = _Meaning("The joint is near the end of its fatigue life.", _FORECAST)
_DEBOND = _Meaning("The bond appears to have come apart over {value}.", _ESTIMATED)
_WEAKENED = _Meaning(
    "The joint has little strength to spare over the loads it carries.", _ESTIMATED
)
_STRAINED = _Meaning("The load is close to what would make a debond run.", _ESTIMATED)
_CRACK = _Meaning("A crack in the metal may be nearing a dangerous size.", _FROM_LOADS)
_MEANINGS = {
    "damage_index": _Meaning(
        "The gauges read as those of test joints did late in their life.", _ESTIMATED
    ),
    "stiffness_loss": _Meaning("The joint's stiffness has changed by {value}.", _CONFIRMED),
    "ratcheting_rate": _Meaning(
        "The joint is creeping faster, as joints do before they fail.", _MEASURED
    ),
    "slip_mm": _Meaning("The joint has slipped by {value} under its standing load.", _MEASURED),
    "life_left_fraction": _Meaning(
        "The joint may have as little as {value} of its fatigue life left.", _FORECAST
    ),
    "life_used_fraction": _Meaning(
        "The joint has used about {value} of its fatigue life.", _FORECAST
    ),
    "remaining_cycles_p05": _Meaning("The joint may last as few as {value} more.", _FORECAST),
    "remaining_days_p05": _Meaning("The joint may last as few as {value} more.", _FORECAST),
    "failure_probability": _Meaning(
        "The chance that it fails {horizon} is about {value}.", _FORECAST
    ),
    "miner_sum": _Meaning(_WORN.what, _FROM_LOADS),
    "strength_margin": _Meaning(_WEAKENED.what, _FROM_LOADS),
    "strength_loss": _Meaning("The joint has lost about {value} of its strength.", _FROM_LOADS),
    "debond_mm": _DEBOND,
    "debond_upper_mm": _Meaning(
        "The bond may have come apart over as much as {value}.", _ESTIMATED
    ),
    "debond_fraction": _Meaning(
        "The bond has come apart over about {value} of the length that would end its life.",
        _ESTIMATED,
    ),
    "glue_modulus_ratio": _Meaning("The adhesive has softened to {value} of new.", _ESTIMATED),
    "energy_release_rate_j_per_m2": _STRAINED,
    "energy_release_ratio": _STRAINED,
    "capacity_kn": _WEAKENED,
    "capacity_margin": _WEAKENED,
    "initiation_margin": _Meaning(
        "The loads are high enough to crack the metal in time.", _FROM_LOADS
    ),
    "initiation_damage": _Meaning("A crack may be starting in the metal.", _FROM_LOADS),
    "crack_fraction": _CRACK,
    "crack_life_cycles": _CRACK,
    "possible_fracture": _Meaning("The joint may have broken.", _CANNOT_TELL),
    "unloaded_gauges": _Meaning(
        "A gauge no longer feels the load, though another does.", _CANNOT_TELL
    ),
    "faulty_gauges": _Meaning(
        "A gauge is faulty{detail}, so damage could go unseen.",
        "This tells of the gauge or its wiring. It is no sign of damage in itself.",
    ),
    "silent_seconds": _Meaning(
        "Readings have stopped, so nothing is being watched.",
        "This is certain. It says nothing of the joint's own condition.",
    ),
    "processing_stopped": _Meaning(
        "Its readings are stored but not assessed, so it is not being watched.",
        "This is certain. It says nothing of the joint's own condition.",
    ),
}
_OVERLOAD = _Meaning(
    "The joint has carried an unusually heavy load.",
    "One peak was measured. Whether it did harm is not known.",
)
# For a metric that has no words of its own: how sure an alert of its kind is.
_CERTAINTIES = {
    "damage": "This comes from the gauges, and only an inspection can confirm it.",
    "life": _FORECAST,
    "sensor": "This tells of the measuring equipment, and not of the joint.",
    "silence": "This tells of the monitoring, and not of the joint.",
}
_REMEDIES = {
    "faulty_gauges": "Have the gauge and its wiring checked",
    "silent_seconds": "Check the logger, its power and its connection",
    "processing_stopped": "Have the service's operator read its log",
    "clock_ahead_seconds": "Set the logger's clock right",
    "clock_behind_seconds": "Check the logger's clock",
}


def advise(
    alert: Alert,
    latest: Mapping[str, float],
    due_ns: int | None,
    inspected: bool,
    raised_ns: int,
    now_ns: int,
    failure_dates: FailureDates | None = None,
    has_finding: bool = False,
) -> tuple[Advice, int | None]:
    """With the time by which to act.

    `latest` has the joint's present metrics. `due_ns` is its next inspection, or None if it has
    failed. `inspected` says that it has been inspected since this alert last became worse.
    `has_finding` says that damage which an inspector found still stands.
    """
    what, certainty = _meaning(alert, latest)
    figures = [_figure(cause, latest) for cause in alert.causes]
    if alert.state == "resolved":
        due_ns = due_ns if alert.kind in INSPECTED_KINDS else None
        action = _after_its_end(due_ns, now_ns, has_finding)
    elif alert.kind in INSPECTED_KINDS and due_ns is None:
        action = "It has failed. Take its load off, and record its repair when that is done."
    elif alert.kind in INSPECTED_KINDS:
        assert due_ns is not None
        action = _inspection(alert, _when(due_ns, now_ns), inspected)
        if due_ns > now_ns and (risk := caution(failure_dates, due_ns, "then")):
            action = f"{action} {risk}"
    else:
        due_ns = raised_ns + (0 if alert.severity == "critical" else _MEND_DAYS * DAY_NS)
        who = "the monitoring checked" if alert.structure else "the service's operator see to it"
        remedy = _REMEDIES.get(alert.causes[0].metric if alert.causes else "", f"Have {who}")
        # While the service itself is in trouble, any joint may be going unwatched.
        due_ns = due_ns if alert.structure else raised_ns
        action = f"{remedy} {_when(due_ns, now_ns)}."
    figures = [figure for figure in figures if figure != what]
    return Advice(what=what, certainty=certainty, action=action, by=None, figures=figures), due_ns


def _meaning(alert: Alert, latest: Mapping[str, float]) -> tuple[str, str]:
    told = describe_causes(alert.causes[:1]) or f"{alert.title}."
    if alert.group == FINDING_GROUP:
        return told, "An inspector saw it."
    if alert.group == OVERDUE_GROUP:
        return told, "This tells of the plan. It is no new sign of damage."
    if alert.kind == "overload":
        return _OVERLOAD.what, _OVERLOAD.certainty
    if not alert.causes or (meaning := _MEANINGS.get(alert.causes[0].metric)) is None:
        return told, _CERTAINTIES[alert.kind]
    cause = alert.causes[0]
    metric, value = METRICS.get(cause.metric), cause.value
    if metric and alert.state != "resolved" and (now := _latest(cause, latest)) is not None:
        # The worse of the two, since the alert stands until its value is well back.
        value = min(value, now) if metric.low_is_bad else max(value, now)
    shown = metric.show(value) if metric else f"{value:g}"
    if metric and metric.unit == "%":
        shown = f"{round(100 * value, 0 if value >= 0.01 else 1):g} %"
    what = meaning.what.format(
        value=shown,
        detail=f" ({cause.detail})" if cause.detail else "",
        horizon=cause.detail or "soon",
    )
    return what, meaning.certainty


def _inspection(alert: Alert, when: str, inspected: bool) -> str:
    if alert.group == OVERDUE_GROUP:
        return "Inspect it now and record the result, or record why it can wait."
    if alert.group == FINDING_GROUP:
        return f"Have an engineer judge the finding now. Repair it, or inspect it again {when}."
    if inspected:
        advice = (
            "Repair it or lighten its load" if alert.severity == "critical" else "Plan a repair"
        )
        if alert.kind == "overload":
            advice = "Find what caused the load"
        return f"It has been inspected since. {advice}, and inspect it again {when}."
    if alert.kind == "overload":
        return f"Inspect the joint {when}, and find what caused the load."
    if alert.severity == "critical":
        return f"Inspect the joint {when}, and have an engineer decide whether it stays in use."
    return f"Inspect the joint {when}" + (", and plan its repair." if alert.kind == "life" else ".")


def _after_its_end(due_ns: int | None, now_ns: int, has_finding: bool) -> str:
    """An alert's end moves no date of the plan back."""
    if due_ns is None:
        return "Nothing more needs doing about this alert."
    ended = "This alert has ended"
    if has_finding:
        ended += ", but damage that an inspector found still stands"
    return f"{ended}. The joint's next inspection is due {_when(due_ns, now_ns)}."


def _when(due_ns: int, now_ns: int) -> str:
    if due_ns > now_ns:
        # "By today" would leave the whole day, which a joint on a fast duty may not have.
        hour = f", {format_time(due_ns)[11:16]} UTC" if due_ns - now_ns < DAY_NS else ""
        return f"by {day_text(due_ns)}{hour}"
    return "now" if now_ns - due_ns < DAY_NS else f"now (overdue since {day_text(due_ns)})"


def _latest(cause: Cause, latest: Mapping[str, float]) -> float | None:
    value = latest.get(f"{cause.metric} {cause.detail}", latest.get(cause.metric))
    # Lives beyond the horizon are stood in for by huge numbers.
    return value if value is not None and abs(value) < 1e15 else None


def _figure(cause: Cause, latest: Mapping[str, float]) -> str:
    metric, now = METRICS.get(cause.metric), _latest(cause, latest)
    counts = cause.metric in ("possible_fracture", "unloaded_gauges")
    if metric is None or counts or metric.kind in ("sensor", "silence"):
        return describe_causes([cause])
    is_horizon = cause.metric == "failure_probability" and cause.detail
    label = f"{metric.label} {cause.detail}" if is_horizon else metric.label
    values = f"{metric.show(cause.value)} when raised"
    # The peak of the latest window is no update of an overload.
    if now is not None and metric.kind != "overload":
        is_same = metric.show(now) == metric.show(cause.value)
        values = metric.show(now) if is_same else f"{metric.show(now)} now, {values}"
    detail = f" When raised: {cause.detail}." if cause.detail else ""
    limit = f"the {cause.severity} limit is {metric.show(cause.limit)}"
    return f"{label}: {values}; {limit}.{'' if is_horizon else detail}"
