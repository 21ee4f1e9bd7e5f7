"""A joint's documents, checked against each other and turned into what the models take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from shm_connectors.errors import InputError
from shm_connectors.units import Conversion, conversion
from shm_models.errors import ModelInputError
from shm_models.mechanics import bond_line
from shm_models.mechanics.bond_line_state import BondLineConfig
from shm_models.prognosis.load_ratio import mirrored
from shm_models.signal.config import LOAD_STATISTICS, RESPONDING_ROLES, Channel, SignalConfig
from shm_service.joints.registration import ChannelSpec, JointEvent, JointSpec
from shm_service.joints.rules import ResolvedRule, Rule, resolve_rules
from shm_service.joints.type_file import JointType
from shm_service.processor.peaks import Watch, build_watches
from shm_service.processor.slip import SlipChannels, slip_channels
from shm_service.processor.swings import Source, sources

_NOT_GAUGES = ("temperature", "cycle_count")


@dataclass(frozen=True, slots=True, eq=False)
class JointConfig:
    """`events` are in time order, and `past` is the one that tells of earlier service.

    `load_unit` is None if no channel measures the load. `stiffness_limit` and `slip_limit` are
    those to which trends are forecast. `local_gauges` say nothing of the joint's stiffness.
    """

    joint_id: str
    spec: JointSpec
    joint_type: JointType
    version: str
    rules: tuple[ResolvedRule, ...]
    events: tuple[JointEvent, ...]
    past: JointEvent | None
    conversions: dict[str, Conversion]
    load_unit: str | None
    signal: SignalConfig
    bond_line: BondLineConfig | None
    watches: tuple[Watch, ...]
    swing_sources: tuple[Source, ...] = ()
    slip: SlipChannels | None = None
    slip_limit: float | None = None
    stiffness_limit: float | None = None
    local_gauges: frozenset[str] = frozenset()

    @property
    def walker_exponent(self) -> float | None:
        calibration = self.joint_type.calibration
        return calibration.mean_load.exponent if calibration and calibration.mean_load else None

    def life_ratio(self, load: float, other_load: float) -> float:
        """The median life at one peak load over that at another."""
        if calibration := self.joint_type.calibration:
            return calibration.prior.life_ratio(load, other_load)
        # A load in a wrong unit must not overflow.
        return math.exp(min(max(self.signal.sn_exponent * math.log(other_load / load), -200), 200))


def build_config(
    joint_id: str,
    spec: JointSpec,
    joint_type: JointType,
    structure_rules: Sequence[Rule] = (),
    events: Sequence[JointEvent] = (),
) -> JointConfig:
    """Check a registration against its type, and give all that the step needs to know."""
    conversions = {
        name: conversion(given.role, given.unit) for name, given in spec.channels.items()
    }
    load_unit = _load_unit(spec, joint_type, conversions)
    ordered = sorted(events, key=lambda event: event.time_ns)
    for event in ordered:
        _check_event(spec, joint_type, event)
    try:
        signal = _signal_config(spec, joint_type)
        bond = None
        if joint_type.geometry:
            bond = bond_line.configure(
                joint_type.geometry, signal, load_unit or "kN", spec.load_level
            )
    except ModelInputError as error:
        raise InputError(str(error), "channels") from None
    rules = resolve_rules(joint_type.rules, structure_rules, spec.rules)
    slip_limit = _last_limit(rules, "slip_mm")
    local = _local_gauges(joint_type, bond)
    responding = {each.name for each in signal.channels if each.role in RESPONDING_ROLES}
    by_trend = not (_reads_stiffness(joint_type) or (local and responding <= local))
    stiffness_limit = _last_limit(rules, "stiffness_loss") if by_trend else None
    return JointConfig(
        joint_id=joint_id,
        spec=spec,
        joint_type=joint_type,
        version=_version(_Same(joint_type)),
        rules=rules,
        events=tuple(event for event in ordered if event.kind != "in_service_before"),
        past=next((event for event in ordered[::-1] if event.kind == "in_service_before"), None),
        conversions=conversions,
        load_unit=load_unit,
        signal=signal,
        bond_line=bond,
        watches=build_watches(
            signal.channels, rules, signal.ultimate_load, _highest_tested(joint_type)
        ),
        swing_sources=sources(signal.channels) if spec.type is None else (),
        slip=slip_channels(signal.channels, steady=spec.loading == "constant" or bool(slip_limit)),
        slip_limit=slip_limit,
        stiffness_limit=stiffness_limit if stiffness_limit != 1 else None,
        local_gauges=local,
    )


def _local_gauges(joint_type: JointType, bond: BondLineConfig | None) -> frozenset[str]:
    """A gauge beside a debond's front tells of the debond, and not of the joint's stiffness."""
    geometry = joint_type.geometry
    if geometry is None or joint_type.calibration:
        return frozenset()
    placed = {gauge.channel for gauge in geometry.gauges}
    if geometry.kind == "single-lap" and bond:
        # Its stiffness changes with the load, which only the bond line's estimate allows for.
        placed |= bond.fields.keys()
    return frozenset(placed)


def _reads_stiffness(joint_type: JointType) -> bool:
    calibration = joint_type.calibration
    return bool(calibration and calibration.failure_stiffness_ratio())


def _last_limit(rules: Sequence[ResolvedRule], metric: str) -> float | None:
    """Where the metric first turns critical, or with no such limit where it first warns."""
    own = [rule for rule in rules if rule.metric == metric and not rule.only_if]
    for limits in ([rule.critical for rule in own], [rule.warning for rule in own]):
        if found := [limit for limit in limits if limit and limit > 0]:
            return min(found)
    return None


def _highest_tested(joint_type: JointType) -> float | None:
    if not (calibration := joint_type.calibration) or not calibration.load_range:
        return None
    effect = calibration.mean_load
    return effect.highest_peak if effect else calibration.load_range[1]


def event_channel(spec: JointSpec, event: JointEvent) -> str:
    """The gauge that an event is about. It need not be named if the joint has only one."""
    gauges = [name for name, given in spec.channels.items() if given.role not in _NOT_GAUGES]
    on_joint = [name for name in gauges if spec.channels[name].role in ("strain", "displacement")]
    if event.channel is None and len(only := on_joint or gauges) == 1:
        return only[0]
    if event.channel is None or event.channel not in spec.channels:
        raise InputError(f"name the gauge: one of {', '.join(spec.channels)}", "channel")
    return event.channel


@dataclass(frozen=True, slots=True)
class _Same:
    """A cache key that matches only the very same type, whose content is slow to hash."""

    joint_type: JointType

    def __hash__(self) -> int:
        return id(self.joint_type)


@lru_cache(maxsize=64)
def _version(key: _Same) -> str:
    return key.joint_type.version


def _static_strength(joint_type: JointType) -> float | None:
    if joint_type.fatigue and joint_type.fatigue.static_strength:
        return joint_type.fatigue.static_strength
    return joint_type.calibration.static_strength if joint_type.calibration else None


def type_load_unit(joint_type: JointType) -> str | None:
    if joint_type.calibration and joint_type.calibration.load_unit:
        return joint_type.calibration.load_unit
    return joint_type.fatigue.load_unit if joint_type.fatigue else None


def _load_unit(
    spec: JointSpec, joint_type: JointType, conversions: dict[str, Conversion]
) -> str | None:
    expected = type_load_unit(joint_type)
    found = None
    for name, given in spec.channels.items():
        is_load = given.role in ("load", *LOAD_STATISTICS)
        if is_load or given.load_per_unit is not None:
            found = conversions[name].canonical_unit if is_load else expected or "kN"
            if found != (expected := expected or found):
                other = f"the type {spec.type!r} or another" if spec.type else "another"
                raise InputError(
                    f"is a load in {found}, but {other} channel has "
                    f"loads in {expected}; a force and a stress cannot be compared",
                    f"channels.{name}.unit",
                )
    return found


def _sn_exponent(joint_type: JointType) -> float:
    if joint_type.calibration:
        return joint_type.calibration.sn_exponent
    if joint_type.geometry and (law := joint_type.geometry.debond_growth):
        # The energy release rate goes as the square of the load.
        return 2 * law.exponent
    return SignalConfig.sn_exponent


def _signal_config(spec: JointSpec, joint_type: JointType) -> SignalConfig:
    calibration, fatigue = joint_type.calibration, joint_type.fatigue
    ratio = calibration.load_ratio if calibration else fatigue.load_ratio if fatigue else None
    ratio = ratio and mirrored(ratio)
    config = SignalConfig(
        channels=tuple(_channel(name, given) for name, given in spec.channels.items()),
        loading=spec.loading,
        sn_exponent=_sn_exponent(joint_type),
        load_ratio=ratio if ratio is not None and -1 <= ratio < 1 else SignalConfig.load_ratio,
        ultimate_load=_static_strength(joint_type),
        noise_gate=spec.noise_gate,
        burst_duty=spec.burst_duty,
        gaps=spec.gaps,
        damage_stiffens=bool(calibration and calibration.stiffness_sign < 0),
    )
    return _shared(config)


# Thousands of joints are instrumented alike, and share one copy.
@lru_cache(maxsize=256)
def _shared(config: SignalConfig) -> SignalConfig:
    return config


def _channel(name: str, given: ChannelSpec) -> Channel:
    scale = conversion(given.role, given.unit).scale
    apparent, load_per_unit = given.apparent_per_degc, given.load_per_unit
    return Channel(
        name,
        given.role,
        apparent_per_degc=None if apparent is None else apparent * scale,
        softening_per_degc=given.softening_per_degc,
        load_per_unit=None if load_per_unit is None else load_per_unit / scale,
        may_fall=given.may_fall,
    )


def _check_event(spec: JointSpec, joint_type: JointType, event: JointEvent) -> None:
    if event.kind in ("gauge_replaced", "gauge_rezeroed"):
        event_channel(spec, event)
    measured = (event.debond_mm, event.crack_mm, event.hot_spot, event.detection_limit_mm)
    if joint_type.geometry and measured != (None,) * 4:
        try:
            bond_line.check_inspection(
                joint_type.geometry,
                debond_mm=event.debond_mm,
                crack_mm=event.crack_mm,
                hot_spot=event.hot_spot,
                detection_limit_mm=event.detection_limit_mm,
            )
        except ModelInputError as error:
            raise InputError(str(error), "kind") from None
