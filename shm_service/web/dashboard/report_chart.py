"""A trend as SVG coordinates. Paper and mail programs run no plotly.js."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from shm_service.web.dashboard.chart_marks import Shape
from shm_service.web.dashboard.rounding import DAY_S
from shm_service.web.dashboard.trends import Trend

_WIDTH, _HEIGHT = 600, 140
_TIME_TICKS = 4


@dataclass(frozen=True)
class Drawing:
    """`dots` is an SVG path, `band` and `median` are point lists; y runs downwards.

    Each of `limits` has its height, its words and its colour.
    """

    axis: str
    dots: str
    band: str
    median: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    width: int = _WIDTH
    height: int = _HEIGHT
    limits: Sequence[tuple[float, str, str]] = ()


def draw(trend: Trend, limits: Sequence[Shape] = ()) -> Drawing:
    start_s, span_s = trend.time_s[0], max(trend.end_s - trend.time_s[0], 1.0)
    ahead: list[float] = []
    low = middle = high = ahead
    if fan := trend.fan:
        ahead = [*(time_s for time_s in fan.time_s if time_s < trend.end_s), trend.end_s]
        low, middle, high = (
            np.interp(ahead, fan.time_s, side).tolist() for side in (fan.low, fan.middle, fan.high)
        )
    levels = _round_levels([*trend.values, *low, *high, *(line["y0"] for line in limits)])

    def x(time_s: float) -> float:
        return round(_WIDTH * (time_s - start_s) / span_s, 1)

    def y(value: float) -> float:
        return round(_HEIGHT * (levels[-1] - value) / (levels[-1] - levels[0]), 1)

    def points(times_s: Sequence[float], values: Sequence[float]) -> list[str]:
        return [f"{x(at)},{y(value)}" for at, value in zip(times_s, values, strict=True)]

    ticks_s = np.linspace(start_s, start_s + span_s, _TIME_TICKS).tolist()
    form = "%d %b %Y" if span_s > _TIME_TICKS * DAY_S else "%d %b %H:%M:%S"
    return Drawing(
        axis=trend.axis,
        dots="".join(f"M{point}h0" for point in points(trend.time_s, trend.values)),
        band=" ".join(points(ahead, low) + points(ahead, high)[::-1]),
        median=" ".join(points(ahead, middle)),
        x_ticks=[(x(at), datetime.fromtimestamp(at, UTC).strftime(form)) for at in ticks_s],
        y_ticks=[(y(level), f"{level:g}") for level in levels],
        limits=[(y(line["y0"]), line["label"]["text"], line["line"]["color"]) for line in limits],
    )


def _round_levels(values: Sequence[float]) -> list[float]:
    """A few round numbers, evenly spaced, that enclose the values."""
    low, high = min(values), max(values)
    rough = max(high - low, 0.01 * abs(high)) / 4 or 1.0
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= rough)
    return [step * n for n in range(math.floor(low / step), math.floor(high / step) + 2)]
