"""Numbers and dates for people, no finer than their uncertainty supports. All times are UTC."""

from datetime import UTC, datetime
from decimal import Decimal

from shm_connectors.timestamps import SECOND_NS
from shm_service.processor.assessment import Dates, MoreThan, Quantiles

UNKNOWN = "unknown"
BEYOND = "beyond the horizon"
DAY_S = 86_400.0

_YEAR_S = 365.25 * DAY_S
_UNITS = (
    ("year", _YEAR_S),
    ("month", _YEAR_S / 12),
    ("day", DAY_S),
    ("hour", 3600.0),
    ("minute", 60.0),
)

Time = str | int


def seconds(time: Time) -> float:
    """Epoch seconds, from RFC 3339 text or epoch nanoseconds."""
    return time / SECOND_NS if isinstance(time, int) else datetime.fromisoformat(time).timestamp()


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return UNKNOWN
    rounded = float(f"{value:.{digits}g}")
    for word, size in (("trillion", 1e12), ("billion", 1e9), ("million", 1e6)):
        if size <= abs(rounded) < 1e15:
            return f"{rounded / size:g} {word}"
    return f"{Decimal(f'{rounded:g}'):,f}"


def percent(share: float | None, decimals: int = 0) -> str:
    return UNKNOWN if share is None else f"{100 * share:.{decimals}f}\N{NO-BREAK SPACE}%"


def chance(probability: float | None) -> str:
    """No model here can tell a probability from 0 or 1 more finely than by a hundredth."""
    if probability is not None and probability < 0.01:
        return f"under {percent(0.01)}"
    if probability is not None and probability > 0.99:
        return f"over {percent(0.99)}"
    return percent(probability)


def duration(span_s: float) -> str:
    """Rounded down, so that no life or notice is shown as longer than it is."""
    for unit, length in _UNITS:
        if span_s >= 2 * length:
            return f"{int(span_s / length)} {unit}s"
    count = max(int(span_s), 0)
    return f"{count} second{'s' * (count != 1)}"


def age(time: Time | None, now_s: float) -> str:
    if time is None:
        return "never"
    since = now_s - seconds(time)
    if since <= -120:
        return f"in {duration(-since)}"
    return "just now" if since < 120 else f"{duration(since)} ago"


def moment(time: Time) -> str:
    return f"{day(time)}, {_utc(time):%H:%M} UTC"


def day(time: Time) -> str:
    return f"{_utc(time).day} {_utc(time):%b %Y}"


def cycle_range(cycles: Quantiles, more: MoreThan | None = None) -> tuple[str, str, str]:
    """Two figures, or three where the interval is too narrow to show in two."""
    low, high = cycles.p05, cycles.p95
    digits = 3 if low and high and high < 1.2 * low else 2

    def show(value: float | None) -> str:
        if value is None:
            return f"more than {number(more.cycles, 2)}" if more and more.cycles else BEYOND
        return number(round(value), digits)

    return show(low), show(cycles.p50), show(high)


def date_range(dates: Dates, start: Time, more: MoreThan | None = None) -> tuple[str, str, str]:
    """Each date is as coarse as the interval is wide, unless it is nearer than that to `start`."""
    width = seconds(dates.p95) - seconds(dates.p05) if dates.p05 and dates.p95 else float("inf")

    def show(time: str | None) -> str:
        if time is None:
            return f"after {show(more.date)}" if more and more.date else BEYOND
        spread = min(width, seconds(time) - seconds(start))
        if spread > 5 * _YEAR_S:
            return f"{_utc(time):%Y}"
        if spread > 120 * DAY_S:
            return f"{_utc(time):%b %Y}"
        return day(time) if width > 3 * DAY_S else moment(time)

    return show(dates.p05), show(dates.p50), show(dates.p95)


def duration_range(dates: Dates, start: Time, more: MoreThan | None = None) -> tuple[str, str, str]:
    """The lower bound has no unit of its own where it is that of the upper: 2 to 8 years."""

    def show(time: str | None) -> str:
        if time is None:
            return f"more than {show(more.date)}" if more and more.date else BEYOND
        return duration(seconds(time) - seconds(start))

    low, high = show(dates.p05), show(dates.p95)
    count, _, unit = low.partition(" ")
    is_bare = count == "0" or (dates.p95 is not None and high.endswith(unit))
    return count if is_bare else low, show(dates.p50), high


def _utc(time: Time) -> datetime:
    return datetime.fromtimestamp(seconds(time), UTC)
