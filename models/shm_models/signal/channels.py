"""The order in which a joint's channels are kept, and what the kernels take each of them for."""

import math
from functools import lru_cache
from typing import NamedTuple

from shm_models.arrays import FloatArray
from shm_models.signal.config import LOAD_STATISTICS, Channel, SignalConfig
from shm_models.signal.kernels import records

# In order of precedence: the first reference leads, and the first gauge gives the units.
_KINDS = {
    "load": records.REFERENCE,
    "reference_strain": records.REFERENCE,
    "displacement": records.GAUGE,
    "strain": records.GAUGE,
    "stiffness": records.STIFFNESS,
    "cyclic_strain": records.CYCLIC,
    "max_strain": records.CYCLIC,
    "std_strain": records.CYCLIC,
    "mean_strain": records.MEAN,
    "min_strain": records.MEAN,
    **dict.fromkeys(LOAD_STATISTICS, records.LOAD_RANGE),
    "temperature": records.TEMPERATURE,
    "cycle_count": records.COUNTER,
}
# A sine's range over its standard deviation.
RANGE_PER_DEVIATION = math.sqrt(8)
# A range under a microstrain is the logger's ripple, however clean it looks.
_LEAST_STRAIN_RANGE = 1.0


class Layout(NamedTuple):
    channels: tuple[Channel, ...]
    kinds: tuple[int, ...]
    has_statistics: bool

    @property
    def gives_load_range(self) -> bool:
        return records.LOAD_RANGE in self.kinds

    def of_role(self, *roles: str) -> list[int]:
        return [index for index, channel in enumerate(self.channels) if channel.role in roles]

    def of_kind(self, *kinds: int) -> list[int]:
        return [index for index, kind in enumerate(self.kinds) if kind in kinds]


@lru_cache(maxsize=256)
def layout_of(config: SignalConfig) -> Layout:
    roles = list(_KINDS)
    ordered = sorted(config.channels, key=lambda channel: (roles.index(channel.role), channel.name))
    kinds = [_KINDS[channel.role] for channel in ordered]
    if records.LOAD_RANGE in kinds and ordered[0].role != "load":
        # With no maximum given, the first statistic of the load stands for it.
        ordered.insert(0, ordered.pop(at := kinds.index(records.LOAD_RANGE)))
        kinds = [records.REFERENCE, *kinds[:at], *kinds[at + 1 :]]
    given = {channel.role for channel in ordered}
    statistics = not given.isdisjoint(("max_strain", "std_strain", *LOAD_STATISTICS))
    return Layout(tuple(ordered), tuple(kinds), statistics)


def measures_load(channel: Channel) -> bool:
    return channel.role in ("load", *LOAD_STATISTICS) or channel.load_per_unit is not None


def least_range(channel: Channel) -> float:
    return _LEAST_STRAIN_RANGE if channel.role in ("strain", "reference_strain") else 0.0


def derive_statistics(layout: Layout, values: FloatArray) -> None:
    """Turn a logger's statistics into ranges, means and the peak load, in place.

    Maxima and minima of strain are paired in the order of their names.
    """
    for high, low in zip(layout.of_role("max_strain"), layout.of_role("min_strain"), strict=True):
        values[high], values[low] = (
            abs(values[high] - values[low]),
            (values[high] + values[low]) / 2,
        )
    for deviation in layout.of_role("std_strain"):
        values[deviation] *= RANGE_PER_DEVIATION
    loads = layout.of_role("load", *LOAD_STATISTICS)
    given = {layout.channels[index].role: values[index].copy() for index in reversed(loads)}
    if given.keys() <= {"load"}:
        return
    span = _load_range(given, like_deviation=not layout.of_role("cyclic_strain", "max_strain"))
    if "load" not in given:
        mean = given["mean_load"] if "mean_load" in given else given["min_load"] + span / 2
        values[0] = mean + span / 2
    values[layout.of_kind(records.LOAD_RANGE)] = span


def _load_range(given: dict[str, FloatArray], like_deviation: bool) -> FloatArray:
    """The load's range, measured in the same way as the strain's where there is a choice."""
    if "std_load" in given and like_deviation:
        return RANGE_PER_DEVIATION * given["std_load"]
    if "cyclic_load" in given:
        return given["cyclic_load"]
    for high, low, factor in (
        ("load", "min_load", 1),
        ("load", "mean_load", 2),
        ("mean_load", "min_load", 2),
    ):
        if high in given and low in given:
            return factor * (given[high] - given[low])
    return RANGE_PER_DEVIATION * given["std_load"]
