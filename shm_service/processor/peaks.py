"""Overloads, judged sample by sample so that an alert need not wait for a window to close."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from shm_connectors.batch import Values
from shm_models.arrays import FloatArray
from shm_models.signal.config import Channel
from shm_models.signal.observation import GaugeHealth
from shm_service.joints.rules import ResolvedRule

# A peak is reported again once it exceeds the last one reported by this factor.
_RECORD_STEP = 1.02
# No joint passes on a load this many times its strength, or its highest tested load.
_ABSURD_FACTOR = 100


@dataclass(frozen=True, slots=True)
class Peaks:
    """By "load" or "strain": the highest in the open window, and reported in the open alert.

    `distrusted` names the channels whose fault would invent peaks.
    """

    window: dict[str, float]
    reported: dict[str, float]
    usual_load: float | None = None
    distrusted: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Watch:
    """One quantity: the factor that turns each channel into it, and each metric's divisor.

    A sample above `ceiling` is passed over: it counts only if the signal screen believes it.
    """

    quantity: str
    channels: dict[str, float]
    divisors: dict[str, float]
    ceiling: float = math.inf

    def metrics(self, peak: float, usual_load: float | None) -> dict[str, float]:
        found = {name: peak / divisor for name, divisor in self.divisors.items()}
        if usual_load and self.quantity == "load":
            found["peak_to_usual"] = peak / usual_load
        return found

    def without(self, names: Sequence[str]) -> "Watch":
        channels = {name: factor for name, factor in self.channels.items() if name not in names}
        return Watch(self.quantity, channels, self.divisors, self.ceiling)

    def highest(
        self, channels: Mapping[str, Values], rows: slice, sizes: Mapping[str, float] | None
    ) -> float:
        """`sizes` are the channels' largest magnitudes over `rows`, if they are known already."""
        highest = 0.0
        for name, factor in self.channels.items():
            if name in channels:
                size = sizes[name] if sizes else max(map(abs, span(channels[name][rows])))
                if size * factor > self.ceiling:
                    size = float(self.sizes(channels[name][rows], factor).max()) / factor
                # A channel with no values has a size of NaN, which max passes over in this order.
                highest = max(highest, size * factor)
        return highest

    def sizes(self, values: Values, factor: float) -> FloatArray:
        """Each sample's magnitude, or 0 if it is missing or above the ceiling."""
        sizes = np.abs(np.multiply(values, factor, dtype=np.float64))
        return np.where(sizes <= self.ceiling, sizes, 0.0)


def distrusted(gauges: Sequence[GaugeHealth]) -> tuple[str, ...]:
    """A clipped channel still shows a load that is at least what it reads."""
    return tuple(
        gauge.channel for gauge in gauges if gauge.fault not in (None, "clipped", "silent")
    )


def span(values: Values) -> tuple[float, float]:
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def build_watches(
    channels: Sequence[Channel],
    rules: Sequence[ResolvedRule],
    strength: float | None,
    highest_calibrated: float | None,
) -> tuple[Watch, ...]:
    loads = {
        channel.name: abs(channel.load_per_unit or 1.0)
        for channel in channels
        if channel.role == "load" or channel.load_per_unit
    }
    given = {
        "peak_load": 1.0,
        "peak_to_strength": strength,
        "peak_to_calibrated": highest_calibrated,
    }
    divisors = {name: value for name, value in given.items() if value}
    ceiling = _ABSURD_FACTOR * (strength or highest_calibrated or math.inf)
    watches = [Watch("load", loads, divisors, ceiling)]
    if any(rule.metric == "peak_strain" for rule in rules):
        strains = {channel.name: 1.0 for channel in channels if channel.role == "strain"}
        watches.append(Watch("strain", strains, {"peak_strain": 1.0}))
    return tuple(watch for watch in watches if watch.channels)


@dataclass(frozen=True, slots=True)
class Trigger:
    """The metrics for which one peak is enough, for each unit of peak, and the peaks that count."""

    per_unit: dict[str, float]
    limits: list[float]

    def next_level(self, reported: float) -> float:
        """The smallest peak that would be news."""
        above = [limit for limit in self.limits if limit > reported]
        return min([*above, reported * _RECORD_STEP if reported else math.inf])


def trigger(watch: Watch, rules: Sequence[ResolvedRule], usual_load: float | None) -> Trigger:
    per_unit = watch.metrics(1.0, usual_load)
    watching = [rule for rule in rules if rule.metric in per_unit]
    for rule in watching:
        if rule.persistence > 1:
            per_unit.pop(rule.metric, None)
    limits = [
        limit / per_unit[rule.metric]
        for rule in watching
        for limit in (rule.warning, rule.critical)
        if rule.metric in per_unit and limit is not None and limit > 0
    ]
    return Trigger(per_unit, limits)


def records(
    watch: Watch, armed: Trigger, channels: Mapping[str, Values], rows: slice, reported: float
) -> list[tuple[int, float]]:
    """The rows that set a new record at or above a limit, with their peaks."""
    sizes = [
        watch.sizes(channels[name][rows], factor)
        for name, factor in watch.channels.items()
        if name in channels
    ]
    highest = np.maximum.accumulate(np.max(sizes, axis=0))
    found = []
    while (row := int(np.searchsorted(highest, armed.next_level(reported)))) < len(highest):
        reported = float(highest[row])
        found.append((rows.start + row, reported))
    return found
