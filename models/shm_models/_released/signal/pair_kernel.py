"""Per-sample sums of a gauge's response against the reference."""

import math

import numpy as np

from shm_models._released.signal.layout import LOOP_POINTS, Record
from shm_models.arrays import FloatArray
from shm_models.signal.kernels.compiled import inner_kernel

_FRESH_TEMPERATURE_NS = 1800 * 10**9


@inner_kernel
def add_pairs(
    core: Record,
    gauge: Record,
    sums: Record,
    reference: Record,
    shown: bool,
    xs: FloatArray,
    ys: FloatArray,
    first: int,
    stop: int,
) -> None:
    """Pair the rows just taken, or the two channels' latest samples if each is the other's nearest.

    Nothing is interpolated: that would shrink the peaks and colour the noise. What is left is a
    small delay, which the fit allows for.
    """
    if gauge.paired_ns == gauge.time_ns or gauge.paired_reference_ns == reference.time_ns:
        return
    if gauge.held or reference.held or gauge.mean_n == 0 or reference.mean_n == 0:
        return
    offset = gauge.time_ns - reference.time_ns
    if offset != 0:
        pace = min(gauge.interval, reference.interval)
        if not -pace < 2 * offset <= pace:
            return
        sums.stamp_offset += offset / max(gauge.interval, reference.interval)
    gauge.paired_ns, gauge.paired_reference_ns = gauge.time_ns, reference.time_ns
    # Each pair is summed once its neighbours on both sides are known.
    x1, x2, y1, history = gauge.x1, gauge.x2, gauge.y1, gauge.pair_history
    last_x, last_y = reference.last, gauge.last
    settled = min(first + max(2 - history, 0), stop)
    for row in range(first, settled):
        x2 = x1
        x1, y1 = (last_x, last_y) if offset else (xs[row], ys[row])
    if gauge.n == 0 and settled < stop:
        gauge.x0, gauge.y0 = x1, y1
    x0, y0, expected = gauge.x0, gauge.y0, gauge.expected
    sx, sy, sz, sw, xx, xy, yy = gauge.x, gauge.y, gauge.z, gauge.w, gauge.xx, gauge.xy, gauge.yy
    xz, yz, ww, xw, yw = gauge.xz, gauge.yz, gauge.ww, gauge.xw, gauge.yw
    misfit1, misfit2 = sums.misfit1, sums.misfit2
    for row in range(settled, stop):
        next_x, next_y = (last_x, last_y) if offset else (xs[np.uint64(row)], ys[np.uint64(row)])
        x, y, z, w = x1 - x0, y1 - y0, next_x + x2 - 2 * x0, next_x - x2
        misfit = abs(next_y - y1 - expected * (next_x - x1))
        sx, sy, sz, sw = sx + x, sy + y, sz + z, sw + w
        xx, xy, yy, xz, yz = xx + x * x, xy + x * y, yy + y * y, xz + x * z, yz + y * z
        ww, xw, yw = ww + w * w, xw + x * w, yw + y * w
        misfit1, misfit2 = misfit1 + misfit, misfit2 + misfit * misfit
        x2, x1, y1 = x1, next_x, next_y
    gauge.x1, gauge.x2, gauge.y1, gauge.pair_history = x1, x2, y1, history + stop - first
    gauge.x, gauge.y, gauge.z, gauge.w, gauge.xx, gauge.xy, gauge.yy = sx, sy, sz, sw, xx, xy, yy
    gauge.xz, gauge.yz, gauge.ww, gauge.xw, gauge.yw = xz, yz, ww, xw, yw
    gauge.n += stop - settled
    sums.misfit1, sums.misfit2 = misfit1, misfit2
    if shown:
        stride, count = max(core.loop_stride, 1), core.loop_count
        row, skipped = first + max(stride - 1 - core.loop_skip, 0), core.loop_skip + stop - first
        while row < stop:
            at, pick = np.uint64(count) % np.uint64(LOOP_POINTS), np.uint64(row)
            core.loop[at, 0], core.loop[at, 1] = (
                (last_x, last_y) if offset else (xs[pick], ys[pick])
            )
            count, skipped, row = count + 1, stop - 1 - row, row + stride
        core.loop_count, core.loop_skip = count, skipped


@inner_kernel
def note_temperature(core: Record, sums: Record, slope_weight: float, level_weight: float) -> None:
    if core.time_ns - core.temperature_ns < _FRESH_TEMPERATURE_NS and core.temperature_ns:
        sums.slope_weight += slope_weight
        sums.slope_heat += slope_weight * core.temperature
        sums.level_weight += level_weight
        sums.level_heat += level_weight * core.temperature


@inner_kernel
def end_segment(core: Record, gauge: Record, sums: Record, reference: Record, leads: bool) -> bool:
    """Centre a segment's sums and add them to the window's. True if the gauge changed suddenly.

    Centring every cycle or so keeps ratcheting and apparent strain out of the slope.
    """
    n = gauge.n
    changed = False
    sums.misfits += n
    if n >= 4:
        x, y = gauge.x / n, gauge.y / n
        xx, xy, yy = gauge.xx - x * gauge.x, gauge.xy - x * gauge.y, gauge.yy - y * gauge.y
        explained = xy * xy / (xx * yy) if xx > 0 and yy > 0 else 0.0
        if leads and n >= 24:
            # What a second channel confirms is not noise, however rough it is.
            unexplained = math.sqrt(max(1 - explained, 0.004) * max(xx, 0.0) / n)
            limit = max(unexplained, 0.02 * reference.usual_range)
            reference.noise_limit = limit if explained > 0.9 else math.inf
        if xx > 0 and (explained > 0.5 or 16 * xx > n * reference.gate**2):
            sums.pairs += n
            sums.x += n * (x + gauge.x0)
            sums.y += n * (y + gauge.y0)
            sums.xx += xx
            sums.xy += xy
            sums.yy += yy
            sums.xz += gauge.xz - x * gauge.z
            sums.yz += gauge.yz - y * gauge.z
            sums.ww += gauge.ww - gauge.w * gauge.w / n
            sums.xw += gauge.xw - x * gauge.w
            sums.yw += gauge.yw - y * gauge.w
            note_temperature(core, sums, xx, n)
            if n >= 16 and 80 * xx > n * reference.usual_range**2:
                error = math.sqrt(max(yy * (1 - explained), 0.0) / (xx * n))
                allowed = tolerance(core, gauge) * abs(gauge.expected) + 5 * error
                changed = abs(xy / xx - gauge.expected) > allowed
        level = y + gauge.y0 - gauge.expected * (x + gauge.x0)
        if gauge.expected != 0 and gauge.usual_range > 0:
            allowed = 0.25 * gauge.usual_range + 2 * math.sqrt(max(yy, 0.0) / n) * (1 - explained)
            sums.jumped |= abs(level - gauge.segment_level) > allowed
            gauge.segment_level = level
    gauge.n = 0
    gauge.x = gauge.y = gauge.z = gauge.w = 0.0
    gauge.xx = gauge.xy = gauge.yy = gauge.xz = gauge.yz = 0.0
    gauge.ww = gauge.xw = gauge.yw = 0.0
    return changed


@inner_kernel
def tolerance(core: Record, track: Record) -> float:
    """The relative change that closes a window, widened by what temperature could explain."""
    warming = abs(core.temperature - core.opened_temperature)
    return float(track.tolerance + (0.01 * warming if warming > 0 else 0.0))
