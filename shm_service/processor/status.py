"""A joint's condition in one word and one number. Not knowing never shows as healthy."""

from shm_models.mechanics.debond_estimate import MISFIT_LIMIT
from shm_models.signal.observation import Observation
from shm_service.processor.ageing import Ageing
from shm_service.processor.assessment import Status
from shm_service.processor.outlook import Outlook
from shm_service.processor.rule_evaluation import RuleState

# Warnings under which a change of response could be going unseen.
CHANGE_DOUBTS = frozenset(
    {
        "load_not_constant",
        "no_response",
        "sudden_change",
        "temperature_outside_range",
        "season_unknown",
        "traffic_changed",
        "change_in_doubt",
        "relearning",
        "coarse_gauges",
    }
)
_DOUBTS = CHANGE_DOUBTS | {
    "load_outside_calibration",
    "outlived_calibration",
    "stale_indicators",
    "late_baseline",
    "possible_fracture",
    "unknown_past",
}
# However the rules are set, a joint this far gone is not called healthy.
_WORN_OUT = 0.9
# The band of risk that each status spans.
_RISK: dict[Status, tuple[float, float]] = {
    "healthy": (0, 40),
    "no_data": (10, 10),
    "learning": (10, 40),
    "usage_only": (10, 40),
    "uncertain": (10, 40),
    "sensor_fault": (40, 59),
    "warning": (60, 79),
    "critical": (80, 99),
    "failed": (100, 100),
}


def monitored_status(
    rules: RuleState, ageing: Ageing, outlook: Outlook, seen: Observation | None
) -> Status:
    """The status of a joint that has readings and has not failed."""
    alerts = rules.open.values()
    if any(alert.severity == "critical" for alert in alerts):
        return "critical"
    if any(alert.kind != "sensor" for alert in alerts):
        return "warning"
    if ageing.unmodelled_flaw or (ageing.damage_index or 0.0) >= _WORN_OUT:
        return "warning"
    if seen is None:
        return "learning"
    if any(gauge.fault for gauge in seen.gauges):
        return "sensor_fault"
    if seen.usage_only:
        return "usage_only"
    if not ageing.first_indicators:
        return "uncertain" if ageing.trends.watch_creep else "learning"
    if bond := ageing.bond:
        if ageing.life is None and bond.unobserved:
            return "usage_only"
        unknown = ageing.life is None and bond.damage is None
        if unknown or bond.used_before or bond.misfit > MISFIT_LIMIT:
            return "uncertain"
    codes = {*outlook.warning_codes, *(warning.code for warning in seen.warnings)}
    if outlook.lighter_than_tested:
        # That leaves in doubt how much longer the joint will last, and not whether it is sound.
        codes.discard("load_outside_calibration")
    return "healthy" if _DOUBTS.isdisjoint(codes) and not ageing.doubtful else "uncertain"


def risk(status: Status, outlook: Outlook) -> float:
    """Within its status, a joint ranks by the life it has used and how soon it could fail."""
    low, high = _RISK[status]
    soon = 0.0 if outlook.days_p05 is None else 1 / (1 + outlook.days_p05 / 90)
    return round(low + (high - low) * ((outlook.life_used or 0.0) + soon) / 2, 3)
