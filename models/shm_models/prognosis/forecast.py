"""One fused forecast from a joint's state."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.prognosis import damage_level, posterior, trace
from shm_models.prognosis import forecast_warnings as warn
from shm_models.prognosis.calibration import Calibration
from shm_models.prognosis.checks import require_positive
from shm_models.prognosis.damage_scale import DamageScale
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.evidence import Evidence, Seen
from shm_models.prognosis.forecast_warnings import ForecastWarning
from shm_models.prognosis.fusion import Fusion
from shm_models.prognosis.hidden_chain import DamageChain
from shm_models.prognosis.horizon import horizon_cycles
from shm_models.prognosis.life_grid import FRACTIONS
from shm_models.prognosis.life_prior import LifePrior
from shm_models.prognosis.load_change import load_change
from shm_models.prognosis.outlook import IndicatorFan, Outlook
from shm_models.prognosis.overloads import less_wear
from shm_models.prognosis.path_likelihood import steps_between
from shm_models.prognosis.tracking import (
    TrackerState,
    damage_index,
    last_damage_index,
    overload_wear,
    source_of,
    usual_age,
)

# These models appear only when they are called for, so no back-test scores them alone.
SAFEGUARDS = ("damage_jump", "damage_level", "damage_threshold", "possible_fracture")
# Models that no campaign has scored can shorten the forecast by these weights, never lengthen it.
_OTHER_MODEL_WEIGHT = 0.3
_LEVEL_WEIGHT = 0.8
# A lone last reading between these multiples of the limit may be a fracture.
_LEAP_EXCESS, _ABSURD_EXCESS = 1.5, 1e4
_LEAP_WEIGHT = 0.1
_NOTABLE_WEAR = 0.1  # of the usual wear
# The tail of any forecast is a little too young for its level, so this much is no sign of a jump.
_NOTABLE_JUMP = 0.1
_STALE_SHARE = 0.1
_LEAST_POWER = 0.02


@dataclass(frozen=True, eq=False)
class ModelForecast:
    """One model's own answer, and its share in the fused one."""

    remaining: LifeDistribution
    weight: float


@dataclass(frozen=True, eq=False)
class Forecast:
    """Cycles are cycles at `load`, counted from now. `life_used` is the median life fraction.

    A life beyond `horizon` is to be shown only as "more than" that, as `quantiles` does.
    """

    remaining: LifeDistribution
    models: dict[str, ModelForecast]
    warnings: tuple[ForecastWarning, ...]
    damage_index: float | None
    state_probabilities: tuple[float, ...]
    life_used: float
    load: float | None
    usage_only: bool
    _outlook: Outlook = field(repr=False)
    _scale: DamageScale | None = field(repr=False)
    _load_so_far: float | None = field(repr=False)
    horizon: float = math.inf
    lighter_than_tested: bool = False  # and at no time heavier

    def quantiles(self, model: str | None = None) -> dict[str, float]:
        """p05, p50 and p95 of the fused life or of one model's, none beyond the horizon."""
        life = self.models[model].remaining if model else self.remaining
        levels = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
        return {name: min(life.quantile(level), self.horizon) for name, level in levels.items()}

    def states_after(self, cycles: float) -> tuple[float, ...]:
        """The 25 state probabilities after more cycles. A failed joint is in the last state."""
        return tuple(self._outlook.states_after(cycles).tolist())

    def indicator_fan(self, cycles: FloatArray) -> IndicatorFan | None:
        if self._scale is None or self.damage_index is None:
            return None
        return self._outlook.fan(self._scale, self._load_so_far, self.damage_index, cycles)


def forecast(
    calibration: Calibration,
    state: TrackerState,
    load: float | None = None,
    other_models: Mapping[str, LifeDistribution] | None = None,
) -> Forecast:
    """Remaining life at `load`; by default, at the joint's damage-weighted load so far.

    p(life | history) ∝ S-N belief × Π likelihood^power, given survival so far. The powers were
    learnt by forecasting each specimen from the others, so shared evidence is not counted twice.
    `other_models` are remaining lives at `load` from elsewhere, such as debond growth.
    """
    if load is not None:
        require_positive("the load", load)
    prior = calibration.prior
    so_far = _load_so_far(prior, state, load)
    ahead = load or state.mean_load or so_far
    monitored = max(usual_age(calibration, state, so_far), 1e-6)
    past = state.past_cycles
    if past and so_far and state.past_load:
        past *= prior.life_ratio(so_far, state.past_load)

    histories = dict(_histories(calibration, state, monitored))
    index, scale = damage_index(calibration, state), calibration.damage
    fusion = Fusion(calibration, so_far, monitored, past)
    reading = fusion.fuse(histories, index or 0.0)
    change, wear = load_change(prior, so_far, ahead), overload_wear(calibration, state, so_far)

    def from_now(life: LifeDistribution) -> LifeDistribution:
        return change.of(less_wear(life, wear))

    fused, powers = from_now(reading.life), reading.powers
    lives = {"sn_curve": from_now(fusion.curve)}
    lives |= {name: from_now(fusion.alone(reading, name)) for name in powers}
    weights = _weights(fused, lives["sn_curve"], powers)
    fractions = posterior.fraction_weights(fusion.grid, reading.mass)
    used = fractions.sum(axis=0)

    unscored = {name: (life, _OTHER_MODEL_WEIGHT) for name, life in (other_models or {}).items()}
    notes = [*warn.about_type(calibration), *warn.about_load(calibration, so_far, ahead)]
    notes += _about_history(histories, powers, monitored, past)
    if wear > _NOTABLE_WEAR * monitored:
        notes.append(warn.OVERLOADED)
    if (jump := reading.jump) and so_far is None and prior.loads:
        # Under an unknown load a count of cycles may be any share of life, so the S-N belief,
        # which takes a few thousand cycles for youth, must not outvote the gauges.
        by_level = damage_level.at_own_pace(jump.by_level, monitored)
        unscored["damage_level"] = by_level, _LEVEL_WEIGHT
    if jump and jump.chance > _NOTABLE_JUMP:
        lives["damage_jump"] = from_now(jump.remaining)
        weights = _with_share(weights, "damage_jump", jump.chance)
        used = (1 - jump.chance) * used + jump.chance * jump.by_level
        notes += [warn.SUDDEN_DAMAGE] * (jump.chance > 0.5)
    age = (monitored + (past or 0.0)) * change.factor
    if scale and index is not None:
        # A fracture ends the readings, so none may come to confirm the last one.
        excess = max(index, last_damage_index(calibration, state)) / scale.limit_index
        if index > scale.limit_index:
            unscored["damage_threshold"] = damage_level.last_stage(age, excess)
            notes.append(warn.BEYOND_THRESHOLD)
        elif _LEAP_EXCESS < excess < _ABSURD_EXCESS:
            unscored["possible_fracture"] = damage_level.last_stage(age, excess)[0], _LEAP_WEIGHT
            notes.append(warn.POSSIBLE_FRACTURE)
    for name, (life, weight) in unscored.items():
        fused, lives[name] = posterior.shortened(fused, life, weight), life
        weights = _with_share(weights, name, weight)
    if past is not None and fusion.grid.belief.sum() < 0.05:
        notes.append(warn.OUTLIVED)
    notes += warn.about_agreement(lives)

    states = _states(calibration.chain, reading.evidence, fractions)
    if "damage_threshold" in unscored:
        # The filter takes a leap for noise; the states must not say less than the forecast does.
        _, certainty = unscored["damage_threshold"]
        states *= 1 - certainty
        states[-1] += certainty
    # After a jump, or an unknown past, age does not tell how much of the life is gone.
    life_used = _median_fraction(used) if past is None or "damage_jump" in lives else 0.0
    if past is not None:
        age += wear * change.factor
        life_used = max(life_used, age / (age + fused.quantile(0.5)))
    return Forecast(
        fused,
        {name: ModelForecast(life, weights[name]) for name, life in lives.items()},
        tuple(notes),
        index,
        tuple(states.tolist()),
        life_used,
        ahead,
        warn.USAGE_ONLY in notes,
        Outlook(calibration.chain, states, fused),
        scale,
        so_far,
        horizon_cycles(calibration, monitored),
        warn.is_only_lighter(calibration, so_far, ahead),
    )


def _load_so_far(prior: LifePrior, state: TrackerState, ahead: float | None) -> float | None:
    """The damage-weighted load of the whole life, stated past included."""
    load = state.mean_load or ahead
    if not (state.past_load and state.past_cycles):
        return load
    if load is None:
        return state.past_load
    before = state.past_cycles * prior.life_ratio(state.clock_load or load, state.past_load)
    return load + (state.past_load - load) * before / (before + state.age)


def _histories(
    calibration: Calibration, state: TrackerState, monitored: float
) -> Iterator[tuple[str, Seen]]:
    for indicator in calibration.indicators:
        source = source_of(state, indicator)
        if source and (windows := trace.windows(source[0])):
            windows = windows.scaled(source[1] or 1.0, monitored / state.age)
            yield indicator.name, Seen(windows, steps_between(windows), source[1] is not None)


def _with_share(weights: Mapping[str, float], model: str, share: float) -> dict[str, float]:
    return {name: weight * (1 - share) for name, weight in weights.items()} | {model: share}


def _weights(
    fused: LifeDistribution, usage: LifeDistribution, powers: Mapping[str, float]
) -> dict[str, float]:
    """The S-N curve's weight is its share of the fused precision; the rest goes by power."""
    total = sum(powers.values())
    if total == 0:
        return {"sn_curve": 1.0} | dict.fromkeys(powers, 0.0)
    narrow, wide = (math.log(life.quantile(0.75) / life.quantile(0.25)) for life in (fused, usage))
    own = min((narrow / wide) ** 2, 1 / (1 + total))
    return {"sn_curve": own} | {name: (1 - own) * power / total for name, power in powers.items()}


def _about_history(
    histories: Mapping[str, Seen], powers: Mapping[str, float], monitored: float, past: float | None
) -> Iterator[ForecastWarning]:
    if sum(powers.values()) < _LEAST_POWER:
        yield warn.USAGE_ONLY
    elif max(seen.windows.age[-1] for seen in histories.values()) < (1 - _STALE_SHARE) * monitored:
        yield warn.STALE_INDICATORS
    if not all(seen.unit_known for seen in histories.values()):
        yield warn.UNIT_UNKNOWN
    if past is None:
        yield warn.UNKNOWN_PAST


def _states(chain: DamageChain, evidence: list[Evidence], fractions: FloatArray) -> FloatArray:
    states = np.zeros(len(chain.passages))
    for weighed, row in zip(evidence, fractions, strict=True):
        if weighed.filtered is None:
            states += chain.states_by_usage(row)
        elif row.sum() > 1e-9:
            states += row.sum() * weighed.filtered.states(row)
    return np.asarray(states / states.sum())


def _median_fraction(probabilities: FloatArray) -> float:
    return float(FRACTIONS[np.searchsorted(np.cumsum(probabilities), 0.5)])
