"""A joint's readings, indicators or forecasts as one table."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, Literal

import numpy as np

from shm_connectors.files.writing import Field, FileFormat, write_table
from shm_service.answers import queries
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.assessment import Assessment

Content = Literal["readings", "indicators", "forecasts"]
_Columns = Sequence[tuple[Field, Callable[[Assessment], object]]]

_TIME = Field("time", "time")
_ROWS_A_RUN = 5000


def _attribute(field: Field, *path: str) -> tuple[Field, Callable[[Assessment], object]]:
    def value(assessment: Assessment) -> object:
        found: Any = assessment
        for name in path or (field.name,):
            found = found.get(name) if isinstance(found, dict) else getattr(found, name)
        return found

    return field, value


_COMMON = (
    _attribute(_TIME, "time_ns"),
    _attribute(Field("cycles")),
    _attribute(Field("status", "text")),
    _attribute(Field("calibration_version", "text")),
)
_INDICATOR_UNITS = {
    "stiffness": "",
    "cyclic_strain": "ue",
    "mean_strain": "ue",
    "cyclic_displacement": "mm",
    "mean_displacement": "mm",
    "energy": "J",
}
_INDICATORS: _Columns = (
    *_COMMON,
    *(_attribute(Field(name)) for name in ("estimated_cycles", "stiffness_ratio", "damage_index")),
    _attribute(Field("load")),
    _attribute(Field("temperature", unit="degC")),
    *(_attribute(Field(n, unit=unit), "indicators", n) for n, unit in _INDICATOR_UNITS.items()),
)
_QUANTILES = ("p05", "p50", "p95")
_FORECASTS: _Columns = (
    *_COMMON,
    *(_attribute(Field(f"remaining_cycles_{p}"), "remaining_cycles", p) for p in _QUANTILES),
    *(_attribute(Field(f"failure_date_{p}", "text"), "failure_date", p) for p in _QUANTILES),
    _attribute(Field("inspect_by", "text")),
)


def export(
    service: Runtime, joint: str, content: Content, file_format: FileFormat, span: tuple[int, int]
) -> Iterator[bytes]:
    """The file, piece by piece. Readings are in their declared units, exactly as stored."""
    channels = service.registry.joint(joint).spec.channels
    if content == "readings":
        clock = "time"
        while clock in channels:
            clock += "_utc"
        fields = [Field(clock, "time"), *(Field(n, unit=c.unit or "") for n, c in channels.items())]
        return write_table(fields, _readings(service, joint, list(channels), span), file_format)
    columns = _INDICATORS if content == "indicators" else _FORECASTS
    runs = _assessed(queries.assessments(service, joint, *span), columns)
    return write_table([field for field, _ in columns], runs, file_format)


def _readings(
    service: Runtime, joint: str, names: Sequence[str], span: tuple[int, int]
) -> Iterator[list[Any]]:
    for batch in service.series.read(joint, *span):
        absent = np.full(len(batch), np.nan)
        values = (batch.channels.get(name, absent).astype(np.float64) for name in names)
        yield [batch.time_ns, *values]


def _assessed(assessments: Iterator[Assessment], columns: _Columns) -> Iterator[list[Any]]:
    while run := list(islice(assessments, _ROWS_A_RUN)):
        yield [[value(assessment) for assessment in run] for _, value in columns]
