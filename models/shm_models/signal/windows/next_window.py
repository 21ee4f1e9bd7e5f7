"""Setting the kernels up for the next window: its length, its tripwires and whom to trust."""

import math
import statistics

from shm_models.signal.change import ratcheting
from shm_models.signal.channels import least_range, measures_load
from shm_models.signal.events.fit import LEAST_EXPLAINED
from shm_models.signal.events.statistics import EVENT_ROWS
from shm_models.signal.gauges.faults import COARSE_REPEATS, STUCK_SAMPLES
from shm_models.signal.gauges.fracture import FOLLOWS
from shm_models.signal.gauges.health import learn
from shm_models.signal.kernels import records, workspace
from shm_models.signal.kernels.records import (
    FIRST_CHANNEL,
    GAUGE,
    MEAN,
    REFERENCE,
    STIFFNESS,
    TEMPERATURE,
    TICK_ROWS,
    Swing,
    Track,
    Turns,
)
from shm_models.signal.kernels.samples import GAP_INTERVALS
from shm_models.signal.kernels.spectrum import Usage
from shm_models.signal.kernels.swings import DAY_NS, LONGEST_CROSSING_NS
from shm_models.signal.kernels.workspace import LATEST, Workspace
from shm_models.signal.memory import PEAKS
from shm_models.signal.windows.closed_window import Window

# A window holds at least this many cycles, and at most this share of the monitored age.
SHORTEST_WINDOW, _SHARE_OF_AGE = 3.0, 0.03
_WINDOW_GROWTH = 4
# A window of rows from a slow logger holds this many, but lasts no more than half a day.
_SLOW_ROWS = 64
# A logger this slow sees the weather and no single vehicle.
_SLOW_INTERVAL_NS = 60e9
# A fast logger that shows no event for this long is watching the weather too.
_EVENTLESS_NS = 3 * DAY_NS
# A swing is unlike the last if its response is off by this share and this many times its scatter.
_TOLERANCE, _TOLERANCE_SIGMAS = 0.03, 3.0
# A load this many times the recent peak closes the window. That peak fades with each window.
_PEAK_MARGIN, _PEAK_MEMORY = 1.15, 0.95
# The usual event rises within a few windows and falls slowly, as lorries come among cars.
_SIZE_RISE, _SIZE_WINDOWS, _SIZE_MEMORY = 2.0, 20, 0.9
# The cycle rate remembers about a day, or a few bursts.
_RATE_MEMORY = 0.7
# Cycles without a turning point that end a window: under a constant load, and after a surprise.
_PATIENT_CYCLES, _UNSURE_CYCLES, _PATIENT_ROWS = 20, 4, 256
_STUCK_CYCLES = 3
# A swing whose middle is within this share of its range from zero goes both ways.
_REVERSING_SHARE = 0.25
# The end of a day closes its window, so the limit of time must come later.
_WINDOW_DAYS = 1.5
# Another channel takes the lead if it is this many times livelier.
_LIVELIER = 1.5
_DEAD = ("silent", "stuck", "detached")


def can_count(window: Window, index: int) -> bool:
    gauge, present = window.gauges[index], window.seen[index].track.tally.samples > 0
    alone = len(window.layout.of_kind(window.layout.kinds[index])) == 1
    return (
        present
        and window.is_sound(index)
        and not gauge.is_dropped
        and (alone or not gauge.is_still)
    )


def best_counter(window: Window) -> int:
    """The first waveform fit to count cycles from; the present one if there is none."""
    core = window.core
    if core.clock.by_rows or 2 * core.open.rows < TICK_ROWS:
        return core.plan.driver
    preferred = (window.memory.lead, core.plan.driver, *range(core.rules.waves))
    fit = (index for index in preferred if index < core.rules.waves and can_count(window, index))
    return next(fit, core.plan.driver)


def new_usage(window: Window, index: int) -> Usage:
    channel = window.layout.channels[index]
    role = "load" if measures_load(channel) else channel.role
    return Usage(role, channel.name, window.config.sn_exponent)


def open_next(window: Window, work: Workspace, peak: float | None) -> None:
    core, memory = window.core, window.memory
    _learn_size(window)
    _learn_rests(window)
    _arm_tripwires(window)
    _choose_lead(window)
    _choose_driver(window, work)
    _choose_reference(window)
    thermometers = window.layout.of_kind(TEMPERATURE)
    core.plan.thermometer = next((k for k in thermometers if not window.gauges[k].health.fault), -1)
    _set_length(window, work)
    if peak is not None:
        memory.recent_peak = max(peak, _PEAK_MEMORY * memory.recent_peak)
        core.plan.load_limit = _PEAK_MARGIN * memory.recent_peak or math.inf
    rate, now = core.rate, core.clock.time_ns
    kept = max(_RATE_MEMORY, math.exp((core.open.time_ns - now) / DAY_NS))
    logged_ns = rate.logged_ns + core.open.logged_ns
    parts = rate.turns, logged_ns, rate.spans, rate.span_ns, rate.bursts
    core.rate = records.Rate(*(kept * part for part in parts))
    core.open = records.Open(now, core.count.cycles, core.heat.degc)
    core.alike, core.unlike = records.Bout(), records.Bout()
    workspace.write(work, core, [_with_empty_window(seen.track) for seen in window.seen])


def _with_empty_window(track: Track) -> Track:
    t = track
    return Track(t.duty, t.pace, t.recent, t.block, t.lately, t.noise, t.turns, t.watch)


def _drop_swing(window: Window, work: Workspace) -> None:
    old = window.core.swing
    window.core.swing = Swing(start_ns=window.core.clock.time_ns, paired_ns=old.paired_ns)
    work.swing.fill(0.0)


def _learn_size(window: Window) -> None:
    core, plan = window.core, window.core.plan
    bouts = [bout for bout in (core.alike, core.unlike) if bout.largest]
    size = max((b.size / b.weight if b.weight else b.largest for b in bouts), default=0.0)
    if not size:
        plan.event_size *= _SIZE_MEMORY if core.open.rows >= TICK_ROWS else 1.0
    elif core.clock.by_rows or window.is_sound(plan.driver):
        window.memory.event_ns = core.clock.time_ns
        if core.clock.by_rows and size < plan.event_size / _SIZE_RISE:
            return  # a machine may stand for weeks, and its rows are no cycles meanwhile
        rises = size > _SIZE_RISE * plan.event_size
        usual = learn(plan.event_size, size, _SIZE_WINDOWS)
        plan.event_size = (min(size, _SIZE_RISE * plan.event_size) or size) if rises else usual
    if window.events:
        duty, event = window.seen[plan.driver].track.duty, window.events[-1]
        zero, middle = -duty.load_offset / duty.to_load, event.bout.middle / event.bout.weight
        reverses = abs(zero - middle) < _REVERSING_SHARE * event.bout.largest
        plan.pivot = zero if plan.zero_is_known or reverses else event.mean(plan.driver)


def _learn_rests(window: Window) -> None:
    core, bout = window.core, window.core.alike
    went_on = bout.cycling and core.clock.time_ns - bout.start_ns >= LONGEST_CROSSING_NS
    if went_on or core.rules.waves < 2 or core.plan.zero_is_known or core.counter.trusted:
        core.plan.rests = 0
    elif bout.swings and not bout.cycling:
        core.plan.rests = 1


def _set_length(window: Window, work: Workspace) -> None:
    core, plan, memory = window.core, window.core.plan, window.memory
    jumped = any(seen.track.tally.jumped and not seen.health.fault for seen in window.seen)
    unsure = jumped or any(window.gauges[k].health.fault is None for k in window.findings)
    unsure |= any(gauge.is_unsettled and not gauge.health.fault for gauge in window.gauges)
    unsure |= core.open.closing == records.UNLIKE and not core.unlike.swings
    learning = any(gauge.is_learning for gauge in window.gauges)
    # Short windows give the sequential test its events sooner.
    curious = any(
        gauge.course and gauge.course.outlying and not gauge.health.fault for gauge in window.gauges
    )
    cycles = core.count.cycles
    longest = max(plan.target, _WINDOW_GROWTH * (cycles - core.open.cycles))
    # By the monitored age, or a joint that was old at its first reading would wait for a baseline.
    wanted = min(_SHARE_OF_AGE * (cycles - memory.late_start), longest)
    plan.target = SHORTEST_WINDOW if unsure or learning or curious else max(SHORTEST_WINDOW, wanted)
    if core.open.seen >= 2 and not core.clock.by_rows:
        memory.rows_per_cycle = core.open.rows / core.open.seen
    rows = memory.rows_per_cycle
    if plan.reference < 0 and window.config.loading == "constant":
        plan.patience = max(_PATIENT_ROWS, round(_PATIENT_CYCLES * rows))
    else:
        waits = max(_PATIENT_ROWS, round(_UNSURE_CYCLES * rows))
        plan.patience = core.clock.resting_rows + waits if unsure else -1
    interval = core.clock.gap_ns / GAP_INTERVALS
    if math.isinf(interval):
        return
    least_ns = min(_SLOW_ROWS * interval, DAY_NS / 2)
    if core.clock.by_rows and learning:
        least_ns = min(least_ns, EVENT_ROWS * interval)
    unbroken = core.clock.time_ns - core.clock.burst_start_ns
    eventless = not memory.event_ns and unbroken > _EVENTLESS_NS
    slow = interval >= _SLOW_INTERVAL_NS and core.clock.burst_rows > 2
    if (slow or eventless) and not (plan.by_days or core.clock.by_rows):
        plan.by_days, plan.event_size = 1, 0.0
        _drop_swing(window, work)
        for index in window.layout.of_kind(TEMPERATURE):
            work.buffer[FIRST_CHANNEL + index, LATEST] = window.seen[index].track.recent.last
    if plan.by_days:
        least_ns = max(_WINDOW_DAYS * DAY_NS, 2 * TICK_ROWS * interval)
    plan.window_ns = round(min(max(window.config.window_seconds * 1e9, least_ns), 1e18))


def _arm_tripwires(window: Window) -> None:
    plan = window.core.plan
    stuck_after = max(STUCK_SAMPLES, round(_STUCK_CYCLES * window.memory.rows_per_cycle))
    for index, (gauge, seen) in enumerate(zip(window.gauges, window.seen, strict=True)):
        track, duty, health, fit = seen.track, seen.track.duty, gauge.health, window.fit(index)
        if duty.kind <= GAUGE and not window.core.clock.by_rows:
            duty.usual_range, track.watch.strikes = health.usual_range, 0
            duty.least_range = least_range(window.layout.channels[index])
            freezes = health.windows and health.usual_repeats <= COARSE_REPEATS
            duty.flat_limit = stuck_after if freezes and track.recent.flat < stuck_after else -1
            if index in window.findings and window.findings[index].fault == "spiking":
                # Its last turning point may be wild, and would start a range in the next window.
                track.turns = Turns(in_burst=track.turns.in_burst)
        if not GAUGE <= duty.kind < MEAN:
            continue
        if duty.kind != GAUGE or plan.reference < 0:
            duty.expected = 1 / gauge.gain if duty.kind == STIFFNESS and gauge.gain else gauge.gain
        elif fit and fit.explained < FOLLOWS and not window.events[-1].bout.cycling:
            duty.expected = 0.0  # this crossing says little of the next
        elif fit and fit.explained > LEAST_EXPLAINED and window.is_sound(index):
            # The level is kept against the gain, so it moves with it.
            moved = (fit.gain - duty.expected) * window.events[-1].mean(plan.reference)
            track.watch.level = track.watch.level - moved if duty.expected else math.nan
            duty.expected = fit.gain
        armed = window.is_sound(index) and (plan.reference < 0 or window.is_sound(plan.reference))
        scatter = gauge.course.scatter if gauge.course else 0.0
        if duty.kind != GAUGE or plan.reference < 0:
            armed &= gauge.course is not None and gauge.is_steady and gauge.leading != PEAKS
            armed &= gauge.basis in ("load", "logger", "constant_load")
        duty.tolerance = _TOLERANCE + _TOLERANCE_SIGMAS * scatter if armed else math.inf


def _choose_lead(window: Window) -> None:
    """Until there is a baseline, take the liveliest of the channels that could lead."""
    memory, channels = window.memory, window.layout.channels
    lead = channels[memory.lead]
    if measures_load(lead) or memory.relations or any(gauge.units for gauge in window.gauges):
        return
    same = [k for k in window.layout.of_role(lead.role) if can_count(window, k)]
    best = max(same, key=lambda k: _liveliness(window, k), default=memory.lead)
    if _liveliness(window, best) > _LIVELIER * _liveliness(window, memory.lead):
        memory.lead = best
        if window.core.plan.by_days:
            memory.first_events = ()  # they hold the rate of the last lead


def _liveliness(window: Window, index: int) -> float:
    """A geometric mean over the first events, which favours a gauge that feels every lane."""
    column = FIRST_CHANNEL + index
    squares = [event.products.item(column, column) for event in window.memory.first_events]
    if not squares:
        return window.seen[index].size
    return math.sqrt(statistics.geometric_mean(squares)) if min(squares) > 0 else 0.0


def _choose_driver(window: Window, work: Workspace) -> None:
    """Count on the best channel, in the units of the last one where its gain is known."""
    core, plan, memory, chosen = window.core, window.core.plan, window.memory, best_counter(window)
    if chosen == plan.driver:
        return
    channel, track = window.layout.channels[chosen], window.seen[chosen].track
    duty, mapping, old = track.duty, window.gauges[chosen].mapping, window.seen[plan.driver]
    usual = window.gauges[chosen].health.usual_range
    if mapping and plan.reference >= 0 and not measures_load(channel):
        gain, mean_x, mean_y = mapping
        source = window.seen[plan.reference].track.duty
        duty.to_load, duty.apparent = source.to_load / gain, 0.0
        duty.load_offset = source.load_offset + source.to_load * (mean_x - mean_y / gain)
    elif (usage := new_usage(window, chosen)).role != memory.usage.role:
        duty.to_load, duty.load_offset = channel.load_per_unit or 1.0, 0.0
        memory.usage, memory.recent_peak = usage, 0.0
        plan.zero_is_known = measures_load(channel)
    elif usual and old.health.usual_range and not measures_load(channel):
        duty.to_load = old.track.duty.to_load * old.health.usual_range / usual
    plan.driver, plan.load_limit, plan.event_size = chosen, math.inf, usual
    core.count.depth = core.clock.resting_rows = track.turns.turn_ns = 0
    work.tables["slots"] = 0.0
    _drop_swing(window, work)


def _choose_reference(window: Window) -> None:
    """Follow the counted reference. Leave a dead one for none only under constant loading."""
    plan, seen = window.core.plan, window.seen
    alive = [
        index
        for index in window.layout.of_kind(REFERENCE)
        if seen[index].track.pace.seen and seen[index].health.fault not in _DEAD
    ]
    chosen = plan.driver if plan.driver in alive else plan.reference
    if chosen not in alive and window.core.open.rows:
        chosen = alive[0] if alive else -1 if window.config.loading == "constant" else chosen
    if chosen != plan.reference:
        plan.reference = chosen
        for gauge, each in zip(window.gauges, seen, strict=True):
            if each.track.duty.kind != STIFFNESS:
                gauge.mapping, each.track.duty.expected = None, 0.0
                gauge.level = ratcheting.rejoin(gauge.level, replaced=True)
            if gauge.basis == "load":
                gauge.start_again()
    gauges = window.layout.of_kind(GAUGE)
    lead = next((index for index in gauges if can_count(window, index)), None)
    if chosen >= 0 and lead is not None:
        for index in range(window.core.rules.waves):
            seen[index].track.duty.partner = lead if index == chosen else chosen
        plan.loop_channel = lead
