"""Closing a window: from the kernels' sums to an observation."""

import math
import struct

from shm_models._released.signal import faults, indicators, reading, steering
from shm_models._released.signal.count_kernel import take_spectrum
from shm_models._released.signal.faults import Seen
from shm_models._released.signal.indicators import Evidence
from shm_models._released.signal.layout import (
    GAUGE,
    LOOP_POINTS,
    MEAN,
    STIFFNESS,
    Core,
    Sums,
    Track,
)
from shm_models._released.signal.notices import gauge_health, possible_fracture, warnings
from shm_models._released.signal.screening import Window, screen
from shm_models._released.signal.slope import fit_slope
from shm_models._released.signal.state import Memory, Workspace, ordered_channels
from shm_models.signal.config import SignalConfig
from shm_models.signal.gauges.health import judge
from shm_models.signal.kernels import spectrum
from shm_models.signal.observation import Loop, Observation, Spectrum

_CORE = struct.Struct(
    "<" + "".join("q" if t is int else "d" for t in Core.__annotations__.values())
)
_LOOP_TARGET = 32


def close_window(config: SignalConfig, memory: Memory, work: Workspace, later: bool) -> Observation:
    """Examine the closed window and open the next. `memory` and `work` change in place."""
    window = _read_window(config, memory, work)
    core = window.core
    screen(window)
    evidence = indicators.gather(window)
    _judge_channels(window, evidence)
    cycles, estimated = _count_cycles(window, work)
    counted, equivalent, load = _count_usage(window, memory, work, cycles - core.opened_cycles)
    peak = _peak(window)
    values = indicators.combine(window, evidence, memory.anchors)
    ratio = error = None
    if evidence.compliances:
        worst = indicators.worst_gauge(window, indicators.with_compliance(window))
        ratio = memory.stiffness_ratio = math.exp(-window.gauges[worst].compliance.change)
        error = max(window.gauges[k].compliance.error for k in evidence.compliances)
    _keep_loop(window, evidence, memory, work)
    weather = reading.weather(core, window.seen[next(iter(evidence.readings), 0)].sums)
    usage_only = _is_usage_only(window)
    memory.latest = Observation(
        time_ns=core.origin_ns + core.time_ns,
        cycles=cycles,
        estimated_cycles=estimated,
        equivalent_cycles=equivalent,
        load=load,
        peak_load=peak if counted.role == "load" else None,
        spectrum=counted,
        indicators=values,
        stiffness_ratio=ratio,
        relative_error=error,
        temperature=weather.slope if weather and weather.error < 3 else None,
        gauges=gauge_health(window),
        possible_fracture=possible_fracture(window),
        usage_only=usage_only,
        warnings=warnings(window, evidence, memory, usage_only),
        gauge_ratios={
            window.channels[k].name: math.exp(-window.gauges[k].compliance.change)
            for k in evidence.compliances
        },
        closed_later=later,
    )
    steering.steer(window, memory, work, peak if counted.role == "load" else None)
    return memory.latest


def _read_window(config: SignalConfig, memory: Memory, work: Workspace) -> Window:
    core = Core._make(_CORE.unpack_from(work.content))
    seen = [
        Seen(Track._make(track), Sums._make(sums), gauge.health)
        for track, sums, gauge in zip(
            work.tracks.tolist(), work.sums.tolist(), memory.gauges, strict=True
        )
    ]
    fits = {}
    if core.reference >= 0 and not core.by_rows:
        cycles = 0.5 * seen[core.reference].sums.turns
        paired = (k for k in range(core.waves) if k != core.reference)
        fits = {k: fit for k in paired if (fit := fit_slope(seen[k].sums, cycles))}
    window = Window(config, ordered_channels(config), core, seen, memory.gauges, fits, {})
    if not memory.usage.role:
        memory.usage = steering.new_usage(window, 0)
        if core.counter_trusted and core.cycles - core.opened_cycles > 1000 + 2 * core.seen:
            memory.late_start = core.cycles
    return window


def _judge_channels(window: Window, evidence: Evidence) -> None:
    core = window.core
    for index, (gauge, seen) in enumerate(zip(window.gauges, window.seen, strict=True)):
        health, fit = gauge.health, window.fits.get(index)
        waveform = index < core.waves and not core.by_rows
        tested = seen.is_cycling if waveform and health.fault != "silent" else seen.sums.samples > 0
        if health.fault in ("detached", "drifting") and gauge.compliance.zero is not None:
            tested = index in evidence.readings
        judge(health, window.findings.get(index), tested)
        if not window.is_sound(index):
            continue
        trusted = core.reference in (-1, index) or window.is_sound(core.reference)
        upset = seen.sums.jumped or (fit and health.windows and fit.explained < 0.3)
        if waveform and trusted and seen.is_cycling and not upset:
            faults.learn_usual(seen, fit)
            if fit and fit.explained > 0.8 and window.seen[core.reference].is_cycling:
                gauge.mapping = fit.gain, fit.mean_x, fit.mean_y


def _count_cycles(window: Window, work: Workspace) -> tuple[float, float]:
    """The totals, put right if the counted channel turned out to be absent or faulty."""
    core, record = window.core, work.cores[0]
    substitute = steering.best_counter(window)
    if substitute != core.driver and not steering.can_count(window, core.driver):
        missed = max(0.5 * window.seen[substitute].sums.turns - core.seen, 0.0)
        if not core.counter_trusted:
            record["cycles"] += missed / core.duty
            record["estimated"] += missed / core.duty - missed
    return float(record["cycles"]), float(record["estimated"])


def _count_usage(
    window: Window, memory: Memory, work: Workspace, cycles: float
) -> tuple[Spectrum, float, float | None]:
    """The window's spectrum, its equivalent cycles, and their load if that is measured."""
    core, exponent = window.core, window.config.sn_exponent
    seen, counted = take_spectrum(work.cores), core.counted
    if not window.is_sound(core.driver) and len(memory.usage.recent):
        seen, counted = spectrum.NO_ROWS, 0.0
        work.cores["depth"], work.cores["slots"] = 0, 0.0
    memory.usage, rows = spectrum.add_window(memory.usage, seen, counted, cycles)
    found = spectrum.describe(memory.usage, rows)
    unloaded = memory.usage.recent_cycles == 0
    if unloaded and (core.by_rows or not core.waves or not window.seen[core.driver].sums.samples):
        memory.usage = steering.new_usage(window, core.driver if core.waves else 0)
        return found, cycles, None
    if found.role == "load":
        return found, *spectrum.equivalent_cycles(found, exponent)
    if window.config.loading == "constant":
        return found, cycles, None
    whole = spectrum.describe(memory.usage, memory.usage.total)
    level = spectrum.equivalent_cycles(whole, exponent)[1]
    return found, spectrum.equivalent_cycles(found, exponent, level)[0], None


def _peak(window: Window) -> float | None:
    core = window.core
    seen = window.seen[core.driver]
    if not window.is_sound(core.driver) or seen.sums.high < seen.sums.low:
        return None
    track = seen.track
    warming = core.temperature - core.first_temperature if core.temperature_ns else 0.0
    offset = track.load_offset - track.to_load * track.apparent * warming
    return max(abs(track.to_load * end + offset) for end in (seen.sums.high, seen.sums.low))


def _is_usage_only(window: Window) -> bool:
    kinds = {seen.track.kind for seen in window.seen if seen.track.seen}
    if STIFFNESS in kinds:
        return False
    reference = window.core.reference
    compared = reference >= 0 and window.seen[reference].track.seen > 0
    measured = any(GAUGE <= seen.track.kind <= MEAN for seen in window.seen)
    return not (measured and (compared or window.config.loading == "constant"))


def _keep_loop(window: Window, evidence: Evidence, memory: Memory, work: Workspace) -> None:
    core, index = window.core, window.core.loop_channel
    if index not in window.fits or core.seen < 1:
        return
    per_cycle = window.seen[index].sums.misfits / core.seen + 2 * (core.burst_rows < core.rows)
    stride = max(core.loop_stride, 1)
    points = round(per_cycle / stride)
    if index in evidence.compliances and 3 <= points <= min(LOOP_POINTS, core.loop_count):
        ring, end = work.cores[0]["loop"].tolist(), core.loop_count % LOOP_POINTS
        load, response = zip(*(ring[end:] + ring[:end])[-points:], strict=True)
        names = window.channels[index].name, window.channels[core.reference].name
        loop = Loop(core.cycles, *names, response, load)
        memory.latest_loop, memory.baseline_loop = loop, memory.baseline_loop or loop
    wanted = max(round(per_cycle / _LOOP_TARGET), 1)
    if not 0.75 * stride <= wanted <= 1.25 * stride:
        work.cores["loop_stride"], work.cores["loop_count"] = wanted, 0
