"""The plan as a spreadsheet and as a calendar. Names and notes stay text in both."""

import csv
import io
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from urllib.parse import quote, urlsplit

from shm_service.inspections.items import Inspection

_COLUMNS = (
    *("id", "structure", "joint", "due", "state", "reason", "owner", "booked_for"),
    *("done_at", "done_by", "outcome", "result", "note", "caution"),
)


def as_csv(items: Sequence[Inspection]) -> bytes:
    text = io.StringIO()
    rows = ([_no_formula(getattr(item, name)) for name in _COLUMNS] for item in items)
    csv.writer(text).writerows([_COLUMNS, *rows])
    return text.getvalue().encode()


def _no_formula(value: object) -> object:
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def as_calendar(items: Sequence[Inspection], base_url: str) -> bytes:
    """A whole day for each: that of its booking, or else its due day. Once past, it is today."""
    from icalendar import Calendar, Event

    calendar = Calendar()
    calendar.add("prodid", "-//shm-service//Inspection plan//EN")
    calendar.add("version", "2.0")
    calendar.add("x-wr-calname", "Inspections")
    today = datetime.now(UTC).date()
    for item in items:
        # Nobody turns a calendar back to look for work.
        planned = date.fromisoformat(item.booked_for or item.due[:10])
        day, is_past = max(planned, today), planned < today
        lead = {"overdue": "Overdue: inspect", "booked": "Booked: inspect"}.get(item.state)
        lines = [f"Due {item.due[:10]}.", item.reason, *[f"Owner: {item.owner}"] * bool(item.owner)]
        lines += [item.caution] if item.caution else []
        changed = datetime.fromisoformat(item.changed_at).replace(microsecond=0)
        changed = max(changed, datetime.combine(today, time(), UTC)) if is_past else changed
        event = Event()
        for name, value in {
            "uid": f"inspection-{item.id}@{urlsplit(base_url).hostname}",
            "dtstamp": changed,
            "last-modified": changed,
            "dtstart": day,
            "dtend": day + timedelta(days=1),
            "summary": f"{lead or 'Due: inspect'} {item.joint}, {item.structure}",
            "location": item.structure,
            "description": "\n".join(" ".join(_printable(line).split()) for line in lines),
            "url": f"{base_url.rstrip('/')}/joints/{quote(item.joint, safe='')}",
            "transp": "TRANSPARENT",
        }.items():
            event.add(name, value)
        calendar.add_component(event)
    return bytes(calendar.to_ical())


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)
