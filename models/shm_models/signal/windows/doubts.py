"""What a window tells people: the health of each channel, and what is not known."""

import math
from collections.abc import Iterator

from shm_models.signal.change import weather
from shm_models.signal.change.course import LARGEST_WEATHER_DOUBT, Course
from shm_models.signal.kernels.records import (
    CYCLIC,
    GAUGE,
    LOAD_RANGE,
    MEAN,
    REFERENCE,
    TEMPERATURE,
)
from shm_models.signal.memory import RANGES, Gauge
from shm_models.signal.observation import GaugeHealth, SignalWarning
from shm_models.signal.windows.closed_window import Window
from shm_models.signal.windows.summing_up import with_baseline

# Ranges that would hide a change of more than this watch nothing.
_WIDEST_ALLOWANCE = 0.5
# Many joints break with a fifth of their stiffness lost.
_COARSEST = -math.log(0.8)
# Events in a row in another lane that are worth telling of.
_LANE_RUN = 5
# A machine holds its load better than this from one window to the next.
_CONSTANT_SCATTER = 0.05


def gauge_health(window: Window) -> tuple[GaugeHealth, ...]:
    shifted = [gauge.level for gauge in window.gauges if gauge.level.shifted]
    levels = sum(gauge.level.value is not None for gauge in window.gauges)
    on_reference = len(shifted) == levels > 0 and all(level.load_shifted for level in shifted)
    found = []
    for index, gauge in enumerate(window.gauges):
        health, level, name = gauge.health, gauge.level, window.layout.channels[index].name
        if health.fault:
            found.append(GaugeHealth(name, health.fault, health.detail, feeding=False))
        elif on_reference and index == window.core.plan.reference:
            found.append(GaugeHealth(name, "zero_shift", "its zero moved; the gauges felt nothing"))
        elif level.drift:
            detail = f"its zero has crept by {level.drift:.3g} with no change of stiffness to match"
            found.append(GaugeHealth(name, "drifting", detail))
        elif level.shifted and not on_reference:
            detail = f"its zero stepped by {level.shifted:.3g}, unless the joint slipped"
            found.append(GaugeHealth(name, "zero_shift", detail))
        else:
            found.append(GaugeHealth(name))
    return tuple(found)


def possible_fracture(window: Window) -> bool:
    """A fault that a fracture would also explain, with no sound gauge to tell them apart."""
    if not any(gauge.health.fault and gauge.health.fracture for gauge in window.gauges):
        return False
    reference = window.core.plan.reference
    if reference >= 0 and window.gauges[reference].health.fracture:
        return True
    return not any(window.gauges[index].health.fault is None for index in with_baseline(window))


def is_usage_only(window: Window) -> bool:
    reference = window.core.plan.reference
    compared = reference < 0 or window.seen[reference].track.pace.seen > 0
    for gauge, seen in zip(window.gauges, window.seen, strict=True):
        if not seen.track.pace.seen:
            continue
        if gauge.basis == "traffic":
            watched = bool(gauge.course and gauge.course.allowance < _WIDEST_ALLOWANCE)
        elif seen.track.duty.kind == MEAN:
            watched = compared and (reference >= 0 or window.config.loading == "constant")
        else:
            watched = gauge.basis == "logger" or (compared and gauge.basis != "")
        if watched:
            return False
    return True


def warnings(window: Window, usage_only: bool) -> tuple[SignalWarning, ...]:
    found = dict.fromkeys(_about_joint(window, usage_only))
    for index in range(len(window.gauges)):
        found |= dict.fromkeys(_about_channel(window, index))
    return tuple(SignalWarning(*each) for each in found)


def _about_joint(window: Window, usage_only: bool) -> Iterator[tuple[str, str]]:
    count, memory = window.core.count, window.memory
    if usage_only:
        yield (
            "no_reference",
            "Damage cannot be measured without a gauge and a load or reference channel, a second "
            "gauge, constant loading, or ten days of steady traffic. Only usage is tracked.",
        )
    elif memory.stiffness_ratio is None:
        yield "no_baseline", "There have not been enough load events to learn a baseline yet."
    courses = [gauge.course for gauge in window.gauges if gauge.course and not gauge.health.fault]
    if courses and min(each.allowance + each.spread for each in courses) > _COARSEST:
        yield (
            "coarse_gauges",
            "The gauges scatter so much that a fifth of the stiffness could be lost unseen. More "
            "or closer references would help.",
        )
    if count.estimated >= 1:
        share = count.estimated / count.cycles
        yield (
            "estimated_cycles",
            f"{share:.0%} of the cycles fell in gaps and are estimated. If the logger misses no "
            "load, as when each lorry triggers it, set gaps to idle.",
        )
    if memory.late_start:
        yield (
            "late_baseline",
            f"Readings began near cycle {memory.late_start:,.0f}. Stiffness lost before then "
            "cannot be seen.",
        )


def _about_channel(window: Window, index: int) -> Iterator[tuple[str, str]]:
    gauge, tally, core = window.gauges[index], window.seen[index].track.tally, window.core
    name, kind = window.layout.channels[index].name, window.layout.kinds[index]
    if kind == TEMPERATURE and not core.heat.time_ns:
        yield "no_temperature", f"{name} has sent no temperature, so nothing is corrected."
    if gauge.health.fault:
        return
    if tally.spikes:
        yield "wild_values", f"{tally.spikes} wild value(s) of {name} were left out."
    if kind <= LOAD_RANGE and core.open.rows and not tally.samples:
        yield "missing_channel", f"{name} has sent nothing lately."
    if gauge.is_dropped and len(window.layout.of_kind(REFERENCE)) > 1:
        yield "reference_dropped", f"{name} disagrees with the other references and is left out."
    if kind in (GAUGE, CYCLIC):
        yield from _about_basis(window, index, name)
    if gauge.inherited:
        yield (
            "inherited_change",
            f"Part of the change in {name} was measured by an earlier release, whose method could "
            "take traffic or weather for damage. Reprocess the joint to measure it again.",
        )
    if gauge.units and gauge.course is None:
        yield "relearning", f"{name} is learning a new baseline, and shows no change until then."
    if gauge.is_unsettled or (tally.jumped and gauge.units and index not in window.fresh):
        yield (
            "sudden_change",
            f"{name} changed suddenly. The next loads will tell damage from a gauge fault.",
        )
    if gauge.course:
        yield from _about_course(gauge, gauge.course, name)


def _about_basis(window: Window, index: int, name: str) -> Iterator[tuple[str, str]]:
    gauge, course = window.gauges[index], window.gauges[index].course
    varies = not gauge.is_steady or (course and course.scatter > _CONSTANT_SCATTER)
    if gauge.basis == "constant_load" and varies:
        yield (
            "load_not_constant",
            f"The load is declared constant, but the cycles of {name} are not of one size.",
        )
    if index in window.unresponsive and (course is None or index not in window.fresh):
        yield "no_response", f"{name} does not follow the load."
    if gauge.leading == RANGES and course:
        yield (
            "ranges_only",
            f"{name} is watched through its ranges alone, so a change could be the load's.",
        )
    if gauge.basis == "neighbours":
        yield (
            "neighbours_only",
            "With no reference, the gauges are judged against each other. A change that they all "
            "share shows only in their ranges, and could be the load's.",
        )


def _about_course(gauge: Gauge, course: Course, name: str) -> Iterator[tuple[str, str]]:
    degc, known = course.last.degc, course.weather.known
    weathered = max(course.weather_doubt, course.lasting_doubt) > LARGEST_WEATHER_DOUBT
    if known and degc is not None and weather.is_outside(course.weather, degc):
        yield (
            "temperature_outside_range",
            f"{degc:.0f} degC is outside the {known[0]:.0f} to {known[1]:.0f} degC over which the "
            "correction was learnt. An adhesive may soften sharply near its glass transition, and "
            "recover as it cools.",
        )
    elif known and weathered:
        yield (
            "temperature_outside_range",
            "The effect of temperature cannot be told from damage here, so only a large change "
            "would show. Check the thermometer, or give softening_per_degc.",
        )
    elif weathered and not course.has_changed:
        reason = (
            "traffic and weather" if gauge.leading == RANGES else "weather, with no thermometer,"
        )
        yield (
            "season_unknown",
            f"The season's {reason} could explain a slow change of up to "
            f"{math.expm1(course.allowance):.0%} in {name}.",
        )
    if course.lane_run >= _LANE_RUN:
        yield (
            "traffic_changed",
            f"{name} has moved to another response that it gave when sound, as when traffic "
            "changes lane. Damage of just that size would look the same.",
        )
    elif course.is_in_doubt and not weathered:
        yield (
            "change_in_doubt",
            f"The response of {name} is {math.expm1(course.level):+.0%} from its baseline, which "
            "a change of traffic or weather could explain.",
        )
