"""Columns that were worked out from the final life, such as n/Nf, known by their values.

No measurement agrees between specimens as exactly as such a column does, once it is set against the
share of life used or against the cycles left.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis.indicators import fixed_form
from shm_models.prognosis.specimens import Specimen

# How closely specimens agree, as a share of the column's change. The first allows for rounding to
# a hundredth. A precise test machine may come near it, so the stream's indicators must be exact.
_COMPUTED, _COMPUTED_IF_MEASURABLE = 0.004, 0.0002
_SUSPECT = 0.015
# A column that follows the clock agrees by cycle, and so by share of life if lives are alike.
_CLEARLY_BETTER = 3.0
_LEAST_ROWS = 3

_Curve = tuple[FloatArray, FloatArray]
_Axis = Callable[[FloatArray, float], FloatArray]


@dataclass(frozen=True)
class Hindsight:
    """A column that is `certain` to hold the answer is left out; any other is only reported."""

    column: str
    certain: bool

    @property
    def message(self) -> str:
        if self.certain:
            return (
                f"The column {self.column} is the same function of the final life in every "
                "specimen. That is hindsight, which no joint in service has, so it is left out."
            )
        return (
            f"The column {self.column} follows the final life almost exactly in every specimen. "
            "If it was worked out from that life it is hindsight, and the scores are too good: "
            "remove it."
        )


def find_hindsight(specimens: Sequence[Specimen]) -> list[Hindsight]:
    failures = sorted((each for each in specimens if each.failed), key=lambda each: each.life)
    found = []
    for name in sorted({name for each in failures for name in each.evidence}):
        columns = [(each, each.evidence[name]) for each in failures if name in each.evidence]
        by_life = min(_disagreement(columns, axis) for axis in (_share_used, _cycles_left))
        if by_life < _SUSPECT and _CLEARLY_BETTER * by_life < _disagreement(columns, _cycle):
            limit = _COMPUTED_IF_MEASURABLE if fixed_form(name) else _COMPUTED
            found.append(Hindsight(name, by_life < limit))
    return found


def _share_used(cycle: FloatArray, life: float) -> FloatArray:
    return cycle / life


def _cycles_left(cycle: FloatArray, life: float) -> FloatArray:
    return cycle - life


def _cycle(cycle: FloatArray, _: float) -> FloatArray:
    return cycle


def _disagreement(columns: Sequence[tuple[Specimen, FloatArray]], axis: _Axis) -> float:
    """The median miss between specimens of neighbouring lives, as they are or over their start."""
    curves = []
    for each, values in columns:
        usable = np.isfinite(values) & (each.cycle <= each.life)
        if usable.sum() >= _LEAST_ROWS:
            curves.append((axis(each.cycle[usable], each.life), values[usable]))
    misses = [list(_misses(*pair)) for pair in pairwise(curves)]
    compared = [each for each in misses if each]
    return float(np.median(compared, axis=0).min()) if compared else np.inf


def _misses(one: _Curve, other: _Curve) -> Iterator[float]:
    (x, values), (dense_x, dense) = sorted((one, other), key=lambda c: -np.ptp(c[0]) / len(c[0]))
    shared = (x >= dense_x[0]) & (x <= dense_x[-1])
    if shared.sum() < _LEAST_ROWS:
        return
    x, values = x[shared], values[shared]
    expected, weight = np.interp(x, dense_x, dense), np.gradient(x) + 1e-300
    # Loggers crowd their rows at the ends of life, so each row counts for the span around it.
    low, high = np.quantile(values, (0.05, 0.95), weights=weight, method="inverted_cdf")
    factor = (
        float(np.median(values[expected != 0] / expected[expected != 0])) if expected.any() else 1
    )
    for scaled in (expected, factor * expected) if high > low else ():
        miss = np.quantile(np.abs(values - scaled), 0.5, weights=weight, method="inverted_cdf")
        yield float(miss / (high - low))
