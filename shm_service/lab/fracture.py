"""The fracture that ends a test: the load collapses for good, and the joint does not spring back.

A monitor must wait for the next load to tell a fracture from a fault. A file shows what came next.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shm_service.lab.cycle_values import NO_SAMPLES, Samples, find_valleys

# Under this share of the test's peak, the load has collapsed. A sound joint is then most of the
# way down its loop, provided that the loops before reached twice as high.
_COLLAPSED_SHARE = 0.25
# How far up its last loops a broken joint's reading lies. Under displacement control the actuator
# goes on to the same peak. A strain must run well beyond it, or a dead load cell would look alike.
_HEIGHT = {"displacement": 0.9, "strain": 1.25}
_LOOPS_BEFORE = 3
# The reading must leave within this many cycles, so that no slow drift is taken for it.
_LOOPS_AFTER = 2
# A channel that correlated less than this with the load was not measuring the joint.
_LEAST_CORRELATION = 0.7
_ROWS_KEPT = 100_000


@dataclass(frozen=True)
class Fracture:
    """`load` is the peak of the last cycle. `channel` is the one that did not spring back."""

    cycle: float
    load: float
    channel: str


class FractureWatch:
    """Keeps the rows on both sides of the last one at which the joint carried load."""

    def __init__(self, load: str, peak: float, gate: float, roles: Mapping[str, str]) -> None:
        self._load, self._collapsed, self._gate = load, _COLLAPSED_SHARE * peak, gate
        self._heights = {name: _HEIGHT[role] for name, role in roles.items() if role in _HEIGHT}
        self._before = self._after = NO_SAMPLES

    def take(self, samples: Samples) -> None:
        carried = np.flatnonzero(np.abs(samples.values[self._load]) >= self._collapsed)
        if len(carried):
            end = int(carried[-1]) + 1
            self._before = self._before.then(self._after.then(samples[:end]))[-_ROWS_KEPT:]
            self._after, samples = NO_SAMPLES, samples[end:]
        self._after = self._after.then(samples)[:_ROWS_KEPT]

    @property
    def last_loaded_ns(self) -> int:
        return int(self._before.time_ns[-1])

    def fracture(self) -> Fracture | None:
        if not (len(self._before) and len(self._after)):
            return None
        load = self._before.values[self._load]
        load = load * np.sign(load[-1])
        valleys = find_valleys(load, self._gate)[-_LOOPS_BEFORE - 1 :]
        if len(valleys) <= _LOOPS_BEFORE:
            return None
        loops = slice(valleys[0], valleys[-1])
        if load[loops].max() < 2 * self._collapsed:
            return None
        soon = (loops.stop - loops.start) * _LOOPS_AFTER // _LOOPS_BEFORE
        for name, height in self._heights.items():
            before, after = self._before.values[name][loops], self._after.values[name][:soon]
            known = ~np.isnan(before)
            if not known.any() or not np.ptp(before[known]):
                continue
            follows = np.corrcoef(load[loops][known], before[known])[0, 1]
            before, after = before[known] * np.sign(follows), after * np.sign(follows)
            is_open = (after >= before.min() + height * np.ptp(before)).any()
            if abs(follows) >= _LEAST_CORRELATION and is_open:
                cycle = float(np.floor(self._before.cycle[-1]))
                return Fracture(cycle, float(load[loops.stop :].max()), name)
        return None
