"""An indicator against time in bounded memory, with the conditions that move it reversibly."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from shm_models.arrays import FloatArray

_MOST_POINTS = 64
_POINT_SHARE = 1 / 150  # of the record's span


@dataclass(frozen=True, eq=False)
class TrendRecord:
    """Each row of `points` is a mean of readings: count, seconds, value, and then the conditions.

    The last row takes readings until it spans its share of the record, counted from `opened_s`.
    A condition that was not measured is NaN.
    """

    points: FloatArray = field(default_factory=lambda: np.empty((0, 0)))
    opened_s: float = 0.0

    def __len__(self) -> int:
        return len(self.points)

    @property
    def seconds(self) -> FloatArray:
        return self.points[:, 1]

    @property
    def values(self) -> FloatArray:
        return self.points[:, 2]

    @property
    def conditions(self) -> FloatArray:
        return self.points[:, 3:]

    def later(self, seconds: float) -> "TrendRecord":
        points = self.points.copy()
        points[:, 1:2] += seconds
        return TrendRecord(points, self.opened_s + seconds)


def add(
    record: TrendRecord, seconds: float, value: float, conditions: Sequence[float] = ()
) -> TrendRecord:
    row, points = np.array([1.0, seconds, value, *conditions]), record.points
    if not len(points):
        return TrendRecord(row[None], seconds)
    if seconds - record.opened_s <= _POINT_SHARE * (seconds - points[0, 1]):
        return TrendRecord(np.vstack((points[:-1], _merged(points[-1], row))), record.opened_s)
    return TrendRecord(np.vstack((_thinned(points), row)), seconds)


def _merged(first: FloatArray, second: FloatArray) -> FloatArray:
    count = first[0] + second[0]
    merged = first + (second - first) * second[0] / count
    merged[0] = count
    return np.asarray(merged)


def _thinned(points: FloatArray) -> FloatArray:
    """Old points are merged sooner than recent ones. The first is the baseline, and stays."""
    if len(points) < _MOST_POINTS:
        return points
    seconds = points[1:, 1]
    distance = seconds[-1] - seconds[1:] + 0.3 * (seconds[-1] - points[0, 1])
    at = 1 + int(np.argmin(np.diff(seconds) / distance))
    return np.vstack((points[:at], _merged(points[at], points[at + 1]), points[at + 2 :]))
