"""Times for rows that share a stamp, as when a logger samples at 20 Hz and writes whole seconds.

The rows of each stamp are spread evenly up to the next one. So a row's time depends only on the
rows near it: a file that has grown gives the same times again, and a gap stays a gap.
"""

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.dates import SECOND
from shm_connectors.files.table import Integers, Notes, Table, concatenate

_MINUTE = 60 * SECOND
_MAX_ROWS_HELD = 2_000_000
# A step of up to this many ticks is the clock's jitter. A longer one is a gap.
_LONGEST_STEP = 1.5


class CoarseStamps:
    """Follows one part, and leaves its times alone until they prove to be coarse."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._tick: int | None = None
        self._held: tuple[Table, Integers] | None = None
        self._before: tuple[int, int] | None = None

    def spread(self, table: Table, times: Integers) -> tuple[Table, Integers]:
        """The rows whose times are now known. The last ones wait for those that follow."""
        if self._held:
            table, times = concatenate([self._held[0], table]), np.r_[self._held[1], times]
            self._held = None
        self._tick = self._tick or self._find_tick(table, times)
        if self._tick:
            firsts = _firsts(times)
            ready = int(firsts[-2]) if len(firsts) > 1 else 0
        elif _may_be_coarse(times):
            ready = 0
        else:
            return table, times
        if table.rows - ready > _MAX_ROWS_HELD:
            raise InputError(f"line {table.lines[ready]}: the time stands still; give --rate")
        self._held = table.take(np.arange(ready, table.rows)), times[ready:]
        return table.take(np.arange(ready)), self._times(times, ready)

    def rest(self) -> tuple[Table, Integers] | None:
        """The rows still held at the end of the file."""
        held, self._held = self._held, None
        return held and (held[0], self._times(held[1], held[0].rows))

    def _find_tick(self, table: Table, times: Integers) -> int | None:
        steps = np.diff(times)
        if steps.all() or (steps > 0).sum() < max(2, 10 * (steps < 0).sum()):
            return None
        tick = int(np.quantile(steps[steps > 0], 0.5, method="lower"))
        # Rows that share a stamp every ten minutes are bursts or several sensors, at unknown times.
        if tick > SECOND and (tick != _MINUTE or (times % _MINUTE).any()):
            return None
        shared = np.flatnonzero(steps == 0)
        differs = np.zeros(len(shared), bool)
        for column in table.columns:
            differs |= np.abs(column.values[shared + 1] - column.values[shared]) > 0
        if len(np.unique(times[shared[differs]])) < 2:
            return None
        rows = np.median(np.diff(_firsts(times)))
        self._notes.add(
            f"the time advances in steps of {tick / SECOND:.3g} s with about {rows:g} rows to "
            "each, so those rows were spread evenly over their step; --rate says otherwise"
        )
        return tick

    def _times(self, times: Integers, ready: int) -> Integers:
        if not self._tick or not ready:
            return times[:ready]
        firsts = _firsts(times)
        stamps, counts = times[firsts], np.diff(firsts, append=len(times))
        stamp_before, count_before = self._before or (stamps[0], 0)
        steps = np.diff(stamps, prepend=stamp_before, append=stamps[-1])
        is_joined = (steps > 0) & (steps <= _LONGEST_STEP * self._tick)
        follows, is_followed = is_joined[:-1], is_joined[1:]
        spans = np.where(steps[1:] > 0, np.minimum(steps[1:], self._tick), self._tick)
        spans = np.where(is_followed, steps[1:], spans)
        # A record starts and stops within a tick. Those rows keep their neighbours' spacing.
        opens, closes = is_followed & ~follows, follows & ~is_followed
        places = np.where(opens, np.maximum(counts, np.r_[counts[1:], 0]), counts)
        places = np.where(closes, np.maximum(counts, np.r_[count_before, counts[:-1]]), places)
        group = np.repeat(np.arange(len(firsts)), counts)[:ready]
        place = np.arange(ready) - firsts[group] + np.where(opens, places - counts, 0)[group]
        self._before = int(stamps[group[-1]]), int(counts[group[-1]])
        return np.asarray(stamps[group] + place * spans[group] // places[group])


def _firsts(times: Integers) -> Integers:
    return np.flatnonzero(np.diff(times, prepend=times[0] - 1))


def _may_be_coarse(times: Integers) -> bool:
    """Many rows but hardly any stamps: more of the file is needed to tell."""
    return len(times) > 8 and int(np.count_nonzero(np.diff(times))) < 2
