"""The joint's stiffness, as its rules and its trend should see it."""

import math
from dataclasses import replace

from shm_models.signal.change.departure import as_damage
from shm_models.signal.observation import Observation
from shm_service.processor.config import JointConfig


def without_local_gauges(config: JointConfig, seen: Observation) -> Observation:
    """The window as if the joint had only the sensors that tell of its stiffness."""
    if not config.local_gauges:
        return seen
    changes = [
        as_damage(-math.log(ratio))
        for name, ratio in seen.gauge_ratios.items()
        if name not in config.local_gauges
    ]
    return replace(
        seen,
        stiffness_ratio=math.exp(-max(changes)) if changes else None,
        responses=tuple(each for each in seen.responses if each.channel not in config.local_gauges),
    )
