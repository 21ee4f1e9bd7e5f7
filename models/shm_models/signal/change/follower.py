"""One series of responses, from its first events to its baseline and the verdict on each event."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field

from shm_models.signal.change import baseline, weather
from shm_models.signal.change.course import NEGLIGIBLE, Course
from shm_models.signal.change.departure import Departure, note_return, note_step, settle
from shm_models.signal.change.filter import COEFFICIENTS
from shm_models.signal.change.updating import take_event
from shm_models.signal.events.response import Occasion, Response


@dataclass(slots=True)
class Follower:
    """`first` gathers events until there is a `course`.

    `last_value` is that of the series that this one continues, if the two can be compared.
    """

    first: tuple[Response, ...] = ()
    attempts: int = 0
    course: Course | None = None
    departure: Departure = field(default_factory=Departure)
    last_value: float | None = None


def carry_over(old: Follower) -> Follower:
    """Start a new baseline that continues from the change confirmed so far."""
    known = old.departure
    return Follower(departure=Departure(known.estimate, known.estimate, known.furthest))


def begin(
    follower: Follower,
    responses: Sequence[Response],
    softening: float | None,
    scatter: float = 0.0,
) -> None:
    """Make these events the baseline, in place. `scatter` is a least value for theirs."""
    found = baseline.summarise(responses)
    indoors = baseline.is_a_test_machine([each.occasion for each in responses])
    climate, table = weather.start([each.occasion for each in found.members], softening, indoors)
    count, first, last = len(found.members), responses[0].occasion, responses[-1].occasion
    scatter = max(scatter, found.scatter)
    if follower.last_value is not None and abs(found.zero - follower.last_value) < NEGLIGIBLE:
        # The joint went on changing while this baseline was learnt.
        carried = follower.departure.carried + found.zero - follower.last_value
        follower.departure = Departure(carried, carried, follower.departure.furthest)
    follower.first = ()
    follower.course = Course(
        zero=found.zero,
        zero_events=count,
        weather=climate,
        table=table,
        scatter=scatter,
        usual_error=statistics.median(each.error for each in found.members),
        last=last,
        events=len(responses),
        lanes=found.lanes,
        zero_variance=scatter**2 / count,
        stray_share=found.stray_share,
        interval=(last.seconds - first.seconds) / max(len(responses) - 1, 1),
    )


def follow(follower: Follower, now: Response, softening: float | None, has_lanes: bool) -> bool:
    """Take one event, in place. True if `departure` is fresh evidence."""
    course = follower.course
    if course is None:
        earlier = [response.occasion for response in follower.first]
        kept = baseline.still_of_use(earlier, now.occasion, follower.attempts)
        follower.first = (*(follower.first[at] for at in kept), now)
        follower.attempts += 1
        if baseline.is_enough(follower.first):
            begin(follower, follower.first, softening)
        return follower.course is not None
    if course.weather.known is None and now.occasion.degc is not None:
        _add_thermometer(course, now.occasion, softening)
    before = course.level
    if step := take_event(course, now, has_lanes):
        follower.departure = note_step(follower.departure, before, course.level, step)
    seen = course.level if step else before + course.last_miss
    follower.departure = note_return(follower.departure, before, seen)
    if course.surprised:
        return False
    # Whatever the weather, people must learn that what was reported no longer holds.
    back = follower.departure.withdrawn and abs(course.level) < NEGLIGIBLE
    small, verdict = back or not course.is_in_doubt, course.change if course.has_changed else None
    follower.departure = settle(
        follower.departure, course.level, course.error, course.scatter, verdict, small
    )
    return small or follower.departure.is_stepped(course.scatter)


def _add_thermometer(course: Course, now: Occasion, softening: float | None) -> None:
    course.weather, table = weather.start([now], softening)
    table[: 1 + COEFFICIENTS, :COEFFICIENTS] = course.table[: 1 + COEFFICIENTS, :COEFFICIENTS]
    course.table = table
