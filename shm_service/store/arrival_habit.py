"""How long a joint usually goes between deliveries of readings, by the wall clock."""

# Gaps shorter than this say little about how long the next one may be.
_SHORT_GAP_NS = 150_000_000_000
_FASTEST_GROWTH = 8
_FORGETTING = 10


def next_usual_gap(usual_ns: int | None, gap_ns: int) -> int:
    """The longest gap of late, once another has passed.

    It fades with time and not with arrivals, so a daily upload of many batches stays daily. It
    grows by steps, so one outage does not become the habit.
    """
    if usual_ns is None:
        return gap_ns
    if gap_ns < usual_ns:
        return max(gap_ns, usual_ns - max(gap_ns, 0) // _FORGETTING)
    return min(gap_ns, _FASTEST_GROWTH * max(usual_ns, _SHORT_GAP_NS))
