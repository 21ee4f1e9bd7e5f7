"""Simulated joints on one bridge: the same lorries cross them all, and one logger records them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from shm_connectors.batch import Batch
from shm_connectors.simulator.field import Scenario, Simulation, simulate

# The channels that all joints share. The girder's strain stands in for a load cell.
GIRDER, THERMOMETER = "girder", "air"
_SHARED = {"reference": GIRDER, "temperature": THERMOMETER}


@dataclass(frozen=True)
class Bridge:
    """`girder` is the unharmed member whose gauge every joint is judged against."""

    girder: Simulation
    joints: Mapping[str, Simulation]

    def share(self, joint: str) -> float:
        """The joint's load over the girder's."""
        return self.joints[joint].scenario.peak_kn / self.girder.scenario.peak_kn

    def gauges(self, joint: str) -> list[str]:
        return [f"{joint}-{gauge.name}" for gauge in self.joints[joint].gauges]

    def batches(self, logger: str, bursts: int = 16) -> Iterator[Batch]:
        """The logger's readings, so many bursts at a time. A broken joint's gauges read nothing."""
        own = {name: joint.batches(name, bursts) for name, joint in self.joints.items()}
        for shared in self.girder.batches(logger, bursts):
            channels = {name: shared.channels[given] for given, name in _SHARED.items()}
            for joint, batches in own.items():
                if (batch := next(batches, None)) is None:
                    continue
                for name, gauge in zip(self.gauges(joint), self.joints[joint].gauges, strict=True):
                    channels[name] = np.full(len(shared), np.nan, np.float32)
                    channels[name][: len(batch)] = batch.channels[gauge.name]
            yield Batch(logger, shared.time_ns, channels)


def simulate_bridge(girder: Scenario, joints: Mapping[str, Scenario]) -> Bridge:
    """The joints' scenarios differ from the girder's only in seed, load, gauges and faults."""
    shared = simulate(girder)
    return Bridge(shared, {name: simulate(each, beside=shared) for name, each in joints.items()})
