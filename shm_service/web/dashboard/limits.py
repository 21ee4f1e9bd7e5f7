"""A joint's alert limits as its page edits them."""

from dataclasses import dataclass

from shm_service.joints.registration import JointSpec
from shm_service.joints.rule_metrics import METRICS, Metric
from shm_service.joints.rules import Rule, resolve_rules
from shm_service.pipeline.runtime import Runtime

# These serve as conditions of other rules, and mean no trouble by themselves.
_CONDITIONS = {"monitored_days", "missed_intervals", "swing_to_bound"}


@dataclass(frozen=True)
class Limit:
    """Each pair is the warning and the critical limit, as people write them: 10 for 10 %."""

    name: str
    metric: str
    label: str
    scale: float
    inherited: tuple[str, str]
    own: tuple[str, str]
    enabled: bool


def limits(service: Runtime, spec: JointSpec) -> list[Limit]:
    of_type = service.registry.joint_type(spec.type).rules if spec.type else ()
    of_structure = service.registry.structure_rules(spec.structure)
    wider = {rule.name: rule for rule in resolve_rules(of_type, of_structure)}
    own = {rule.name: rule for rule in spec.rules}
    in_force = {rule.name: rule for rule in resolve_rules(of_type, of_structure, spec.rules)}
    found = []
    for name in {**wider, **own}:
        mine, known = own.get(name, Rule(name=name, enabled=False)), wider.get(name)
        current = in_force.get(name, known)
        if (metric := current.metric if current else mine.metric) is None:
            continue
        scale, inherits = _scale(METRICS[metric]), known and known.metric == metric
        label = _label(METRICS[metric], current.horizon_days if current else None)
        given = (known.warning, known.critical) if known and inherits else (None, None)
        pairs = _written(*given, scale), _written(mine.warning, mine.critical, scale)
        found.append(Limit(name, metric, label, scale, *pairs, name in in_force))
    return found


def other_metrics(watched: list[Limit]) -> list[tuple[str, str, float]]:
    """The name, label and scale of each that could be given a limit too."""
    taken = {name for limit in watched for name in (limit.metric, limit.name)} | _CONDITIONS
    free = ((name, metric) for name, metric in METRICS.items() if name not in taken)
    return [(name, _label(metric), _scale(metric)) for name, metric in free]


def _scale(metric: Metric) -> float:
    return 100 if metric.unit == "%" else 1


def _label(metric: Metric, horizon_days: float | None = None) -> str:
    horizon = f" within {horizon_days:g} days" if horizon_days else ""
    return metric.label + horizon + f" ({metric.unit})" * bool(metric.unit)


def _written(warning: float | None, critical: float | None, scale: float) -> tuple[str, str]:
    low, high = ("" if each is None else f"{scale * each:.12g}" for each in (warning, critical))
    return low, high
