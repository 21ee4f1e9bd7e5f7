"""From each sound gauge's reading to the joint's damage indicators."""

import math
from typing import NamedTuple

from shm_models._released.signal import compliance, reading
from shm_models._released.signal.layout import CHANGE, CYCLIC, GAUGE, MEAN, STIFFNESS
from shm_models._released.signal.reading import Reading
from shm_models._released.signal.screening import Window
from shm_models._released.signal.state import measures_load
from shm_models.signal.change import ratcheting
from shm_models.signal.gauges.zero import LevelReading, Warmth

_QUANTITY = {
    "displacement": "displacement",
    "strain": "strain",
    "cyclic_strain": "strain",
    "mean_strain": "strain",
}


class Evidence(NamedTuple):
    """The channels that could be read, and those with a new compliance or a new level."""

    readings: dict[int, Reading]
    compliances: list[int]
    levels: list[int]


def gather(window: Window) -> Evidence:
    """Update every sound gauge's compliance and level, and add findings on those that shrink."""
    evidence = Evidence({}, [], [])
    before = [gauge.compliance.change for gauge in window.gauges]
    for index, seen in enumerate(window.seen):
        measures = GAUGE <= seen.track.kind <= MEAN and index not in window.findings
        if measures and (now := _read(window, index)):
            evidence.readings[index] = now
            if 1e-30 < abs(now.gain) < 1e30 and _update_compliance(window, index, now):
                evidence.compliances.append(index)
            if window.is_sound(index) and _update_level(window, index, now):
                evidence.levels.append(index)
        elif index in window.fits and window.seen[window.core.reference].is_cycling:
            # A gauge that follows the load only now and then must not get a baseline by chance.
            window.gauges[index].compliance.candidate = None
    if evidence.compliances:
        # A gauge that has dropped out keeps its damage, and follows the others from there.
        growth = [window.gauges[k].compliance.change - before[k] for k in evidence.compliances]
        for gauge in window.gauges:
            if gauge.compliance.baseline and (gauge.health.fault or gauge.compliance.zero is None):
                gauge.compliance.change += sum(growth) / len(growth)
                gauge.compliance.carried += (
                    sum(growth) / len(growth) * (gauge.compliance.zero is None)
                )
    return evidence


def _read(window: Window, index: int) -> Reading | None:
    core, seen = window.core, window.seen[index]
    if seen.track.kind == STIFFNESS:
        return reading.from_reduced(seen.sums, seen.track)
    if core.reference >= 0 and not window.is_sound(core.reference):
        return None
    if core.reference < 0 and window.config.loading != "constant":
        return None
    if seen.track.kind != GAUGE:
        return reading.from_reduced(seen.sums, seen.track)
    if core.reference < 0:
        return reading.from_ranges(seen.sums, seen.track)
    reference = window.seen[core.reference]
    usual, marked = reference.health.usual_range, bool(core.counter_trusted)
    return reading.from_fit(window.fits.get(index), reference.sums, usual, marked)


def _update_compliance(window: Window, index: int, now: Reading) -> bool:
    gauge, channel, cycles = (
        window.gauges[index].compliance,
        window.channels[index],
        window.core.cycles,
    )
    weather = reading.weather(window.core, window.seen[index].sums)
    softening, value, doubt = compliance.correct(gauge, channel, now, weather, cycles)
    error = math.hypot(now.error, doubt)
    if finding := compliance.check_recovery(gauge, channel, value, error, window.is_sound(index)):
        window.findings[index] = finding
    if not window.is_sound(index):
        return False
    if gauge.zero is not None:
        doubted, gauge.doubted = (
            gauge.doubted,
            _doubt(window, index, value - gauge.zero - gauge.change),
        )
        if gauge.doubted not in (0, doubted):
            return False
    gauge.softening = softening
    return compliance.update(gauge, channel, now, value, doubt, cycles)


def _doubt(window: Window, index: int, step: float) -> int:
    """The direction of a step that the next window must confirm, or 0.

    A window cut short by a fall may hold the start of a fault, and a loose fit may be a fluke.
    """
    fit = window.fits.get(index)
    loose = (
        fit is not None
        and fit.explained < 0.995
        and abs(step) > 0.03 + 3 * window.gauges[index].compliance.scatter
    )
    if loose or (window.core.closing == CHANGE and step < -0.005):
        return 1 if step > 0 else -1
    return 0


def _update_level(window: Window, index: int, now: Reading) -> bool:
    gauge = source = window.gauges[index]
    if window.seen[index].track.kind == MEAN:
        # The logger's cyclic strain, if it sends one, tells how the mean follows the load.
        cyclic = [k for k, seen in enumerate(window.seen) if seen.track.kind == CYCLIC]
        source = window.gauges[cyclic[0]] if cyclic else gauge
    gain = source.compliance.gain
    if now.mean_y is None or (gain and source.compliance.zero is None):
        return False
    if gauge.level.centre is None:
        gauge.level.centre = now.centre
    excess = now.mean_x - gauge.level.centre
    if not gain and abs(excess) > 0.05 * now.load_range:
        return False
    level = LevelReading(
        value=now.mean_y - gain * excess,
        error=abs(gain * excess) * now.error,
        span=source.health.usual_range or gain * now.load_range,
        change=source.compliance.change,
        elastic=gain * gauge.level.centre,
        mean_load=gain * now.mean_x,
        cycles=window.core.cycles,
        time_ns=window.core.time_ns,
        jumped=bool(window.seen[index].sums.jumped),
    )
    weather = reading.weather(window.core, window.seen[index].sums)
    warmth = Warmth(weather.level, weather.error) if weather else None
    return ratcheting.update(gauge.level, window.channels[index], level, warmth)


def worst_gauge(window: Window, among: list[int]) -> int:
    """The gauge that shows most damage. One that may fall speaks only if no other does."""
    rising = [k for k in among if not window.channels[k].may_fall]
    if rising:
        return max(rising, key=lambda k: window.gauges[k].compliance.change)
    return max(among, key=lambda k: abs(window.gauges[k].compliance.change))


def with_compliance(window: Window) -> list[int]:
    return [index for index, gauge in enumerate(window.gauges) if gauge.compliance.baseline]


def combine(window: Window, evidence: Evidence, anchors: dict[str, int]) -> dict[str, float]:
    """The joint's indicators: the worst gauge's change, in the units of the first gauge to report.

    `anchors` gains that gauge for each indicator that appears for the first time.
    """
    gauges, indicators = window.gauges, {}
    known = with_compliance(window)
    if evidence.compliances:
        anchor = gauges[anchors.setdefault("stiffness", evidence.compliances[0])].compliance
        first = anchors["stiffness"]
        has_unit = window.core.reference >= 0 or window.seen[first].track.kind == STIFFNESS
        has_unit = bool(anchors.setdefault("stiffness_has_unit", int(has_unit)))
        ratio = math.exp(-gauges[worst_gauge(window, known)].compliance.change)
        indicators["stiffness"] = ratio / (
            anchor.baseline.gain if has_unit and anchor.baseline else 1
        )
    for quantity in ("displacement", "strain"):
        of_kind = {k for k, c in enumerate(window.channels) if _QUANTITY.get(c.role) == quantity}
        if fresh := [k for k in evidence.compliances if k in of_kind]:
            baseline = gauges[
                anchors.setdefault(f"cyclic_{quantity}", fresh[0])
            ].compliance.baseline
            worst = gauges[worst_gauge(window, [k for k in known if k in of_kind])].compliance
            if baseline:
                cyclic = baseline.gain * baseline.load_range * math.exp(worst.change)
                indicators[f"cyclic_{quantity}"] = cyclic
                _add_energy(window, evidence, anchors, indicators, fresh[0], cyclic)
        if fresh := [k for k in evidence.levels if k in of_kind]:
            start = gauges[anchors.setdefault(f"mean_{quantity}", fresh[0])].level.start
            moved = [(gauges[k].level.value or 0.0) - gauges[k].level.start for k in fresh]
            indicators[f"mean_{quantity}"] = start + max(moved, key=abs)
    return indicators


def _add_energy(
    window: Window,
    evidence: Evidence,
    anchors: dict[str, int],
    indicators: dict[str, float],
    index: int,
    cyclic: float,
) -> None:
    """The loop's area, π · load amplitude · response amplitude · sin(phase lag)."""
    now, baseline = evidence.readings[index], window.gauges[index].compliance.baseline
    if window.core.reference != 0 or not measures_load(window.channels[0]):
        return
    displacement = window.channels[index].role == "displacement"
    least = 1e-5 if displacement else max(0.002, 4 * now.loss_error)
    if now.loss > least and baseline and anchors.setdefault("energy", index) == index:
        load_range = baseline.load_range * abs(window.channels[0].load_per_unit or 1.0)
        unit = 1.0 if displacement else 1e-3
        indicators["energy"] = math.pi / 4 * load_range * cyclic * now.loss * unit
