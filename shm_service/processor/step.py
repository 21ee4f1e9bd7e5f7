"""The pure step: a joint's state and a batch in; new state, assessments and alert changes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from shm_connectors.batch import Batch, Times
from shm_connectors.errors import InputError
from shm_models.signal import stream
from shm_models.signal.observation import Observation
from shm_service.alerts.evaluation import AlertChange, RuleState, evaluate, resolve_all
from shm_service.alerts.rules import ResolvedRule
from shm_service.processor import ageing, metrics, outlook
from shm_service.processor.ageing import Ageing
from shm_service.processor.assessment import Assessment
from shm_service.processor.canonical import Readings, canonical
from shm_service.processor.config import JointConfig, event_channel
from shm_service.processor.documents import JointEvent
from shm_service.processor.history import assessment_of, is_news, status_of
from shm_service.processor.outlook import Outlook
from shm_service.processor.peaks import Peaks, records, trigger
from shm_service.processor.prediction import Prediction, predict
from shm_service.processor.state import JointState, Recorded

_NO_PEAKS = Peaks({}, {})


@dataclass(frozen=True, slots=True)
class StepResult:
    state: JointState
    assessments: list[Assessment] = field(default_factory=list)
    alert_changes: list[AlertChange] = field(default_factory=list)


def initial_state(config: JointConfig) -> JointState:
    return JointState(None, None, 0, RuleState(), stream.start(config.signal), _NO_PEAKS, {})


def step(config: JointConfig, state: JointState, batch: Batch) -> StepResult:
    """Take readings later than the state, and the events that they pass.

    An event takes effect before a reading with the same time. The result does not depend on how
    the stream is cut into batches.
    """
    if not len(batch):
        return StepResult(state)
    if state.time_ns is not None and batch.start_ns <= state.time_ns:
        raise InputError("these readings are not later than those already processed", "time")
    run = _Run(config, state)
    first = 0
    for event in _pending(config, state):
        if event.time_ns > batch.end_ns:
            break
        last = int(np.searchsorted(batch.time_ns, event.time_ns))
        run.read(batch.rows(slice(first, last)))
        run.apply(event)
        first = last
    run.read(batch.rows(slice(first, None)) if first else batch)
    return run.result()


def apply_events(config: JointConfig, state: JointState) -> StepResult:
    """Apply the events that are later than the last reading."""
    run = _Run(config, state)
    for event in _pending(config, state):
        run.apply(event)
    return run.result()


def finish(config: JointConfig, state: JointState) -> StepResult:
    """Close the open window and forecast, at the end of a file that will not be continued."""
    run = _Run(config, replace(state, outlook=replace(state.outlook, due_ns=0)))
    run.flush()
    return run.result()


def _pending(config: JointConfig, state: JointState) -> list[JointEvent]:
    return [e for e in config.events if state.time_ns is None or e.time_ns > state.time_ns]


class _Run:
    """One step's progress. `state` is replaced as it goes, never changed."""

    def __init__(self, config: JointConfig, state: JointState) -> None:
        self.config = config
        self.state = state
        self.assessments: list[Assessment] = []
        self.changes: list[AlertChange] = []

    def result(self) -> StepResult:
        return StepResult(self.state, self.assessments, self.changes)

    def read(self, batch: Batch) -> None:
        if not len(batch):
            return
        config, state, time_ns = self.config, self.state, batch.time_ns
        readings = canonical(config, batch)
        signal, windows = state.signal, list[Observation]()
        if state.failed_ns is None:
            signal, windows = stream.advance(config.signal, signal, time_ns, readings.channels)
        self.state = replace(
            state,
            time_ns=(end_ns := batch.end_ns),
            reading_ns=end_ns,
            samples=state.samples + len(batch),
            signal=signal,
            impossible=state.impossible | readings.impossible,
            ageing=state.ageing or ageing.start(config, batch.start_ns),
        )
        if state.failed_ns is not None:
            return
        first = 0
        for seen in windows:
            last = max(int(np.searchsorted(time_ns, seen.time_ns, "right")), first)
            self._watch_peaks(time_ns, readings, slice(first, last))
            self._observe(seen, seen.time_ns)
            first = last
        self._watch_peaks(time_ns, readings, slice(first, len(batch)), whole=not first)

    def flush(self) -> None:
        if self.state.ageing and self.state.failed_ns is None:
            signal, windows = stream.flush(self.config.signal, self.state.signal)
            self.state = replace(self.state, signal=signal)
            for seen in windows:
                # Later than the last reading, so that a rewind to that reading takes it back.
                self._observe(seen, seen.time_ns + 1)

    def apply(self, event: JointEvent) -> None:
        self.flush()
        config, time_ns = self.config, event.time_ns
        state = replace(self.state, time_ns=time_ns)
        aged = state.ageing or ageing.start(config, time_ns)
        if event.kind == "failed":
            state = replace(state, failed_ns=state.failed_ns or time_ns)
        elif event.kind == "repaired":
            rules, changes = resolve_all(state.rules, time_ns)
            self.changes += changes
            aged = ageing.repair(config, aged, time_ns)
            signal = stream.restart(config.signal, state.signal)
            state = replace(
                state,
                rules=rules,
                signal=signal,
                peaks=_NO_PEAKS,
                outlook=Outlook(),
                failed_ns=None,
            )
        elif event.kind == "inspection":
            aged = ageing.inspect(config, aged, event)
        else:
            channel, replaced = event_channel(config.spec, event), event.kind == "gauge_replaced"
            signal = stream.rebaseline(config.signal, state.signal, channel, replaced=replaced)
            state = replace(state, signal=signal)
        self.state = replace(state, ageing=aged)
        values: dict[str, float] = {}
        if event.kind == "inspection" and config.bond_line and state.failed_ns is None:
            values = self._take_finding(aged, time_ns)
        self._record(time_ns, None, values)

    def _take_finding(self, aged: Ageing, time_ns: int) -> dict[str, float]:
        prediction = self._forecast(aged, self.state.outlook.stiffness_ratio)
        values = metrics.bond_metrics(self.config, aged)
        values |= metrics.forecast_metrics(aged, self.state.outlook)
        # What an inspector measured needs no second reading to confirm it.
        rules = [replace(rule, persistence=1) for rule in self.config.rules]
        self._evaluate(rules, time_ns, values, None, prediction)
        return values

    def _observe(self, seen: Observation, time_ns: int) -> None:
        config, state = self.config, self.state
        assert state.ageing
        aged = ageing.age(config, state.ageing, seen)
        values = self._close_peaks(seen)
        self.state = replace(self.state, ageing=aged)
        prediction = None
        if due := outlook.is_due(state.outlook, aged, seen):
            prediction = self._forecast(aged, seen.stiffness_ratio or state.outlook.stiffness_ratio)
            values |= metrics.forecast_metrics(aged, self.state.outlook)
        values |= metrics.window_metrics(config, aged, seen)
        details, reported = metrics.gauge_details(seen), len(self.changes)
        rules = metrics.rules_in_force(config, self.state.outlook, values)
        self._evaluate(rules, time_ns, values, details, prediction)
        if alerted := len(self.changes) > reported:
            # An alert's message quotes the forecast, which must be that of this moment.
            if not due:
                self._forecast(aged, seen.stiffness_ratio or state.outlook.stiffness_ratio)
        elif due and self.state.rules.progress != state.rules.progress:
            # A rule has begun to move, so the next window confirms or denies it.
            self.state = replace(self.state, outlook=replace(self.state.outlook, due_ns=0))
        if due or alerted or is_news(self.state, seen):
            self._record(time_ns, seen, values)

    def _forecast(self, aged: Ageing, stiffness_ratio: float | None) -> Prediction | None:
        prediction = predict(self.config, aged)
        self.state = replace(self.state, outlook=outlook.keep(prediction, aged, stiffness_ratio))
        return prediction

    def _evaluate(
        self,
        rules: Sequence[ResolvedRule],
        time_ns: int,
        values: Mapping[str, float],
        details: Mapping[str, str] | None = None,
        prediction: Prediction | None = None,
    ) -> None:
        config, before = self.config, self.state.rules
        failure_within = prediction.failure_within if prediction else None
        after, changes = evaluate(
            rules, before, config.joint_id, time_ns, values, details, failure_within
        )
        if after is not before:
            self.state = replace(self.state, rules=after)
        self.changes += changes

    def _record(self, time_ns: int, seen: Observation | None, values: dict[str, float]) -> None:
        status = status_of(self.state, seen or self.state.signal.latest)
        made = assessment_of(self.config, self.state, time_ns, status, seen, values)
        # History holds one assessment for each time.
        if self.assessments and self.assessments[-1].time_ns == time_ns:
            self.assessments.pop()
        self.assessments.append(made)
        self.state = replace(self.state, recorded=Recorded(time_ns, made.cycles, status))

    def _watch_peaks(
        self, time_ns: Times, readings: Readings, rows: slice, *, whole: bool = False
    ) -> None:
        for watch in self.config.watches if rows.start < rows.stop else ():
            peaks, quantity = self.state.peaks, watch.quantity
            highest = watch.highest(readings.channels, rows, readings.sizes if whole else None)
            if highest <= peaks.window.get(quantity, 0.0):
                continue
            reported = peaks.reported
            armed = trigger(watch, self.config.rules, peaks.usual_load)
            if highest >= armed.next_level(last := reported.get(quantity, 0.0)):
                for row, peak in records(watch, armed, readings.channels, rows, last):
                    values = {name: peak * unit for name, unit in armed.per_unit.items()}
                    self._evaluate(self.config.rules, int(time_ns[row]), values)
                    reported = reported | {quantity: peak}
            peaks = Peaks(peaks.window | {quantity: highest}, reported, peaks.usual_load)
            self.state = replace(self.state, peaks=peaks)

    def _close_peaks(self, seen: Observation) -> dict[str, float]:
        peaks, usual = self.state.peaks, self.state.peaks.usual_load
        values: dict[str, float] = {}
        for watch in self.config.watches:
            if watch.quantity in peaks.window:
                values |= watch.metrics(peaks.window[watch.quantity], usual)
        if usual is None and self.config.spec.loading == "constant" and seen.stiffness_ratio:
            usual = seen.peak_load
        overloaded = any(alert.kind == "overload" for alert in self.state.rules.open.values())
        closed = Peaks({}, peaks.reported if overloaded else {}, usual)
        self.state = replace(self.state, peaks=closed)
        return values
