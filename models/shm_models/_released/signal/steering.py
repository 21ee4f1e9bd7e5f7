"""Setting the kernels up for the next window: its length, its tripwires and whom to trust."""

import math

from shm_models._released.signal import compliance
from shm_models._released.signal.faults import STUCK_SAMPLES
from shm_models._released.signal.layout import (
    CHANGE,
    EMPTY_SUMS,
    GAUGE,
    REFERENCE,
    STIFFNESS,
    TEMPERATURE,
)
from shm_models._released.signal.screening import Window
from shm_models._released.signal.state import SHORTEST_WINDOW, Memory, Workspace, measures_load
from shm_models.signal.change import ratcheting
from shm_models.signal.kernels.spectrum import Usage

_SHARE_OF_AGE = 0.03
_TOLERANCE = 0.03
_PEAK_MARGIN = 1.15
_DEAD = ("silent", "stuck", "detached")
_DAY_NS = 86400e9
_RESET = (
    "rows",
    "logged_ns",
    "seen",
    "counted",
    "over_limit",
    "closing",
)


def can_count(window: Window, index: int) -> bool:
    """Whether the channel's cycles in this window are the joint's."""
    return window.is_sound(index) and window.seen[index].sums.samples > 0


def best_counter(window: Window) -> int:
    """The first waveform fit to count cycles from; the present one if there is none."""
    core = window.core
    if core.by_rows or core.rows < 16:
        return core.driver
    return next((k for k in range(core.waves) if can_count(window, k)), core.driver)


def steer(window: Window, memory: Memory, work: Workspace, peak: float | None) -> None:
    core, record = window.core, work.cores[0]
    _choose_reference(window, work)
    _choose_driver(window, memory, work)
    _choose_thermometer(window, work)
    jumped = any(seen.sums.jumped and not seen.health.fault for seen in window.seen)
    unsure = (
        jumped
        or core.closing == CHANGE
        or any(window.gauges[k].health.fault is None for k in window.findings)
    )
    cycles = float(record["cycles"])
    longest = 0.0 if unsure else max(core.target, 4 * (cycles - core.opened_cycles))
    # By the monitored age, or a joint that was old at its first reading would wait for a baseline.
    monitored = cycles - memory.late_start
    record["target"] = max(SHORTEST_WINDOW, min(_SHARE_OF_AGE * monitored, longest))
    if peak is not None:
        memory.recent_peak = max(peak, 0.95 * memory.recent_peak)
        record["load_limit"] = _PEAK_MARGIN * memory.recent_peak or math.inf
    if core.seen >= 2 and not core.by_rows:
        memory.rows_per_cycle = core.rows / core.seen
    rows = memory.rows_per_cycle
    if core.gap_ns < math.inf and not core.by_rows:
        # A slow logger's window must still hold enough samples for a slope.
        record["window_ns"] = min(max(window.config.window_seconds * 1e9, 16 * core.gap_ns), 1e18)
    record["segment_limit"] = min(max(512, round(2 * rows)), 100_000)
    lone = record["reference"] < 0 and window.config.loading == "constant"
    waits = max(256, round((20 if lone else 4) * rows))
    record["patience"] = waits if lone else core.resting_rows + waits if unsure else -1
    _arm_tripwires(window, work, rows, lone)

    # The cycle rate remembers about a day, or a few bursts.
    kept = max(0.7, math.exp((core.opened_ns - core.time_ns) / _DAY_NS))
    record["rate_ns"] = kept * (core.rate_ns + core.logged_ns)
    for name in ("rate_turns", "rate_spans", "rate_span_ns", "rate_bursts"):
        record[name] = kept * getattr(core, name)
    for name in _RESET:
        record[name] = 0
    record["opened_ns"], record["opened_cycles"] = core.time_ns, cycles
    record["opened_temperature"] = core.temperature
    work.content[-work.sums.nbytes :] = EMPTY_SUMS.tobytes() * len(work.sums)


def _arm_tripwires(window: Window, work: Workspace, rows_per_cycle: float, lone: bool) -> None:
    core = window.core
    for index, (gauge, seen) in enumerate(zip(window.gauges, window.seen, strict=True)):
        kind, health, gain = seen.track.kind, gauge.health, gauge.compliance.gain
        if kind >= TEMPERATURE:
            continue
        track, fit = work.tracks[index], window.fits.get(index)
        if kind <= GAUGE:
            track["usual_range"] = health.usual_range
            limit = max(STUCK_SAMPLES, round(3 * rows_per_cycle))
            freezes = health.windows and health.usual_repeats <= 0.2 and seen.track.flat < limit
            track["flat_limit"], track["strikes"] = limit if freezes else -1, 0
            if index in window.findings and window.findings[index].fault == "spiking":
                # Its last turning point may be wild, and would start a range in the next window.
                track["direction"] = track["extreme"] = track["pair_history"] = 0
                track["first"] = track["turn"] = math.nan
        if kind == REFERENCE:
            continue
        tolerance = _TOLERANCE + 3 * gauge.compliance.scatter
        if kind == GAUGE and not lone:
            if fit and fit.explained > 0.5 and index not in window.findings:
                track["expected"], track["segment_level"] = fit.plain_slope, math.nan
                if seen.track.expected and math.isfinite(seen.track.segment_level):
                    moved = (fit.plain_slope - seen.track.expected) * fit.mean_x
                    track["segment_level"] = seen.track.segment_level - moved
            if health.usual_rms:
                tolerance += 2 * (health.usual_residual / health.usual_rms) ** 2
        elif gain:
            track["expected"] = 1 / gain if kind == STIFFNESS else gain
        armed = gain and gauge.compliance.zero is not None and window.is_sound(index)
        armed = armed and (core.reference < 0 or window.is_sound(core.reference))
        track["tolerance"] = tolerance if armed else math.inf


def _choose_reference(window: Window, work: Workspace) -> None:
    """Leave a dead reference for another, or for none under constant loading."""
    core, seen = window.core, window.seen
    alive = [
        index
        for index in range(core.waves)
        if seen[index].track.kind == REFERENCE
        and seen[index].track.seen
        and seen[index].health.fault not in _DEAD
    ]
    chosen = core.reference
    if chosen not in alive and core.rows:
        chosen = alive[0] if alive else -1 if window.config.loading == "constant" else chosen
    if chosen != core.reference:
        work.cores["reference"] = chosen
        work.tracks["pair_history"] = 0
        work.tracks["partner"] = max(chosen, 0)
        for index, gauge in enumerate(window.gauges):
            gauge.mapping = None
            if seen[index].track.kind != STIFFNESS:
                gauge.compliance = compliance.carry_over(gauge.compliance)
                gauge.level = ratcheting.rejoin(gauge.level, replaced=True)
    gauges = [k for k in range(core.waves) if seen[k].track.kind == GAUGE]
    lead = next((k for k in gauges if can_count(window, k)), None)
    if chosen >= 0 and lead is not None:
        work.tracks["partner"][chosen] = lead
        work.cores["loop_channel"] = lead


def _choose_driver(window: Window, memory: Memory, work: Workspace) -> None:
    """Count on the best channel, in the units of the first one where its slope is known."""
    core, chosen = window.core, best_counter(window)
    if chosen == core.driver:
        return
    record, track = work.cores[0], work.tracks[chosen]
    channel, mapping = window.channels[chosen], window.gauges[chosen].mapping
    named = chosen
    if mapping and core.reference >= 0 and not measures_load(channel):
        gain, mean_x, mean_y = mapping
        named, scale = core.reference, window.channels[core.reference].load_per_unit or 1.0
        track["to_load"], track["apparent"] = scale / gain, 0.0
        track["load_offset"] = scale * (mean_x - mean_y / gain)
    else:
        track["to_load"], track["load_offset"] = channel.load_per_unit or 1.0, 0.0
    record["driver"], record["depth"], record["slots"] = chosen, 0, 0.0
    record["zero_is_known"] = measures_load(window.channels[named])
    record["load_limit"], record["resting_rows"] = math.inf, 0
    track["turn_ns"] = 0
    usage = new_usage(window, named)
    if usage.role != memory.usage.role:
        memory.usage, memory.recent_peak = usage, 0.0


def new_usage(window: Window, index: int) -> Usage:
    channel = window.channels[index]
    role = "load" if measures_load(channel) else channel.role
    return Usage(role, channel.name, window.config.sn_exponent)


def _choose_thermometer(window: Window, work: Workspace) -> None:
    thermometers = [k for k, seen in enumerate(window.seen) if seen.track.kind == TEMPERATURE]
    sound = (k for k in thermometers if window.gauges[k].health.fault is None)
    work.cores["thermometer"] = next(sound, -1)
