"""What is known of one channel's soundness, and how findings become faults and clear again."""

from dataclasses import dataclass
from typing import NamedTuple


class Finding(NamedTuple):
    """A sign of a fault in one window. One that is not `certain` must be seen again."""

    fault: str
    detail: str
    certain: bool = False
    fracture: bool = False


@dataclass(slots=True)
class Health:
    """The fault in force, and the channel's usual behaviour in `windows` sound, loaded windows."""

    fault: str | None = None
    detail: str = ""
    fracture: bool = False
    suspicion: float = 0.0
    clean_windows: int = 0
    rail: float | None = None
    spikes: float = 0.0
    spike_samples: float = 0.0
    windows: int = 0
    usual_range: float = 0.0
    usual_span: float = 0.0
    usual_noise: float = 0.0
    usual_repeats: float = 0.0
    usual_rms: float = 0.0
    usual_residual: float = 0.0


# Clipping and spikes come and go with the load and the weather, so they are slow to clear.
_CLEAN_WINDOWS = {"silent": 1, "stuck": 1, "clipped": 20, "spiking": 6}


def judge(health: Health, finding: Finding | None, tested: bool) -> None:
    """Update `health` in place. `tested` says that a fault would have shown in this window."""
    if finding:
        health.clean_windows = 0
        health.suspicion = 0.75 * health.suspicion + 1
        if finding.certain or (health.suspicion >= 1.5 and health.fault in (None, finding.fault)):
            health.fault, health.detail = finding.fault, finding.detail
            health.fracture = finding.fracture
        elif health.suspicion >= 3.5:
            health.fault, health.detail = finding.fault, finding.detail
            health.fracture |= finding.fracture
    elif tested:
        health.suspicion *= 0.75
        health.clean_windows += 1
        if health.fault and health.clean_windows >= _CLEAN_WINDOWS.get(health.fault, 3):
            health.fault, health.detail, health.fracture = None, "", False
            health.suspicion, health.rail = 0.0, None


def learn(usual: float, value: float, windows: int) -> float:
    """A mean of the first windows that becomes a slow moving average."""
    return usual + (value - usual) * max(1 / (windows + 1), 0.05)
