"""Every model's memory of one joint since it was new or last repaired."""

import math
import statistics
from dataclasses import dataclass, field, replace
from itertools import pairwise

from shm_models.fatigue import stream as fatigue
from shm_models.mechanics import bond_line
from shm_models.mechanics.assessment import metrics as bond_metrics
from shm_models.mechanics.bond_line_state import BondLineState
from shm_models.prognosis import tracker
from shm_models.signal.observation import Observation
from shm_service.joints.registration import JointEvent
from shm_service.processor.config import JointConfig
from shm_service.processor.load_ratios import window_cycles, window_ratio
from shm_service.processor.trends import Trends
from shm_service.processor.usage import Usage, record

_WIDE_ERROR = 0.015
_DRIFT_POINTS, _DRIFT_STEP = 6, 1.04
_MEAN_AND_RANGE = (("mean_displacement", "cyclic_displacement"), ("mean_strain", "cyclic_strain"))


@dataclass(frozen=True, slots=True)
class Ageing:
    """`cycles` is the count at the latest window, and `drift` holds recent (wear, mean) pairs.

    `doubtful` says that the latest change of stiffness is within a wide error, as while the effect
    of temperature is still being learnt.
    """

    usage: Usage
    life: tracker.TrackerState | None
    strength: fatigue.FatigueState | None
    bond: BondLineState | None
    repaired: bool = False
    cycles: float = 0.0
    damage_index: float | None = None
    first_indicators: dict[str, float] = field(default_factory=dict)
    drift: tuple[tuple[float, float], ...] = ()
    doubtful: bool = False
    # The latest inspection found a debond or crack that the type has no geometry to place.
    unmodelled_flaw: bool = False
    possible_fracture: bool = False
    # Weighted by the wear done at each.
    load_ratio: float | None = None
    trends: Trends = field(default_factory=Trends)


def start(config: JointConfig, time_ns: int) -> Ageing:
    """A joint as its monitoring begins."""
    ageing, past, joint_type = _new(config, Usage(time_ns, time_ns)), config.past, config.joint_type
    if past is None or past.cycles == 0:
        return ageing
    load = past.load or config.spec.load_level
    if joint_type.calibration:
        ageing = replace(ageing, life=tracker.start(joint_type.calibration, past.cycles, load))
    if joint_type.fatigue and ageing.strength:
        cycles, load = (math.inf, None) if past.cycles is None else (past.cycles, load)
        strength = fatigue.advance_constant(
            joint_type.fatigue, ageing.strength, time_ns, cycles, load
        )
        ageing = replace(ageing, strength=strength)
    return replace(ageing, bond=ageing.bond and bond_line.mark_used(ageing.bond))


def repair(config: JointConfig, ageing: Ageing, time_ns: int) -> Ageing:
    """Damage starts again. The duty is the structure's, so it is remembered."""
    usage = replace(ageing.usage, time_ns=time_ns, wear=0.0, wear_load=0.0)
    return replace(_new(config, usage), repaired=True)


def resume(ageing: Ageing, time_ns: int) -> Ageing:
    """The wait between an event and the first reading after it says nothing of the duty."""
    usage = ageing.usage
    start_ns = usage.start_ns if len(usage.periods) else time_ns
    return replace(ageing, usage=replace(usage, start_ns=start_ns, time_ns=time_ns))


def move_on(ageing: Ageing, by_ns: int) -> Ageing:
    """The same past at later stamps, for a clock that has been set forward."""
    usage, trends, seconds = ageing.usage, ageing.trends, by_ns / 1e9
    usage = replace(usage, start_ns=usage.start_ns + by_ns, time_ns=usage.time_ns + by_ns)
    slips = {
        name: replace(each, record=each.record.later(seconds))
        for name, each in trends.slips.items()
    }
    trends = replace(trends, compliance=trends.compliance.later(seconds), slips=slips)
    return replace(ageing, usage=usage, trends=trends)


def inspect(config: JointConfig, ageing: Ageing, event: JointEvent) -> Ageing:
    measured = (event.debond_mm, event.crack_mm, event.detection_limit_mm)
    if measured == (None, None, None):
        return ageing
    if not (config.bond_line and ageing.bond):
        return replace(ageing, unmodelled_flaw=bool(event.debond_mm or event.crack_mm))
    bond = bond_line.inspect(
        config.bond_line,
        ageing.bond,
        debond_mm=event.debond_mm,
        crack_mm=event.crack_mm,
        hot_spot=event.hot_spot,
        detection_limit_mm=event.detection_limit_mm,
    )
    return replace(ageing, bond=bond)


def _new(config: JointConfig, usage: Usage) -> Ageing:
    calibration = config.joint_type.calibration
    return Ageing(
        usage,
        tracker.start(calibration) if calibration else None,
        fatigue.FatigueState() if config.joint_type.fatigue else None,
        bond_line.start(config.bond_line) if config.bond_line else None,
    )


def age(config: JointConfig, ageing: Ageing, seen: Observation) -> Ageing:
    """Take in one window."""
    joint_type = config.joint_type
    counted = max(seen.cycles - ageing.cycles, 0.0)
    cycles, load = window_cycles(config, seen)
    if load is None:
        load = ageing.usage.load if config.load_unit else None
        load = load or config.spec.load_level
    usage = record(ageing.usage, seen.time_ns, counted, cycles, load, config.life_ratio)

    life, strength, bond, index = ageing.life, ageing.strength, ageing.bond, ageing.damage_index
    if joint_type.calibration and life:
        life = tracker.update(joint_type.calibration, life, cycles, load, seen.indicators)
        if seen.indicators:
            index = tracker.damage_index(joint_type.calibration, life)
            # A joint at its baseline must not read -0.0.
            index = None if index is None else abs(index)
    if (section := joint_type.fatigue) and strength:
        if (bins := seen.spectrum).role == "load":
            strength = fatigue.advance(
                section, strength, seen.time_ns, bins.range, bins.mean, bins.count, seen.peak_load
            )
        else:
            strength = fatigue.advance_constant(section, strength, seen.time_ns, cycles, load)
    if config.bond_line and bond:
        bond = bond_line.update(config.bond_line, bond, seen)
        if life is None:
            index = bond_metrics(config.bond_line, bond).get("debond_fraction")
    first = ageing.first_indicators
    if not seen.indicators.keys() <= first.keys():
        first = seen.indicators | first
    drift = _track_drift(ageing.drift, usage.wear, _relative_mean(seen, first))
    doubtful = ageing.doubtful
    if seen.stiffness_ratio is not None and (error := seen.relative_error) is not None:
        doubtful = error > _WIDE_ERROR and abs(1 - seen.stiffness_ratio) < 3 * error
    return Ageing(
        usage,
        life,
        strength,
        bond,
        ageing.repaired,
        seen.cycles,
        index,
        first,
        drift,
        doubtful,
        ageing.unmodelled_flaw,
        seen.possible_fracture,
        _mean_ratio(ageing, usage, window_ratio(config, seen) if life else None),
        ageing.trends,
    )


def _mean_ratio(before: Ageing, usage: Usage, ratio: float | None) -> float | None:
    if ratio is None or before.load_ratio is None or not usage.wear:
        return before.load_ratio if ratio is None else ratio
    return ratio + (before.load_ratio - ratio) * before.usage.wear / usage.wear


def ratcheting_rate(ageing: Ageing, seen: Observation) -> float | None:
    """|d mean/dn| over about the last fifth of the wear, times n, over the first cyclic range.

    The slope is the median of several, so that one step of a slipping gauge does not count.
    """
    mean, wear = _relative_mean(seen, ageing.first_indicators), ageing.usage.wear
    if mean is None or len(ageing.drift) < _DRIFT_POINTS:
        return None
    slopes = [(m1 - m0) / (w1 - w0) for (w0, m0), (w1, m1) in pairwise(ageing.drift)]
    return abs(statistics.median(slopes)) * wear


def _relative_mean(seen: Observation, first: dict[str, float]) -> float | None:
    for mean, cyclic in _MEAN_AND_RANGE:
        if first.get(cyclic) and mean in first:
            return seen.indicators[mean] / first[cyclic] if mean in seen.indicators else None
    return None


def _track_drift(
    drift: tuple[tuple[float, float], ...], wear: float, mean: float | None
) -> tuple[tuple[float, float], ...]:
    if mean is None or (drift and wear <= _DRIFT_STEP * drift[-1][0]):
        return drift
    return (*drift[1 - _DRIFT_POINTS :], (wear, mean))
