"""A structure's condition as one printable page, with no script and no outside file."""

import time
from base64 import b64encode
from collections import Counter
from dataclasses import dataclass, replace
from importlib.metadata import version

from shm_models.errors import ModelInputError
from shm_service.answers import queries
from shm_service.answers.queries import RankedJoint
from shm_service.errors import NotFoundError, UnavailableError
from shm_service.inspections import decisions, items, pictures
from shm_service.inspections.items import Inspection
from shm_service.joints.inspection_dates import DAY_NS
from shm_service.pipeline.runtime import Runtime
from shm_service.store import audit
from shm_service.store.audit import AuditEntry
from shm_service.store.streams import END_NS
from shm_service.web.dashboard import fleet, trends
from shm_service.web.dashboard.chart_marks import debond_limits, stiffness_limits
from shm_service.web.dashboard.joint import JointView, joint_view
from shm_service.web.dashboard.plan import last_sign_off
from shm_service.web.dashboard.report_chart import Drawing, draw
from shm_service.web.dashboard.rounding import DAY_S, seconds
from shm_service.web.dashboard.templating import render
from shm_service.web.dashboard.wording import NEEDS_INSPECTION, WAS_HEALTHY

PERIOD_DAYS = 90
_MOST_DECISIONS = 500
_MOST_PHOTOS = 60
_DETAILED_JOINTS = 50
_ALL = 2**31 - 1


@dataclass(frozen=True)
class _Section:
    """`trouble` says why there is no view."""

    id: str
    view: JointView | None = None
    drawing: Drawing | None = None
    trouble: str = ""


@dataclass(frozen=True)
class _Period:
    """`photos` has thumbnails as data URLs by their ids, and `total` counts all the decisions."""

    start_ns: int
    inspected: list[Inspection]
    photos: dict[str, str]
    decisions: list[AuditEntry]
    total: int


def condition_report(service: Runtime, structure: str, days: int = PERIOD_DAYS) -> str:
    """Every joint in a table, and a section on each of the fifty at the highest risk.

    It lists the inspections and decisions of the last `days` days.
    """
    service.planner.review()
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
        "period": _period(service, structure, days),
        "signed_off": last_sign_off(service, structure),
        "verdicts": decisions.VERDICTS,
        "soon_s": time.time() + items.VISIT_DAYS * DAY_S,
        "version": version("shm-service"),
    }
    return render("report.html", context)


def _period(service: Runtime, structure: str, days: int) -> _Period:
    start_ns = time.time_ns() - days * DAY_NS
    with service.database.read() as connection:
        done, _ = items.listed(connection, items.PlanFilter([structure], state="done"))
        inspected = [item for item in done if seconds(item.done_at or 0) >= seconds(start_ns)]
        photos = {
            photo: "data:image/jpeg;base64,"
            + b64encode(pictures.load(connection, photo, small=True)[1]).decode()
            for photo in [photo for item in inspected for photo in item.photos][:_MOST_PHOTOS]
        }
        entries, total = audit.entries(
            connection,
            structures=[structure],
            actions=audit.DECISIONS,
            span=(start_ns, END_NS),
            limit=_MOST_DECISIONS,
        )
    return _Period(start_ns, inspected, photos, entries[::-1], total)


def _overview(structure: str, rows: list[fleet.Row]) -> fleet.Overview:
    """From the table's own rows, so that the two cannot disagree."""
    overdue = sum(row.inspection.state == "overdue" for row in rows if row.inspection)
    counts = Counter(row.joint.status for row in rows)
    was_healthy = sum(row.words is WAS_HEALTHY for row in rows)
    uninspected = sum(row.words is NEEDS_INSPECTION for row in rows)
    return fleet.Overview(
        fleet.in_order(counts, was_healthy, uninspected), [structure], overdue, None
    )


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
    return _Section(joint_id, view, _drawing(view))


def _drawing(view: JointView) -> Drawing | None:
    if trend := trends.debond(view):
        return draw(trend, debond_limits(view))
    if trend := trends.stiffness(view):
        return draw(trend, stiffness_limits(view))
    return draw(trend) if (trend := trends.ratcheting(view)) else None
