"""Overloads of a joint whose strength nobody has given, judged against its own history.

A swing is a channel's range within one window, so neither its zero nor slow drift matters. The
largest swings so far are taken to have a Pareto tail, whose index Hill's estimator gives (Hill
1975). That says how far an ordinary new record may pass the old one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from shm_connectors.batch import Values
from shm_models.arrays import FloatArray
from shm_models.signal.config import GAUGE_ROLES, Channel

# The chance that an ordinary new record is taken for an overload. A joint sets about ten in life.
_FALSE_ALARMS_A_RECORD = 0.001
# The tail is fitted to the largest swings: no more than these, and not before there are so few.
_KEPT, _FEWEST = 17, 7
# Traffic repeats weekly. A shorter history is trusted only if it is as steady as a machine's.
_WEEK_NS = 7 * 86_400 * 10**9
_STEADY_FACTOR = 1.5
# A swing this many times the record is an open circuit, which the gauge checks report.
_ABSURD_FACTOR = 30
# A swing is reported again once it exceeds the last one reported by this factor.
_RECORD_STEP = 1.02

Metrics = dict[str, float]


@dataclass(frozen=True, slots=True)
class Source:
    """`low` names the channel of an interval's minima, and `name` then holds its maxima."""

    name: str
    low: str | None = None


@dataclass(frozen=True, slots=True)
class Track:
    """`largest` and `outliers` hold closed windows' swings. The rest is of the open window."""

    largest: tuple[float, ...] = ()
    outliers: tuple[float, ...] = ()
    since_ns: int | None = None
    bound: float | None = None
    span: tuple[float, float] | None = None
    tail: tuple[float, ...] = ()
    reported: float = 0.0


@dataclass(frozen=True, slots=True)
class Swings:
    tracks: dict[str, Track] = field(default_factory=dict)

    @property
    def is_armed(self) -> bool:
        return any(track.bound for track in self.tracks.values())

    def without(self, name: str) -> "Swings":
        return Swings({other: track for other, track in self.tracks.items() if other != name})


def sources(channels: Sequence[Channel]) -> tuple[Source, ...]:
    """The load where it is measured, and otherwise the joint's own gauges."""

    def named(*roles: str) -> list[str]:
        return [channel.name for channel in channels if channel.role in roles]

    if loads := named("load"):
        lows = named("min_load")
        return tuple(Source(name, lows[0] if lows else None) for name in loads)
    pairs = zip(named("max_strain"), named("min_strain"), strict=True)
    return (*map(Source, named(*GAUGE_ROLES)), *(Source(high, low) for high, low in pairs))


def follow(
    swings: Swings, watched: Sequence[Source], channels: Mapping[str, Values], rows: slice
) -> tuple[Swings, list[tuple[int, Metrics]]]:
    """Take rows of the open window, and return those at which a swing is news."""
    tracks, found = dict(swings.tracks), []
    for source in watched:
        if not channels.keys() >= {source.name, source.low or source.name}:
            continue
        track = tracks.get(source.name, Track())
        at, lows, highs, tail = _levels(source, channels, rows, track.tail)
        span, reported = track.span, track.reported
        if len(at):
            low, high = span or (math.inf, -math.inf)
            span = min(low, float(lows.min())), max(high, float(highs.max()))
            if track.bound and span[1] - span[0] >= max(track.bound, _RECORD_STEP * reported):
                top = np.maximum(np.maximum.accumulate(highs), high)
                grown = top - np.minimum(np.minimum.accumulate(lows), low)
                for index in _records(grown, track.bound, reported):
                    reported = float(grown[index])
                    found.append((rows.start + int(at[index]), _metrics(track, reported)))
        tracks[source.name] = replace(track, span=span, tail=tail, reported=reported)
    return Swings(tracks), found


def close(
    swings: Swings, time_ns: int, faulty: Sequence[str], loaded: bool
) -> tuple[Swings, Metrics]:
    """End a window. `loaded` says that it held load cycles, and not only noise."""
    tracks, found = {}, []
    for name, track in swings.tracks.items():
        largest, outliers, since_ns = track.largest, track.outliers, track.since_ns
        swing = track.span[1] - track.span[0] if track.span and name not in faulty else 0.0
        if track.bound and swing:
            found.append(_metrics(track, swing))
        if track.bound and swing >= track.bound:
            # An overload must not hide the next, unless so many come that they are the new duty.
            outliers += (swing,) if swing < _ABSURD_FACTOR * largest[0] else ()
            if len(outliers) == _KEPT:
                usual = [each for each in outliers if each < _STEADY_FACTOR * median(outliers)]
                largest, outliers = tuple(sorted(usual, reverse=True)), ()
        elif loaded and swing > 0:
            largest = tuple(sorted((*largest, swing), reverse=True)[:_KEPT])
            since_ns = since_ns or time_ns
        trusted = bool(track.bound) or time_ns - (since_ns or time_ns) >= _WEEK_NS
        tracks[name] = Track(largest, outliers, since_ns, _bound(largest, trusted))
    worst = max(found, key=lambda metrics: min(metrics.values(), default=0.0), default={})
    return Swings(tracks), worst


def _bound(largest: Sequence[float], trusted: bool) -> float | None:
    """The swing that an ordinary record passes with the stated chance, the index being unknown."""
    if len(largest) < _FEWEST:
        return None
    spacings = len(largest) - 1
    total = sum(math.log(swing / largest[-1]) for swing in largest)
    excess = total * (_FALSE_ALARMS_A_RECORD ** (-1 / spacings) - 1)
    if excess >= math.log(_ABSURD_FACTOR if trusted else _STEADY_FACTOR):
        return None
    return largest[0] * math.exp(excess)


def _metrics(track: Track, swing: float) -> Metrics:
    assert track.bound
    if swing >= _ABSURD_FACTOR * track.largest[0]:
        return {}
    return {"swing_to_record": swing / track.largest[0], "swing_to_bound": swing / track.bound}


def _records(grown: FloatArray, bound: float, reported: float) -> list[int]:
    found = []
    while (index := int(grown.searchsorted(max(bound, _RECORD_STEP * reported)))) < len(grown):
        found.append(index)
        reported = float(grown[index])
    return found


def _levels(
    source: Source, channels: Mapping[str, Values], rows: slice, tail: tuple[float, ...]
) -> tuple[np.ndarray, FloatArray, FloatArray, tuple[float, ...]]:
    """The rows that have a level, the low and the high level at each, and the new tail."""
    highs = channels[source.name][rows].astype(np.float64)
    if source.low:
        lows = channels[source.low][rows].astype(np.float64)
        at = np.flatnonzero(~np.isnan(highs + lows))
        return at, lows[at], highs[at], ()
    at = np.flatnonzero(~np.isnan(highs))
    values = np.concatenate([tail, highs[at]])
    # The median of each three samples, since a lone wild one is no load.
    a, b, c = values[:-2], values[1:-1], values[2:]
    levels = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    return at[len(at) - len(levels) :], levels, levels, tuple(values[-2:].tolist())
