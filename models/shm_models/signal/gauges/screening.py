"""Which channels can be believed in the window that is closing."""

import math

from shm_models.signal.events.fit import LEAST_EXPLAINED
from shm_models.signal.gauges import faults, fracture
from shm_models.signal.gauges.faults import FROZEN_SAMPLES
from shm_models.signal.gauges.health import Finding, judge
from shm_models.signal.kernels.records import CYCLIC, GAUGE, LOAD_RANGE, STIFFNESS, TICK_ROWS
from shm_models.signal.windows.closed_window import Window

# A fit this close can stand in for the reference, and one this loose shows nothing usual.
_MAPPED, _UPSET = 0.8, 0.3
# Shares of its usual span by which a channel shows a load, and under which it shows none.
_MOVED, _UNMOVED = 0.3, 0.1
# A gauge that leapt is watched for this many windows.
_WINDOWS_AFTER_A_LEAP = 2
# Over a longer pause the weather can move a gauge as far as a fracture does.
_UNBROKEN_SECONDS = 900.0


def screen(window: Window) -> None:
    """Fill in the findings that need no measured response."""
    core, findings = window.core, window.findings
    for index, seen in enumerate(window.seen):
        finding = faults.check_silence(core, seen)
        if finding is None and seen.track.duty.kind > LOAD_RANGE:
            finding = faults.check_slow(core, seen)
        elif finding is None and (core.clock.by_rows or index >= core.rules.waves):
            finding = faults.check_spikes(seen) or faults.check_repeated(seen)
            finding = _check_vanished(window, index) or finding
        elif finding is None:
            finding = _check_waveform(window, index)
        if finding:
            findings[index] = finding
    if core.clock.by_rows:
        return
    _check_noise(window)
    _count_unmoved(window)
    gauges = window.layout.of_kind(GAUGE)
    if core.plan.reference < 0:
        _check_still_cycling(window, gauges)
    elif core.plan.reference not in findings:
        _compare_with_reference(window, [k for k in gauges if k not in findings])
    for index in gauges:
        # Whatever else is wrong with the gauge, it must not hide a joint that has given way.
        fit = window.fit(index)
        if index in findings and fit and fracture.has_grown(fit, window.gain(index)):
            findings[index] = findings[index]._replace(fracture=True)


def _check_waveform(window: Window, index: int) -> Finding | None:
    seen, reference = window.seen[index], window.core.plan.reference
    track, spiking, stuck = seen.track, faults.check_spikes(seen), None
    if track.recent.flat >= FROZEN_SAMPLES:
        waves = window.seen[: window.core.rules.waves]
        stuck = faults.check_stuck(seen, [other for other in waves if other is not seen])
    partner, gain, other = None, 0.0, track.duty.partner
    if reference >= 0 and other != index and window.seen[other].track.tally.samples:
        gauge = other if index == reference else index
        fit = window.fit(gauge)
        gain = window.gain(gauge) or (fit.gain if fit and fit.explained > _MAPPED else 0.0)
        partner, gain = window.seen[other], 1 / gain if gain and gauge != index else gain
    clipped = faults.check_clipping(seen, partner, gain)
    # A gauge that froze sits on one value for good; a clipped one leaves it every cycle.
    leaves = max(track.high.ties, track.low.ties) > track.recent.flat + FROZEN_SAMPLES / 2
    if stuck and not (clipped and leaves):
        return stuck
    return clipped or spiking


def _check_noise(window: Window) -> None:
    waves = window.core.rules.waves
    rough, reference = {}, window.core.plan.reference
    for index, seen in enumerate(window.seen[:waves]):
        fit = window.fit(seen.track.duty.partner if index == reference else index)
        residual = fit.residual if fit else None
        if fit and index == reference:
            residual = fit.residual / abs(fit.gain) if fit.gain else None
        # Clouds and showers make the weather as rough as any noise.
        judged = residual is not None or not window.core.plan.by_days
        if judged and (finding := faults.check_noise(seen, residual)):
            rough[index] = finding
    # When every channel turns rough at once, it is the load that has changed.
    if len(rough) < waves or waves == 1:
        window.findings.update(rough | window.findings)


def _count_unmoved(window: Window) -> None:
    """Events are found on one channel, so its own death would otherwise pass for quiet."""
    waves = window.seen[: window.core.rules.waves]
    shares = [s.span / s.health.usual_span if s.health.usual_span else math.nan for s in waves]
    loaded = any(s.track.tally.turns and x > _MOVED for s, x in zip(waves, shares, strict=True))
    for gauge, share in zip(window.gauges, shares, strict=False):
        gauge.unmoved = gauge.unmoved + loaded if share < _UNMOVED else 0


def _compare_with_reference(window: Window, gauges: list[int]) -> None:
    """The reference is blamed only if every gauge agrees."""
    reference, blame = window.seen[window.core.plan.reference], []
    for index in gauges:
        gauge, seen = window.gauges[index], window.seen[index]
        leapt = gauge.jumped
        gauge.jumped = _WINDOWS_AFTER_A_LEAP if seen.track.tally.jumped else max(leapt - 1, 0)
        lost = fracture.check_reference_lost(
            seen, reference, window.gain(index) if gauge.units else 0
        )
        if not lost and leapt and gauge.mapping and _is_in_a_machine(window, index):
            ran_away = fracture.check_runaway(seen, reference, window.fit(index), gauge.mapping)
            window.findings |= {index: ran_away} if ran_away else {}
        if seen.track.tally.samples and window.is_sound(index):
            blame.append(lost)
    # Sun or wind can move one gauge for minutes while its reference gauge lies still.
    lasting = window.gauges[window.core.plan.reference].is_dead
    machine = any(each.course and each.course.last.even for each in window.gauges)
    if blame and all(blame) and blame[0] and (lasting or machine or window.core.plan.zero_is_known):
        window.findings[window.core.plan.reference] = blame[0]


def _is_in_a_machine(window: Window, index: int) -> bool:
    """A test machine stops at a fracture, so no later load will confirm one."""
    course, core = window.gauges[index].course, window.core
    if course is None or not course.last.cycling:
        return False
    recent = window.seconds - course.last.seconds < _UNBROKEN_SECONDS
    return bool(core.counter.trusted or (recent and core.plan.zero_is_known))


def _check_still_cycling(window: Window, gauges: list[int]) -> None:
    """Under a constant load that never pauses, a gauge that shows no cycles has let go."""
    core, cycling = window.core, any(window.seen[index].is_loaded for index in gauges)
    rested = core.clock.resting_rows >= core.plan.patience > 0 and window.config.gaps == "loaded"
    for index in gauges:
        gauge, seen = window.gauges[index], window.seen[index]
        samples = seen.track.tally.samples
        if gauge.basis != "constant_load" or not (gauge.units and gauge.is_steady and samples):
            continue
        still = not seen.is_loaded and 2 * seen.span < seen.health.usual_range
        lost = (cycling and still and samples >= TICK_ROWS) or (rested and not cycling)
        if lost and seen.track.recent.flat < FROZEN_SAMPLES:
            detail = "it shows no cycles: it is loose, or the load has stopped"
            window.findings.setdefault(index, Finding("detached", detail, not cycling, True))


def _check_vanished(window: Window, index: int) -> Finding | None:
    """A reduced value that stays at 0 gives no reading, and is what a broken joint would send."""
    kind, watch, config = window.layout.kinds[index], window.seen[index].track.watch, window.config
    vital = kind == STIFFNESS or (kind == CYCLIC and config.loading == "constant")
    vanished = watch.strikes >= FROZEN_SAMPLES and watch.value == 0
    if vital and vanished and window.gauges[index].units and config.gaps == "loaded":
        return Finding("detached", "it has fallen to 0", certain=True, fracture=True)
    return None


def judge_channels(window: Window) -> None:
    """Turn the findings into faults, and learn from the channels that are sound."""
    core, reference = window.core, window.core.plan.reference
    watched = any(gauge.units for gauge in window.gauges)
    for index, (gauge, seen) in enumerate(zip(window.gauges, window.seen, strict=True)):
        health, fit, finding = gauge.health, window.fit(index), window.findings.get(index)
        waveform = index < core.rules.waves and not core.clock.by_rows
        present = seen.track.tally.samples > 0
        tested = seen.is_loaded if waveform and health.fault != "silent" else present
        if health.fracture and fit:
            tested = fit.explained > LEAST_EXPLAINED
        if finding and finding.fracture and not watched:
            finding = finding._replace(fracture=False)
        judge(health, finding, tested)
        trusted = reference in (-1, index) or window.is_sound(reference)
        loose = fit and gauge.mapping and fit.explained < _UPSET
        upset = seen.track.tally.jumped or gauge.feeling.missed or loose
        if waveform and trusted and seen.is_loaded and window.is_sound(index) and not upset:
            faults.learn_usual(seen, fit)
            _keep_mapping(window, index)


def _keep_mapping(window: Window, index: int) -> None:
    """From the window's first event, as a later one may hold the start of a fault."""
    fit, reference = window.fits[0].get(index) if window.fits else None, window.core.plan.reference
    suspect = (
        not window.core.alike.swings and window.gauges[index].mapping and window.core.unlike.cycling
    )
    if fit and fit.explained > _MAPPED and window.seen[reference].is_loaded and not suspect:
        event = window.events[0]
        window.gauges[index].mapping = fit.gain, event.mean(reference), event.mean(index)
