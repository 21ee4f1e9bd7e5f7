"""Each gauge's response in each of a window's events, given to the series that follow it."""

import math
from collections.abc import Callable

from shm_models.signal.change import lanes, sequential
from shm_models.signal.events import ranges
from shm_models.signal.events.fit import LEAST_EXPLAINED, Event, Fit, fit_pair
from shm_models.signal.events.response import Occasion, Response
from shm_models.signal.gauges import fracture
from shm_models.signal.gauges.faults import COARSE_REPEATS
from shm_models.signal.kernels.records import (
    ABOVE,
    BELOW,
    CYCLIC,
    GAUGE,
    REFERENCE,
    STIFFNESS,
    TEMPERATURE,
    WHOLE,
)
from shm_models.signal.memory import MAIN, SIDES, Gauge, Units
from shm_models.signal.windows import relating
from shm_models.signal.windows.closed_window import Window
from shm_models.signal.windows.series import REPRESENTABLE, follow, keep_units, may_have_lanes
from shm_models.signal.windows.unfitted import take_ranges, take_rows, take_traffic

# A response that falls below this share of the baseline's, or reverses, counts as this.
_LOWEST_RESPONSE = 0.02
# Each side must hold this share of the load's rms about its own mean. A sine's sides hold 0.44.
_SIDE_SHARE = 0.3
# Within this many cycles of the start, a range under this share of the mean load is a ramp's.
_RAMP_CYCLES, _RAMP_SHARE = 50, 0.25


def measure(window: Window) -> None:
    layout, core = window.layout, window.core
    gauges = [] if core.clock.by_rows else layout.of_kind(GAUGE)
    for index in (*gauges, *layout.of_kind(STIFFNESS, CYCLIC)):
        _set_basis(window.gauges[index], _basis(window, index))
    for event, fits in zip(window.events, window.fits, strict=True):
        if _is_a_ramp(window, event):
            continue
        related = [k for k in gauges if window.gauges[k].basis in ("references", "neighbours")]
        measured = relating.fit_gauges(window, event, related) if related else {}
        for index in gauges:
            if window.gauges[index].basis == "load" and window.is_usable(core.plan.reference):
                measured[index] = _against_one(window, event, index, fits.get(index))
        for index, fit_of_side in measured.items():
            _take_event(window, event, index, fit_of_side)
        if core.plan.reference < 0 and core.plan.driver in gauges and not core.plan.by_days:
            bout = event.bout
            take_traffic(window, core.plan.driver, bout.swings, bout.weight, bout.size)
    for index in gauges:
        if window.gauges[index].basis == "constant_load" and window.is_sound(index):
            take_ranges(window, index)
        if window.gauges[index].feeling.lost:
            window.findings[index] = fracture.UNFELT
    for index in layout.of_kind(STIFFNESS, CYCLIC):
        if window.is_sound(index):
            take_rows(window, index)


def is_off_scale(gauge: Gauge) -> bool:
    """Its response has vanished or reversed, which its series cannot show."""
    return gauge.measured_change < math.log(2 * _LOWEST_RESPONSE)


def _is_a_ramp(window: Window, event: Event) -> bool:
    """A test machine first brings on the mean load, and only then lets the cycles grow."""
    bout, core = event.bout, window.core
    small = bout.largest < _RAMP_SHARE * abs(bout.middle / bout.weight)
    return bool(
        core.count.cycles < _RAMP_CYCLES and core.plan.zero_is_known and bout.cycling and small
    )


def _basis(window: Window, index: int) -> str:
    layout, plan, kind = window.layout, window.core.plan, window.layout.kinds[index]
    if kind == STIFFNESS:
        return "logger"
    if plan.reference >= 0:
        several = plan.by_days or len(layout.of_kind(REFERENCE)) > 1
        return "references" if several and kind == GAUGE else "load"
    if window.config.loading == "constant" and not plan.by_days:
        return "constant_load"
    if kind == GAUGE and len(layout.of_kind(GAUGE)) > 1:
        return "neighbours"
    if kind == GAUGE and plan.by_days and layout.of_kind(TEMPERATURE):
        return "references"
    return "constant_load" if window.config.loading == "constant" else "traffic"


def _set_basis(gauge: Gauge, basis: str) -> None:
    if gauge.basis not in ("", basis):
        gauge.start_again()
    gauge.basis = basis


def _against_one(
    window: Window, event: Event, index: int, whole: Fit | None
) -> Callable[[int], Fit | None]:
    reference = window.core.plan.reference
    noise = window.seen[reference].noise, window.seen[index].noise
    return lambda side: whole if side == WHOLE else fit_pair(event, reference, index, noise, side)


def _take_event(
    window: Window, event: Event, index: int, fit_of_side: Callable[[int], Fit | None]
) -> None:
    gauge, fit = window.gauges[index], fit_of_side(WHOLE)
    if fit is None:
        return
    if (follower := gauge.followers.get(MAIN)) and follower.first and may_have_lanes(window):
        size = event.bout.largest
        gauge.feeling = fracture.note_early_lapse(gauge.feeling, fit.gain, size, follower.first)
    stray = _is_a_stray_reversal(window, gauge, fit)
    if (not stray and _goes_unfelt(window, index, fit)) or not window.is_usable(index):
        return
    if stray or fit.explained < LEAST_EXPLAINED:
        window.unresponsive.add(index)
        return
    if not REPRESENTABLE[0] < abs(fit.gain) < REPRESENTABLE[1]:
        return
    occasion, course, gain = window.occasion(event.bout), gauge.course, abs(fit.gain)
    if course is None:
        if fit.gain * gauge.sign < 0 and MAIN in gauge.followers:
            # A gauge that follows the load only now and then must not get a baseline by chance.
            gauge.followers[MAIN].first = ()
        gauge.sign = math.copysign(1.0, fit.gain)
    else:
        gain = max(gauge.sign * fit.gain, _LOWEST_RESPONSE * math.exp(course.zero))
    follow(window, index, MAIN, Response(math.log(gain), fit.error, occasion, widened=fit.widened))
    if gauge.course:
        _note_units(window, event, index)
        _take_sides(window, index, occasion, fit, fit_of_side(ABOVE), fit_of_side(BELOW))


def _is_a_stray_reversal(window: Window, gauge: Gauge, fit: Fit) -> bool:
    """Sun on one side, or wind, can move two gauges loosely against each other."""
    course = gauge.course
    if course is None or course.has_changed or window.core.plan.zero_is_known:
        return False
    return fit.gain * gauge.sign < 0 and LEAST_EXPLAINED < fit.explained < fracture.FOLLOWS


def _goes_unfelt(window: Window, index: int, fit: Fit) -> bool:
    gauge, finding = window.gauges[index], window.findings.get(index)
    course, health = gauge.course, gauge.health
    fault = finding.fault if finding else health.fault
    # A converter that often repeats itself stands still on a broken joint too.
    dead = fault in ("silent", "clipped") or (
        fault == "stuck" and health.usual_repeats <= COARSE_REPEATS
    )
    if course is None or dead or window.seen[index].track.tally.absent:
        return False
    expected, rough = math.exp(course.zero + course.level), fault in ("noisy", "spiking")
    unfelt = fracture.is_unfelt(
        fit, expected, math.hypot(course.scatter, fit.widened), health, rough
    )
    if unfelt is not None:
        prior = sequential.prior_odds(course.interval)
        needed = math.ceil(-math.log(prior) / sequential.most_evidence(prior, course.events))
        learning = (
            course.events < lanes.LEARNING_EVENTS and window.layout.channels[0].role != "load"
        )
        gauge.feeling = fracture.feel(gauge.feeling, unfelt, fit, needed, learning)
    return gauge.feeling.lost or gauge.feeling.missed > 0


def _note_units(window: Window, event: Event, index: int) -> None:
    gauge, reference = window.gauges[index], window.core.plan.reference
    if reference < 0:
        gauge.units = gauge.units or Units(window.seen[index].size, 1.0)
        return
    tally = window.seen[reference].track.tally
    cycled = event.bout.cycling and tally.ranges
    load_range = ranges.typical_range(tally) if cycled else event.bout.size / event.bout.weight
    if gauge.basis == "load":
        keep_units(gauge, load_range)
    elif gauge.units is None and event.rms(reference):
        gauge.units = Units(event.rms(index) / event.rms(reference), load_range)


def _take_sides(
    window: Window, index: int, occasion: Occasion, whole: Fit, above: Fit | None, below: Fit | None
) -> None:
    if not (above and below) or window.core.plan.by_days:
        return
    loaded = min(above.load, below.load) > _SIDE_SHARE * whole.load
    if loaded and min(above.explained, below.explained) > fracture.FOLLOWS:
        # Tension is the side on which the gauge's own reading is higher.
        against_driver = window.events[-1].covariance(window.core.plan.driver, index)
        value = math.copysign(1.0, against_driver) * math.log(abs(above.gain / below.gain))
        error = math.hypot(above.error, below.error)
        follow(window, index, SIDES, Response(value, error, occasion, widened=whole.widened))
