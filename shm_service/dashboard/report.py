"""A structure's condition as one printable page, with no script and no outside file."""

from dataclasses import dataclass
from importlib.metadata import version

from shm_service import queries
from shm_service.dashboard import fleet, trends
from shm_service.dashboard.joint import JointView, joint_view
from shm_service.dashboard.report_chart import Drawing, draw
from shm_service.dashboard.templating import render
from shm_service.errors import NotFoundError, UnavailableError
from shm_service.runtime import Runtime

_DETAILED_JOINTS = 50
_ALL = 2**31 - 1


@dataclass(frozen=True)
class _Section:
    """`trouble` says why there is no view."""

    id: str
    view: JointView | None = None
    drawing: Drawing | None = None
    trouble: str = ""


def condition_report(service: Runtime, structure: str) -> str:
    """Every joint in a table, and a section on each of the fifty at the highest risk."""
    ranked, _ = queries.ranked_joints(service, structure=structure, limit=_ALL)
    if not ranked:
        raise NotFoundError(f"no joint belongs to a structure {structure!r}", "structure")
    context = {
        "structure": structure,
        "overview": fleet.overview(service, structure, structure),
        "rows": fleet.rows(service, ranked),
        "sections": [_section(service, joint.id) for joint in ranked[:_DETAILED_JOINTS]],
        "version": version("shm-service"),
    }
    return render("report.html", context)


def _section(service: Runtime, joint_id: str) -> _Section:
    try:
        view = joint_view(service, joint_id)
    except UnavailableError as error:
        return _Section(joint_id, trouble=str(error))
    trend = trends.debond(view) or trends.stiffness(view) or trends.ratcheting(view)
    return _Section(joint_id, view, draw(trend) if trend else None)
