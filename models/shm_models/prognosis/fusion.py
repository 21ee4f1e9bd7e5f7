"""The S-N belief and a joint's histories as one remaining life, at its load so far."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis import damage_level, posterior
from shm_models.prognosis.calibration import Calibration, Pool
from shm_models.prognosis.damage_level import Jump
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.evidence import Evidence, Seen, weigh, weigh_at_implied_loads
from shm_models.prognosis.forecast_warnings import LOAD_TOLERANCE
from shm_models.prognosis.life_grid import YOUNG_ODDS
from shm_models.prognosis.lower_tail import LEAST_LATE_SHARE, stretched
from shm_models.prognosis.path_likelihood import steps_between

# The damage indices of a joint's less damaged twins. Below the first, the models are monotone.
_LESSER_LEVELS = (0.3, 0.42, 0.55, 0.7, 0.85, 1.0, 1.25, 1.6)


@dataclass(frozen=True, eq=False)
class Reading:
    """What the models make of one set of histories. `mass` lies on the grid of hypotheses."""

    evidence: list[Evidence]
    powers: dict[str, float]
    mass: FloatArray
    life: LifeDistribution
    jump: Jump | None


class Fusion:
    """For a joint that was `past` cycles old when its `monitored` cycles at `load` began."""

    def __init__(
        self, calibration: Calibration, load: float | None, monitored: float, past: float | None
    ) -> None:
        self._calibration, self._load = calibration, load
        self._monitored, self._past = monitored, past
        self.grid = posterior.hypotheses(calibration.prior.belief(load), monitored, past)
        # Damage may run another course at a load that was never tested.
        self._doubt = min(2 * max(calibration.prior.excess(load) - LOAD_TOLERANCE, 0.0), 0.3)
        self.curve = self._life_of(self.grid.belief / self.grid.belief.sum())

    def alone(self, reading: Reading, model: str) -> LifeDistribution:
        """The S-N belief with one model's likelihood."""
        powers = self._calibration.powers(frozenset([model]))
        return self._life_of(posterior.posterior(self.grid, reading.evidence, powers))

    def fuse(self, histories: Mapping[str, Seen], index: float) -> Reading:
        """With a life no longer than that of the same joint with less damage.

        A history unlike any specimen's fits no age well, and the models then lean on the S-N
        curve. Without the twins, the worst damage could get the longer forecast.
        """
        reading = self._read(histories, index)
        life = reading.life
        for level in (each for each in _LESSER_LEVELS if each < index):
            twin = self._read(self._lessened(histories, level, index), level)
            life = posterior.shortened(life, twin.life, 1.0)
        pool = self._calibration.pool(frozenset(reading.powers))
        life = posterior.shortened(life, self.curve, pool.late_share or LEAST_LATE_SHARE)
        return replace(reading, life=stretched(life, self._stretch(pool)))

    def _stretch(self, pool: Pool) -> float:
        """While a joint may be too young for gauges to date it, the curve's own stretch holds."""
        belief, own = self.grid.belief, pool.stretch or 1.0
        young = float(belief[self.grid.log_odds <= YOUNG_ODDS].sum() / belief.sum())
        return own + young * max((self._calibration.pool(frozenset()).stretch or 1.0) - own, 0.0)

    def _read(self, histories: Mapping[str, Seen], index: float) -> Reading:
        calibration, evidence = self._calibration, self._evidence(histories)
        powers = calibration.powers(frozenset(evidence[0].log_likelihoods))
        mass = posterior.posterior(self.grid, evidence, powers)
        life, jump = self._life_of(mass), None
        if calibration.damage and index > damage_level.BEDDED_IN:
            by_level = damage_level.fractions_by_level(calibration.chain, calibration.damage, index)
            too_young = damage_level.too_young(by_level, index, self.grid, mass)
            left = damage_level.at_own_pace(by_level, self._monitored + (self._past or 0.0))
            jump = Jump(float(too_young.sum()), by_level, left)
            life = posterior.shortened(life, jump.added_to(self._life_of(mass - too_young)), 1.0)
        return Reading(evidence, powers, mass, life, jump)

    def _lessened(
        self, histories: Mapping[str, Seen], level: float, index: float
    ) -> dict[str, Seen]:
        scale = self._calibration.damage
        assert scale
        less, whole = scale.value(np.array([level, index]), self._load)
        share = np.log(less) / np.log(whole) if scale.indicator.form == "ratio" else less / whole
        found = {}
        for name, seen in histories.items():
            windows = replace(seen.windows, change=share * seen.windows.change)
            found[name] = Seen(windows, steps_between(windows), seen.unit_known)
        return found

    def _evidence(self, histories: Mapping[str, Seen]) -> list[Evidence]:
        """One for each past that is considered."""
        calibration, load, monitored = self._calibration, self._load, self._monitored
        if self._past is None:
            pasts = (posterior.UNKNOWN_PASTS * monitored).tolist()
            return [weigh(calibration, histories, load, monitored, each) for each in pasts]
        if load is None:
            return [weigh_at_implied_loads(calibration, histories, monitored, self._past)]
        return [weigh(calibration, histories, load, monitored, self._past)]

    def _life_of(self, mass: FloatArray) -> LifeDistribution:
        return posterior.remaining_life(self.grid, mass, 1.0, self._doubt)
