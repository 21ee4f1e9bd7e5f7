"""Responses that need no fit of one waveform to another: from ranges, and from reduced rows."""

import math

from shm_models.signal.change import follower as following
from shm_models.signal.events import ranges, statistics
from shm_models.signal.events.ranges import WIDEST_SPREAD, Traffic
from shm_models.signal.events.response import Occasion, Response
from shm_models.signal.events.statistics import PeakModel
from shm_models.signal.memory import MAIN, PEAKS, RANGES, Gauge, Units
from shm_models.signal.windows.closed_window import Window
from shm_models.signal.windows.series import REPRESENTABLE, follow, keep_units

# The share of unsteady windows is that of about the last 1 / this.
_UNSTEADY_RATE = 0.1


def _note_steadiness(gauge: Gauge, steady: bool) -> bool:
    gauge.unsteady += _UNSTEADY_RATE * ((not steady) - gauge.unsteady)
    return steady and gauge.is_steady


def take_ranges(window: Window, index: int) -> None:
    gauge, seen = window.gauges[index], window.seen[index]
    found = ranges.constant_range(seen.track)
    shows_load = seen.track.tally.ranges >= 2 or any(not e.bout.cycling for e in window.events)
    if not (seen.is_loaded and shows_load and _note_steadiness(gauge, found is not None) and found):
        return
    gauge.gain, error = found
    occasion = window.occasion(window.core.alike)._replace(size=gauge.gain, cycling=True)
    follow(window, index, MAIN, Response(math.log(gauge.gain), error, occasion))
    keep_units(gauge, 1.0)


def take_traffic(window: Window, index: int, swings: float, squares: float, cubes: float) -> None:
    gauge = window.gauges[index]
    if not window.is_sound(index) or (gauge.basis == "constant_load" and gauge.is_steady):
        return
    occasion = window.occasion(window.core.alike)
    traffic = (gauge.traffic or Traffic(window.seconds)).add(swings, squares, cubes, occasion.degc)
    gauge.traffic = traffic
    if traffic.is_whole(window.seconds):
        occasion = occasion._replace(size=1.0, cycling=False, degc=traffic.degc)
        gauge.traffic = Traffic(window.seconds)
        follow(window, index, RANGES, Response(math.log(traffic.size), 0.0, occasion))
        if gauge.followers[RANGES].course:
            gauge.units = gauge.units or Units(traffic.size, 1.0)


def take_rows(window: Window, index: int) -> None:
    gauge, track, reference = (
        window.gauges[index],
        window.seen[index].track,
        window.core.plan.reference,
    )
    found, rows = statistics.mean_of_rows(track), track.tally.turns
    if found is None or (gauge.basis == "load" and not window.is_sound(reference)):
        return
    mean, error = found
    if not REPRESENTABLE[0] < mean < REPRESENTABLE[1]:
        return
    error, load_range = error / mean, track.reduced.load_range / track.reduced.weight or 1.0
    size = track.tally.largest_range or (mean if gauge.basis != "logger" else 1.0)
    occasion = window.occasion(window.core.alike)._replace(size=size, cycling=True)
    gauge.gain, gauge.sign = 1 / mean if gauge.basis == "logger" else mean, 1.0
    if gauge.basis in ("traffic", "constant_load"):
        take_traffic(window, index, rows, rows * mean**2, rows * mean**3)
        steady = error * math.sqrt(rows) < WIDEST_SPREAD
        if gauge.basis == "traffic" or not _note_steadiness(gauge, steady):
            return
    if track.peaks.n and not window.layout.gives_load_range:
        _take_peaks(window, index, occasion)
    if not (gauge.peaks and gauge.peaks.mean_varies):
        follow(window, index, MAIN, Response(math.log(gauge.gain), error, occasion))
    if gauge.leading != PEAKS:
        keep_units(gauge, load_range)
    elif gauge.course:
        gauge.units = gauge.units or Units(gauge.gain, load_range)


def _take_peaks(window: Window, index: int, occasion: Occasion) -> None:
    gauge, track = window.gauges[index], window.seen[index].track
    sums, model = track.peaks, gauge.peaks or PeakModel()
    span = gauge.gain * abs(sums.f / sums.n) * (1 - window.config.load_ratio)
    noise = track.noise.level / gauge.gain / math.sqrt(sums.n)
    gauge.peaks, found = statistics.take_peaks(
        statistics.watch_proportion(model, sums, span, noise), sums
    )
    track.duty.side = gauge.peaks.side
    by_range = gauge.followers.pop(MAIN, None) if gauge.peaks.mean_varies else None
    # What the range showed while it spoke for the gauge still stands.
    if by_range and (model.is_proportional or gauge.succeeds):
        gauge.followers[PEAKS], gauge.succeeds = following.carry_over(by_range), True
    if found and window.is_sound(track.duty.partner):
        occasion = occasion._replace(size=1.0, cycling=False)
        response = Response(math.log(found.ratio), found.error, occasion, found.doubt)
        follow(window, index, PEAKS, response)
