"""One indicator's whole history in bounded memory, and its reduction to a few windows.

Readings are placed by age alone. Windows are fixed shares of the monitored age, so neither the
number of readings nor their spacing is evidence.
"""

from dataclasses import dataclass, field
from statistics import median

import numpy as np

from shm_models.arrays import FloatArray

_MAX_POINTS = 64
_CLUSTER_SHARE = 1 / 200  # of the monitored age
_END_READINGS = 5
_END_SHARE = 0.02
_WILD_STEPS = 8.0
# Finer towards the present, where the approach of failure shows first.
_WINDOW_EDGES = np.array([0.05, 0.12, 0.22, 0.35, 0.5, 0.64, 0.76, 0.86, 0.94])

Reading = tuple[float, float]  # age, value


@dataclass(frozen=True, eq=False)
class Trace:
    first: tuple[Reading, ...] = ()
    recent: tuple[Reading, ...] = ()
    # Closed clusters of readings: rows of mean age, mean value and count.
    points: FloatArray = field(default_factory=lambda: np.empty((3, 0)))
    # The open cluster: the age at which it opened, sum of ages, sum of values, count.
    cluster: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    usual_step: float = 0.0
    # A jump that waits for the next reading to confirm it.
    held: Reading | None = None


@dataclass(frozen=True, eq=False)
class Windows:
    """Mean change from the baseline in each window that has readings, with its variance."""

    age: FloatArray
    change: FloatArray
    variance: FloatArray
    baseline_age: float

    def scaled(self, factor: float, pace: float) -> "Windows":
        """With values times `factor` and ages times `pace`."""
        change, variance = self.change * factor, self.variance * factor**2
        return Windows(self.age * pace, change, variance, self.baseline_age * pace)


def record(trace: Trace, age: float, value: float) -> Trace:
    """Add a reading. A lone wild value is dropped; a jump counts once it is seen twice."""
    if not trace.recent:
        return _warm_up((*trace.first, (age, value)))
    last = trace.recent[-1][1]
    if trace.held is not None:
        if abs(value - trace.held[1]) < abs(value - last):
            return _accept(_accept(trace, *trace.held), age, value)
        return _accept(trace, age, value)
    if abs(value - last) > _WILD_STEPS * trace.usual_step * _gap_ratio(trace.recent, age):
        wider = 1.2 * trace.usual_step
        return Trace(trace.first, trace.recent, trace.points, trace.cluster, wider, (age, value))
    return _accept(trace, age, value)


def _gap_ratio(recent: tuple[Reading, ...], age: float) -> float:
    """A longer wait than usual allows a larger step."""
    usual_gap = (recent[-1][0] - recent[0][0]) / (len(recent) - 1)
    return max(1.0, (age - recent[-1][0]) / usual_gap) ** 0.5 if usual_gap > 0 else 1.0


def _warm_up(first: tuple[Reading, ...]) -> Trace:
    return Trace(first) if len(first) < _END_READINGS else _opened(first)


def _opened(first: tuple[Reading, ...]) -> Trace:
    """The first readings have no past to be judged by, so they are judged by each other."""
    if len(first) > 2:
        middle = median(value for _, value in first)
        *others, furthest = sorted(first, key=lambda reading: abs(reading[1] - middle))
        if abs(furthest[1] - middle) > _WILD_STEPS * abs(others[-1][1] - middle):
            first = tuple(reading for reading in first if reading is not furthest)
    points = np.array([(age, value, 1.0) for age, value in first]).T
    step = float(np.abs(np.diff(points[1])).mean()) if len(first) > 1 else 0.0
    age, value = first[-1]
    return Trace(first, first, points[:, :-1].copy(), (age, age, value, 1.0), step)


def _accept(trace: Trace, age: float, value: float) -> Trace:
    step = 0.9 * trace.usual_step + 0.1 * abs(value - trace.recent[-1][1])
    recent = (*trace.recent[1 - _END_READINGS :], (age, value))
    opened, ages, values, count = trace.cluster
    start = trace.first[0][0]
    if age - opened <= _CLUSTER_SHARE * (age - start):
        cluster = (opened, ages + age, values + value, count + 1)
        return Trace(trace.first, recent, trace.points, cluster, step)
    return Trace(trace.first, recent, _thinned(_all_points(trace)), (age, age, value, 1.0), step)


def _all_points(trace: Trace) -> FloatArray:
    _, ages, values, count = trace.cluster
    return np.concatenate((trace.points, ((ages / count,), (values / count,), (count,))), axis=1)


def _thinned(points: FloatArray) -> FloatArray:
    if points.shape[1] <= _MAX_POINTS:
        return points
    age = points[0]
    distance = (age[-1] - age[1:]) + 0.5 * (age[-1] - age[0])
    at = int(np.argmin((age[1:] - age[:-1]) / np.maximum(distance, 1e-300)))
    (age_a, age_b), (value_a, value_b), (count_a, count_b) = points[:, at : at + 2].tolist()
    count = count_a + count_b
    share = count_b / count
    merged = (
        (age_a + share * (age_b - age_a),),
        (value_a + share * (value_b - value_a),),
        (count,),
    )
    return np.concatenate((points[:, :at], merged, points[:, at + 2 :]), axis=1)


def ends(trace: Trace) -> tuple[Reading, Reading]:
    """The baseline and the present: each the median of the few readings nearest that end."""
    trace = trace if trace.recent else _opened(trace.first)
    start, stop = trace.first[0][0], trace.recent[-1][0]
    near = _END_SHARE * (stop - start)
    early = [reading for reading in trace.first if reading[0] <= start + near]
    late = [reading for reading in trace.recent if reading[0] >= stop - near]
    return _middle(early), _middle(late)


def _middle(readings: list[Reading]) -> Reading:
    return median(age for age, _ in readings), median(value for _, value in readings)


def windows(trace: Trace) -> Windows | None:
    """None until the readings span some age."""
    trace = trace if trace.recent else _opened(trace.first)
    age, value, _ = _all_points(trace)
    span = age[-1] - age[0]
    if span <= 0:
        return None
    (baseline_age, baseline), (present_age, present) = ends(trace)
    gap = np.diff(age, prepend=age[0], append=age[-1])
    # Each point stands for the age around it, however many readings it holds.
    weight = np.minimum(gap[:-1] + gap[1:], 0.1 * span) / span + 1e-9
    window = np.searchsorted(age[0] + span * _WINDOW_EDGES, age)
    total = np.bincount(window, weight)
    filled = total > 0
    mean_age, mean_value, squares = (
        np.bincount(window, weight * term)[filled] / total[filled] for term in (age, value, weight)
    )
    noise = _noise_variance(age, value)
    variance = noise * squares / total[filled]
    if present_age > mean_age[-1] + 0.01 * span:
        mean_age, mean_value = np.append(mean_age, present_age), np.append(mean_value, present)
        variance = np.append(variance, max(noise, trace.usual_step**2 / _END_READINGS))
    return Windows(mean_age, mean_value - baseline, variance, min(baseline_age, mean_age[0]))


def _noise_variance(age: FloatArray, value: FloatArray) -> float:
    """From how far each point lies off the line through its neighbours."""
    if len(age) < 3:
        return 0.0
    share = (age[1:-1] - age[:-2]) / np.maximum(age[2:] - age[:-2], 1e-300)
    miss = value[1:-1] - (1 - share) * value[:-2] - share * value[2:]
    size = np.sort(np.abs(miss) / np.sqrt(1 + share**2 + (1 - share) ** 2))
    return float(1.4826 * size[len(size) // 2]) ** 2
