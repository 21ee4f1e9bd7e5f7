"""The slip of a joint under a sustained load, which creeps whether or not there are cycles."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from shm_connectors.batch import Values
from shm_models.arrays import FloatArray
from shm_models.prognosis import trend, trend_record
from shm_models.prognosis.trend import Limit, TrendForecast
from shm_models.prognosis.trend_record import TrendRecord
from shm_models.signal.config import Channel
from shm_models.signal.observation import Observation

# A window is read by the median of its last few samples, which no cut of the stream can change.
_TAIL = 5
# A load is sustained if no cycle takes off more than this share of it.
_SUSTAINED = 0.5
# In mm: a bond line of 0.2 to 2 mm ruptures at a shear strain of about 0.25 to 1.
_RUPTURE = Limit(0.05, 2.0)
# A joint that has slipped further than that is of a softer kind, and may go this many times as far.
_FURTHER = 4.0
# In mm: what a degree, and the whole of the load, are likely to move a gauge by at most.
_PER_DEGC, _ELASTIC = 0.005, 0.5
# In mm: what the sun may do unseen by a thermometer, and what a spell of weather may with none.
_LEAST_RISE, _LEAST_RISE_UNCORRECTED = 0.02, 0.05
_YEAR_S, _YEARLY_DEGC = 365.25 * 86_400, 15.0

Tails = dict[str, tuple[float, ...]]


@dataclass(frozen=True, slots=True)
class SlipChannels:
    gauges: tuple[str, ...]
    load: str | None
    thermometer: str | None


@dataclass(frozen=True, slots=True)
class Slip:
    """One gauge's readings less `offset`, with the load and the temperature as conditions.

    It `rejoins` its last reading after its zero has been reset.
    """

    record: TrendRecord = field(default_factory=TrendRecord)
    offset: float = 0.0
    rejoins: bool = False


def slip_channels(channels: Sequence[Channel], *, steady: bool) -> SlipChannels | None:
    """None if a slip could not be told from a change of load. `steady` vouches for the load."""

    def named(role: str) -> list[str]:
        return [channel.name for channel in channels if channel.role == role]

    gauges, load = named("displacement"), next(iter(named("load")), None)
    if not (gauges and (load or steady)):
        return None
    return SlipChannels(tuple(gauges), load, next(iter(named("temperature")), None))


def follow(tails: Tails, named: SlipChannels, channels: Mapping[str, Values], rows: slice) -> Tails:
    """Keep each channel's last samples."""
    tails = dict(tails)
    for name in (*named.gauges, named.load, named.thermometer):
        if name is not None and name in channels:
            values = channels[name][rows]
            if len(last := values[-_TAIL:]) and np.isnan(last).any():
                last = values[~np.isnan(values)][-_TAIL:]
            if len(last):
                tails[name] = (*tails.get(name, ()), *last.tolist())[-_TAIL:]
    return dict(sorted(tails.items()))


def observe(
    slips: dict[str, Slip], named: SlipChannels, tails: Tails, seen: Observation, seconds: float
) -> dict[str, Slip]:
    """Take in a closed window, if its load was sustained."""
    faulty = {gauge.channel for gauge in seen.gauges if not gauge.feeding}
    last = {name: median(tail) for name, tail in tails.items() if name not in faulty}
    load, degc = (last.get(name or "", math.nan) for name in (named.load, named.thermometer))
    swing = max(seen.spectrum.range, default=0.0)
    held = load if seen.spectrum.role == "load" else last.get(seen.spectrum.channel, math.nan)
    if swing and not swing <= _SUSTAINED * abs(held):
        return slips
    slips = dict(slips)
    for name in (name for name in named.gauges if name in last):
        slip = slips.get(name, Slip())
        offset = last[name] - float(slip.record.values[-1]) if slip.rejoins else slip.offset
        record = trend_record.add(slip.record, seconds, last[name] - offset, (load, degc))
        slips[name] = Slip(record, offset)
    return slips


def rezeroed(slips: dict[str, Slip], name: str) -> dict[str, Slip]:
    return slips | {name: replace(slips[name], rejoins=True)} if name in slips else slips


def creep(slip: Slip) -> FloatArray:
    """The slip in mm at each point, in the direction that it has taken, at a steady load."""
    change = trend.net_change(slip.record, _likely_effects(slip.record))
    return change if change[-1] >= 0 else -change


def forecast(slip: Slip, limit: float | None) -> TrendForecast | None:
    """The time until the slip reaches `limit`, or with none until the joint may rupture."""
    record = slip.record
    if np.ptp(record.values) < min(_LEAST_RISE, limit or math.inf):
        return None
    change = creep(slip)
    conditions = record.conditions * _likely_effects(record)
    conditions = conditions[:, np.isfinite(conditions).all(axis=0)]
    least_rise = _LEAST_RISE
    if not np.isfinite(record.conditions[:, 1]).all():
        angle = 2 * math.pi * record.seconds / _YEAR_S
        seasons = _PER_DEGC * _YEARLY_DEGC * np.column_stack((np.sin(angle), np.cos(angle)))
        conditions, least_rise = np.hstack((conditions, seasons)), _LEAST_RISE_UNCORRECTED
    rupture = Limit(_RUPTURE.least, max(_RUPTURE.most, _FURTHER * float(change[-1])))
    reached = Limit(limit, limit) if limit else rupture
    return trend.time_to_limit(record.seconds, change, reached, least_rise, conditions)


def _likely_effects(record: TrendRecord) -> tuple[float, float]:
    highest = float(np.abs(np.nan_to_num(record.conditions[:, 0])).max())
    return _ELASTIC / highest if highest else 0.0, _PER_DEGC
