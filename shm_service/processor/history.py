"""A joint's state as a point of its history, and which windows are worth one."""

import math

from shm_connectors.timestamps import format_time, parse_time
from shm_models.signal.observation import Observation
from shm_service.processor.assessment import Assessment, Dates, JointSummary, Quantiles, Status
from shm_service.processor.config import JointConfig
from shm_service.processor.state import JointState
from shm_service.processor.status import monitored_status, risk
from shm_service.processor.usage import wear_per_cycle

_LONGEST_PAUSE_NS = 6 * 3600 * 10**9
_CYCLE_STEP = 1.02


def status_of(state: JointState, seen: Observation | None) -> Status:
    if state.failed_ns is not None:
        return "failed"
    if state.ageing is None or not (
        state.samples or state.rules.open or state.ageing.unmodelled_flaw
    ):
        return "no_data"
    return monitored_status(state.rules, state.ageing, state.outlook, seen)


def is_news(state: JointState, seen: Observation) -> bool:
    last = state.recorded
    return (
        last is None
        or seen.time_ns - last.time_ns >= _LONGEST_PAUSE_NS
        or seen.cycles > _CYCLE_STEP * last.cycles
        or status_of(state, seen) != last.status
    )


def inspection_date(state: JointState, by_forecast: str | None) -> str | None:
    """Critical damage is to be inspected at once, whatever a forecast makes of it."""
    found = [
        alert.changed_ns
        for alert in state.rules.open.values()
        if alert.kind == "damage" and alert.severity == "critical"
    ]
    if not found or (by_forecast and parse_time(by_forecast, "inspect_by") < min(found)):
        return by_forecast
    return format_time(min(found))


def summary_of(
    config: JointConfig,
    state: JointState,
    status: Status,
    cycles: float,
    stiffness_ratio: float | None,
) -> JointSummary:
    outlook = state.outlook
    remaining, dates = outlook.remaining_at(cycles), outlook.failure_date
    if state.failed_ns is not None:
        remaining, dates = Quantiles(0.0, 0.0, 0.0), Dates(*[format_time(state.failed_ns)] * 3)
    return JointSummary(
        status=status,
        risk=risk(status, outlook),
        cycles=cycles,
        stiffness_ratio=stiffness_ratio,
        damage_index=state.ageing.damage_index if state.ageing else None,
        remaining_cycles=remaining,
        failure_date=dates,
        inspect_by=inspection_date(state, outlook.inspect_by) if state.failed_ns is None else None,
        simulated=config.spec.simulated,
        more_than=outlook.more_than if state.failed_ns is None else None,
    )


def assessment_of(
    config: JointConfig,
    state: JointState,
    time_ns: int,
    status: Status,
    seen: Observation | None,
    metrics: dict[str, float],
) -> Assessment:
    """`seen` is the window that has just closed, or None at an event."""
    assert state.ageing
    usage = state.ageing.usage
    ratio = seen.stiffness_ratio if seen else None
    line = summary_of(config, state, status, state.ageing.cycles, ratio)
    return Assessment(
        time_ns=time_ns,
        calibration_version=config.version,
        status=status,
        risk=line.risk,
        cycles=line.cycles,
        estimated_cycles=(seen or state.signal).estimated_cycles,
        equivalent_cycles=usage.wear / wear_per_cycle(usage, usage.load, config.life_ratio),
        load=usage.load,
        stiffness_ratio=ratio,
        damage_index=line.damage_index,
        temperature=seen.temperature if seen else None,
        indicators=seen.indicators if seen else {},
        state_probabilities=tuple(round(share, 6) for share in state.outlook.state_probabilities),
        remaining_cycles=line.remaining_cycles,
        failure_date=line.failure_date,
        inspect_by=line.inspect_by,
        metrics={name: value for name, value in metrics.items() if math.isfinite(value)},
    )
