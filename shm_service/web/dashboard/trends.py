"""An indicator's past and its forecast fan, on one time axis and in one unit."""

from dataclasses import dataclass, replace

from shm_models.prognosis.indicators import STIFFNESS_POWER
from shm_service.web.dashboard.joint import JointView
from shm_service.web.dashboard.rounding import DAY_S, seconds
from shm_service.web.dashboard.wording import label

_MEAN_UNITS = {"mean_displacement": "mm", "mean_strain": "µε"}
_SHOWN_AHEAD = 3
_LATEST_S = seconds("2200-01-01T00:00:00Z")


@dataclass(frozen=True)
class Band:
    time_s: list[float]
    low: list[float]
    middle: list[float]
    high: list[float]


@dataclass(frozen=True)
class Trend:
    axis: str
    time_s: list[float]
    values: list[float]
    fan: Band | None = None

    @property
    def end_s(self) -> float:
        """The end of the axis. A fan that runs on for decades would squeeze the past away."""
        if self.fan is None:
            return self.time_s[-1]
        past_s = self.time_s[-1] - self.time_s[0] if self.time_s else 0
        last_s = self.fan.time_s[-1]
        return min(last_s, self.fan.time_s[0] + _SHOWN_AHEAD * past_s) if past_s else last_s


def stiffness(view: JointView) -> Trend | None:
    points = [(p.time_ns, p.stiffness_ratio) for p in view.history]
    fan = view.forecast.fan
    power = STIFFNESS_POWER.get(fan.indicator) if fan else None
    band = _band(view) if power else None
    if band and power:
        low, middle, high = ([100 * v**power for v in side] for side in _sides(band))
        band = Band(band.time_s, *((low, middle, high) if power > 0 else (high, middle, low)))
    trend = _measured("Stiffness (% of baseline)", points, 0.0, 100.0)
    return trend and replace(trend, fan=band)


def ratcheting(view: JointView) -> Trend | None:
    name = next((name for name in _MEAN_UNITS if name in view.first_indicators), None)
    if name is None:
        return None
    points = [(point.time_ns, point.indicators.get(name)) for point in view.history]
    axis = f"Change of {label(name).lower()} ({_MEAN_UNITS[name]})"
    trend, fan = _measured(axis, points, view.first_indicators[name], 1.0), view.forecast.fan
    if trend is None or fan is None or fan.indicator != name:
        return trend
    # This fan is in its campaign's unit, which is ours only if the two agree on the present.
    latest = trend.values[-1]
    agrees = abs(fan.p50[0] - latest) <= 0.5 * abs(latest)
    return replace(trend, fan=_band(view)) if agrees else trend


def fan_alone(view: JointView) -> Trend | None:
    """The fan of a type whose damage indicator cannot be drawn with the joint's own."""
    fan, band = view.forecast.fan, _band(view)
    if fan is None or band is None:
        return None
    form = "over baseline" if fan.form == "ratio" else "change, in the calibration's unit"
    return Trend(f"{label(fan.indicator)} ({form})", [], [], band)


def debond(view: JointView) -> Trend | None:
    points = [(point.time_ns, point.metrics.get("debond_mm")) for point in view.history]
    return _measured("Debond length (mm)", points, 0.0, 1.0)


def _measured(
    axis: str, points: list[tuple[int, float | None]], zero: float, scale: float
) -> Trend | None:
    known = {time_ns / 1e9: value for time_ns, value in points if value is not None}
    if not known:
        return None
    return Trend(axis, list(known), [scale * (value - zero) for value in known.values()])


def _band(view: JointView) -> Band | None:
    fan, usage, start = view.forecast.fan, view.forecast.usage, view.forecast.time
    if not (fan and usage and usage.cycles_per_day > 0 and start):
        return None
    times = [seconds(start) + DAY_S * cycles / usage.cycles_per_day for cycles in fan.cycles]
    count = sum(time_s < _LATEST_S for time_s in times)
    if count < 2 or times[1] <= times[0]:
        return None
    return Band(times[:count], fan.p05[:count], fan.p50[:count], fan.p95[:count])


def _sides(band: Band) -> tuple[list[float], list[float], list[float]]:
    return band.low, band.middle, band.high
