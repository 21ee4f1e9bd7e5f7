"""What is not known about a joint, in plain sentences."""

from collections.abc import Iterator

from shm_connectors.timestamps import format_time
from shm_service.processor.assessment import MoreThan, Status
from shm_service.processor.config import JointConfig
from shm_service.processor.metrics import belies_curve
from shm_service.processor.outlook import Outlook
from shm_service.processor.prediction import FRACTURE_PROBABILITY, Prediction
from shm_service.processor.state import JointState
from shm_service.processor.trends import Trend
from shm_service.processor.usage import DAY_S

# These tell of the type, so the forecast carries them and the joint's state does not.
_OF_THE_TYPE = (
    "load_ratio_unknown",
    "load_ratio_untested",
    "literature_values",
    "few_specimens",
    "models_disagree",
    "indicator_unit_unknown",
)
_IMPOSSIBLE_SHOWN_NS = 7 * 86_400 * 10**9
_FAR_AHEAD = 10


def about_joint(config: JointConfig, state: JointState, status: Status) -> Iterator[str]:
    if state.failed_ns is not None:
        yield f"The joint was recorded as failed at {format_time(state.failed_ns)}."
        return
    seen = state.signal.latest
    if not state.samples:
        yield "No readings have arrived yet."
    elif status == "learning":
        yield "Too few load cycles have been seen to learn a baseline, so damage is not yet known."
    elif state.ageing and state.ageing.trends.watch_creep and not state.ageing.first_indicators:
        yield "The load is steady, so the joint is watched for creep but not for lost stiffness."
    if config.spec.type is None:
        yield from _about_having_no_type(config, state)
    yield from _about_the_clock(state)
    for name, time_ns in state.impossible.items():
        if (state.reading_ns or 0) - time_ns < _IMPOSSIBLE_SHOWN_NS:
            unit = config.spec.channels[name].unit or "cycles"
            yield (
                f"Channel {name} gave values that are impossible in {unit}, "
                f"last at {format_time(time_ns)}. They were left out; check its unit."
            )
    if state.ageing and state.ageing.unmodelled_flaw:
        yield (
            "The latest inspection found a debond or a crack. The type has no geometry, so the "
            "forecast does not take it into account."
        )
    if seen is None:
        return
    if seen.possible_fracture:
        yield (
            "This may be a gauge fault or a sudden fracture: no sound gauge can tell them apart. "
            f"The forecast allows a {FRACTURE_PROBABILITY:.0%} chance that the joint has broken."
        )
    elif seen.unloaded:
        yield (
            f"{', '.join(seen.unloaded)} no longer feels the load. A debond under a gauge cannot "
            "be told from the gauge's own failure."
        )
    for gauge in seen.gauges:
        if gauge.fault:
            detail = f": {gauge.detail.rstrip('.')}" if gauge.detail else ""
            yield f"Gauge {gauge.channel} is faulty ({gauge.fault.replace('_', ' ')}){detail}."
    yield from (warning.message for warning in seen.warnings)
    if state.ageing and state.ageing.doubtful:
        yield (
            "The latest change of stiffness is within its wide error, as while the baseline and "
            "the effect of temperature are still being learnt."
        )
        if seen.temperature is None:
            yield "With no thermometer, the weather keeps that error wide. Add one to narrow it."
    if seen.usage_only and state.ageing and state.ageing.usage.load is None:
        yield (
            "Neither damage nor load is measured, so the default rules raise no damage or life "
            'alert. Add a load channel, or give the joint a load_level or "loading": "constant".'
        )


def _about_the_clock(state: JointState) -> Iterator[str]:
    if leap := state.clock.leap:
        yield (
            f"The stamps leap from {format_time(leap[0])} to {format_time(leap[1])}, as when a "
            "logger's clock is set, so no cycles were estimated for that time. If the joint really "
            "worked through it, record those cycles as in_service_before."
        )
    if held_ns := state.clock.held_ns:
        yield (
            f"A reading is stamped {format_time(held_ns[0])}, long after the one before, so the "
            "logger's clock may be wrong. It counts once further readings bear that time out."
        )


def _about_having_no_type(config: JointConfig, state: JointState) -> Iterator[str]:
    yield (
        "The joint has no type. It is watched for a change of response, for overloads against its "
        "own history and for gauge faults. A type would add a fatigue life from tests, and "
        "overloads against its strength; `shm calibrate` makes one."
    )
    if state.samples and not state.swings.is_armed:
        reason = "its loads so far are too few or too varied, and traffic takes a week to learn"
        if not config.swing_sources:
            reason = "none of its channels gives a waveform, or maxima and minima"
        yield f"Overloads are not being judged against its history: {reason}."


def about_condition(prediction: Prediction | None) -> Iterator[str]:
    """Those of a forecast's warnings that cast doubt on the joint's present state too."""
    if prediction:
        yield from _messages(prediction, but=_OF_THE_TYPE)
    if prediction and prediction.trend and prediction.trend.indicator == "slip_mm":
        yield _about_trend(prediction.trend, alone=False)


def about_miner_sum(outlook: Outlook, miner_sum: float | None) -> Iterator[str]:
    if miner_sum and miner_sum > 0.5 and belies_curve(outlook, miner_sum):
        yield (
            f"The loads alone give a Miner sum of {miner_sum:.2g}, but the gauges show far less "
            "damage than that. Check that they can see the bond line, and that the type fits."
        )


def about_prediction(prediction: Prediction, *, planned_rate: bool = False) -> Iterator[str]:
    yield from _messages(prediction)
    if prediction.trend:
        yield _about_trend(prediction.trend, alone=prediction.life is None)
    if more := prediction.more_than():
        yield _about_horizon(more)
    if prediction.seconds is None:
        yield "The joint has carried no load lately, so no dates can be given."
        return
    span_s = prediction.duty.by_time.span
    if not planned_rate and prediction.seconds.quantile(0.5) > _FAR_AHEAD * span_s:
        yield f"The dates assume that the usage of the last {_duration(span_s)} continues."


def _messages(prediction: Prediction, but: tuple[str, ...] = ()) -> Iterator[str]:
    # A forecast that follows a trend does see damage.
    but += ("usage_only",) * bool(prediction.trend)
    found = prediction.forecast.warnings if prediction.forecast else ()
    return (warning.message for warning in found if warning.code not in but)


def _about_trend(trend: Trend, *, alone: bool) -> str:
    if trend.indicator == "slip_mm":
        end = f"the limit of {trend.limit:g} mm" if trend.limit else "a slip at which bonds rupture"
        return (
            f"Gauge {trend.channel} has crept by {trend.change:.2g} mm under a sustained load. The "
            f"forecast is no longer than its trend allows before it reaches {end}."
        )
    limit = f"its limit of {100 * (trend.limit or 0):.3g} %"
    if trend.is_past_limit:
        return f"The loss of stiffness has passed {limit}, so little life is counted on."
    if alone:
        return (
            f"This forecast is the trend of the loss of stiffness to {limit}. No test stands "
            "behind that limit, and the joint may break before it."
        )
    return f"The forecast is no longer than the loss of stiffness takes to reach {limit}."


def _about_horizon(more: MoreThan) -> str:
    beyond = [f"{more.cycles:,.0f} cycles"] if more.cycles else []
    beyond += [more.date[:10]] if more.date else []
    return (
        f"The data support no figure beyond the horizon of {' or '.join(beyond)}, so a longer life "
        "is only known to be more than that."
    )


def _duration(seconds: float) -> str:
    for unit, length in (("days", DAY_S), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.2g} seconds" if seconds < 99 else f"{seconds:.0f} seconds"
