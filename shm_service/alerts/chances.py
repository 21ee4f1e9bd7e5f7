"""The chance of failure by a date, as closely as a stored forecast's three dates give it."""

from collections.abc import Mapping

from shm_service.store.plan_evidence import stamp_ns

FailureDates = Mapping[str, str | None]

SMALL = "under 5 %"


def chance_by(dates: FailureDates | None, time_ns: int) -> str | None:
    """None if the forecast has no dates. A missing later date lies beyond its horizon."""
    p05, p50, p95 = (stamp_ns((dates or {}).get(name)) for name in ("p05", "p50", "p95"))
    if p05 is None:
        return None
    if time_ns < p05:
        return SMALL
    if p50 is None or time_ns < p50:
        return "over 5 %" if p50 is None else "between 5 and 50 %"
    if p95 is None or time_ns < p95:
        return "over 50 %" if p95 is None else "between 50 and 95 %"
    return "over 95 %"


def caution(dates: FailureDates | None, time_ns: int, when: str) -> str | None:
    """For a date that is so late that the joint may well not last until it."""
    if (chance := chance_by(dates, time_ns)) in (None, SMALL):
        return None
    return f"At the recent usage, the chance that it fails before {when} is {chance}."
