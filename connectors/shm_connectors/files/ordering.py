"""Rows that are out of order or repeated, as opposed to a clock that was put back."""

from dataclasses import replace

import numpy as np

from shm_connectors.batch import Batch
from shm_connectors.errors import InputError
from shm_connectors.files.table import Integers, Notes, Table
from shm_connectors.files.time_columns import row_counter

_ADVICE = "if the clocks went back, give --timezone; if the clock restarts, split the file"
_STAMPS_A_STRETCH = 200
# More steps back than this in one run are a shuffled file, not a clock that was reset.
_FEW_STEPS_BACK = 5


def doubled_rows(times: Integers) -> Integers:
    """The odd row for which a test machine writes the time again, as when a stage begins."""
    steps = np.diff(times)
    doubled = np.flatnonzero(steps == 0) + 1
    is_odd = len(doubled) <= min(2 + len(times) // 100, len(times) // 5)
    return doubled if is_odd and not (steps < 0).any() else doubled[:0]


def check_against_row_numbers(table: Table, times: Integers) -> None:
    """Refuse stamps that jump about in rows numbered in order: sorting would scramble them."""
    steps = np.diff(times)
    is_erratic = min((steps < 0).sum(), (steps > 0).sum()) > _FEW_STEPS_BACK
    if is_erratic and (counter := row_counter(table)):
        raise InputError(
            f"line {table.lines[(steps < 0).argmax() + 1]}: the time keeps going back while "
            f"{counter.name!r} counts on, so it is not the time of sampling; give --rate, or name "
            "another clock with --time"
        )


class RowOrder:
    """Puts each run of one part in time order, and counts a repeated row once."""

    def __init__(self, notes: Notes, skip_bad: bool) -> None:
        self._notes, self._skip_bad = notes, skip_bad
        self._last: Batch | None = None
        self._sampled: list[Integers] = []

    def arrange(self, batch: Batch, lines: Integers) -> Batch:
        try:
            self._check_single_pass(batch, lines)
            batch = self._after_last(batch, lines)
        except InputError:
            # Stamps that are too coarse are a fault of the whole file, not of a few rows.
            if not self._skip_bad or (np.diff(batch.time_ns) == 0).sum() > 2 + len(batch) // 10:
                raise
            batch = self._first_pass(batch, lines)
        if len(batch):
            self._last = batch.rows(np.array([len(batch) - 1]))
        return batch

    def _first_pass(self, batch: Batch, lines: Integers) -> Batch:
        """Leave out the rows until a clock that was put back has caught up with itself."""
        before = self._last.start_ns if self._last else batch.start_ns - 1
        is_new = batch.time_ns > np.maximum.accumulate(np.r_[before, batch.time_ns[:-1]])
        problem = f"line {lines[is_new.argmin()]} is for a time already covered and was left out"
        self._notes.add(problem, "covered", int((~is_new).sum()))
        return batch.rows(is_new)

    def _after_last(self, batch: Batch, lines: Integers) -> Batch:
        last = self._last
        if last and batch.time_ns.min() <= last.start_ns:
            # Judge the rows against the last one of the run before, too.
            channels = {name: np.r_[last.channels[name], v] for name, v in batch.channels.items()}
            joined = replace(batch, time_ns=np.r_[last.time_ns, batch.time_ns], channels=channels)
            ordered = self._ordered(joined, np.r_[lines[0] - 1, lines])
            return ordered.rows(ordered.time_ns != last.start_ns)
        return self._ordered(batch, lines)

    def _check_single_pass(self, batch: Batch, lines: Integers) -> None:
        """Refuse other readings of a period already covered: sorting would interleave the two."""
        given = ~np.isnan(next(iter(batch.channels.values())))
        times, lines = batch.time_ns[given], lines[given]
        edges = np.flatnonzero(np.diff(times) < 0) + 1
        if len(edges) > _FEW_STEPS_BACK:
            return
        for stretch, where in zip(np.split(times, edges), np.split(lines, edges), strict=True):
            if len(stretch) < 3:
                continue
            overlapping = [s for s in self._sampled if s[-1] > stretch[0] and s[0] < stretch[-1]]
            for earlier in overlapping:
                inside = earlier[(earlier > stretch[0]) & (earlier < stretch[-1])]
                after = np.searchsorted(stretch, inside)
                is_dense = stretch[after] - stretch[after - 1] <= 2 * np.median(np.diff(stretch))
                if (is_dense & (stretch[after] != inside)).sum() >= 5:
                    raise InputError(
                        f"from line {where[0]} on, a period comes again with other times; {_ADVICE}"
                    )
            self._sampled.append(stretch[:: len(stretch) // _STAMPS_A_STRETCH + 1].copy())
        del self._sampled[:-2000]

    def _ordered(self, batch: Batch, lines: Integers) -> Batch:
        steps = np.diff(batch.time_ns)
        if (steps > 0).all():
            return batch
        if (steps < 0).any():
            line = lines[(steps < 0).argmax() + 1]
            self._notes.add(f"line {line}: the time goes back; the rows were put in order", "order")
        order = np.argsort(batch.time_ns, kind="stable")
        batch, lines = batch.rows(order), lines[order]
        is_new = np.diff(batch.time_ns, prepend=batch.time_ns[0] - 1) > 0
        if is_new.all():
            return batch
        starts, group = np.flatnonzero(is_new), np.cumsum(is_new) - 1
        channels = {}
        for name, values in batch.channels.items():
            channels[name] = np.fmax.reduceat(values, starts)
            differs = channels[name] > np.fmin.reduceat(values, starts)
            if (clash := differs[group] & ~is_new).any():
                row = clash.argmax()
                raise InputError(
                    f"lines {lines[row - 1]} and {lines[row]} have the same time but different "
                    f"values. If the stamps are coarser than the sampling, give --rate; {_ADVICE}"
                )
        repeat = f"line {lines[is_new.argmin()]} repeats a row and was counted once"
        self._notes.add(repeat, "repeat", int((~is_new).sum()))
        return replace(batch, time_ns=batch.time_ns[starts], channels=channels)
