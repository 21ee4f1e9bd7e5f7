"""One event taken into a course.

A Kalman filter follows the level and learns the weather. The sequential test runs against that
level, to find a step, and against the baseline, to decide that the response has changed.
"""

import math
from typing import NamedTuple

from shm_models.arrays import FloatArray
from shm_models.signal.change import filter as kalman
from shm_models.signal.change import lanes, sequential, weather
from shm_models.signal.change.baseline import LEAST_SCATTER
from shm_models.signal.change.course import TRAFFIC_SIGMAS, Course
from shm_models.signal.change.departure import OF_NOTE
from shm_models.signal.change.filter import LEVEL, TREND
from shm_models.signal.change.temperature import THERMOMETER_DEGC
from shm_models.signal.events.response import Response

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


def take_event(course: Course, now: Response, has_lanes: bool) -> float:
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
            course.step_odds, miss, error, TRAFFIC_SIGMAS * course.spread, prior, most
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
    step, spread = sequential.likely_size(course.step_odds, TRAFFIC_SIGMAS * course.spread)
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
