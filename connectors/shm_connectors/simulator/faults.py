"""Ways in which a strain gauge goes wrong."""

from dataclasses import dataclass

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.simulator.environment import DAY_S
from shm_connectors.simulator.joint import Floats

FAULTS = ("stuck", "clipped", "spiking", "noisy", "zero_shift", "drifting", "detached", "silent")


@dataclass(frozen=True)
class Fault:
    """One of FAULTS, on one gauge, from `day` on. `size` scales it: 1 is typical."""

    kind: str
    day: float
    gauge: str = "sg1"
    size: float = 1.0

    def __post_init__(self) -> None:
        if self.kind not in FAULTS:
            raise InputError(f"unknown fault {self.kind!r}; use one of {', '.join(FAULTS)}", "kind")


def corrupt(
    fault: Fault, seconds: Floats, strain: Floats, peak_ue: float, random: np.random.Generator
) -> Floats:
    """What the faulty gauge reads, given the strain at the nominal peak load."""
    days = seconds / DAY_S - fault.day
    size = fault.size * peak_ue
    count = len(strain)
    match fault.kind:
        case "stuck":
            faulty = np.full(count, 0.3 * size)
        case "clipped":
            faulty = np.minimum(strain, 0.3 * peak_ue / fault.size**0.25)
        case "spiking":
            spikes = random.choice([-1.0, 0.0, 1.0], count, p=[0.003, 0.994, 0.003])
            faulty = strain + spikes * size * random.uniform(1.0, 3.0, count)
        case "noisy":
            faulty = strain + random.normal(0.0, 0.08 * size, count)
        case "zero_shift":
            faulty = strain + 0.6 * size
        case "drifting":
            faulty = strain + 0.05 * size * days
        case "detached":
            faulty = 0.02 * fault.size * strain + random.normal(0.0, 1.5, count)
        case _:
            faulty = np.full(count, np.nan)
    return np.where(days >= 0, faulty, strain)
