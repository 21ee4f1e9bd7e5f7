"""Everything that the models know about one type of joint."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shm_models.errors import ModelInputError
from shm_models.prognosis.checks import require_between, require_positive
from shm_models.prognosis.damage_scale import DamageScale
from shm_models.prognosis.hidden_chain import DamageChain
from shm_models.prognosis.indicators import RATCHETING_RANGE, STIFFNESS_POWER, Form, Indicator
from shm_models.prognosis.life_prior import LifePrior
from shm_models.prognosis.load_ratio import MeanLoadEffect
from shm_models.prognosis.patterns import Pattern
from shm_models.prognosis.series import Series
from shm_models.prognosis.stiffness_law import StiffnessLaw


@dataclass(frozen=True)
class Pool:
    """The power to which each model's likelihood is raised when these models are used together.

    Powers below 1 discount evidence that the models share, or that misled in rehearsal.
    `late_share` and `stretch` correct the lower tail, as `lower_tail` explains.
    """

    models: tuple[str, ...]
    powers: tuple[float, ...]
    late_share: float | None = None
    stretch: float | None = None

    def __post_init__(self) -> None:
        if len(self.models) != len(self.powers):
            raise ModelInputError("a pool needs one power for each model")
        for power in self.powers:
            require_between("a model's power", power, 0, 10)
        require_between("the share of joints that show damage late", self.late_share or 0, 0, 1)
        if self.stretch is not None:
            require_between("the stretch of the lower tail", self.stretch, 1, 10)


@dataclass(frozen=True)
class Calibration:
    """`failures` and `run_outs` count the specimens behind it; both are 0 for literature values.

    Every load is a peak load at `load_ratio`. `prior` holds for a joint of any group and ratio,
    and `series` for those whose group or ratio is known.
    """

    prior: LifePrior
    chain: DamageChain
    damage: DamageScale | None
    stiffness_law: StiffnessLaw | None
    patterns: tuple[Pattern, ...]
    pools: tuple[Pool, ...]
    failures: int
    run_outs: int
    load_unit: str | None = None
    load_ratio: float | None = None
    static_strength: float | None = None
    mean_load: MeanLoadEffect | None = None
    series: tuple[Series, ...] | None = None

    def __post_init__(self) -> None:
        if self.stiffness_law and not self._stiffness_power:
            raise ModelInputError("the stiffness law needs stiffness as the damage indicator")
        if self.static_strength is not None:
            require_positive("the static strength", self.static_strength)
        if self.load_ratio is not None:
            require_between("the load ratio", self.load_ratio, -1e6, 1e6)
        elif self.mean_load:
            raise ModelInputError("Walker's exponent needs the load ratio that it converts to")
        require_between("the number of specimens", min(self.failures, self.run_outs), 0, 1e9)

    @property
    def load_range(self) -> tuple[float, float] | None:
        return (self.prior.loads[0], self.prior.loads[-1]) if self.prior.loads else None

    @property
    def sn_exponent(self) -> float:
        return self.prior.exponent

    @property
    def _stiffness_power(self) -> float:
        return STIFFNESS_POWER.get(self.damage.indicator.name, 0.0) if self.damage else 0.0

    @property
    def stiffness_sign(self) -> int:
        """1 if stiffness falls with damage; -1 if it seems to rise, as a back-face gauge's may."""
        return -1 if self.damage and self.damage.direction * self._stiffness_power > 0 else 1

    def failure_stiffness_ratio(self, load: float | None = None) -> float | None:
        """E/E₀ at 94 % of life; None if stiffness is not the damage indicator."""
        return self.stiffness_ratio_at(1.0, load)

    def stiffness_ratio_at(self, index: float, load: float | None) -> float | None:
        if self.damage is None or not self._stiffness_power:
            return None
        return float(self.damage.value(np.array([index]), load)[0] ** self._stiffness_power)

    @cached_property
    def indicators(self) -> tuple[Indicator, ...]:
        damage = [self.damage.indicator] if self.damage else []
        return tuple(dict.fromkeys(damage + [pattern.indicator for pattern in self.patterns]))

    @cached_property
    def followed(self) -> dict[str, Form]:
        """Every reading that a tracker keeps for this type, and the form it is kept in."""
        forms = {name: each.form for each in self.indicators for name in each.sources}
        ranges = [RATCHETING_RANGE[name] for name in forms if name in RATCHETING_RANGE]
        return forms | dict.fromkeys(ranges, "ratio")

    def pool(self, models: frozenset[str]) -> Pool:
        """How to fuse just these models; by equal shares if they were never rehearsed together."""
        for pool in self.pools:
            if models == set(pool.models):
                return pool
        late_share = max((pool.late_share or 0.0 for pool in self.pools), default=0.0)
        stretch = max((pool.stretch or 1.0 for pool in self.pools), default=1.0)
        powers = (usual_power(len(models)),) * len(models)
        return Pool(tuple(sorted(models)), powers, late_share, stretch)

    def powers(self, models: frozenset[str]) -> dict[str, float]:
        """Each model's power when just these are available."""
        pool = self.pool(models)
        return dict(zip(pool.models, pool.powers, strict=True))


def usual_power(models: int) -> float:
    return 1 / max(models, 1)
