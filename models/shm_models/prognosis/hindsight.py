"""Columns that were worked out from the final life, such as n/Nf, known by their values.

No measurement agrees between specimens as exactly as such a column does, once it is set against the
share of life used or against the cycles left.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis.indicators import fixed_form
from shm_models.prognosis.specimens import Specimen

# How closely specimens agree, as a share of the column's change. Rounding may add to the first, up
# to the second, but a precise test machine comes near that, so the stream's indicators get none.
_COMPUTED, _COMPUTED_AND_ROUNDED = 0.0003, 0.004
_SUSPECT = 0.015
# A column that follows the clock agrees by cycle, and so by share of life if lives are alike.
_CLEARLY_BETTER = 3.0
_LEAST_ROWS = 3

_Curve = tuple[FloatArray, FloatArray]
_Columns = Sequence[tuple[Specimen, FloatArray]]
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
        by_life = min(_by_life_alone(columns, scaled=scaled) for scaled in (False, True))
        if by_life < _SUSPECT:
            rounding = 0.0 if fixed_form(name) else _rounding([values for _, values in columns])
            limit = min(_COMPUTED + rounding / 2, _COMPUTED_AND_ROUNDED)
            found.append(Hindsight(name, by_life < limit))
    return found


def _rounding(columns: Sequence[FloatArray]) -> float:
    """The finest step between the columns' values, as a share of their range."""
    values = np.concatenate(columns)
    values = np.unique(values[np.isfinite(values)])
    return float(np.diff(values).min() / np.ptp(values))


def _share_used(cycle: FloatArray, life: float) -> FloatArray:
    return cycle / life


def _cycles_left(cycle: FloatArray, life: float) -> FloatArray:
    return cycle - life


def _cycle(cycle: FloatArray, _: float) -> FloatArray:
    return cycle


def _by_life_alone(columns: _Columns, *, scaled: bool) -> float:
    """The disagreement against the final life; infinite if the clock explains as much."""
    by_life = min(_disagreement(columns, axis, scaled) for axis in (_share_used, _cycles_left))
    return (
        by_life
        if _CLEARLY_BETTER * by_life + _COMPUTED < _disagreement(columns, _cycle, scaled)
        else np.inf
    )


def _disagreement(columns: _Columns, axis: _Axis, scaled: bool) -> float:
    """The median miss between specimens of neighbouring lives, each times a factor if `scaled`."""
    curves = []
    for each, values in columns:
        usable = np.isfinite(values) & (each.cycle <= each.life)
        if usable.sum() >= _LEAST_ROWS:
            curves.append((axis(each.cycle[usable], each.life), values[usable]))
    misses = [miss for pair in pairwise(curves) if (miss := _miss(*pair, scaled)) is not None]
    return float(np.median(misses)) if misses else np.inf


def _miss(one: _Curve, other: _Curve, scaled: bool) -> float | None:
    (x, values), (dense_x, dense) = sorted((one, other), key=lambda c: -np.ptp(c[0]) / len(c[0]))
    shared = (x >= dense_x[0]) & (x <= dense_x[-1])
    if shared.sum() < _LEAST_ROWS:
        return None
    x, values = x[shared], values[shared]
    expected, weight = np.interp(x, dense_x, dense), np.gradient(x) + 1e-300
    # Loggers crowd their rows at the ends of life, so each row counts for the span around it.
    low, high = np.quantile(values, (0.05, 0.95), weights=weight, method="inverted_cdf")
    if scaled and expected.any():
        expected *= np.median(values[expected != 0] / expected[expected != 0])
    miss = np.quantile(np.abs(values - expected), 0.5, weights=weight, method="inverted_cdf")
    return float(miss / (high - low)) if high > low else None
