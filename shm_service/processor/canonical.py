"""A batch in the units that the models use."""

from dataclasses import dataclass

import numpy as np

from shm_connectors.batch import Batch, Values
from shm_connectors.errors import InputError
from shm_service.processor.config import JointConfig
from shm_service.processor.peaks import span

# No reading is this large, and its powers would overflow.
_LARGEST = 1e15


@dataclass(slots=True)
class Readings:
    """`sizes` has each channel's largest magnitude, and `impossible` its last impossible time."""

    channels: dict[str, Values]
    sizes: dict[str, float]
    impossible: dict[str, int]


def canonical(config: JointConfig, batch: Batch) -> Readings:
    """Values that no sensor could read count as missing."""
    readings = Readings({}, {}, {})
    for name, values in batch.channels.items():
        if (unit := config.conversions.get(name)) is None:
            known = ", ".join(config.conversions)
            raise InputError(f"is not one of the joint's channels: {known}", f"channels.{name}")
        if unit.scale != 1 or unit.offset:
            with np.errstate(over="ignore"):
                values = unit.apply(values)
        floor, ceiling = unit.possible
        floor, ceiling = max(floor, -_LARGEST), min(ceiling, _LARGEST)
        low, high = span(values)
        if low < floor or high > ceiling:
            wrong = (values < np.float64(floor)) | (values > np.float64(ceiling))
            readings.impossible[name] = int(batch.time_ns[wrong][-1])
            values = np.where(wrong, np.nan, values)
            low, high = span(values)
        readings.channels[name], readings.sizes[name] = values, max(-low, high)
    return readings
