"""Alert rules as people write them, the defaults, and how narrower rules override wider ones."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from shm_service.joints.rule_metrics import METRICS, Kind

_NAME = r"^[a-z][a-z0-9_]{0,39}$"


def _known_metric(name: str) -> str:
    if name not in METRICS:
        raise ValueError(f"unknown metric {name!r}; the metrics are {', '.join(METRICS)}")
    return name


_MetricName = Annotated[str, AfterValidator(_known_metric)]


class _RuleFields(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: str = Field(pattern=_NAME)
    metric: _MetricName | None = None
    warning: float | None = Field(None, description="The limit that raises a warning.")
    critical: float | None = Field(None, description="The limit that makes the alert critical.")
    persistence: int | None = Field(
        None, ge=1, le=10**6, description="Evaluations at or past a limit before it counts."
    )
    hysteresis: float | None = Field(
        None, ge=0, le=10, description="How far back the value must go, as a share of the limit."
    )
    clear_after: int | None = Field(
        None, ge=1, le=10**6, description="Evaluations in a row that it must stay back."
    )
    clear_seconds: float | None = Field(
        None, ge=0, le=1e9, description="Time that it must stay back, by the readings' stamps."
    )
    horizon_days: float | None = Field(
        None, gt=0, le=1e5, description="The horizon of failure_probability."
    )
    only_if: dict[_MetricName, float] | None = Field(
        None, description="Other metrics that must be at or past these values too."
    )
    group: str | None = Field(
        None, pattern=_NAME, description="Rules of one kind and group share one alert."
    )
    enabled: bool | None = None


def _default(
    name: str,
    metric: str,
    limits: tuple[float | None, float | None],
    group: str,
    *,
    only_if: dict[str, float] | None = None,
    hysteresis: float | None = None,
    persistence: int | None = None,
) -> _RuleFields:
    return _RuleFields(
        name=name,
        metric=metric,
        warning=limits[0],
        critical=limits[1],
        group=group,
        only_if=only_if,
        hysteresis=hysteresis,
        persistence=persistence,
    )


# Life rules count in shares of life, so that they suit a test of minutes and a bridge alike. Their
# conditions keep them quiet while only the tail of a wide forecast is short.
_DEFAULTS = {
    rule.name: rule
    for rule in (
        _default("damage_state", "damage_index", (0.7, 0.9), "damage"),
        _default("stiffness_loss", "stiffness_loss", (0.1, 0.2), "damage", hysteresis=0.5),
        # A drift that slows has not been undone, so this clears only if the stiffness returns.
        _default(
            "ratcheting",
            "ratcheting_rate",
            (6, None),
            "damage",
            only_if={"stiffness_loss": 0.05},
            hysteresis=1,
        ),
        _default(
            "remaining_life",
            "life_left_fraction",
            (0.2, 0.1),
            "life",
            only_if={"life_used_fraction": 0.6},
            hysteresis=1,
        ),
        _default("life_used", "life_used_fraction", (None, 0.88), "life"),
        _default(
            "failure_probability",
            "failure_probability",
            (0.1, 0.5),
            "life",
            only_if={"monitored_days": 90, "life_used_fraction": 0.5},
            hysteresis=0.75,
        ),
        _default(
            "residual_strength",
            "strength_margin",
            (1.25, 1.1),
            "life",
            only_if={"strength_loss": 0.05},
        ),
        _default("overload", "peak_to_strength", (0.8, 0.95), "overload"),
        _default("overload_calibrated", "peak_to_calibrated", (1.25, 1.5), "overload"),
        _default("overload_usual", "peak_to_usual", (1.5, 2), "overload"),
        _default(
            "overload_history",
            "swing_to_record",
            (1.5, 2),
            "overload",
            only_if={"swing_to_bound": 1},
        ),
        _default("debond", "debond_fraction", (0.25, 0.6), "bond_line"),
        _default("glue_modulus", "glue_modulus_ratio", (0.7, 0.4), "bond_line"),
        _default("energy_release", "energy_release_ratio", (0.5, 0.8), "bond_line"),
        _default("residual_capacity", "capacity_margin", (1.5, 1.1), "bond_line"),
        _default("fatigue_limit", "initiation_margin", (1, None), "hot_spot"),
        _default("crack_initiation", "initiation_damage", (0.5, 1), "hot_spot"),
        _default("crack_growth", "crack_fraction", (0.25, 0.6), "hot_spot"),
        _default("gauge_fault", "faulty_gauges", (1, None), "sensor", persistence=1),
        _default("possible_fracture", "possible_fracture", (None, 1), "fracture", persistence=1),
        _default("unloaded_gauge", "unloaded_gauges", (1, None), "fracture", persistence=1),
        _default(
            "silence", "silent_seconds", (600, None), "silence", only_if={"missed_intervals": 4}
        ),
        _default("processing", "processing_stopped", (1, None), "processing"),
        # Under an hour, so that a clock left on summer time is caught.
        _default("clock_ahead", "clock_ahead_seconds", (900, None), "clock"),
        _default("clock_behind", "clock_behind_seconds", (1, None), "clock"),
    )
}


class Rule(_RuleFields):
    """A rule for a type, structure or joint. Fields left out come from the wider rule so named."""

    @model_validator(mode="after")
    def _can_be_applied(self) -> Self:
        default = _DEFAULTS.get(self.name)
        metric = self.metric or (default.metric if default else None)
        if metric is None:
            if self.enabled is False:
                return self
            raise ValueError(
                f"rule {self.name!r} needs a metric, or the name of a default rule: "
                + ", ".join(_DEFAULTS)
            )
        inherits = default is not None and default.metric == metric
        if not inherits and self.warning is None and self.critical is None:
            raise ValueError(f"rule {self.name!r} needs a warning or a critical limit")
        if _out_of_order(metric, self.warning, self.critical):
            side = "below" if METRICS[metric].low_is_bad else "above"
            raise ValueError(f"the critical limit of {metric} must lie {side} the warning limit")
        if self.horizon_days is not None and metric != "failure_probability":
            raise ValueError("horizon_days applies only to the metric failure_probability")
        _check_limits(metric, self.warning, self.critical)
        for condition, limit in (self.only_if or {}).items():
            _check_condition(metric, condition)
            _check_limits(condition, limit)
        return self


def _out_of_order(metric: str, warning: float | None, critical: float | None) -> bool:
    if warning is None or critical is None:
        return False
    return critical > warning if METRICS[metric].low_is_bad else critical < warning


_AT_MOST_ONE = {
    "stiffness_loss",
    "strength_loss",
    "glue_modulus_ratio",
    "life_left_fraction",
    "life_used_fraction",
    "failure_probability",
}


def _check_limits(metric: str, *limits: float | None) -> None:
    # A stiffness loss written as 10 for 10 % would never be reached.
    for limit in limits:
        if metric in _AT_MOST_ONE and limit is not None and not 0 <= limit <= 1:
            raise ValueError(f"{metric} is a fraction from 0 to 1, so it cannot be {limit:g}")


def _check_condition(metric: str, condition: str) -> None:
    if condition == "failure_probability":
        raise ValueError("failure_probability cannot be a condition; make it the rule's metric")
    if (METRICS[metric].kind == "silence") != (METRICS[condition].kind == "silence"):
        raise ValueError(
            f"{condition} cannot be a condition of {metric}: one is measured from readings, "
            "and the other when there are none"
        )


def _distinct(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
    for name, count in Counter(rule.name for rule in rules).items():
        if count > 1:
            raise ValueError(f"{count} rules are named {name!r}")
    return rules


RuleList = Annotated[tuple[Rule, ...], Field(max_length=50), AfterValidator(_distinct)]


@dataclass(frozen=True, slots=True)
class ResolvedRule:
    """A rule in force, with nothing left to inherit."""

    name: str
    metric: str
    kind: Kind
    group: str
    warning: float | None
    critical: float | None
    persistence: int
    hysteresis: float
    clear_after: int
    clear_seconds: float
    horizon_days: float | None
    only_if: dict[str, float]


def resolve_rules(
    type_rules: Sequence[Rule] = (),
    structure_rules: Sequence[Rule] = (),
    joint_rules: Sequence[Rule] = (),
) -> tuple[ResolvedRule, ...]:
    """The rules in force for a joint. Any valid rules fit together, so this raises nothing."""
    overrides = (*type_rules, *structure_rules, *joint_rules)
    return _resolve(tuple(rule.model_dump_json(exclude_none=True) for rule in overrides))


# Thousands of joints have the same rules, and share one copy of them.
@lru_cache(maxsize=256)
def _resolve(overrides: tuple[str, ...]) -> tuple[ResolvedRule, ...]:
    merged = dict(_DEFAULTS)
    for text in overrides:
        rule = _RuleFields.model_validate_json(text)
        merged[rule.name] = _override(merged.get(rule.name), rule)
    return tuple(
        _complete(rule, rule.metric)
        for rule in merged.values()
        if rule.metric and rule.enabled is not False
    )


def _override(wider: _RuleFields | None, rule: _RuleFields) -> _RuleFields:
    if wider is None or wider.metric is None or rule.metric not in (None, wider.metric):
        return rule
    changes = rule.model_dump(exclude_none=True)
    merged = wider.model_copy(update={"enabled": True} | changes)
    if _out_of_order(wider.metric, merged.warning, merged.critical):
        inherited = "critical" if rule.critical is None else "warning"
        return merged.model_copy(update={inherited: None})
    return merged


def _complete(rule: _RuleFields, metric: str) -> ResolvedRule:
    kind = METRICS[metric].kind
    # One peak is an overload, and the peaks of the following day belong to the same alert.
    persistence, hysteresis, clear_seconds = (
        (1, 0.05, 86_400) if kind == "overload" else (2, 0.2, 0)
    )
    return ResolvedRule(
        name=rule.name,
        metric=metric,
        kind=kind,
        group=rule.group or rule.name,
        warning=rule.warning,
        critical=rule.critical,
        persistence=rule.persistence or persistence,
        hysteresis=hysteresis if rule.hysteresis is None else rule.hysteresis,
        clear_after=rule.clear_after or 5,
        clear_seconds=clear_seconds if rule.clear_seconds is None else rule.clear_seconds,
        horizon_days=(rule.horizon_days or 30.0) if metric == "failure_probability" else None,
        only_if=rule.only_if or {},
    )
