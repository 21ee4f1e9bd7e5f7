"""A joint's state as answers. These read the state and never change it."""

from collections.abc import Iterable

import numpy as np

from shm_connectors.timestamps import format_time
from shm_models.fatigue import stream as fatigue
from shm_models.mechanics.assessment import assess, stress_profile
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.signal import stream
from shm_service.processor import detection, warnings
from shm_service.processor.answers import (
    Fan,
    ForecastAnswer,
    LifeAnswer,
    LifeCurve,
    ModelAnswer,
    StateAnswer,
    TrendAnswer,
    UsageAnswer,
)
from shm_service.processor.assessment import JointSummary
from shm_service.processor.config import JointConfig, type_load_unit
from shm_service.processor.history import status_of, summary_of
from shm_service.processor.prediction import INSPECTION_PROBABILITY, Prediction
from shm_service.processor.present import present
from shm_service.processor.state import JointState
from shm_service.processor.trends import Trend
from shm_service.processor.usage import DAY_S, wear_per_cycle

_HORIZON_DAYS = (1, 7, 30, 90, 365)
_CURVE_POINTS = 48
_FAN_POINTS = 9


def summary(config: JointConfig, state: JointState) -> JointSummary:
    """The joint in one line, from the stream's latest forecast. This runs no model."""
    signal = state.signal
    status = status_of(state, signal.latest)
    return summary_of(config, state, status, signal.cycles, signal.stiffness_ratio)


def state_view(config: JointConfig, state: JointState) -> StateAnswer:
    """The joint's condition, as the API gives it."""
    state, prediction = present(config, state)
    line, seen = summary(config, state), state.signal.latest
    notes = [*warnings.about_joint(config, state, line.status)]
    notes += warnings.about_condition(prediction)
    report = bond = profile = load = None
    wear = 0.0
    if aged := state.ageing:
        load = aged.usage.load
        wear = aged.usage.wear / wear_per_cycle(aged.usage, load, config.life_ratio)
        if config.joint_type.fatigue and aged.strength:
            report = fatigue.report(config.joint_type.fatigue, aged.strength)
            notes += warnings.about_miner_sum(state.outlook, report.miner_sum)
        if config.bond_line and aged.bond:
            bond = assess(config.bond_line, aged.bond)
            profile = stress_profile(config.bond_line, aged.bond)
            notes += (warning.message for warning in bond.warnings)
    responses = detection.responses(seen, detection.alert_limit(config.rules), config.local_gauges)
    detectable, after_events = detection.of_joint(responses if state.failed_ns is None else [])
    return StateAnswer(
        joint=config.joint_id,
        simulated=line.simulated,
        status=line.status,
        risk=line.risk,
        time=_last_reading(state),
        samples=state.samples,
        cycles=line.cycles,
        estimated_cycles=state.signal.estimated_cycles,
        equivalent_cycles=wear,
        load=load,
        load_unit=_load_unit(config),
        stiffness_ratio=line.stiffness_ratio,
        damage_index=line.damage_index,
        detectable_change=detectable,
        detectable_after_events=after_events,
        responses=responses,
        state_probabilities=state.outlook.state_probabilities,
        indicators=seen.indicators if seen else {},
        temperature=seen.temperature if seen else None,
        gauges=seen.gauges if seen else (),
        fatigue=report,
        bond_line=bond,
        bond_line_profile=profile,
        baseline_loop=stream.baseline_loop(state.signal),
        latest_loop=stream.latest_loop(state.signal),
        spectrum=stream.total_spectrum(state.signal),
        calibration_version=config.version,
        warnings=distinct(notes),
    )


def forecast_view(config: JointConfig, state: JointState) -> ForecastAnswer:
    """A fresh forecast from the joint's last reading, as the API gives it."""
    state, prediction = present(config, state)
    line = summary(config, state)
    answer = ForecastAnswer(
        remaining_cycles=line.remaining_cycles,
        failure_date=line.failure_date,
        failure_probability={f"{days}d": 1.0 for days in _HORIZON_DAYS if state.failed_ns},
        inspect_by=line.inspect_by,
        usage=None,
        joint=config.joint_id,
        simulated=line.simulated,
        status=line.status,
        time=_last_reading(state),
        cycles=line.cycles,
        usage_only=line.damage_index is None,
        backtest=config.joint_type.backtest,
        calibration_version=config.version,
        warnings=[*warnings.about_joint(config, state, line.status)],
    )
    if prediction is None:
        if state.samples and state.failed_ns is None:
            missing = "the type has no life model for this joint"
            if config.spec.type is None:
                missing = "the joint has no type, and no gauge shows a clear trend"
            elif config.joint_type.calibration or not line.cycles:
                missing = "no load cycle has been seen"
            answer.warnings.append(f"There is no forecast: {missing}.")
        return answer
    alone, forecast = _each_model(prediction), prediction.forecast
    usage_only = forecast.usage_only if forecast else answer.usage_only
    found = {
        "inspect_by": line.inspect_by,
        "life_used": state.outlook.life_used,
        "usage_only": usage_only and not prediction.trend,
        "models": {
            name: ModelAnswer(
                weight=weight,
                remaining_cycles=model.remaining_cycles(),
                failure_date=model.dates(),
                more_than=model.more_than(),
            )
            for name, (model, weight) in alone.items()
        },
        "life_curve": _curve(prediction, {name: m.counted for name, (m, _) in alone.items()}),
        "fan": _fan(prediction),
        "trend": _trend(prediction.trend, alone["trend"][0]) if prediction.trend else None,
        "warnings": distinct([*answer.warnings, *warnings.about_prediction(prediction)]),
    }
    return answer.model_copy(update=dict(life_answer(config, prediction)) | found)


def _each_model(prediction: Prediction) -> dict[str, tuple[Prediction, float]]:
    """Each model's own answer and its weight. A trend's is the chance that it ends the life."""
    lives = {"debond_growth": (prediction.life, 1.0)} if prediction.life else {}
    if forecast := prediction.forecast:
        lives = {name: (model.remaining, model.weight) for name, model in forecast.models.items()}
    share, by_trend = 0.0, {}
    if trend := prediction.trend:
        share = 1.0
        if own := prediction.of(prediction.life).seconds:
            ends = np.interp(np.linspace(0.01, 0.99, 50), own.failed, own.cycles)
            share = float(trend.seconds.failure_probabilities(ends).mean())
        by_trend = {"trend": (prediction.of(None).with_trend(trend), share)}
    return {
        name: (prediction.of(life), (1 - share) * weight) for name, (life, weight) in lives.items()
    } | by_trend


def _trend(trend: Trend, alone: Prediction) -> TrendAnswer:
    return TrendAnswer(
        indicator=trend.indicator,
        channel=trend.channel,
        change=trend.change,
        change_per_day=trend.per_second * DAY_S,
        limit=trend.limit,
        limit_date=alone.dates(),
    )


def life_answer(
    config: JointConfig, prediction: Prediction, max_probability: float = INSPECTION_PROBABILITY
) -> LifeAnswer:
    duty = prediction.duty
    within = {f"{days}d": prediction.failure_within(days) for days in _HORIZON_DAYS}
    return LifeAnswer(
        remaining_cycles=prediction.remaining_cycles(),
        failure_date=prediction.dates(),
        failure_probability={name: share for name, share in within.items() if share is not None},
        inspect_by=prediction.inspect_by(max_probability),
        more_than=prediction.more_than(),
        usage=UsageAnswer(
            load=duty.load,
            load_unit=_load_unit(config),
            cycles_per_day=DAY_S * duty.cycles_per_second,
            equivalent_cycles_per_day=DAY_S * duty.by_time.rate,
            observed_days=duty.by_time.span / DAY_S,
        ),
    )


def distinct(sentences: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(sentences))


def _last_reading(state: JointState) -> str | None:
    return None if state.reading_ns is None else format_time(state.reading_ns)


def _load_unit(config: JointConfig) -> str | None:
    return config.load_unit or type_load_unit(config.joint_type)


def _curve(prediction: Prediction, models: dict[str, LifeDistribution | None]) -> LifeCurve | None:
    if (fused := prediction.counted) is None or (first := prediction.cycles(0.002)) is None:
        return None
    last = min(1.5 * min(fused.quantile(0.995), fused.horizon), prediction.horizon)
    cycles = np.geomspace(first / 1.5, last, _CURVE_POINTS)

    def shares(life: LifeDistribution) -> list[float]:
        return list(life.failure_probabilities(cycles).round(6).tolist())

    return LifeCurve(
        cycles=cycles.tolist(),
        failure_probability=shares(fused),
        models={name: shares(life) for name, life in models.items() if life},
    )


def _fan(prediction: Prediction) -> Fan | None:
    if prediction.forecast is None or prediction.life is None:
        return None
    last = min(prediction.life.quantile(0.9), prediction.horizon * prediction.duty.by_count.rate)
    fan = prediction.forecast.indicator_fan(last * np.linspace(0, 1, _FAN_POINTS) ** 1.5)
    if fan is None:
        return None
    return Fan(
        indicator=fan.indicator,
        form=fan.form,
        cycles=(fan.cycles / prediction.duty.by_count.rate).tolist(),
        p05=fan.p05.tolist(),
        p50=fan.p50.tolist(),
        p95=fan.p95.tolist(),
    )
