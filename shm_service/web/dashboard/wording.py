"""The words for statuses, models and events, the same on every page and in the report."""

import re
from dataclasses import dataclass
from typing import Literal

from shm_service.joints.registration import JointEvent
from shm_service.processor.assessment import Status
from shm_service.web.dashboard.rounding import moment, number


@dataclass(frozen=True)
class StatusWords:
    """`tone` chooses both a colour and a shape."""

    label: str
    tone: Literal["failed", "critical", "warning", "fault", "unknown", "healthy"]
    meaning: str


# From the most urgent down.
STATUS_WORDS: dict[Status, StatusWords] = {
    "failed": StatusWords("Failed", "failed", "The joint is recorded as failed."),
    "critical": StatusWords("Critical", "critical", "A critical limit has been crossed."),
    "warning": StatusWords("Warning", "warning", "Its condition calls for a closer look."),
    "sensor_fault": StatusWords(
        "Gauge fault", "fault", "A gauge is faulty, so damage could go unseen."
    ),
    "uncertain": StatusWords(
        "Uncertain", "unknown", "The readings or the calibration leave its condition in doubt."
    ),
    "usage_only": StatusWords(
        "Usage only", "unknown", "Cycles are counted, but these channels cannot show damage."
    ),
    "learning": StatusWords(
        "Learning", "unknown", "Too few cycles for a baseline, so damage is not yet known."
    ),
    "no_data": StatusWords("No data", "unknown", "No readings have been assessed."),
    "healthy": StatusWords("Healthy", "healthy", "No limit is crossed."),
}
WAS_HEALTHY = StatusWords(
    "Was healthy", "unknown", "No limit was crossed, but its readings are more than a week old."
)
NEEDS_INSPECTION = StatusWords(
    "Needs inspection", "warning", "Its readings crossed no limit, but its inspection is overdue."
)

_NAMES = {
    "sn_curve": "S-N curve",
    "markov": "Markov chain",
    "stiffness_pattern": "Stiffness pattern",
    "max_strain": "Maximum strain",
    "min_strain": "Minimum strain",
    "std_strain": "Standard deviation of strain",
    "min_load": "Minimum load",
    "std_load": "Standard deviation of load",
    "gauge_rezeroed": "Gauge re-zeroed",
    "in_service_before": "In service before monitoring",
    "sensor": "Gauge",
    "silence": "No readings",
}
_BASES = {
    "load": "Its load or reference",
    "references": "All its references",
    "neighbours": "The joint's other gauges",
    "constant_load": "A load taken as constant",
    "traffic": "Its own daily ranges",
    "logger": "The logger's own stiffness",
}
# Names of fields and models, as the models' own warnings give them.
_SPELT_OUT = {
    "arm_mm": "free arm length",
    "apparent_per_degc": "its apparent reading per degree",
    "burst_duty": "share of cycles logged",
    "fixture_compliance_mm_per_kn": "the fixture's compliance",
    "in_service_before": "earlier service",
    "load_level": "usual peak load",
    "load_per_unit": "load per unit read",
    "noise_gate": "noise gate",
    "sn_curve": "S-N curve",
    "softening_per_degc": "its softening per degree",
    "stress_free_temperature_degc": "stress-free temperature",
}
_IDENTIFIER = re.compile(rf"\b({'|'.join(_SPELT_OUT)})\b")
_UNITS = {"ue": "µε", "degC": "°C"}


def label(name: str) -> str:
    return _NAMES.get(name) or name.replace("_", " ").capitalize()


def spelt_out(text: str) -> str:
    """Only known names, since any other word with an underscore may be a channel's or a joint's."""
    text = _IDENTIFIER.sub(lambda name: _SPELT_OUT[name[0]], text)
    return text.replace("_", " ") if text.startswith("The models disagree") else text


def basis_label(basis: str) -> str:
    return _BASES[basis]


def unit_label(unit: str | None) -> str:
    return _UNITS.get(unit or "", unit or "")


def event_details(event: JointEvent) -> str:
    parts = [
        event.channel and f"gauge {event.channel}",
        event.cycles is not None and f"{number(event.cycles)} cycles",
        event.load and f"at a peak load of {number(event.load)}",
        event.since and f"since {moment(event.since.isoformat())}",
        event.debond_mm is not None and f"debond {number(event.debond_mm)} mm",
        event.crack_mm is not None and f"crack {number(event.crack_mm)} mm",
        event.hot_spot and f"at {event.hot_spot}",
        event.detection_limit_mm and f"detection limit {number(event.detection_limit_mm)} mm",
    ]
    return ", ".join(part for part in parts if isinstance(part, str))
