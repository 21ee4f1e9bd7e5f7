"""The load spectrum of the recent past, in bounded space. Forecasts assume that it goes on."""

import math
from dataclasses import dataclass, field

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.fatigue.crack_growth import Cycles

_BINS_PER_DOUBLING = 8
_MOST_BINS = 48
_FORGOTTEN = 0.05
_SHORTEST_MEMORY = 2000.0
# Growth goes as a high power of the range, so a plain mean in a bin would understate it.
_POWER = 6


@dataclass(frozen=True, eq=False)
class RecentLoads:
    """Bins of load range in kN. Counts fade over a quarter of the cycles seen.

    `extreme` is the largest magnitude in each bin. `equivalent_cycles` at `equivalent_load` do the
    same damage on the S-N curve as all the bins.
    """

    bins: FloatArray = field(default_factory=lambda: np.zeros((4, 0)))
    total_cycles: float = 0.0
    equivalent_cycles: float = 0.0
    equivalent_load: float | None = None

    @property
    def cycles(self) -> Cycles | None:
        ranges, means, counts, _ = self.bins
        return Cycles(means + ranges / 2, means - ranges / 2, counts) if len(counts) else None

    @property
    def peak(self) -> float | None:
        """The load of largest magnitude, with its sign."""
        extreme = self.bins[3]
        return float(extreme[np.argmax(np.abs(extreme))]) if len(extreme) else None


def remember(
    recent: RecentLoads,
    cycles: Cycles,
    peak: float | None,
    equivalent: tuple[float, float | None],
    sn_exponent: float,
) -> RecentLoads:
    """Add a window's cycles, its largest magnitude of load, and its (cycles, load) equivalent."""
    added = float(cycles.count.sum())
    total = recent.total_cycles + added
    fade = math.exp(-added / max(total / 4, _SHORTEST_MEMORY))
    extreme = np.where(cycles.peak >= -cycles.valley, cycles.peak, cycles.valley)
    top = np.argmax(np.abs(extreme))
    extreme[top] = math.copysign(max(abs(extreme[top]), peak or 0), extreme[top])
    new = [cycles.peak - cycles.valley, (cycles.peak + cycles.valley) / 2, cycles.count, extreme]
    old = recent.bins * np.array([[1], [1], [fade], [1]])
    ranges, means, counts, extreme = np.hstack([old[:, old[2] >= _FORGOTTEN], new])

    level = np.floor(np.log2(ranges) * _BINS_PER_DOUBLING)
    _, place = np.unique(np.maximum(level, level.max() - _MOST_BINS + 1), return_inverse=True)
    count, harm = np.bincount(place, counts), counts * ranges**_POWER
    order = np.argsort(np.abs(extreme))
    largest = np.empty(len(count))
    largest[place[order]] = extreme[order]
    bins = np.array(
        [
            (np.bincount(place, harm) / count) ** (1 / _POWER),
            np.bincount(place, harm * means) / np.bincount(place, harm),
            count,
            largest,
        ]
    )

    before, (now, load) = recent.equivalent_cycles * fade, equivalent
    earlier = recent.equivalent_load
    if load and earlier:
        top_load = max(load, earlier)
        before *= (earlier / top_load) ** sn_exponent
        now *= (load / top_load) ** sn_exponent
        if before + now > 0:
            load = (before * earlier + now * load) / (before + now)
            return RecentLoads(bins, total, (before + now) * (top_load / load) ** sn_exponent, load)
    return RecentLoads(bins, total, before + now, load or earlier)
