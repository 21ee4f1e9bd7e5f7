"""What one file says about a joint, with no service and no registration."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from shm_connectors.batch import Batch
from shm_connectors.errors import InputError
from shm_connectors.files.batches import SAMPLES_A_CYCLE
from shm_connectors.files.clock import Clock
from shm_connectors.files.reader import naming, preview
from shm_connectors.files.roles import detect_channels
from shm_connectors.files.source import Progress
from shm_connectors.files.table import Notes, ReadOptions, listed
from shm_models.signal.change.baseline import SERVICE_EVENTS
from shm_models.signal.config import Channel, SignalConfig
from shm_models.signal.observation import Observation
from shm_service.joints.rules import resolve_rules
from shm_service.joints.type_file import JointType
from shm_service.joints.validation import joint_spec
from shm_service.lab.fracture import Fracture
from shm_service.lab.gauge_layout import GaugeLayout, judge_layout
from shm_service.lab.record import Record, read_record
from shm_service.lab.signal_run import (
    OrderedFile,
    SignalRun,
    run_signal,
    with_assumed_units,
    without_still_counter,
)
from shm_service.processor import detection, step, views
from shm_service.processor.answers import ForecastAnswer
from shm_service.processor.assessment import Quantiles
from shm_service.processor.config import JointConfig, build_config
from shm_service.processor.state import JointState
from shm_service.processor.status import CHANGE_DOUBTS

_RATCHETING_UNITS = {"mean_displacement": "mm", "mean_strain": "ue"}
_OF_THE_PAST = ("estimated_cycles", "late_baseline", "no_temperature")


@dataclass(frozen=True)
class AnalysisRequest:
    options: ReadOptions
    chosen: Mapping[str, Sequence[str]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    joint_type: JointType | None = None
    loading: Literal["constant", "variable"] = "variable"
    load_level: float | None = None
    gaps: Literal["loaded", "idle"] = "loaded"


@dataclass(frozen=True)
class Ratcheting:
    """The drift of the mean, from the first window to the last."""

    indicator: str
    unit: str
    change: float


@dataclass(frozen=True)
class Analysis:
    """`damage` is 1 − E/E₀. The damage index, states and remaining cycles need a joint type."""

    file: str
    format: str
    channels: dict[str, dict[str, str | None]]
    rows: int
    cycles: float
    estimated_cycles: float
    status: str
    stiffness_ratio: float | None
    damage: float | None
    ratcheting: Ratcheting | None
    indicators: dict[str, float]
    warnings: list[str]
    damage_index: float | None = None
    state_probabilities: tuple[float, ...] = ()
    remaining_cycles: Quantiles | None = None
    detectable_change: float | None = None
    detectable_after_events: int | None = None
    gauges: list[GaugeLayout] = field(default_factory=list)
    fracture: Fracture | None = None


@dataclass(frozen=True)
class Analysed:
    analysis: Analysis
    run: SignalRun
    forecast: ForecastAnswer | None
    record: Record | None = None
    is_timed: bool = False


def analyze(path: Path, request: AnalysisRequest, progress: Progress | None = None) -> Analysed:
    notes = Notes()
    with naming(path):
        tables = preview(path, request.options)
        channels = detect_channels(tables, request.chosen, request.units, notes)
        # A type's lives hold at its own loads, so a forecast must not rest on an assumed unit.
        channels = with_assumed_units(channels, notes, may_assume=request.joint_type is None)
        channels = without_still_counter(path, channels, request.options, notes)
        if not {mapping.role for mapping in channels.values()} - {"temperature", "cycle_count"}:
            names = listed(c.name for t in tables for c in t.columns if c.has_numbers)
            raise InputError(
                f"none of {names} is known for a load or a gauge; name them with --load, --strain "
                "or --displacement, and their units with --unit"
            )
        declared = {name: {"role": m.role, "unit": m.unit} for name, m in channels.items()}
        config = _joint_config(path, declared, request)
        roles = tuple(Channel(name, mapping.role) for name, mapping in channels.items())
        file = OrderedFile(path, channels, request.options, progress)
        signal = (
            config.signal if config else SignalConfig(roles, request.loading, gaps=request.gaps)
        )
        run = run_signal(signal, file)
        record = read_record(file, run)
        clock = Clock(request.options, Notes(), relative=True)
        is_timed = bool(request.options.frequency_hz) or any(map(clock.has_time, tables))
    is_by_cycle = any(mapping.valley_column for mapping in channels.values())
    ratio = run.state.stiffness_ratio
    indicators = {k: v for seen in run.observations for k, v in seen.indicators.items()}
    limit = detection.alert_limit(config.rules if config else resolve_rules((), (), ()))
    local = config.local_gauges if config else frozenset()
    responses = detection.responses(run.state.latest, limit, local)
    detectable, after_events = detection.of_joint(responses)
    references = {name for name, given in channels.items() if given.role == "reference_strain"}
    analysis = Analysis(
        file=path.name,
        format=tables[0].format,
        channels=declared,
        rows=run.samples // (SAMPLES_A_CYCLE if is_by_cycle else 1),
        cycles=run.state.cycles,
        estimated_cycles=run.state.estimated_cycles,
        status=_status(run),
        stiffness_ratio=ratio,
        damage=None if ratio is None else 1 - ratio,
        ratcheting=_ratcheting(run.observations[: record.whole_windows]),
        indicators=indicators,
        warnings=[*notes.warnings, *file.read.notes.warnings],
        detectable_change=detectable,
        detectable_after_events=after_events,
        gauges=judge_layout(run, limit, references),
    )
    if record.fracture:
        ended = _fractured(analysis, run, record.fracture, has_type=config is not None)
        return Analysed(ended, run, None, record, is_timed)
    if config is None:
        warnings = [*analysis.warnings, *_signal_warnings(run)]
        return Analysed(replace(analysis, warnings=warnings), run, None, record, is_timed)
    state = _process(config, file)
    shown, forecast = views.state_view(config, state), views.forecast_view(config, state)
    analysis = replace(
        analysis,
        status=shown.status,
        damage_index=shown.damage_index,
        state_probabilities=shown.state_probabilities,
        remaining_cycles=forecast.remaining_cycles,
        warnings=list(dict.fromkeys([*analysis.warnings, *shown.warnings, *forecast.warnings])),
    )
    return Analysed(analysis, run, forecast, record, is_timed)


def _fractured(analysis: Analysis, run: SignalRun, fracture: Fracture, has_type: bool) -> Analysis:
    """The doubts of the last readings are settled, and there is no life left to forecast."""
    doubts = run.state.latest.warnings if run.state.latest else ()
    return replace(
        analysis,
        status="critical",
        fracture=fracture,
        remaining_cycles=Quantiles(0.0, 0.0, 0.0) if has_type else None,
        detectable_change=None,
        detectable_after_events=None,
        warnings=[*analysis.warnings, *(w.message for w in doubts if w.code in _OF_THE_PAST)],
    )


def _joint_config(
    path: Path, channels: dict[str, dict[str, str | None]], request: AnalysisRequest
) -> JointConfig | None:
    if request.joint_type is None:
        return None
    spec = {
        "structure": "file",
        "type": request.joint_type.name or "given",
        "channels": channels,
        "loading": request.loading,
        "load_level": request.load_level,
        "gaps": request.gaps,
    }
    return build_config(path.name, joint_spec(spec), request.joint_type)


def _process(config: JointConfig, file: OrderedFile) -> JointState:
    states = []

    def consume(batches: Iterator[Batch]) -> None:
        state = step.initial_state(config)
        for batch in batches:
            state = step.step(config, state, batch).state
        states.append(step.finish(config, state).state)

    file.feed(consume)
    return states[-1]


def _status(run: SignalRun) -> str:
    """Judged by the default limits on the loss of stiffness, since there is no type to ask."""
    latest, ratio = run.state.latest, run.state.stiffness_ratio
    rule = next(rule for rule in resolve_rules((), (), ()) if rule.name == "stiffness_loss")
    if latest and latest.possible_fracture:
        return "critical"
    confirmed = latest and any(response.confirmed for response in latest.responses)
    for status, limit in (("critical", rule.critical), ("warning", rule.warning)):
        if confirmed and ratio is not None and limit is not None and 1 - ratio >= limit:
            return status
    if latest and any(gauge.fault for gauge in latest.gauges):
        return "sensor_fault"
    if latest and latest.usage_only:
        return "usage_only"
    if latest is None or ratio is None:
        return "learning"
    return "uncertain" if any(note.code in CHANGE_DOUBTS for note in latest.warnings) else "healthy"


def _ratcheting(observations: Sequence[Observation]) -> Ratcheting | None:
    for indicator, unit in _RATCHETING_UNITS.items():
        means = [o.indicators[indicator] for o in observations if indicator in o.indicators]
        if len(means) > 1:
            return Ratcheting(indicator, unit, means[-1] - means[0])
    return None


def _signal_warnings(run: SignalRun) -> list[str]:
    latest = run.state.latest
    warnings = [warning.message for warning in latest.warnings] if latest else []
    for gauge in latest.gauges if latest else ():
        if gauge.fault and not any(gauge.detail in warning for warning in warnings):
            warnings.append(f"{gauge.channel} is {gauge.fault}: {gauge.detail}")
    if run.state.stiffness_ratio is None and 0 < run.state.cycles < SERVICE_EVENTS / 2:
        warnings.append(
            f"the load goes through only {run.state.cycles:g} cycles, as in a static test, so "
            "there is no verdict on fatigue"
        )
    elif run.state.stiffness_ratio is None:
        warnings.append(
            "no stiffness could be measured, so nothing is known about damage: that takes repeated "
            "cycles of a gauge with a load or reference channel, or --loading constant"
        )
    return warnings
