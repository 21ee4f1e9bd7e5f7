"""What one recording says about a joint."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import plotly.graph_objects as go

from shm_connectors.errors import InputError
from shm_connectors.files.frames import FRAME_NAME, Data, as_file, is_path
from shm_connectors.files.source import Progress
from shm_connectors.files.table import ReadOptions
from shm_connectors.units import ROLES
from shm_service.lab import analysis
from shm_service.lab.analysis import Analysed, Analysis, AnalysisRequest
from shm_service.lab.analysis_conclusion import conclusion
from shm_service.lab.analysis_figures import analysis_figures, indicator_columns
from shm_service.lab.analysis_report import finding_parts
from shm_service.lab.fracture import Fracture
from shm_service.lab.html_report import Part
from shm_service.lab.public.inputs import (
    Names,
    TypeSource,
    in_python_words,
    joint_type_of,
    with_time,
)
from shm_service.lab.results import Columns, Result
from shm_service.processor.assessment import Quantiles


@dataclass(frozen=True, eq=False, repr=False)
class AnalysisResult(Result):
    """`summary` holds all that `shm analyze --json` prints.

    indicators: a row for each window that the monitor assessed. `to_pandas()` gives this table.
    per_cycle: a row for each logged cycle before any fracture, as measured and uncorrected.
    remaining_cycles, damage_index: None without a joint type.
    """

    status: str
    cycles: float
    stiffness_ratio: float | None
    damage_index: float | None
    remaining_cycles: Quantiles | None
    fracture: Fracture | None
    warnings: list[str]
    indicators: Columns
    per_cycle: Columns
    summary: Analysis
    _analysed: Analysed

    @property
    def title(self) -> str:
        return f"Analysis of {self.summary.file}"

    @property
    def conclusion(self) -> str:
        return conclusion(self._analysed)

    def columns(self) -> Columns:
        return self.indicators

    def findings(self) -> Sequence[Part]:
        return finding_parts(self.summary)

    def figures(self) -> list[go.Figure]:
        return list(analysis_figures(self._analysed))


def analyze(
    data: Data,
    *,
    load: Names = (),
    strain: Names = (),
    displacement: Names = (),
    reference_strain: Names = (),
    temperature: Names = (),
    stiffness: Names = (),
    cycle_count: Names = (),
    roles: Mapping[str, str] | None = None,
    time: str | None = None,
    units: Mapping[str, str] | None = None,
    joint_type: TypeSource | None = None,
    loading: Literal["constant", "variable"] = "variable",
    load_level: float | None = None,
    gaps: Literal["loaded", "idle"] = "loaded",
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> AnalysisResult:
    """Count a recording's cycles and follow its stiffness; with a type, forecast its life.

    `data` is a path, a frame or a dict of columns. Columns whose headings do not show their role
    are named by `load`, `strain` and the like, or for other roles by `roles`, and `units` gives
    the unit of a column. All of these take patterns such as "SG*". With `gaps="idle"`, no cycles
    are estimated for the time between records.
    """
    named = {"load": load, "strain": strain, "displacement": displacement}
    named |= {"reference_strain": reference_strain, "temperature": temperature}
    named |= {"stiffness": stiffness, "cycle_count": cycle_count}
    chosen = {role: [n] if isinstance(n, str) else list(n or ()) for role, n in named.items()}
    for column, role in (roles or {}).items():
        if role not in ROLES:
            raise InputError(f"{role!r} is not one of {', '.join(ROLES)}", "roles")
        chosen.setdefault(role, []).append(column)
    if loading not in ("constant", "variable"):
        raise InputError("is 'constant' or 'variable'", "loading")
    if gaps not in ("loaded", "idle"):
        raise InputError("is 'loaded' or 'idle'", "gaps")
    options, units = with_time(options, time, units)
    known = None if joint_type is None else joint_type_of(joint_type)
    request = AnalysisRequest(options, chosen, units, known, loading, load_level, gaps)
    with in_python_words(), as_file(data) as path:
        if path.is_dir():
            raise InputError(f"{path} is a folder; analyze_folder takes those")
        analysed = analysis.analyze(path, request, progress)
    found = analysed.analysis if is_path(data) else replace(analysed.analysis, format=FRAME_NAME)
    assert analysed.record is not None
    return AnalysisResult(
        status=found.status,
        cycles=found.cycles,
        stiffness_ratio=found.stiffness_ratio,
        damage_index=found.damage_index,
        remaining_cycles=found.remaining_cycles,
        fracture=found.fracture,
        warnings=found.warnings,
        indicators=indicator_columns(analysed.run),
        per_cycle=analysed.record.per_cycle,
        summary=found,
        _analysed=analysed,
    )
