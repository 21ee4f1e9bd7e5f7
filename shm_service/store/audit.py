"""Who did what, and when. An entry is written in the transaction of the change that it tells of."""

import time
from collections.abc import Collection
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from shm_connectors.timestamps import format_time
from shm_service.store.inspection_tables import audit_log
from shm_service.store.site_tables import loggers
from shm_service.store.streams import BEGINNING_NS, END_NS
from shm_service.store.tables import joints

RENAMED = "joint.renamed"
# What bears on a structure's safety, as against setting the service up.
DECISIONS = (
    *("event", "alert", "silence", "inspection", "rules", "type", "readings", "structure", RENAMED),
    *("joint.changed", "joint.retired", "joint.brought_back", "joint.purged"),
    *("logger.changed", "logger.purged", "photograph.removed"),
)
_entry = audit_log.c

# The name and id of the request's key. It is ambient, so that no way into the store can forget it.
_actor: ContextVar[tuple[str, str | None]] = ContextVar("actor", default=("local", None))


@dataclass(frozen=True)
class AuditEntry:
    """`actor` is the key's name, or `local` without one. `joint` is the name that it had then."""

    id: int
    time: str
    actor: str
    key_id: str | None
    action: str
    joint: str | None
    structure: str | None
    detail: str
    data: dict[str, Any] | None


def act_as(name: str, key_id: str | None) -> None:
    """For the rest of this request."""
    _actor.set((name, key_id))


def actor() -> str:
    return _actor.get()[0]


def record(
    connection: sa.Connection,
    action: str,
    detail: str = "",
    *,
    joint: str | None = None,
    structure: str | None = None,
    data: dict[str, Any] | None = None,
) -> None:
    """`joint` may be a logger's name. `data` keeps what would otherwise be lost."""
    if joint is not None and structure is None:
        own = (sa.select(t.c.structure).where(t.c.id == joint) for t in (joints, loggers))
        structure = connection.scalar(sa.union_all(*own))
    name, key_id = _actor.get()
    row = {"time_ns": time.time_ns(), "actor": name, "key_id": key_id, "action": action}
    row |= {"joint_name": joint, "structure": structure, "detail": detail}
    connection.execute(audit_log.insert(), {**row, "data": data})


def entries(
    connection: sa.Connection,
    *,
    structures: Collection[str] = (),
    joint: str | None = None,
    actor: str | None = None,
    actions: Collection[str] = (),
    span: tuple[int, int] = (BEGINNING_NS, END_NS),
    limit: int = 100,
    offset: int = 0,
) -> tuple[list[AuditEntry], int]:
    """A page, the newest first, and the count of all. An action may be cut at its dot."""
    which: list[sa.ColumnElement[bool]] = [_entry.time_ns.between(*span)]
    if structures:
        which.append(_entry.structure.in_(structures))
    if joint is not None:
        which.append(_under_any_name(connection, joint))
    if actor is not None:
        which.append(_entry.actor == actor)
    if actions:
        families = (_entry.action.startswith(f"{each}.", autoescape=True) for each in actions)
        which.append(sa.or_(_entry.action.in_(actions), *families))
    total = connection.execute(sa.select(sa.func.count()).where(*which)).scalar_one()
    page = sa.select(audit_log).where(*which).order_by(_entry.id.desc()).limit(limit).offset(offset)
    rows = connection.execute(page)
    return [AuditEntry(row.id, format_time(row.time_ns), *row[2:]) for row in rows], total


def _under_any_name(connection: sa.Connection, joint: str) -> sa.ColumnElement[bool]:
    names = [_entry.joint_name == joint]
    renames = sa.select(_entry.id, _entry.data).where(_entry.action == RENAMED)
    while last := connection.execute(renames.where(names[-1]).order_by(_entry.id.desc())).first():
        names.append((_entry.joint_name == last.data["from"]) & (_entry.id < last.id))
    return sa.or_(*names)


def in_words(action: str) -> str:
    return action.replace(".", " ").replace("_", " ").capitalize()
