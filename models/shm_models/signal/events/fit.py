"""A gauge's amplitude over that of what should explain it, in one load event."""

import math
from typing import NamedTuple

from shm_models.arrays import FloatArray
from shm_models.signal.kernels.records import FIRST_CHANNEL, ONE, RATE, WHOLE, Bout

# Below this share of explained variance, a gauge does not follow the load.
LEAST_EXPLAINED = 0.5
# A smooth misfit does not average out over samples. A swing holds about this many separate ones.
_MISFITS_A_SWING = 6


class Event(NamedTuple):
    """The centred sums of products of a run of like swings, by side."""

    products: FloatArray
    bout: Bout

    @property
    def rows(self) -> float:
        return self.products.item(WHOLE, ONE, ONE)

    def mean(self, channel: int) -> float:
        return self.products.item(WHOLE, ONE, FIRST_CHANNEL + channel) / self.rows

    def covariance(self, first: int, second: int) -> float:
        return self.products.item(WHOLE, FIRST_CHANNEL + first, FIRST_CHANNEL + second) / self.rows

    def rms(self, channel: int) -> float:
        return math.sqrt(max(self.covariance(channel, channel), 0.0))


class Fit(NamedTuple):
    """`gain` has the sign of the plain `slope`, and `error` is relative.

    `load` and `residual` are rms. `widened` is the scatter that missing references add.
    """

    gain: float
    slope: float
    error: float
    explained: float
    load: float
    residual: float
    widened: float = 0.0


def fit_amplitude(
    sums: tuple[float, float, float],
    noise: tuple[float, float],
    rows: float,
    swings: int,
    lagged: float = 0.0,
) -> Fit | None:
    """√(var y / var x) without the white noise of each, from the sums xx, xy and yy.

    A ratio of amplitudes is blind to a delay between the channels, and changes less than a slope
    with the shape of a crossing. Whatever the noise, the true gain lies between the slopes of y on
    x and of x on y, so it is held there. `lagged` is the part of yy that follows x with a delay,
    which is no misfit. None if x did not move.
    """
    xx, xy, yy = sums
    if not (0 < xx < math.inf and yy < math.inf):
        return None
    load = math.sqrt(xx / rows)
    if yy <= 0 or xy == 0:
        return Fit(0.0, 0.0, 1.0, 0.0, load, 0.0)
    explained = min(xy / xx * (xy / yy) + lagged / yy, 1.0)
    signal_x, signal_y = xx - rows * noise[0] ** 2, yy - rows * noise[1] ** 2
    gain = math.sqrt(signal_y / signal_x if signal_x > 0 and signal_y > 0 else yy / xx)
    gain = abs(xy) / xx if signal_x > 0 >= signal_y and explained < LEAST_EXPLAINED else gain
    gain = min(max(gain, abs(xy) / xx), yy / abs(xy))
    white = min(rows * (noise[0] ** 2 / xx + noise[1] ** 2 / yy), 1 - explained)
    smooth = 1 - explained - white
    misfits = min(rows, _MISFITS_A_SWING * swings)
    # A delay matters only at the event's two ends, which cut the channels at different phases.
    error = math.sqrt(white / rows + smooth / misfits + lagged / yy / misfits**2)
    residual = math.sqrt((1 - explained) * yy / rows)
    return Fit(math.copysign(gain, xy), xy / xx, error, explained, load, residual)


def fit_pair(
    event: Event, reference: int, gauge: int, noise: tuple[float, float], side: int = WHOLE
) -> Fit | None:
    """The counted channel's rate stands for the reference's, which makes a loop no misfit."""
    x, y, item = FIRST_CHANNEL + reference, FIRST_CHANNEL + gauge, event.products.item
    sums = item(side, x, x), item(side, x, y), item(side, y, y)
    lagged = 0.0
    if sums[0] > 0 and event.bout.cycling:
        along = item(side, x, RATE) / sums[0]
        across = item(side, RATE, RATE) - along * item(side, x, RATE)
        shared = item(side, y, RATE) - along * sums[1]
        lagged = shared * (shared / across) if across > 0 else 0.0
    return fit_amplitude(sums, noise, item(side, ONE, ONE), event.bout.swings, lagged)


def phase_lag(event: Event, driver: int, gauge: int) -> float:
    """The sine of the angle by which the gauge lags the counted channel.

    It comes from the fit y = b·x + c·w, where w = x₊₁ − x₋₁ stands for the rate of x.
    """
    x, y, item = FIRST_CHANNEL + driver, FIRST_CHANNEL + gauge, event.products[WHOLE].item
    xx, ww, xw, xy, yw = item(x, x), item(RATE, RATE), item(x, RATE), item(x, y), item(y, RATE)
    determinant = xx * ww - xw * xw
    if not 0 < determinant < math.inf:
        return 0.0
    b, c = (xy * ww - yw * xw) / determinant, (yw * xx - xy * xw) / determinant
    scale = math.sqrt(ww / xx)
    gain = math.copysign(math.hypot(b, c * scale), b)
    late = event.bout.stamp_offset / event.bout.weight
    return (b * late / 2 - c) * scale / gain if gain else 0.0
