"""Samples cut into load cycles, and the peaks, stiffness and loop energy of each."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shm_connectors.files.table import Floats, Integers

Rows = NDArray[np.intp]

# A polygon of fewer corners misses over 5 % of an elliptical loop's area.
_LOOP_CORNERS = 12
# A loop is open if its load ends further than this share of the range from where it began.
_OPEN_SHARE = 0.5
_STEPS_A_GATE = 4


@dataclass(frozen=True)
class Samples:
    """Channels in canonical units, with the cycle number of each row."""

    time_ns: Integers
    cycle: Floats
    values: Mapping[str, Floats]

    def __len__(self) -> int:
        return len(self.cycle)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> "Samples":
        values = {name: each[rows] for name, each in self.values.items()}
        return Samples(self.time_ns[rows], self.cycle[rows], values)

    def then(self, later: "Samples") -> "Samples":
        if not len(self):
            return later
        joined = {name: np.r_[each, later.values[name]] for name, each in self.values.items()}
        return Samples(np.r_[self.time_ns, later.time_ns], np.r_[self.cycle, later.cycle], joined)


NO_SAMPLES = Samples(np.empty(0, np.int64), np.empty(0), {})


def find_valleys(values: Floats, gate: float) -> Rows:
    """Where the signal turns upwards by more than `gate`, having come down as far.

    >>> find_valleys(np.array([0, 9, 8, 9, 1, 2, 0, 9, 0.0]), gate=3).tolist()
    [0, 6]
    """
    # Rounding takes out the noise, which leaves few turns for the loop below.
    moves = np.r_[0, np.flatnonzero(np.diff(np.rint(values * _STEPS_A_GATE / gate))) + 1]
    lows, highs = np.minimum.reduceat(values, moves), np.maximum.reduceat(values, moves)
    rises = np.diff(values[moves]) > 0
    turns = np.flatnonzero(np.r_[True, rises[1:] != rises[:-1], True][: len(moves)])
    found, lowest, top = [], 0, None
    for turn in turns.tolist():
        if top is not None:
            top = max(top, highs[turn])
            if top - lows[turn] > gate:
                lowest, top = turn, None
        elif lows[turn] < lows[lowest]:
            lowest = turn
        elif highs[turn] - lows[lowest] > gate:
            found.append(lowest)
            top = highs[turn]
    ends = np.r_[moves[1:], len(values)]
    return np.array([moves[at] + values[moves[at] : ends[at]].argmin() for at in found], np.intp)


def extremes(values: Floats, starts: Rows) -> tuple[Floats, Floats]:
    return np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)


def stiffness(load: Floats, response: Floats, starts: Rows) -> Floats:
    """The size of the least-squares slope of load on response, in each cycle."""
    known = ~np.isnan(response)
    sizes = np.diff(starts, append=len(load))

    def centred(values: Floats) -> Floats:
        means = np.add.reduceat(np.where(known, values, 0), starts) / np.add.reduceat(known, starts)
        return np.where(known, values - means.repeat(sizes), 0)

    with np.errstate(all="ignore"):
        x, y = centred(response), centred(load)
        slope = np.abs(np.add.reduceat(x * y, starts) / np.add.reduceat(x * x, starts))
    low, high = extremes(response, starts)
    return np.where(high > low, slope, np.nan)


def loop_area(load: Floats, response: Floats, starts: Rows) -> Floats:
    """The area of one loop, in load × response."""
    sizes = np.diff(starts, append=len(load))
    lasts = starts + sizes - 1
    following = np.arange(1, len(load) + 1)
    following[lasts] = starts
    area = np.add.reduceat((load + load[following]) * (response[following] - response), starts) / 2
    low, high = extremes(load, starts)
    # A counter that moves only now and then leaves several loops between its steps.
    place = (load - low.repeat(sizes)) / np.maximum(high - low, 1e-300).repeat(sizes)
    outer = np.flatnonzero(np.abs(place - 0.5) > 0.25)
    cycle_of = np.searchsorted(starts, outer, "right") - 1
    crosses = (np.diff(place[outer] > 0.5) != 0) & (np.diff(cycle_of) == 0)
    loops = np.maximum(np.ceil(np.bincount(cycle_of[1:][crosses], minlength=len(starts)) / 2), 1)
    is_closed = np.abs(load[lasts] - load[starts]) <= _OPEN_SHARE * (high - low)
    return np.where(is_closed & (sizes >= _LOOP_CORNERS * loops), np.abs(area) / loops, np.nan)
