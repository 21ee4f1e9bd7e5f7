"""The settings, the default alert rules and their metrics, from their definitions."""

from typing import Any, Literal, get_args, get_origin

from docs.tools.markdown import choices, prose, table
from shm_service.joints.rule_metrics import METRICS
from shm_service.joints.rules import resolve_rules
from shm_service.settings import Settings

_GROUPS = {
    "Limits": ("max_", "min_"),
    "Alerts and inspections": ("public_", "webhook_", "alert_", "smtp_", "apprise_", "inspection_"),
    "Kafka": ("kafka_",),
    "InfluxDB": ("influx_",),
    "MQTT": ("mqtt_",),
}
_GENERAL = "The service"
_MIB = 2**20


def settings() -> str:
    rows: dict[str, list[tuple[str, str, str]]] = {title: [] for title in (_GENERAL, *_GROUPS)}
    for name, field in Settings.model_fields.items():
        title = next((key for key, starts in _GROUPS.items() if name.startswith(starts)), _GENERAL)
        said = prose(field.description)
        if get_origin(field.annotation) is Literal:
            said += f" {choices(get_args(field.annotation))}"
        rows[title].append((f"`SHM_{name.upper()}`", _default(name, field.default), said))
    return "\n\n".join(
        f"## {title}\n\n{table(('Setting', 'Default', 'Meaning'), sorted(found))}"
        for title, found in rows.items()
    )


def _default(name: str, value: Any) -> str:
    if value in (None, (), {}):
        return ""
    if name.endswith("_bytes"):
        return f"`{value}` ({value // _MIB} MiB)"
    return f"`{(str(value).lower() if isinstance(value, bool) else str(value)).removesuffix('.0')}`"


def metrics() -> str:
    rows = (
        (f"`{name}`", each.label, each.unit.replace("%", "A ratio"), f"`{each.kind}`")
        for name, each in METRICS.items()
    )
    return table(("Metric", "What it is", "Unit", "Kind of alert"), rows)


def default_rules() -> str:
    def limit(metric: str, value: float | None) -> str:
        return "" if value is None else f"{'≤' if METRICS[metric].low_is_bad else '≥'} {value:g}"

    rows = [
        (
            f"`{rule.kind}`, `{rule.group}`",
            f"`{rule.name}`",
            f"`{rule.metric}`" + (f" in {rule.horizon_days:g} days" if rule.horizon_days else ""),
            limit(rule.metric, rule.warning),
            limit(rule.metric, rule.critical),
            ", ".join(f"`{name}` {limit(name, value)}" for name, value in rule.only_if.items()),
        )
        for rule in sorted(resolve_rules(), key=lambda rule: (rule.kind, rule.group))
    ]
    return table(("Kind, group", "Rule", "Metric", "Warning", "Critical", "Only if"), rows)
