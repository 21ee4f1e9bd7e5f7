"""Rainflow counting, of a whole signal or of a stream cut anywhere."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.signal.kernels.rainflow import close_cycles

RESIDUE_LIMIT = 512


@dataclass(frozen=True, eq=False, slots=True)
class Cycles:
    """Counted cycles. `count` is 1 or 0.5, and `missing` is how many NaN samples were skipped."""

    range: FloatArray
    mean: FloatArray
    count: FloatArray
    missing: int = 0


@dataclass(frozen=True, eq=False, slots=True)
class RainflowState:
    """The turning points that have not closed a cycle yet. The last one may still move."""

    residue: FloatArray = field(default_factory=lambda: np.empty(0))


def count_cycles(values: ArrayLike, gate: float = 0.0) -> Cycles:
    """Count a whole signal by ASTM E1049-85, with the residue as half cycles.

    Four successive turning points a, b, c, d close the cycle b-c when |b − c| ≤ |a − b| and
    |b − c| ≤ |c − d|. Ranges and means are in the signal's unit and are not binned. Ranges
    below `gate` are left out. NaN or a masked value is a missing sample: a peak inside a gap
    is lost.

    >>> cycles = count_cycles([0, 5, 1, 4, -2, 6])
    >>> cycles.range.tolist(), cycles.count.tolist()
    ([3.0, 5.0, 7.0, 8.0], [1.0, 0.5, 0.5, 0.5])
    """
    if not gate >= 0:
        raise ModelInputError("the gate must be 0 or more")
    signal = _as_signal(values)
    _, cycles = _count(np.empty(0), signal, len(signal) + 1, True)
    if gate == 0:
        return cycles
    kept = cycles.range >= gate
    return Cycles(cycles.range[kept], cycles.mean[kept], cycles.count[kept], cycles.missing)


def count_more(state: RainflowState, values: ArrayLike) -> tuple[RainflowState, Cycles]:
    """Take the next piece of a stream and return the cycles that it closes.

    The cycles do not depend on where the stream is cut. The state holds at most RESIDUE_LIMIT
    points: beyond that the oldest range leaves as the half cycle it would be at the end.
    """
    residue, cycles = _count(state.residue, _as_signal(values), RESIDUE_LIMIT, False)
    return RainflowState(residue), cycles


def residue_cycles(state: RainflowState) -> Cycles:
    """The half cycles that remain if the stream ends here."""
    return _count(state.residue, np.empty(0), RESIDUE_LIMIT, True)[1]


def _as_signal(values: ArrayLike) -> FloatArray:
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        signal = np.asarray(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ModelInputError(f"a signal must be a list of numbers: {error}") from error
    if signal.ndim != 1:
        raise ModelInputError(f"a signal must have one dimension, not {signal.ndim}")
    return signal


def _count(
    residue: FloatArray, signal: FloatArray, limit: int, final: bool
) -> tuple[FloatArray, Cycles]:
    residue, table, found, missing = close_cycles(residue, signal, limit, final)
    if missing < 0:
        raise ModelInputError(f"value {np.isinf(signal).argmax()} of the signal is infinite")
    return residue, Cycles(table[0, :found], table[1, :found], table[2, :found], missing)
