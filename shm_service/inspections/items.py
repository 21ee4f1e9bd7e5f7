"""The plan as people read it, and the visits that would work it off."""

import json
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from shm_connectors.timestamps import format_time
from shm_service.alerts.chances import caution
from shm_service.alerts.documents import optional_time
from shm_service.errors import NotFoundError
from shm_service.joints.inspection_dates import DAY_NS
from shm_service.store.inspection_tables import IS_OPEN, images, inspections
from shm_service.store.plan_evidence import stamp_ns
from shm_service.store.tables import joint_summaries, joints

InspectionState = Literal["due", "booked", "overdue", "done"]
Outcome = Literal["clean", "finding", "unstated", "repair"]
PlanOrder = Literal["due", "joint", "structure", "owner", "booked"]

ALL = 2**31 - 1
VISIT_DAYS = 90
_IDS_A_QUERY = 1000
_item = inspections.c
# A failed or retired joint keeps its date, for the case that it comes back.
PLANNED = (
    sa.select(inspections, joints.c.structure, joint_summaries.c.summary)
    .join_from(inspections, joints, joints.c.id == _item.joint)
    .outerjoin(joint_summaries, joint_summaries.c.joint == _item.joint)
    .where(_item.withdrawn_ns.is_(None))
    .where(
        ~IS_OPEN
        | joints.c.retired_ns.is_(None) & joint_summaries.c.status.is_distinct_from("failed")
    )
)


class Inspection(BaseModel):
    """An item of the plan. Each joint in service has one that is open."""

    id: int
    joint: str
    structure: str
    due: str = Field(description="Only an inspection, a repair or a deferral moves it back.")
    state: InspectionState = Field(description="Past its date it is `overdue`, booked or not.")
    reason: str = Field(description="Why it is due then.")
    owner: str = Field(description="Who answers for it. Empty for nobody.")
    booked_for: str | None = Field(description="A day. A booking does not move `due`.")
    deferrals: int = Field(description="How often it has been deferred.")
    changed_at: str
    done_at: str | None = Field(description="The time of the inspection or repair that closed it.")
    done_by: str | None = Field(description="The name of the key that recorded it.")
    event: int | None = Field(description="The joint's event that recorded it.")
    outcome: Outcome | None = Field(description="`unstated` leaves an earlier finding standing.")
    result: str | None = Field(description="What was found, in words.")
    note: str | None
    photos: list[str] = Field(description="Ids for `/v1/images/{id}`.")
    caution: str | None = Field(
        None, description="Set if it is booked or deferred past the forecast's 5 % failure date."
    )


class Visit(BaseModel):
    """One trip that meets every date on it."""

    structure: str
    by: str = Field(description="The earliest date of its joints.")
    inspections: list[Inspection]


@dataclass(frozen=True)
class PlanFilter:
    structures: Collection[str] = ()
    joints: Collection[str] | None = None
    state: InspectionState | Literal["open"] | None = None
    owner: str | None = None


def listed(
    connection: sa.Connection,
    wanted: PlanFilter,
    limit: int = ALL,
    offset: int = 0,
    order: PlanOrder = "due",
    descending: bool = False,
) -> tuple[list[Inspection], int]:
    """A page and the count of all. By date, the open come first, and then the latest done."""
    now_ns = time.time_ns()
    query = PLANNED
    if wanted.structures:
        query = query.where(joints.c.structure.in_(wanted.structures))
    if wanted.joints is not None:
        query = query.where(_item.joint.in_(wanted.joints))
    else:
        query = query.where(joints.c.retired_ns.is_(None))
    if wanted.owner is not None:
        query = query.where(_item.owner == wanted.owner)
    if wanted.state:
        query = query.where(_in_state(wanted.state, now_ns))
    total = connection.execute(query.with_only_columns(sa.func.count())).scalar_one()
    by_date = sa.case((IS_OPEN, 0), else_=1), sa.func.coalesce(-_item.done_ns, _item.due_ns)
    first: dict[str, Sequence[sa.ColumnElement[Any]]] = {
        "due": by_date,
        "joint": [_item.joint],
        "structure": [joints.c.structure],
        "owner": [_item.owner],
        "booked": [_item.booked_for],
    }
    chosen = [(key.desc() if descending else key.asc()).nulls_last() for key in first[order]]
    page = query.order_by(*chosen, *by_date, _item.id).limit(limit).offset(offset)
    return _shown(connection, connection.execute(page).all(), now_ns), total


def open_items_of(connection: sa.Connection, names: Sequence[str]) -> dict[str, Inspection]:
    parts = (names[first : first + _IDS_A_QUERY] for first in range(0, len(names), _IDS_A_QUERY))
    wanted = (PlanFilter(joints=part, state="open") for part in parts)
    return {item.joint: item for each in wanted for item in listed(connection, each)[0]}


def get(connection: sa.Connection, item_id: int, held_to: str | None = None) -> Inspection:
    row = connection.execute(PLANNED.where(_item.id == item_id)).first()
    if row is None or held_to not in (None, row.structure):
        raise NotFoundError(f"there is no inspection {item_id}", "inspection")
    return _shown(connection, [row], time.time_ns())[0]


def visits(
    connection: sa.Connection,
    structures: Collection[str] = (),
    within_days: float = VISIT_DAYS,
    most: int = ALL,
) -> list[Visit]:
    """Each structure's next visit: its first joint without a booking, and those soon after it."""
    now_ns = time.time_ns()
    today = format_time(now_ns)[:10]
    unbooked = IS_OPEN & (_item.booked_for.is_(None) | (_item.booked_for < today))
    query = PLANNED.where(unbooked)
    if structures:
        query = query.where(joints.c.structure.in_(structures))
    first = sa.func.min(_item.due_ns)
    # Grouped by the bare column, SQLite walks its index and takes several times as long.
    named = joints.c.structure.concat(sa.literal_column("''")).label("name")
    firsts = query.with_only_columns(named, first).group_by(named).order_by(first, named)
    found = []
    for name, first_ns in connection.execute(firsts.limit(most)).all():
        last_ns = max(first_ns, now_ns) + int(within_days * DAY_NS)
        soon = query.where(joints.c.structure == name, _item.due_ns <= last_ns)
        rows = connection.execute(soon.order_by(_item.due_ns, _item.joint)).all()
        together = _shown(connection, rows, now_ns)
        found.append(Visit(structure=name, by=format_time(first_ns), inspections=together))
    return found


def _in_state(state: str, now_ns: int) -> sa.ColumnElement[bool]:
    in_time = IS_OPEN & (_item.due_ns >= now_ns)
    return {
        "open": IS_OPEN,
        "done": ~IS_OPEN,
        "overdue": IS_OPEN & (_item.due_ns < now_ns),
        "booked": in_time & _item.booked_for.is_not(None),
        "due": in_time & _item.booked_for.is_(None),
    }[state]


def _state(row: sa.Row[*tuple[Any, ...]], now_ns: int) -> InspectionState:
    if row.done_ns is not None:
        return "done"
    if row.due_ns < now_ns:
        return "overdue"
    return "booked" if row.booked_for else "due"


def _caution(row: sa.Row[*tuple[Any, ...]], now_ns: int) -> str | None:
    """People may choose any day, but must be told if the joint is unlikely to wait for it."""
    if row.done_ns is not None or not row.summary:
        return None
    booked_ns = stamp_ns(row.booked_for and f"{row.booked_for}T00:00:00Z") or 0
    if booked_ns > now_ns:
        time_ns, when = booked_ns, "the booked day"
    elif row.deferrals and row.due_ns > now_ns and booked_ns + DAY_NS < now_ns:
        time_ns, when = row.due_ns, "the deferred date"
    else:
        return None
    return caution(json.loads(row.summary).get("failure_date"), time_ns, when)


def _shown(
    connection: sa.Connection, rows: Sequence[sa.Row[*tuple[Any, ...]]], now_ns: int
) -> list[Inspection]:
    photos: dict[int, list[str]] = {}
    done = [row.id for row in rows if row.done_ns is not None]
    for first in range(0, len(done), _IDS_A_QUERY):
        query = sa.select(images.c.inspection, images.c.id).order_by(images.c.added_ns)
        query = query.where(images.c.inspection.in_(done[first : first + _IDS_A_QUERY]))
        for item_id, image_id in connection.execute(query):
            photos.setdefault(item_id, []).append(image_id)
    return [
        Inspection(
            **{name: value for name, value in row._asdict().items() if not name.endswith("_ns")},
            due=format_time(row.due_ns),
            state=_state(row, now_ns),
            changed_at=format_time(row.changed_ns),
            done_at=optional_time(row.done_ns),
            photos=photos.get(row.id, []),
            caution=_caution(row, now_ns),
        )
        for row in rows
    ]
