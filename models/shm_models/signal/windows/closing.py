"""Closing a window: from the kernels' sums to an observation."""

import math

from shm_models.signal.gauges import screening
from shm_models.signal.kernels import spectrum
from shm_models.signal.kernels.records import LOOP_POINTS, ONE, WHOLE
from shm_models.signal.kernels.scan import take_spectrum
from shm_models.signal.kernels.workspace import Workspace
from shm_models.signal.observation import Loop, Observation, Spectrum
from shm_models.signal.windows import doubts, measuring, next_window, summing_up
from shm_models.signal.windows.closed_window import Window

# A counter that starts this far beyond the cycles seen tells of a joint that was not new.
_LATE_CYCLES = 1000
# A temperature that may be further off than this is not shown.
_SHOWN_DEGC = 3.0
# A loop is kept with about this many points, and its stride is changed if off by this share.
_LOOP_TARGET, _STRIDE_SLACK, _FEWEST_LOOP_POINTS = 32, 0.25, 3


def close_window(window: Window, work: Workspace, later: bool) -> Observation:
    """Examine the closed window and open the next. Its memory and `work` change in place."""
    core, memory, channels = window.core, window.memory, window.layout.channels
    if not memory.usage.role:
        memory.usage = next_window.new_usage(window, 0)
        unseen = core.count.cycles - core.open.cycles - 2 * core.open.seen
        if core.counter.trusted and unseen > _LATE_CYCLES:
            memory.late_start = core.count.cycles
    before = {k: summing_up.damage_of(window, k) for k in summing_up.with_baseline(window)}
    screening.screen(window)
    measuring.measure(window)
    levels = summing_up.update_levels(window)
    screening.judge_channels(window)
    known = summing_up.with_baseline(window)
    window.fresh = {index for index in known if index in window.fresh and window.is_sound(index)}
    summing_up.coast(window, before)
    _count_missed_cycles(window)
    counted, equivalent, load = _count_usage(window, work)
    peak = _peak(window) if counted.role == "load" else None
    ratio = error = None
    fresh = {index: window.gauges[index] for index in sorted(window.fresh)}
    if fresh:
        ratio = memory.stiffness_ratio = math.exp(-summing_up.joint_change(window, known))
        error = max((gauge.course.error for gauge in fresh.values() if gauge.course), default=0.0)
    _keep_loop(window, work)
    degc, stale = window.temperature(core.alike)
    usage_only = doubts.is_usage_only(window)
    memory.latest = Observation(
        time_ns=core.clock.origin_ns + core.clock.time_ns,
        cycles=core.count.cycles,
        estimated_cycles=core.count.estimated,
        equivalent_cycles=equivalent,
        load=load,
        peak_load=peak,
        spectrum=counted,
        indicators=summing_up.indicators(window, levels),
        stiffness_ratio=ratio,
        relative_error=error,
        temperature=degc if stale < _SHOWN_DEGC else None,
        gauges=doubts.gauge_health(window),
        possible_fracture=doubts.possible_fracture(window),
        usage_only=usage_only,
        warnings=doubts.warnings(window, usage_only),
        gauge_ratios={
            channels[index].name: math.exp(-gauge.followers[gauge.leading].departure.estimate)
            for index, gauge in fresh.items()
            if not measuring.is_off_scale(gauge)
        },
        closed_later=later,
        responses=summing_up.responses(window),
        unloaded=tuple(
            c.name for c, g in zip(channels, window.gauges, strict=True) if g.feeling.lost
        ),
    )
    next_window.open_next(window, work, peak)
    return memory.latest


def _count_missed_cycles(window: Window) -> None:
    """Put the totals right if the counted channel turned out to be absent or faulty."""
    core, substitute = window.core, next_window.best_counter(window)
    if substitute == core.plan.driver or next_window.can_count(window, core.plan.driver):
        return
    if not core.counter.trusted:
        missed = max(window.seen[substitute].track.tally.turns / 2 - core.open.seen, 0.0)
        core.count.cycles += missed / core.rules.duty
        core.count.estimated += missed / core.rules.duty - missed


def _count_usage(window: Window, work: Workspace) -> tuple[Spectrum, float, float | None]:
    """The window's spectrum, its equivalent cycles, and their load if that is measured."""
    core, memory, exponent = window.core, window.memory, window.config.sn_exponent
    driver, cycles = core.plan.driver, core.count.cycles - core.open.cycles
    seen, counted = take_spectrum(work.cores, work.tables), core.open.counted
    if not window.is_sound(driver) and len(memory.usage.recent):
        seen, counted, core.count.depth = spectrum.NO_ROWS, 0.0, 0
        work.tables["slots"] = 0.0
    memory.usage, rows = spectrum.add_window(memory.usage, seen, counted, cycles)
    found = spectrum.describe(memory.usage, rows)
    unmeasured = core.clock.by_rows or not window.seen[driver].track.tally.samples
    if memory.usage.recent_cycles == 0 and (unmeasured or not core.rules.waves):
        memory.usage = next_window.new_usage(window, driver if core.rules.waves else 0)
        return found, cycles, None
    if found.role == "load":
        return found, *spectrum.equivalent_cycles(found, exponent)
    # The S-N exponent would put a year's harm into its one largest thermal cycle, though what
    # the weather does to a bond goes by time as much as by range.
    if window.config.loading == "constant" or core.plan.by_days:
        return found, cycles, None
    whole = spectrum.describe(memory.usage, memory.usage.total)
    level = spectrum.equivalent_cycles(whole, exponent)[1]
    return found, spectrum.equivalent_cycles(found, exponent, level)[0], None


def _peak(window: Window) -> float | None:
    core = window.core
    track = window.seen[core.plan.driver].track
    if not window.is_sound(core.plan.driver) or track.high.value < track.low.value:
        return None
    duty, warming = track.duty, core.heat.degc - core.heat.first if core.heat.time_ns else 0.0
    offset = duty.load_offset - duty.to_load * duty.apparent * warming
    return max(abs(duty.to_load * end.value + offset) for end in (track.high, track.low))


def _keep_loop(window: Window, work: Workspace) -> None:
    core, memory, index = window.core, window.memory, window.core.plan.loop_channel
    if not window.fit(index) or core.open.seen < 1:
        return
    rows = sum(event.products.item(WHOLE, ONE, ONE) for event in window.events)
    per_cycle = min(core.open.rows, max(rows, core.open.rows / 2)) / core.open.seen
    stride, count = max(core.plan.loop_stride, 1), core.swing.loop_count
    points = round(per_cycle / stride)
    if index in window.fresh and _FEWEST_LOOP_POINTS <= points <= min(LOOP_POINTS, count):
        ring, end = work.tables["loop"][0].tolist(), count % LOOP_POINTS
        load, response = zip(*(ring[end:] + ring[:end])[-points:], strict=True)
        names = (window.layout.channels[k].name for k in (index, core.plan.reference))
        loop = Loop(core.count.cycles, next(names), next(names), response, load)
        memory.latest_loop, memory.baseline_loop = loop, memory.baseline_loop or loop
    wanted = max(round(per_cycle / _LOOP_TARGET), 1)
    if abs(wanted - stride) > _STRIDE_SLACK * stride:
        core.plan.loop_stride, core.swing.loop_count = wanted, 0
