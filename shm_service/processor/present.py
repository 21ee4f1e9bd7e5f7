"""A joint as of its last reading, for answers. The open window's cycles count; its gauges wait."""

from dataclasses import replace

from shm_models.prognosis.forecast_warnings import STALE_INDICATORS
from shm_models.signal import stream
from shm_service.processor.ageing import Ageing, age
from shm_service.processor.config import JointConfig
from shm_service.processor.outlook import keep
from shm_service.processor.prediction import Prediction, predict
from shm_service.processor.state import JointState


def present(config: JointConfig, state: JointState) -> tuple[JointState, Prediction | None]:
    """The state with a fresh forecast, to be shown and never stored."""
    aged = _ageing_now(config, state) if state.failed_ns is None else None
    prediction = predict(config, aged) if aged else None
    if aged is None or prediction is None:
        return state, None
    seen = state.signal.latest
    was_stale = STALE_INDICATORS.code in state.outlook.warning_codes
    if (forecast := prediction.forecast) and seen and seen.indicators and not was_stale:
        # Gauges that only wait for their window to close have not gone stale.
        fresh = tuple(warning for warning in forecast.warnings if warning != STALE_INDICATORS)
        prediction = replace(prediction, forecast=replace(forecast, warnings=fresh))
    outlook = keep(prediction, aged, state.outlook.stiffness_ratio)
    return replace(state, ageing=aged, outlook=outlook), prediction


def _ageing_now(config: JointConfig, state: JointState) -> Ageing | None:
    aged = state.ageing
    if aged is None or not state.samples:
        return None
    for seen in stream.flush(config.signal, state.signal)[1]:
        # Part of a window is too little evidence, and would move answers between alerts.
        usage_only = replace(seen, indicators={}, stiffness_ratio=None, gauge_ratios={})
        aged = age(config, aged, usage_only)
    return aged
