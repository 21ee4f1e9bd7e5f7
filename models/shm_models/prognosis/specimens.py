"""Fatigue tests as calibration reads them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.prognosis import trace
from shm_models.prognosis.checks import require_finite, require_positive
from shm_models.prognosis.indicators import Form, Indicator, evidence_columns
from shm_models.prognosis.life_grid import PATH_FRACTIONS, PATH_LOG_ODDS

# Calibration rehearses forecasts over the whole of life.
REHEARSAL_FRACTIONS = tuple(np.linspace(0.05, 0.95, 10).tolist())

_SMOOTHING = 0.4  # in log odds of life fraction


@dataclass(frozen=True, eq=False)
class Record:
    """What calibration needs of one indicator of one specimen.

    `path` is the smoothed change since new at each of PATH_FRACTIONS. `rehearsals` is what a
    tracker would have held at each of REHEARSAL_FRACTIONS.
    """

    path: FloatArray
    first_value: float
    rehearsals: tuple[trace.Windows | None, ...]


@dataclass(frozen=True, eq=False)
class Specimen:
    """One constant-amplitude test. For a run-out, `life` is the cycle at which it was stopped."""

    name: str
    life: float
    failed: bool
    load: float | None
    cycle: FloatArray
    columns: Mapping[str, FloatArray]
    units: Mapping[str, str] = field(default_factory=dict)
    load_ratio: float | None = None
    group: str = ""

    def __post_init__(self) -> None:
        require_positive(f"the life of specimen {self.name}", self.life)
        if self.load is not None:
            require_positive(f"the load of specimen {self.name}", self.load)
        require_finite(f"the load ratio of specimen {self.name}", self.load_ratio or 0.0)
        if not (np.isfinite(self.cycle).all() and (np.diff(self.cycle, prepend=0) >= 0).all()):
            raise ModelInputError(f"the cycles of specimen {self.name} must rise from 0 or more")
        if any(values.shape != self.cycle.shape for values in self.columns.values()):
            raise ModelInputError(f"the columns of specimen {self.name} differ in length")

    @cached_property
    def evidence(self) -> dict[str, FloatArray]:
        return evidence_columns(self.columns)

    @cached_property
    def _records(self) -> dict[tuple[str, Form], Record | None]:
        return {}

    def with_load(self, load: float) -> "Specimen":
        """The same test at an equivalent load. Records are slow to make, so the two share them."""
        twin = replace(self, load=load)
        vars(twin).update(evidence=self.evidence, _records=self._records)
        return twin

    def record(self, indicator: Indicator) -> Record | None:
        """None if the specimen lacks the indicator or has it for less than half its life."""
        key = indicator.name, indicator.form
        if key not in self._records:
            self._records[key] = self._make_record(*key)
        return self._records[key]

    def _make_record(self, name: str, form: Form) -> Record | None:
        if name not in self.evidence:
            return None
        values = self.evidence[name]
        usable = np.isfinite(values) & ((values > 0) | (form == "difference"))
        # The first row past the end is kept, so that a sparse history reaches it.
        usable &= np.append(0.0, self.cycle[:-1]) < self.life
        cycle, values = self.cycle[usable], values[usable]
        if len(cycle) < 3 or cycle[-1] - cycle[0] < self.life / 2:
            return None
        followed = np.log(values) if form == "ratio" else values
        return Record(
            _smooth_path(cycle / self.life, _without_spikes(followed)),
            float(np.median(values[:5])),
            tuple(self._rehearse(cycle, followed)),
        )

    def _rehearse(self, cycle: FloatArray, values: FloatArray) -> Iterator[trace.Windows | None]:
        seen, row = trace.Trace(), 0
        for fraction in REHEARSAL_FRACTIONS:
            stop = int(np.searchsorted(cycle, fraction * self.life, side="right"))
            for reading in zip(cycle[row:stop].tolist(), values[row:stop].tolist(), strict=True):
                seen = trace.record(seen, *reading)
            row = stop
            yield trace.windows(seen) if row else None


def _without_spikes(values: FloatArray) -> FloatArray:
    """A running median of three, which leaves a steady rise or fall as it is."""
    inner = np.median([values[:-2], values[1:-1], values[2:]], axis=0)
    cleaned = np.concatenate((values[:1], inner, values[-1:]))
    spread = np.ptp(inner)
    for end, neighbour in ((0, 1), (-1, -2)):
        if len(values) > 5 and abs(cleaned[end] - cleaned[neighbour]) > 2 * spread:
            cleaned[end] = cleaned[neighbour]
    return cleaned


def _smooth_path(fraction: FloatArray, values: FloatArray) -> FloatArray:
    """Local lines through the history, resampled evenly so that dense rows gain nothing."""
    fine = np.linspace(PATH_LOG_ODDS[0] - 1, PATH_LOG_ODDS[-1] + 1, 1200)
    edges = np.unique(np.clip(1 / (1 + np.exp(-fine)), fraction[0], fraction[-1]))
    knots = np.union1d(edges, fraction)
    level = np.interp(knots, fraction, values - values[0])
    area = np.append(0.0, np.cumsum(np.diff(knots) * (level[1:] + level[:-1]) / 2))
    x, y = (edges[1:] + edges[:-1]) / 2, np.diff(np.interp(edges, knots, area)) / np.diff(edges)

    centre = np.clip(PATH_FRACTIONS, x[0], x[-1])
    # Near the first row the window must still hold several rows, or it would follow their noise.
    least = (fraction[min(6, len(fraction) - 1)] - fraction[0]) / 2
    width = np.maximum(_SMOOTHING * centre, min(least, 0.02)) * (1 - centre)
    offset = (x - centre[:, None]) / width[:, None]
    weight = np.exp(-0.5 * np.minimum(offset**2, 1000)) * np.diff(edges)
    weight /= weight.sum(axis=1, keepdims=True)
    mean_offset, mean_y = (weight * offset).sum(axis=1), weight @ y
    spread = (weight * offset**2).sum(axis=1) - mean_offset**2 + 1e-9
    slope = ((weight * offset) @ y - mean_offset * mean_y) / spread
    # Before the first row and after the last, the path goes straight on.
    path = mean_y + slope * ((PATH_FRACTIONS - centre) / width - mean_offset)
    return np.asarray(path - path[0])
