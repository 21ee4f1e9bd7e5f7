"""A gauge's response where nothing measures the load: the size of its own ranges."""

import math
from dataclasses import dataclass

from shm_models.signal.kernels.records import Tally, Track
from shm_models.signal.kernels.samples import GATE_SIGMAS

# A load is constant if its ranges scatter by no more than this.
WIDEST_SPREAD = 0.15
# Traffic differs by the hour, so it is averaged over whole days, and over enough vehicles.
_TRAFFIC_SECONDS, _TRAFFIC_SWINGS = 86_400.0, 24
# Loggers that record daily do not keep to the minute.
_EARLY_SECONDS = 1800.0


def typical_range(tally: Tally) -> float:
    """Each range weighted by itself, so that ripples count for little."""
    return tally.range2 / tally.range1 if tally.ranges and tally.range1 else 0.0


def range_spread(tally: Tally) -> float:
    """Standard deviation of the ranges over their typical value."""
    span = typical_range(tally)
    return math.sqrt(max(tally.range3 / tally.range1 / span**2 - 1, 0.0)) if span else 0.0


def constant_range(track: Track) -> tuple[float, float] | None:
    """The window's range and its relative error, or None if its ranges are not of one size."""
    tally, noise = track.tally, min(track.noise.level, track.noise.gate / GATE_SIGMAS)
    span, spread = typical_range(tally), range_spread(tally)
    if tally.ranges < 2 or span <= track.noise.gate or spread > WIDEST_SPREAD:
        return None
    return span, max(spread, noise / span) / math.sqrt(tally.ranges / 2)


@dataclass(frozen=True)
class Traffic:
    """A gauge's swings since `seconds`: their number, and sums of their sizes and temperatures."""

    seconds: float
    swings: float = 0.0
    squares: float = 0.0
    cubes: float = 0.0
    heated: float = 0.0
    heat: float = 0.0

    def add(self, swings: float, squares: float, cubes: float, degc: float | None) -> "Traffic":
        heated = 0.0 if degc is None else squares
        return Traffic(
            self.seconds,
            self.swings + swings,
            self.squares + squares,
            self.cubes + cubes,
            self.heated + heated,
            self.heat + heated * (degc or 0.0),
        )

    @property
    def degc(self) -> float | None:
        return self.heat / self.heated if self.heated else None

    def is_whole(self, seconds: float) -> bool:
        lasted = seconds - self.seconds + _EARLY_SECONDS >= _TRAFFIC_SECONDS
        return lasted and self.swings >= _TRAFFIC_SWINGS and self.squares > 0

    @property
    def size(self) -> float:
        """Weighted by size, so that the share of cars among the lorries counts for little."""
        return self.cubes / self.squares
