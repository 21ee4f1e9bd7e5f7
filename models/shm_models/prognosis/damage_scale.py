"""The damage index of Salehi et al. (2022), F = (δ - δ₀) / (growth · δ₀), for any indicator."""

import math
from dataclasses import dataclass

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.prognosis.checks import require_between, require_positive, require_rising
from shm_models.prognosis.indicators import Indicator
from shm_models.prognosis.life_grid import PATH_FRACTIONS, THRESHOLD_FRACTION
from shm_models.prognosis.patterns import at_fractions

_LOAD_POWER_SPREAD = 1.0
_UNSEEN_SCATTER = 0.25  # of ln(growth), worth two specimens


@dataclass(frozen=True)
class DamageScale:
    """F is 0 when new and 1 at 94 % of life.

    δ is the indicator if it rises with damage (`direction` 1) and its inverse if it falls (-1).
    For an indicator in difference form, `growth` is in its own unit. It holds at the geometric
    middle of `loads` and goes as load^`load_power` between them. Specimens broke near
    `rupture_index`; past `limit_index` a joint is worse than specimens were at 94 % of life.
    """

    indicator: Indicator
    direction: int
    growth: float
    rupture_index: float
    limit_index: float
    loads: tuple[float, ...] = ()
    load_power: float = 0.0

    def __post_init__(self) -> None:
        if self.direction not in (1, -1) or len(self.loads) not in (0, 2):
            raise ModelInputError("a damage scale needs a direction of ±1, and two loads or none")
        require_positive("the growth at failure", self.growth)
        require_rising("the damage scale's loads", (0.0, *self.loads))
        require_between("the damage index at rupture", self.rupture_index, 1, 1e6)
        require_between("the limit of the damage index", self.limit_index, 1, 1e6)
        require_between("the load power", self.load_power, -20, 20)

    def load_factor(self, load: float | None) -> float:
        if load is None or not self.loads:
            return 1.0
        low, high = self.loads
        return float((min(max(load, low), high) / math.sqrt(low * high)) ** self.load_power)

    def index(self, change: FloatArray, load: float | None) -> FloatArray:
        """F from the change in the indicator's followed form."""
        rise = _rise(self.indicator, self.direction * change)
        return rise / (self.growth * self.load_factor(load))

    def value(self, index: FloatArray, load: float | None) -> FloatArray:
        """The indicator over its baseline at an index; in difference form, its change."""
        rise = index * self.growth * self.load_factor(load)
        if self.indicator.form == "ratio":
            return np.asarray(np.maximum(1 + rise, 1e-9) ** self.direction)
        return self.direction * rise


def _rise(indicator: Indicator, change: FloatArray) -> FloatArray:
    return np.expm1(np.minimum(change, 50.0)) if indicator.form == "ratio" else change


def consistency(paths: FloatArray) -> float:
    """How surely the indicator moves one way: its median steady change over the spread of that."""
    early, middle, late = at_fractions(paths, np.array([0.1, 0.5, THRESHOLD_FRACTION])).T
    change = (late - early) * np.where((late - middle) * (late - early) > 0, 1, 0)
    centre = float(np.median(change))
    spread = 1.25 * float(np.abs(change - centre).mean())
    return abs(centre) / (spread + 0.05 * abs(centre)) if centre else 0.0


def fit_damage_scale(indicator: Indicator, loads: FloatArray, paths: FloatArray) -> DamageScale:
    """Where failure lies, from the failed specimens' paths."""
    change = at_fractions(paths, np.array([THRESHOLD_FRACTION]))[:, 0]
    direction = 1 if np.median(change) >= 0 else -1
    rise = _rise(indicator, direction * paths)
    growth = _rise(indicator, direction * change)
    log_growth = np.log(np.maximum(growth, 0.1 * np.abs(growth).mean() + 1e-12))
    x = np.log(loads / math.sqrt(loads.min() * loads.max()))
    centred = x - x.mean()
    power, scatter = 0.0, _UNSEEN_SCATTER
    for _ in range(3):
        shrinkage = (scatter / _LOAD_POWER_SPREAD) ** 2
        power = float(np.clip(centred @ log_growth / (centred @ centred + shrinkage), -10, 10))
        miss = log_growth - log_growth.mean() - power * centred
        scatter = math.sqrt((miss @ miss + 2 * _UNSEEN_SCATTER**2) / (len(x) + 1))
    typical = math.exp(np.median(log_growth - power * x))
    index = rise / (typical * np.exp(power * x))[:, None]
    worst = index[:, PATH_FRACTIONS <= THRESHOLD_FRACTION].max()
    return DamageScale(
        indicator,
        direction,
        typical,
        float(np.clip(np.median(index[:, -1]), 1.01, 1e6)),
        float(np.clip(max(1.1 * worst, math.exp(2 * scatter)), 1, 1e6)),
        (float(loads.min()), float(loads.max())) if np.ptp(x) > 1e-6 else (),
        power,
    )
