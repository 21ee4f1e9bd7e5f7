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
_USUAL_CLEAN_WINDOWS = 3
# Each finding adds 1 to a suspicion that fades. Two close together make a fault, and about eight
# in a row replace one fault by another.
_SUSPICION_MEMORY, _SEEN_TWICE, _SEEN_OFTEN = 0.75, 1.5, 3.5
# Usual values are those of about the last 1 / this windows.
_LEARNING_RATE = 0.05


def judge(health: Health, finding: Finding | None, tested: bool) -> None:
    """Update `health` in place. `tested` says that a fault would have shown in this window."""
    if finding:
        health.clean_windows = 0
        health.suspicion = _SUSPICION_MEMORY * health.suspicion + 1
        needed = _SEEN_TWICE if health.fault in (None, finding.fault) else _SEEN_OFTEN
        if finding.certain or health.suspicion >= needed:
            health.fault, health.detail = finding.fault, finding.detail
            # Another fault of the gauge does not mend the joint.
            health.fracture |= finding.fracture
    elif tested:
        health.suspicion *= _SUSPICION_MEMORY
        health.clean_windows += 1
        if not health.fault and health.clean_windows > _USUAL_CLEAN_WINDOWS:
            health.rail = None
        needed = _CLEAN_WINDOWS.get(health.fault or "", _USUAL_CLEAN_WINDOWS)
        if health.fault and health.clean_windows >= needed:
            health.fault, health.detail, health.fracture = None, "", False
            health.suspicion, health.rail = 0.0, None


def learn(usual: float, value: float, windows: int) -> float:
    """A mean of the first windows that becomes a slow moving average."""
    return usual + (value - usual) * max(1 / (windows + 1), _LEARNING_RATE)
