"""Which channels can be believed in the window that is closing."""

from typing import NamedTuple

from shm_models._released.signal import faults
from shm_models._released.signal.faults import Seen
from shm_models._released.signal.layout import CYCLIC, GAUGE, MEAN, STIFFNESS, Core
from shm_models._released.signal.slope import Fit
from shm_models._released.signal.state import Gauge
from shm_models.signal.config import Channel, SignalConfig
from shm_models.signal.gauges.health import Finding


class Window(NamedTuple):
    """The window that is closing, channel by channel. `findings` grows as it is examined."""

    config: SignalConfig
    channels: tuple[Channel, ...]
    core: Core
    seen: list[Seen]
    gauges: tuple[Gauge, ...]
    fits: dict[int, Fit]
    findings: dict[int, Finding]

    def is_sound(self, index: int) -> bool:
        return index not in self.findings and self.gauges[index].health.fault is None

    def gain(self, index: int) -> float:
        """The channel's last sound slope against the reference, or 0."""
        mapping = self.gauges[index].mapping
        return mapping[0] if mapping else 0.0


def screen(window: Window) -> None:
    """Fill in the findings that need no baseline of compliance."""
    core, findings = window.core, window.findings
    for index, seen in enumerate(window.seen):
        finding = faults.check_silence(core, seen)
        if finding is None and seen.track.kind > MEAN:
            finding = faults.check_slow(core, seen)
        elif finding is None and (core.by_rows or index >= core.waves):
            finding = faults.check_spikes(seen) or faults.check_repeated(seen)
            finding = _check_vanished(window, index) or finding
        elif finding is None:
            finding = _check_waveform(window, index)
        if finding:
            findings[index] = finding
    if core.by_rows:
        return
    gauges = [k for k in range(core.waves) if window.seen[k].track.kind == GAUGE]
    compared = set()
    if core.reference >= 0 and core.reference not in findings:
        compared = _compare_with_reference(window, [k for k in gauges if k not in findings])
    rough = {
        index: finding
        for index in range(core.waves)
        if index not in compared and (finding := faults.check_noise(window.seen[index]))
    }
    # When every channel turns rough at once, it is the load that has changed.
    if len(rough) < core.waves or core.waves == 1:
        findings.update(rough | findings)
    if core.reference < 0 and window.config.loading == "constant":
        _check_still_cycling(window, gauges)
    for index, fit in window.fits.items():
        # Whatever else is wrong with the gauge, it must not hide a joint that has given way.
        if index in findings and index in gauges and faults.has_grown(fit, window.gain(index)):
            findings[index] = findings[index]._replace(fracture=True)


def _check_waveform(window: Window, index: int) -> Finding | None:
    core, seen = window.core, window.seen[index]
    spiking = faults.check_spikes(seen)
    if seen.track.flat >= 8:
        others = [other for k, other in enumerate(window.seen[: core.waves]) if k != index]
        stuck = faults.check_stuck(seen, others)
    else:
        stuck = None
    if max(seen.sums.high_ties, seen.sums.low_ties) < 3:
        return stuck or spiking
    partner, gain = None, 0.0
    other = seen.track.partner
    if core.reference >= 0 and other != index and window.seen[other].sums.samples:
        gauge = other if index == core.reference else index
        fit = window.fits.get(gauge)
        gain = window.gain(gauge) or (fit.gain if fit and fit.explained > 0.5 else 0.0)
        partner, gain = window.seen[other], 1 / gain if gain and gauge != index else gain
    clipped = faults.check_clipping(seen, partner, gain)
    # A gauge that froze sits on one value for good; a clipped one leaves it every cycle.
    leaves = max(seen.sums.high_ties, seen.sums.low_ties) > seen.track.flat + 3
    if stuck and not (clipped and leaves):
        return stuck
    return clipped or spiking


def _compare_with_reference(window: Window, gauges: list[int]) -> set[int]:
    """Return the channels that could be compared. The reference is blamed if every gauge agrees."""
    reference = window.seen[window.core.reference]
    blame, compared = [], set()
    for index in gauges:
        seen, fit, gain = window.seen[index], window.fits.get(index), window.gain(index)
        on_gauge = on_reference = None
        if fit:
            compared |= {index, window.core.reference}
            may_fall = window.channels[index].may_fall
            on_gauge, on_reference = faults.check_pair(seen, reference, fit, gain, may_fall)
        if on_gauge is None and on_reference is None:
            on_reference = faults.check_reference_lost(seen, reference, gain)
        if on_gauge is None and on_reference is None:
            on_gauge = _check_runaway(window, index, fit)
        if on_gauge:
            window.findings[index] = on_gauge
        elif seen.sums.samples and seen.health.fault is None:
            blame.append(on_reference)
    if blame and all(blame) and blame[0]:
        window.findings[window.core.reference] = blame[0]
    return compared


def _check_runaway(window: Window, index: int, fit: Fit | None) -> Finding | None:
    """The gauge leapt far from where the load puts it, and has not followed the load since."""
    gauge, seen = window.gauges[index], window.seen[index]
    earlier, gauge.jumped = gauge.jumped, 2 if seen.sums.jumped else max(gauge.jumped - 1, 0)
    if not earlier or gauge.mapping is None or (fit and fit.explained > 0.5):
        return None
    gain, mean_x, mean_y = gauge.mapping
    expected = mean_y + gain * (window.seen[window.core.reference].track.last - mean_x)
    if abs(seen.track.last - expected) < 1.5 * seen.health.usual_span:
        return None
    detail = "its reading leapt and nothing has moved with the load since"
    return Finding("detached", detail, certain=True, fracture=True)


def _check_still_cycling(window: Window, gauges: list[int]) -> None:
    """Under a constant load that never pauses, a gauge that shows no cycles has let go."""
    cycling = any(window.seen[index].is_cycling for index in gauges)
    rested = window.core.resting_rows >= window.core.patience > 0 and window.config.gaps == "loaded"
    for index in gauges:
        seen = window.seen[index]
        still = not seen.is_cycling and seen.span < 0.5 * seen.health.usual_range
        lost = (cycling and still and seen.sums.samples >= 32) or (rested and not cycling)
        if lost and seen.health.windows >= 2 and seen.sums.samples and seen.track.flat < 8:
            detail = "it shows no cycles: it is loose, or the load has stopped"
            window.findings.setdefault(index, Finding("detached", detail, True, True))


def _check_vanished(window: Window, index: int) -> Finding | None:
    """A reduced value that stays at 0 gives no reading, and is what a broken joint would send."""
    track, config = window.seen[index].track, window.config
    vital = track.kind == STIFFNESS or (track.kind == CYCLIC and config.loading == "constant")
    known = window.gauges[index].compliance.baseline is not None
    if vital and known and config.gaps == "loaded" and track.strikes >= 8 and track.y1 == 0:
        return Finding("detached", "it has fallen to 0", certain=True, fracture=True)
    return None
