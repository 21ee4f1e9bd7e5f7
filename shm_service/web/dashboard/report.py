"""A structure's condition as one printable page, with no script and no outside file."""

import time
from collections import Counter
from dataclasses import dataclass, replace
from importlib.metadata import version

from shm_models.errors import ModelInputError
from shm_service.answers import queries
from shm_service.answers.queries import RankedJoint
from shm_service.errors import NotFoundError, UnavailableError
from shm_service.pipeline.runtime import Runtime
from shm_service.web.dashboard import fleet, trends
from shm_service.web.dashboard.joint import JointView, joint_view
from shm_service.web.dashboard.report_chart import Drawing, draw
from shm_service.web.dashboard.rounding import seconds
from shm_service.web.dashboard.templating import render
from shm_service.web.dashboard.wording import WAS_HEALTHY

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
    sections = [_section(service, joint.id) for joint in ranked[:_DETAILED_JOINTS]]
    ranked[: len(sections)] = map(_as_in_section, ranked, sections)
    rows = fleet.rows(service, ranked)
    context = {
        "structure": structure,
        "overview": _overview(structure, rows),
        "rows": rows,
        "sections": sections,
        "version": version("shm-service"),
    }
    return render("report.html", context)


def _overview(structure: str, rows: list[fleet.Row]) -> fleet.Overview:
    """From the table's own rows, so that the two cannot disagree."""
    due = [row.joint.summary.inspect_by for row in rows]
    overdue = sum(seconds(date) < time.time() for date in due if date)
    counts = Counter(row.joint.status for row in rows)
    was_healthy = sum(row.words is WAS_HEALTHY for row in rows)
    return fleet.Overview(fleet.in_order(counts, was_healthy), [structure], overdue, None)


def _as_in_section(joint: RankedJoint, section: _Section) -> RankedJoint:
    """The ranking holds the stream's last forecast, where a section's is made now."""
    if section.view is None:
        return replace(joint, status="uncertain") if joint.status == "healthy" else joint
    fresh = section.view.forecast
    summary = replace(
        joint.summary,
        remaining_cycles=fresh.remaining_cycles,
        failure_date=fresh.failure_date,
        inspect_by=fresh.inspect_by,
        more_than=fresh.more_than,
    )
    return replace(joint, status=section.view.state.status, summary=summary)


def _section(service: Runtime, joint_id: str) -> _Section:
    try:
        view = joint_view(service, joint_id)
    except (UnavailableError, ModelInputError) as error:
        return _Section(joint_id, trouble=str(error))
    trend = trends.debond(view) or trends.stiffness(view) or trends.ratcheting(view)
    return _Section(joint_id, view, draw(trend) if trend else None)
