"""Run the tracker over a table with one row for each logged cycle."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.prognosis import tracking
from shm_models.prognosis.calibration import Calibration
from shm_models.prognosis.indicators import evidence_columns
from shm_models.prognosis.tracking import TrackerState


def follow(
    calibration: Calibration,
    cycle: FloatArray,
    columns: Mapping[str, FloatArray],
    loads: FloatArray | float | None,
    stops: Sequence[float],
    units: Mapping[str, str] | None = None,
) -> Iterator[TrackerState]:
    """The state at each of `stops`, from the rows up to it and no others.

    Cycles count from new, so a table that starts late has an unseen past at its first load.
    `loads` is one peak load, or one for each row with NaN where it was not measured.
    """
    if not (np.isfinite(cycle).all() and (np.diff(cycle, prepend=0) >= 0).all()):
        raise ModelInputError("a history's cycles must rise from 0 or more")
    found = evidence_columns(columns)
    names = [name for name in found if name in calibration.followed]
    rows = np.column_stack([cycle, *(found[name] for name in names)]).tolist()
    steady = None if isinstance(loads, np.ndarray) else loads
    row_loads = loads.tolist() if isinstance(loads, np.ndarray) else [loads] * len(rows)
    state, row, now = tracking.start(calibration, units=units or {}), 0, 0.0
    for stop in stops:
        while row < len(rows) and rows[row][0] <= stop:
            at, *values = rows[row]
            indicators = dict(zip(names, values, strict=True))
            state = tracking.update(calibration, state, at - now, row_loads[row], indicators)
            row, now = row + 1, at
        yield tracking.update(calibration, state, stop - now, steady, {})
