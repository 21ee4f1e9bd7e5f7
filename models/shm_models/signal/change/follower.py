"""One series of responses, followed from its baseline: its level, its doubt and the verdict.

A Kalman filter follows the level and learns the weather. The sequential test runs against that
level, to find a step, and against the baseline, to decide that the response has changed.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from shm_models.arrays import FloatArray
from shm_models.signal.change import baseline, lanes, sequential, weather
from shm_models.signal.change import filter as kalman
from shm_models.signal.change.baseline import LEAST_SCATTER
from shm_models.signal.change.departure import OF_NOTE, Departure, note_return, note_step, settle
from shm_models.signal.change.filter import COEFFICIENTS, LEVEL, TREND
from shm_models.signal.change.lanes import Lane
from shm_models.signal.change.temperature import THERMOMETER_DEGC
from shm_models.signal.change.weather import Weather
from shm_models.signal.events.response import Occasion, Response

# The mix of traffic can change for months. Sending it all to the outermost of three lanes moves
# the mean response by up to this many standard deviations, which averaging cannot remove.
_TRAFFIC_SIGMAS = 1.5
_LEVEL_SIGMAS = 3.0
# From this many standard deviations an event is an outlier, which barely moves the level.
_OUTLIER_SIGMAS = 3.0
# An outlier that is off by more than this leaves the level too doubtful to report.
_LEAST_SURPRISE = 0.015
# The scatter is that of about the last 1 / this events.
_SCATTER_RATE = 0.04
# The same for the share of strays. A longer run than this was an episode, and not chance.
_STRAY_RATE, _LONGEST_STRAY_RUN = 0.01, 4
# The baseline is refined until it is this precise, or holds this many events.
_PRECISE_BASELINE, _BASELINE_EVENTS = 0.0025, 40
# Damage feeds on itself: while the age grows e-fold, its rate may change by this many times itself.
_ACCELERATION = 3.0
# Damage that has just stepped may be accelerating. This share of that licence is left an event.
_AGILITY_MEMORY = 0.6
# From odds of this many times the prior, an event may be part of a change and not of the baseline.
_SUSPICIOUS_ODDS = 20.0
# An event gives no evidence if the weather's part in it is in doubt by more than this,
LARGEST_WEATHER_DOUBT = 0.02
# or if the level is off by more than this and the test cannot yet say why.
_NEGLIGIBLE = 0.03


def allowance_for(scatter: float, error: float) -> float:
    return math.hypot(_TRAFFIC_SIGMAS * scatter, _LEVEL_SIGMAS * error)


@dataclass(slots=True)
class Course:
    """A series that has a baseline. `zero` is its value there, and `table` the filter's."""

    zero: float
    zero_events: int
    weather: Weather
    table: FloatArray
    scatter: float
    usual_error: float
    last: Occasion
    events: int
    lanes: tuple[Lane, ...] = ()
    zero_variance: float = 0.0
    step_odds: FloatArray = field(default_factory=sequential.no_odds)
    change_odds: FloatArray = field(default_factory=sequential.no_odds)
    departed: bool = False
    interval: float = 0.0
    last_miss: float = 0.0
    last_sigmas: float = 0.0
    stray: float = 0.0
    strays: int = 0
    stray_share: float = 0.0
    agility: float = 0.0
    weather_doubt: float = 0.0
    lasting_doubt: float = 0.0
    widened: float = 0.0
    outlying: bool = False
    surprised: bool = False
    lane_run: int = 0

    @property
    def level(self) -> float:
        return self.table.item(0, LEVEL)

    @property
    def _level_variance(self) -> float:
        return max(self.table.item(1 + LEVEL, LEVEL), 0.0)

    @property
    def error(self) -> float:
        return math.sqrt(self._level_variance + self.zero_variance)

    @property
    def spread(self) -> float:
        """The scatter of an event as the references now stand."""
        return math.hypot(self.scatter, self.widened)

    @property
    def allowance(self) -> float:
        """The departure from the baseline that need not be the joint's."""
        return self.allowing(math.sqrt(self._level_variance))

    def allowing(self, doubt: float) -> float:
        error = math.sqrt(self.zero_variance + self.lasting_doubt**2 + doubt**2)
        return allowance_for(self.spread, error)

    @property
    def change(self) -> float:
        """The level, and as much of a weather that nothing measured as may be the joint's too."""
        level, effect = self.level, weather.unmeasured_effect(self.weather, self.table, self.last)
        added = min(abs(effect), abs(level) - self.allowance) if effect * level > 0 else 0.0
        return level + math.copysign(max(added, 0.0), level)

    @property
    def has_changed(self) -> bool:
        return self.departed and abs(self.level) > self.allowance

    @property
    def is_in_doubt(self) -> bool:
        weathered = max(self.weather_doubt, self.lasting_doubt) > LARGEST_WEATHER_DOUBT
        largest = OF_NOTE if abs(self.level) > self.allowance else _NEGLIGIBLE
        return not self.has_changed and (weathered or abs(self.level) > largest)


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
    if follower.last_value is not None and abs(found.zero - follower.last_value) < _NEGLIGIBLE:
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
    if step := _update(course, now, has_lanes):
        follower.departure = note_step(follower.departure, before, course.level, step)
    seen = course.level if step else before + course.last_miss
    follower.departure = note_return(follower.departure, before, seen)
    if course.surprised:
        return False
    # Whatever the weather, people must learn that what was reported no longer holds.
    back = follower.departure.withdrawn and abs(course.level) < _NEGLIGIBLE
    small, verdict = back or not course.is_in_doubt, course.change if course.has_changed else None
    follower.departure = settle(
        follower.departure, course.level, course.error, course.scatter, verdict, small
    )
    return small or follower.departure.is_stepped(course.scatter)


def _add_thermometer(course: Course, now: Occasion, softening: float | None) -> None:
    course.weather, table = weather.start([now], softening)
    table[: 1 + COEFFICIENTS, :COEFFICIENTS] = course.table[: 1 + COEFFICIENTS, :COEFFICIENTS]
    course.table = table


class _Trial(NamedTuple):
    """An event against what was expected. `noise` is its own variance, and `error` the miss's."""

    features: FloatArray
    miss: float
    noise: float
    error: float


def _foresee(course: Course, now: Response) -> _Trial:
    """Move the course on to the event, and compare the event with it."""
    occasion = now.occasion
    course.weather, table = weather.reach(course.weather, course.table, occasion.degc)
    aged = kalman.ageing(course.last.cycles, occasion.cycles)
    table = course.table = kalman.predict(table, aged, 1.0)
    table[1 + LEVEL, LEVEL] += course.agility
    sure_trend = max(table.item(0, TREND) ** 2 - table.item(1 + TREND, TREND), 0.0)
    table[1 + TREND, TREND] += aged * _ACCELERATION**2 * sure_trend
    weather.pass_time(course.weather, table, occasion.seconds - course.last.seconds)
    features = weather.features(course.weather, occasion)
    effect, weather_variance, known = kalman.expect(table, features)
    slope = weather.per_degree(course.weather, table, occasion.degc)
    course.weather_doubt = math.sqrt(weather_variance)
    course.lasting_doubt = math.hypot(slope * occasion.stale_degc, now.doubt)
    noise = course.spread**2 + max(now.error**2 - course.usual_error**2, 0.0)
    noise += (slope * THERMOMETER_DEGC) ** 2 + course.lasting_doubt**2
    miss = now.value - course.zero - course.level - effect
    return _Trial(features, miss, noise, math.sqrt(known + noise))


def _update(course: Course, now: Response, has_lanes: bool) -> float:
    """Return the size of a step that this event confirms, or 0."""
    course.widened = now.widened
    had_changed, allowance = course.has_changed, course.allowance
    features, miss, noise, error = _foresee(course, now)
    offset = lanes.known_offset(course.lanes, miss, error) if course.lanes and has_lanes else 0.0
    miss, level, step = miss - offset, course.level, 0.0
    course.lane_run = course.lane_run + 1 if offset else 0
    elapsed = now.occasion.seconds - course.last.seconds
    prior = sequential.prior_odds(elapsed)
    most = sequential.most_evidence(prior, course.events, course.stray_share)
    if not had_changed:
        spread = math.sqrt(noise + course.weather_doubt**2)
        # An event is compared with the baseline, so the filter's doubt of the level is no excuse.
        allowance = min(allowance, course.allowing(course.weather_doubt))
        course.change_odds, odds = sequential.weigh(
            course.change_odds, level + miss, spread, allowance, prior, most
        )
        if odds >= 1 and not (course.departed or offset):
            step, variance = _catch_up(course, allowance)
            miss, error = miss - step, math.sqrt(error**2 + variance)
        course.departed = odds >= 1
    # An event in another lane cannot tell a step onto that lane's response from none.
    if not (offset or step):
        course.step_odds, odds = sequential.weigh(
            course.step_odds, miss, error, _TRAFFIC_SIGMAS * course.spread, prior, most
        )
        if odds >= 1:
            step, variance = _take_step(course, miss, noise)
            miss, error = miss - step, math.sqrt(error**2 + variance)
        elif has_lanes and course.events < lanes.LEARNING_EVENTS:
            _learn_lanes(course, miss, error)
    course.outlying = abs(miss) > _OUTLIER_SIGMAS * error
    if had_changed and not step and _runs_on(course, miss):
        course.table[1 + LEVEL, LEVEL] += miss**2
        error, course.agility = math.hypot(error, miss), max(course.agility, miss**2)
    surprise = abs(miss) / error / _OUTLIER_SIGMAS
    course.surprised = surprise > 1 and abs(miss) > _LEAST_SURPRISE
    kalman.correct(course.table, features, miss, (error * max(surprise, 1.0)) ** 2)
    course.events += 1
    if not step:
        _learn_strays(course, lanes.is_stray(miss, error))
        _learn_scatter(course, miss, error, now.error)
        moved = max((course.level - level) ** 2 - noise, 0.0) if course.agility > noise else 0.0
        course.agility = _AGILITY_MEMORY * max(course.agility, moved)
        if not (course.outlying or offset):
            _refine_zero(course, level + miss, prior)
    course.interval += (elapsed - course.interval) * max(1 / course.events, _SCATTER_RATE)
    course.weather, course.last = weather.after(course.weather, now.occasion.degc), now.occasion
    return step


def _runs_on(course: Course, miss: float) -> bool:
    """A small outlier in the direction of confirmed, growing damage is that damage speeding up."""
    onward = miss * course.level > 0 and miss * course.table.item(0, TREND) > 0
    return onward and course.outlying and abs(miss) < OF_NOTE < abs(course.level)


def _take_step(course: Course, miss: float, noise: float) -> tuple[float, float]:
    """Move the level by the step that the test found. Return its size and its variance."""
    step, spread = sequential.likely_size(course.step_odds, _TRAFFIC_SIGMAS * course.spread)
    # The step may be still under way, so the last event has most say in where it stands.
    variance = spread**2 + max((miss - step) ** 2 - _OUTLIER_SIGMAS**2 * noise, 0.0)
    _move_level(course, step, variance)
    course.agility = max(spread**2 - noise, 0.0)
    return step, variance


def _catch_up(course: Course, tolerated: float) -> tuple[float, float]:
    """The level lags a step that is small beside the scatter, so move it to the size confirmed."""
    size, spread = sequential.likely_size(course.change_odds, tolerated)
    step = size - course.level
    if step * size <= 0 or abs(step) < spread:
        return 0.0, 0.0
    _move_level(course, step, spread**2)
    return step, spread**2


def _move_level(course: Course, step: float, variance: float) -> None:
    course.table[0, LEVEL] += step
    course.table[1 + LEVEL, LEVEL] += variance
    course.step_odds, course.stray, course.strays = sequential.no_odds(), 0.0, 0
    course.last_miss = course.last_sigmas = 0.0


def _learn_lanes(course: Course, miss: float, error: float) -> None:
    if lanes.is_stray(miss, error):
        course.stray = miss
    elif course.stray:
        course.lanes, course.stray = lanes.visit(course.lanes, course.stray, error), 0.0


def _learn_strays(course: Course, is_stray: bool) -> None:
    """A run of strays counts once it has ended, for until then it may be a change."""
    if is_stray:
        course.strays += 1
        return
    rate = max(1 / course.events, _STRAY_RATE)
    kept = (1 - rate) ** (course.strays + 1)
    course.stray_share = kept * course.stray_share + rate * min(course.strays, _LONGEST_STRAY_RUN)
    course.strays = 0


def _learn_scatter(course: Course, miss: float, error: float, own_error: float) -> None:
    """From the differences between events, so that a change cannot widen its own error bar."""
    sigmas = abs(miss / error - course.last_sigmas) / math.sqrt(2)
    course.last_miss, course.last_sigmas = miss, miss / error
    if course.lanes and lanes.is_stray(miss, error) and course.events < lanes.LEARNING_EVENTS:
        return
    rate = max(1 / course.events, _SCATTER_RATE)
    excess = min(sigmas, _OUTLIER_SIGMAS) ** 2 - 1
    growth = 1 + rate * excess * (course.scatter / error) ** 2
    course.scatter = max(course.scatter * math.sqrt(growth), LEAST_SCATTER)
    course.usual_error += rate * (min(own_error, 2 * course.usual_error) - course.usual_error)


def _refine_zero(course: Course, departure: float, prior: float) -> None:
    if course.events > _BASELINE_EVENTS or course.zero_variance <= _PRECISE_BASELINE**2:
        return
    if max(course.step_odds.sum(), course.change_odds.sum()) < _SUSPICIOUS_ODDS * prior:
        course.zero_events += 1
        shift = departure / course.zero_events
        course.zero += shift
        course.table[0, LEVEL] -= shift
        course.zero_variance = course.scatter**2 / course.zero_events
