"""When the evidence asks for an inspection. Nothing here can move a date back."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

DAY_NS = 86_400 * 10**9

# The intervals are a maintenance policy, not results of a model. A month is long enough to arrange
# access to a joint, and a week is the closest that a crew can be asked to return.
WARNING_DAYS = 30
FINDING_DAYS = 30
SHORTEST_DAYS = 7
STANDING_WARNING_DAYS = 90

_AT_ONCE = "is to be inspected at once."
_TROUBLES = {"damage": "damage", "life": "short life", "overload": "overload"}
INSPECTED_KINDS = tuple(_TROUBLES)
# A forecast from the first few cycles is far out, and a date taken from it could never move back.
_TOO_EARLY = ("no_data", "learning")


@dataclass(frozen=True, order=True)
class Date:
    due_ns: int
    reason: str

    @property
    def is_urgent(self) -> bool:
        return self.reason.endswith(_AT_ONCE)


@dataclass(frozen=True)
class Concern:
    """An open alert. `time_ns` is when it reached this severity, by the readings' stamps."""

    id: str
    kind: str
    severity: Literal["warning", "critical"]
    time_ns: int

    @property
    def key(self) -> str:
        return f"{self.id}:{self.severity}"


@dataclass(frozen=True)
class Evidence:
    status: str | None
    inspect_by_ns: int | None
    last_reading_ns: int | None
    concerns: tuple[Concern, ...] = ()


@dataclass(frozen=True)
class Weighed:
    """What was known at the last inspection or deferral, and so is not new evidence.

    `after_ns` is that inspection's time and `alerts` the keys of the concerns. After a deferral,
    the forecast counts only once it falls below `forecast_below_ns`.
    """

    after_ns: int | None = None
    alerts: frozenset[str] = frozenset()
    forecast_below_ns: int | None = None
    deferred: bool = False


def earliest(evidence: Evidence, weighed: Weighed, now_ns: int) -> Date | None:
    dates = [*_by_alerts(evidence.concerns, weighed, now_ns), *_by_forecast(evidence, weighed)]
    first = min(dates, default=None)
    # A critical alert is the reason that people need to read, whichever date has passed first.
    urgent = [date for date in dates if date.is_urgent]
    return Date(first.due_ns, urgent[0].reason) if first and urgent else first


def _by_alerts(concerns: Iterable[Concern], weighed: Weighed, now_ns: int) -> Iterator[Date]:
    for concern in concerns:
        trouble, is_critical = _TROUBLES[concern.kind], concern.severity == "critical"
        # An alert with the inspection's own time was raised by what the inspector measured.
        if concern.key not in weighed.alerts and concern.time_ns != weighed.after_ns:
            since_ns = min(concern.time_ns, now_ns)
            if is_critical:
                yield Date(since_ns, f"A critical alert of {trouble} {_AT_ONCE}")
            else:
                reason = f"A warning of {trouble} is to be inspected within {WARNING_DAYS} days."
                yield Date(since_ns + WARNING_DAYS * DAY_NS, reason)
        elif weighed.after_ns is not None and not weighed.deferred:
            days = SHORTEST_DAYS if is_critical else STANDING_WARNING_DAYS
            what = "critical alert" if is_critical else "warning"
            reason = f"The {what} of {trouble} still stands, so it is inspected every {days} days."
            yield Date(weighed.after_ns + days * DAY_NS, reason)


def _by_forecast(evidence: Evidence, weighed: Weighed) -> Iterator[Date]:
    due_ns = evidence.inspect_by_ns
    if due_ns is None or evidence.status in _TOO_EARLY:
        return
    if weighed.forecast_below_ns is not None and due_ns >= weighed.forecast_below_ns:
        return
    if (after_ns := weighed.after_ns) is not None:
        # The forecast counts from the last reading, but the joint was seen to be whole since.
        due_ns += max(after_ns - (evidence.last_reading_ns or after_ns), 0)
        if due_ns < after_ns + SHORTEST_DAYS * DAY_NS:
            yield Date(
                after_ns + SHORTEST_DAYS * DAY_NS,
                f"The forecast allows less than {SHORTEST_DAYS} days between inspections, so "
                "inspecting alone cannot keep it safe: repair it or lighten its load.",
            )
            return
    yield Date(due_ns, "The forecast put the chance of failure at 1 % by this date.")


def forecast_worse_below(evidence: Evidence) -> int | None:
    """A forecast wavers, so it undoes a deferral only on losing a day and a quarter of its span."""
    if (due_ns := evidence.inspect_by_ns) is None:
        return None
    return due_ns - max((due_ns - (evidence.last_reading_ns or due_ns)) // 4, DAY_NS)


def day_text(time_ns: int) -> str:
    moment = datetime.fromtimestamp(time_ns // 10**9, UTC)
    return f"{moment.day} {moment:%b %Y}"
