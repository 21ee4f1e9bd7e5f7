"""An inspection or a repair closes the joint's item and sets the next. Withdrawing it undoes that.

Both run in the transaction that stores or removes the event.
"""

import time

import sqlalchemy as sa

from shm_service.inspections.items import Outcome
from shm_service.inspections.review import change, open_item, page_time, review_in, routine
from shm_service.joints.inspection_dates import DAY_NS, FINDING_DAYS, Date
from shm_service.joints.registration import JointEvent
from shm_service.settings.alerting import AlertSettings
from shm_service.store import audit
from shm_service.store.inspection_tables import IS_OPEN, inspections
from shm_service.store.plan_evidence import Item, Standing, standings
from shm_service.store.registry import RecordedEvent

# A report may take a month to be typed in. An older one says nothing of the joint as it is now.
_LATEST_REPORT_NS = 30 * DAY_NS
_NOT_PLANNED = "Recorded afterwards; it closed no item of the plan."
_PLANNING = ("due_ns", "reason", "page_ns", "owner", "booked_for", "after_ns", "weighed_alerts")
_item = inspections.c
_STANDS = _item.withdrawn_ns.is_(None)


def record(
    connection: sa.Connection,
    settings: AlertSettings,
    joint: str,
    recorded: RecordedEvent,
    other_damage: bool = False,
) -> int | None:
    """The id of the item that holds the result, if the event is an inspection or a repair."""
    event = recorded.event
    if event.kind not in ("inspection", "repaired"):
        return None
    known = _of_event(connection, joint, recorded.id)
    outcome, result = _outcome(event, other_damage)
    if known is not None:
        if outcome == "finding" != known.outcome:
            change(connection, known.id, {"outcome": outcome, "result": result})
            _follow_findings(connection, settings, joint)
        return int(known.id)
    done = {"done_ns": event.time_ns, "done_by": audit.actor(), "event": recorded.id}
    done |= {"outcome": outcome, "result": result, "note": event.note}
    review_in(connection, settings, [joint])
    standing = next(iter(standings(connection, [joint])), None)
    if standing and standing.item and _is_current(standing, standing.item, event.time_ns):
        row = change(connection, standing.item.id, done)
        seen = (each.key for each in standing.evidence.concerns if each.time_ns <= event.time_ns)
        after = {"after_ns": event.time_ns, "weighed_alerts": " ".join(seen), "owner": row.owner}
        open_item(connection, settings, joint, routine(settings, event.time_ns), after)
    else:
        row = open_item(connection, settings, joint, Date(event.time_ns, _NOT_PLANNED), done)
    _follow_findings(connection, settings, joint)
    return int(row.id)


def withdraw(connection: sa.Connection, settings: AlertSettings, joint: str, event_id: int) -> None:
    """The row and its photographs are kept, out of the lists."""
    if (row := _of_event(connection, joint, event_id)) is None:
        return
    change(connection, row.id, {"withdrawn_ns": time.time_ns()})
    # The item that it opened, open or done by now, takes back the date that it had closed.
    following = sa.select(_item.id).where(_item.joint == joint, _item.after_ns == row.done_ns)
    if row.reason != _NOT_PLANNED:
        for item_id in connection.scalars(following.where(_STANDS)).all():
            names = (*_PLANNING, "forecast_below_ns", "deferrals")
            change(connection, item_id, {name: getattr(row, name) for name in names})
    _follow_findings(connection, settings, joint)


def _of_event(connection: sa.Connection, joint: str, event_id: int) -> Item | None:
    query = sa.select(inspections).where(_item.joint == joint, _item.event == event_id, _STANDS)
    return connection.execute(query).first()


def _is_current(standing: Standing, item: Item, time_ns: int) -> bool:
    present_ns = min(standing.evidence.last_reading_ns or time_ns, time.time_ns())
    is_latest = item.after_ns is None or time_ns >= item.after_ns
    return is_latest and time_ns >= present_ns - _LATEST_REPORT_NS


def _outcome(event: JointEvent, other_damage: bool) -> tuple[Outcome, str]:
    if event.kind == "repaired":
        return "repair", "repaired"
    found = [f"a debond of {event.debond_mm:g} mm"] if event.debond_mm else []
    if event.crack_mm:
        place = f" at {event.hot_spot}" if event.hot_spot else ""
        found.append(f"a crack of {event.crack_mm:g} mm{place}")
    if other_damage:
        found.append("other damage" if found else "damage that was not measured")
    if found:
        return "finding", " and ".join(found)
    if event.detection_limit_mm:
        return "clean", f"nothing longer than {event.detection_limit_mm:g} mm"
    if event.debond_mm == 0 or event.crack_mm == 0:
        return "clean", "nothing"
    return "unstated", "nothing reported"


def _follow_findings(connection: sa.Connection, settings: AlertSettings, joint: str) -> None:
    """A finding stands until a repair, or a later inspection that states its own result."""
    stated = sa.select(inspections).where(
        _item.joint == joint, _item.outcome != "unstated", _STANDS
    )
    last = connection.execute(stated.order_by(_item.done_ns.desc(), _item.id.desc())).first()
    finding = last if last and last.outcome == "finding" else None
    item = connection.execute(sa.select(inspections).where(_item.joint == joint, IS_OPEN)).first()
    if item is None:
        return
    values = {"finding": finding and finding.id}
    if finding and not (item.deferrals and item.finding == finding.id):
        due_ns = max(finding.done_ns, item.after_ns or finding.done_ns) + FINDING_DAYS * DAY_NS
        if due_ns < item.due_ns:
            reason = f"To see whether the finding grows: {finding.result}."
            page_ns = min(item.page_ns, page_time(settings, due_ns, time.time_ns()))
            values |= {"due_ns": due_ns, "reason": reason, "page_ns": page_ns}
    change(connection, item.id, values)
    review_in(connection, settings, [joint])
