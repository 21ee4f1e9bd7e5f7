"""The plan page and a structure's page."""

from collections.abc import Sequence
from dataclasses import dataclass

from shm_service.answers import queries, ranking
from shm_service.errors import NotFoundError
from shm_service.inspections import decisions, items, pictures
from shm_service.inspections.items import Visit
from shm_service.pipeline.runtime import Runtime
from shm_service.store import audit
from shm_service.store.audit import AuditEntry
from shm_service.web.dashboard import fleet
from shm_service.web.dashboard.wording import StatusWords

_MOST_JOINTS = 500


@dataclass(frozen=True)
class StructureView:
    """`places` has each placed joint's shares of the drawing's width and height."""

    id: str
    overview: fleet.Overview
    rows: list[fleet.Row]
    drawing: str | None
    places: dict[str, tuple[float, float]]
    visits: list[Visit]
    signed_off: AuditEntry | None


def structure_view(
    service: Runtime, structure: str, order: queries.FleetOrder, descending: bool
) -> StructureView:
    service.planner.review()
    ranked, _ = queries.ranked_joints(
        service, structure=structure, limit=_MOST_JOINTS, order=order, descending=descending
    )
    if not ranked:
        raise NotFoundError(f"no joint belongs to a structure {structure!r}", "structure")
    ranked = ranking.with_fresh_forecasts(service, ranked)
    rows, overview = fleet.rows(service, ranked), fleet.overview(service, structure, structure)
    with service.database.read() as connection:
        drawing = pictures.drawing_of(connection, structure)
        places = pictures.places(connection, structure)
        visits = items.visits(connection, [structure])
    signed = last_sign_off(service, structure)
    return StructureView(structure, overview, rows, drawing, places, visits, signed)


def statuses(service: Runtime, names: Sequence[str]) -> dict[str, StatusWords]:
    ranked, _ = queries.ranked_joints(service, among=names, limit=len(names))
    with service.database.read() as connection:
        planned = items.open_items_of(connection, names)
    return {
        each.id: fleet.status_words(each.status, each.last_reading_ns, planned.get(each.id))
        for each in ranked
    }


def last_sign_off(service: Runtime, structure: str) -> AuditEntry | None:
    with service.database.read() as connection:
        wanted = [decisions.SIGNED_OFF]
        found, _ = audit.entries(connection, structures=[structure], actions=wanted, limit=1)
    return found[0] if found else None
