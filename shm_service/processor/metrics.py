"""What the alert rules are told. A metric that is left out means that there is no evidence."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from shm_models.fatigue import stream as fatigue
from shm_models.mechanics import assessment as bond_line
from shm_models.prognosis.indicators import STIFFNESS_POWER
from shm_models.signal.observation import GaugeResponse, Observation
from shm_service.joints.rules import ResolvedRule
from shm_service.processor.ageing import Ageing, ratcheting_rate
from shm_service.processor.config import JointConfig
from shm_service.processor.outlook import Outlook
from shm_service.processor.stiffness import without_local_gauges
from shm_service.processor.trends import slip_metrics
from shm_service.processor.usage import DAY_S

# Stands for a life beyond the horizon, where no limit is reached.
_ENDLESS = 1e30
NO_END_IN_SIGHT = {
    "remaining_cycles_p05": math.inf,
    "remaining_days_p05": math.inf,
    "life_used_fraction": 0.0,
    "life_left_fraction": 1.0,
}
# In decades of life: one standard deviation is a factor of three.
_WIDE_SCATTER = 0.5
# Two neighbours are used up in telling the lane, so it takes a third to say which gauge changed.
_NEIGHBOURS_TO_BLAME = 3


def window_metrics(config: JointConfig, ageing: Ageing, seen: Observation) -> dict[str, float]:
    calibration = config.joint_type.calibration
    metrics: dict[str, float | None] = {
        "faulty_gauges": sum(gauge.fault is not None for gauge in seen.gauges),
        "possible_fracture": seen.possible_fracture,
        "unloaded_gauges": 0 if seen.possible_fracture else len(seen.unloaded),
        "ratcheting_rate": ratcheting_rate(ageing, seen),
    }
    # A drift that the sequential test has not confirmed shapes the forecast, but is no damage.
    whole = without_local_gauges(config, seen)
    confirmed = not whole.responses or any(response.confirmed for response in whole.responses)
    if seen.indicators and ageing.life:
        scale = calibration.damage if calibration else None
        by_response = scale is not None and scale.indicator.name in STIFFNESS_POWER
        metrics["damage_index"] = ageing.damage_index if confirmed or not by_response else 0.0
    if whole.stiffness_ratio is not None:
        sign = calibration.stiffness_sign if calibration else 1
        metrics["stiffness_loss"] = sign * (1 - whole.stiffness_ratio) if confirmed else 0.0
    if (section := config.joint_type.fatigue) and ageing.strength:
        report = fatigue.report(section, ageing.strength)
        metrics |= {"miner_sum": report.miner_sum, "strength_margin": report.strength_margin}
        if report.residual_strength is not None and section.static_strength:
            metrics["strength_loss"] = 1 - report.residual_strength / section.static_strength
    metrics |= bond_metrics(config, ageing) | slip_metrics(config, ageing.trends)
    return {name: float(value) for name, value in metrics.items() if value is not None}


def rules_in_force(
    config: JointConfig, outlook: Outlook, metrics: Mapping[str, float]
) -> Sequence[ResolvedRule]:
    """Where the gauges belie the S-N curve, residual strength is at most a warning.

    A curve that is itself a guess, being very wide or read at an untested load, then raises no
    alert at all.
    """
    if not belies_curve(outlook, metrics.get("miner_sum")):
        return config.rules
    curve = config.joint_type.fatigue.curve if config.joint_type.fatigue else None
    wide = getattr(curve, "scatter", 0.0) >= _WIDE_SCATTER
    guessed = wide or "load_outside_calibration" in outlook.warning_codes
    return [
        replace(rule, critical=None, warning=None if guessed else rule.warning or rule.critical)
        if rule.name == "residual_strength"
        else rule
        for rule in config.rules
    ]


def belies_curve(outlook: Outlook, miner_sum: float | None) -> bool:
    """Whether sound gauges show the joint to be far younger than its S-N curve makes it."""
    if outlook.life_used is None or "usage_only" in outlook.warning_codes:
        return False
    return outlook.life_used < min(miner_sum or 0.0, 1.0) / 3


def bond_metrics(config: JointConfig, ageing: Ageing) -> dict[str, float]:
    if not (config.bond_line and ageing.bond):
        return {}
    return bond_line.metrics(config.bond_line, ageing.bond)


def forecast_metrics(ageing: Ageing, outlook: Outlook) -> dict[str, float]:
    # A possible fracture has its own critical alert, and may yet be only the gauge.
    if ageing.possible_fracture:
        return {}
    # So has a limit that was passed, and a life alert would only repeat it.
    if outlook.only_past_limit:
        return {}
    if outlook.life_used is None or outlook.life_left is None:
        # An alert that a trend raised must be able to clear when the trend has ended.
        return NO_END_IN_SIGHT if ageing.trends.are_followed else {}
    metrics = {
        "monitored_days": (ageing.usage.time_ns - ageing.usage.start_ns) / 1e9 / DAY_S,
        "remaining_cycles_p05": outlook.remaining_cycles.p05 or _ENDLESS,
        "remaining_days_p05": outlook.days_p05 or _ENDLESS,
    }
    if outlook.by_trend or not is_blind(ageing, outlook):
        # A change that may be the weather's must not carry a life alert alone.
        ceiling = outlook.life_used_by_curve if ageing.doubtful else None
        metrics["life_used_fraction"] = min(outlook.life_used, ceiling or 1.0)
        metrics["life_left_fraction"] = outlook.life_left
    elif ageing.trends.are_followed:
        return NO_END_IN_SIGHT | metrics
    return metrics


def is_blind(ageing: Ageing, outlook: Outlook) -> bool:
    """With neither the joint's condition nor its load known, a forecast is only the type's."""
    return "usage_only" in outlook.warning_codes and ageing.usage.load is None


def gauge_details(seen: Observation) -> dict[str, str]:
    faults = ", ".join(
        f"{gauge.channel} {gauge.fault.replace('_', ' ')}" for gauge in seen.gauges if gauge.fault
    )
    details = {"faulty_gauges": faults, "possible_fracture": faults} if faults else {}
    if seen.unloaded:
        details["unloaded_gauges"] = ", ".join(seen.unloaded)
    changed = [each for each in seen.responses if each.confirmed]
    if worst := max(changed, key=lambda each: abs(each.confirmed), default=None):
        details["stiffness_loss"] = _describe_change(worst, seen)
    return details


def _describe_change(response: GaugeResponse, seen: Observation) -> str:
    """Name the gauge, and whatever besides the bond could have changed it."""
    change = math.expm1(response.confirmed)
    text = f"the response of {response.channel} has {'risen' if change > 0 else 'fallen'}"
    text += f" by {100 * abs(change):.0f} %" + (f" in {response.side}" if response.side else "")
    if response.basis in ("traffic", "constant_load"):
        return f"{text}; no load is measured, so the change could be the load's"
    others = [each.channel for each in seen.responses if each is not response]
    if response.basis == "neighbours" and 0 < len(others) < _NEIGHBOURS_TO_BLAME:
        return f"{text} against {' and '.join(others)}, which may be what has changed instead"
    if change < 0:
        return f"{text}; a debond that unloads a gauge cannot be told from a gauge coming loose"
    return text
