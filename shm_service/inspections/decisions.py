"""What people decide: bookings, owners, deferrals and sign-offs.

`held_to` is the one structure that the caller may act on, if there is only one.
"""

import time
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from pydantic import AwareDatetime, Field

from shm_connectors.errors import InputError
from shm_service.alerts.documents import Note
from shm_service.errors import ConflictError, NotFoundError
from shm_service.inspections import items
from shm_service.inspections.items import Inspection
from shm_service.inspections.review import change, review_in
from shm_service.joints.inspection_dates import DAY_NS, day_text, forecast_worse_below
from shm_service.joints.registration import Document, Name, epoch_ns
from shm_service.settings.alerting import AlertSettings
from shm_service.store import audit, streams
from shm_service.store.plan_evidence import standings
from shm_service.store.tables import joints

SIGNED_OFF = "structure.signed_off"
VERDICTS = {
    "in_service": "Stays in service",
    "restricted": "Stays in service, with restrictions",
    "out_of_service": "Is taken out of service",
}
_FURTHEST_BOOKING_DAYS = 3660


class Booking(Document):
    """Only the fields that are sent are changed."""

    inspections: list[Annotated[int, Field(ge=0, lt=2**53)]] = Field(min_length=1, max_length=1000)
    booked_for: date | None = Field(None, description="The day. Null cancels the booking.")
    owner: Name | None = Field(None, description="Who answers for it. Null for nobody.")


class Deferral(Document):
    due: AwareDatetime
    reason: Note = Field(min_length=1)
    by: Name | None = Field(None, description="The key's name, if left out.")


class SignOff(Document):
    verdict: Literal["in_service", "restricted", "out_of_service"]
    by: Name | None = Field(None, description="The key's name, if left out.")
    note: Note = ""


def book(connection: sa.Connection, booking: Booking, held_to: str | None) -> list[Inspection]:
    values: dict[str, Any] = {}
    said = []
    if "booked_for" in booking.model_fields_set:
        day = booking.booked_for
        if day and not -1 <= (day - datetime.now(UTC).date()).days <= _FURTHEST_BOOKING_DAYS:
            raise InputError("must be today, or a day within ten years", "booked_for")
        values["booked_for"] = day and day.isoformat()
        said.append(f"Booked for {day.day} {day:%b %Y}." if day else "It has no booking.")
    if "owner" in booking.model_fields_set:
        values["owner"] = booking.owner or ""
        said.append(f"The owner is {booking.owner}." if booking.owner else "It has no owner.")
    if not values:
        raise InputError("give booked_for, owner or both")
    action = "inspection.booked" if booking.booked_for else "inspection.changed"
    wanted = list(dict.fromkeys(booking.inspections))
    for item in _locked(connection, wanted, held_to):
        change(connection, item.id, values)
        audit.record(connection, action, " ".join(said), joint=item.joint)
    return [items.get(connection, item_id) for item_id in wanted]


def defer(
    connection: sa.Connection,
    settings: AlertSettings,
    item_id: int,
    deferral: Deferral,
    held_to: str | None,
) -> Inspection:
    """What is known now no longer counts against the date. Anything worse still does."""
    [item] = _locked(connection, [item_id], held_to)
    [standing] = standings(connection, [item.joint])
    assert standing.item
    due_ns, was_ns, now_ns = epoch_ns(deferral.due), standing.item.due_ns, time.time_ns()
    if not (why := deferral.reason.strip()):
        raise InputError("say why it can wait", "reason")
    if due_ns <= max(was_ns, now_ns):
        raise InputError(f"must lie in the future, and after {day_text(was_ns)}", "due")
    if due_ns > max(was_ns, now_ns) + (days := settings.inspection_interval_days) * DAY_NS:
        raise InputError(f"one deferral may add at most {days:g} days", "due")
    reason = f"Deferred from {day_text(was_ns)} by {deferral.by or audit.actor()}: {why}"
    values = {
        "due_ns": due_ns,
        "page_ns": due_ns,
        "reason": reason,
        "deferrals": item.deferrals + 1,
        "weighed_alerts": " ".join(concern.key for concern in standing.evidence.concerns),
        "forecast_below_ns": forecast_worse_below(standing.evidence),
    }
    change(connection, item_id, values)
    was = {"due": item.due, "reason": item.reason}
    detail = f"Now due on {day_text(due_ns)}. {reason}"
    audit.record(connection, "inspection.deferred", detail, joint=item.joint, data=was)
    review_in(connection, settings, [item.joint])
    return items.get(connection, item_id)


def sign_off(connection: sa.Connection, structure: str, signed: SignOff) -> None:
    if not connection.scalar(sa.select(sa.exists().where(joints.c.structure == structure))):
        raise NotFoundError(f"no joint belongs to a structure {structure!r}", "structure")
    by = signed.by or audit.actor()
    detail = f"{VERDICTS[signed.verdict]}, signed by {by}. {signed.note}".strip()
    data = signed.model_dump() | {"by": by}
    audit.record(connection, SIGNED_OFF, detail, structure=structure, data=data)


def _locked(connection: sa.Connection, ids: list[int], held_to: str | None) -> list[Inspection]:
    streams.lock(connection, {items.get(connection, item_id, held_to).joint for item_id in ids})
    found = [items.get(connection, item_id, held_to) for item_id in ids]
    for item in found:
        if item.state == "done":
            raise ConflictError(f"inspection {item.id} of {item.joint!r} is done already")
    return found
