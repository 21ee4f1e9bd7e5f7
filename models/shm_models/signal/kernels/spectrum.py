"""A window's load spectrum, with the cycles that were not seen, and its equivalent cycles."""

import math
from dataclasses import dataclass, field

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.kernels.compiled import array_kernel
from shm_models.signal.kernels.records import BINS_PER_OCTAVE, SPECTRUM_SLOTS
from shm_models.signal.observation import Spectrum

NO_ROWS: FloatArray = np.zeros((0, 5))


@dataclass(frozen=True)
class Usage:
    """Spectra as rows of bin, count, and count times range, mean and (peak / bin edge)^m.

    `recent` stands for `recent_cycles` seen cycles. `owed` cycles are in the count but not yet
    in a spectrum.
    """

    role: str = ""
    channel: str = ""
    exponent: float = 1.0
    recent: FloatArray = field(default_factory=NO_ROWS.copy)
    recent_cycles: float = 0.0
    total: FloatArray = field(default_factory=NO_ROWS.copy)
    owed: float = 0.0


def add_window(
    usage: Usage, seen: FloatArray, seen_cycles: float, cycles: float
) -> tuple[Usage, FloatArray]:
    """Return the new usage and the spectrum of a window of `cycles`, of which some were seen.

    The others take the shape of the last few windows together, so that one heavy cycle in a
    short window is not multiplied by a day of unlogged ones.
    """
    recent, recent_cycles = usage.recent, usage.recent_cycles
    if seen_cycles > 0 and len(seen):
        recent, recent_cycles = _merge(seen, recent, 0.5), seen_cycles + 0.5 * recent_cycles
    owed = max(usage.owed + cycles - seen_cycles, -2.0)
    share = 0.0
    if owed >= 1 and recent_cycles > 0:
        share, owed = owed / recent_cycles, 0.0
    window = _merge(seen, recent, share)
    total = _merge(window, usage.total, 1.0)
    return Usage(
        usage.role, usage.channel, usage.exponent, recent, recent_cycles, total, owed
    ), window


def describe(usage: Usage, rows: FloatArray) -> Spectrum:
    spans, means, peaks, counts = _columns(rows, usage.exponent).tolist()
    return Spectrum(
        usage.role, tuple(spans), tuple(means), tuple(peaks), tuple(counts), usage.channel
    )


def equivalent_cycles(
    spectrum: Spectrum, exponent: float, level: float | None = None
) -> tuple[float, float | None]:
    """Cycles n_eq = Σn(S/L)^m at peak L, and L; by default L = ΣnS^(m+1) / ΣnS^m.

    This is Miner's rule on an S-N line N ∝ S^−m with no fatigue limit. L is None for an empty
    spectrum. Under constant amplitude the result is the real count and the real peak.

    >>> equivalent_cycles(Spectrum("load", peak=(5.0, 10.0), count=(8.0, 1.0)), 3, level=10.0)
    (2.0, 10.0)
    """
    if not spectrum.peak:
        return 0.0, level
    top = max(spectrum.peak)
    damage = [n * (s / top) ** exponent for n, s in zip(spectrum.count, spectrum.peak, strict=True)]
    if level is None:
        level = sum(d * s for d, s in zip(damage, spectrum.peak, strict=True)) / sum(damage)
    return sum(damage) * math.pow(top / level, exponent), level


@array_kernel
def _merge(rows: FloatArray, more: FloatArray, weight: float) -> FloatArray:
    """`rows` plus `weight` times `more`, in order of bin, down to 1/256 of the highest load."""
    more = more[: len(more) if weight > 0 else 0]
    top = -math.inf
    for table in (rows, more):
        for i in range(len(table)):
            top = max(top, table[i, 0])
    merged = np.zeros((SPECTRUM_SLOTS, 5))
    for table, share in ((rows, 1.0), (more, weight)):
        for i in range(len(table)):
            at = int(table[i, 0] - top) + SPECTRUM_SLOTS - 1
            if at >= 0:
                merged[at, 0] = table[i, 0]
                for column in range(1, 5):
                    merged[at, column] += share * table[i, column]
    found = 0
    for at in range(SPECTRUM_SLOTS):
        if merged[at, 1] > 1e-4:
            for column in range(5):
                merged[found, column] = merged[at, column]
            found += 1
    return merged[:found]


@array_kernel
def _columns(rows: FloatArray, exponent: float) -> FloatArray:
    table = np.empty((4, len(rows)))
    for i in range(len(rows)):
        count = rows[i, 1]
        table[0, i] = rows[i, 2] / count
        table[1, i] = rows[i, 3] / count
        table[2, i] = 2 ** (rows[i, 0] / BINS_PER_OCTAVE) * (rows[i, 4] / count) ** (1 / exponent)
        table[3, i] = count
    return table
