"""The pure step: a joint's state and a batch in; new state, assessments and alert changes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter

import numpy as np

from shm_connectors.batch import Batch, Times
from shm_connectors.errors import InputError
from shm_models.signal import stream
from shm_models.signal.observation import Observation
from shm_service.joints.registration import JointEvent
from shm_service.joints.rules import ResolvedRule
from shm_service.processor import ageing, clock, metrics, outlook, slip, swings, trends
from shm_service.processor.ageing import Ageing
from shm_service.processor.assessment import Assessment
from shm_service.processor.canonical import Readings, canonical
from shm_service.processor.config import JointConfig, event_channel
from shm_service.processor.history import assessment_of, is_news, status_of
from shm_service.processor.outlook import Outlook
from shm_service.processor.peaks import Peaks, distrusted, records, trigger
from shm_service.processor.prediction import Prediction, predict
from shm_service.processor.rule_evaluation import AlertChange, RuleState, evaluate, resolve_all
from shm_service.processor.screening import overloads_in
from shm_service.processor.state import JointState, Recorded
from shm_service.processor.stiffness import without_local_gauges

_NO_PEAKS = Peaks({}, {})


@dataclass(frozen=True, slots=True)
class StepResult:
    state: JointState
    assessments: list[Assessment] = field(default_factory=list)
    alert_changes: list[AlertChange] = field(default_factory=list)


def initial_state(config: JointConfig) -> JointState:
    """The state of a joint that has had no reading."""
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


def _no_failure(days: float) -> float:
    return 0.0


class _Run:
    """One step's progress, made on its own copy of the state."""

    def __init__(self, config: JointConfig, state: JointState) -> None:
        self.config = config
        self.state = replace(state)
        self.assessments: list[Assessment] = []
        self.changes: list[AlertChange] = []

    def result(self) -> StepResult:
        return StepResult(self.state, self.assessments, self.changes)

    def read(self, batch: Batch) -> None:
        if len(batch):
            self.state.time_ns = batch.end_ns
            self.state.samples += len(batch)
            self._follow_clock(batch, may_hold=True)

    def _follow_clock(self, batch: Batch, *, may_hold: bool) -> None:
        state, first = self.state, 0
        state.clock, batch = clock.release(state.clock, batch)
        if state.clock.first_ns is None:
            begun_ns = state.ageing.usage.start_ns if state.reading_ns and state.ageing else None
            state.clock = replace(state.clock, first_ns=begun_ns or batch.start_ns)
        for row, gap_ns in clock.long_gaps(state.reading_ns, batch.time_ns):
            if may_hold and clock.may_be_stray(
                state.clock, gap_ns, len(batch) - row, state.samples
            ):
                self._take(batch.rows(slice(first, first := row)))
                if not overloads_in(self.config, state, rest := batch.rows(slice(row, None))):
                    state.clock = clock.hold(state.clock, rest)
                    return
            state.clock, skipped_ns = clock.cross(state.clock, gap_ns, int(batch.time_ns[row]))
            if skipped_ns:
                self._take(batch.rows(slice(first, first := row)))
                self._skip(skipped_ns)
        self._take(batch.rows(slice(first, None)) if first else batch)

    def _skip(self, skipped_ns: int) -> None:
        """Move all that has been seen up to the new stamps, as if the clock had been right."""
        self.flush()
        state = self.state
        assert state.ageing and state.reading_ns
        state.signal = stream.move_on(self.config.signal, state.signal, skipped_ns)
        if state.ageing.usage.time_ns <= state.reading_ns:
            state.ageing = ageing.move_on(state.ageing, skipped_ns)
            state.reading_ns += skipped_ns

    def _take(self, batch: Batch) -> None:
        config, state, time_ns = self.config, self.state, batch.time_ns
        if not (rows := len(time_ns)):
            return
        readings = canonical(config, batch)
        if state.ageing is None:
            state.ageing = ageing.start(config, batch.start_ns)
        elif state.ageing.usage.time_ns > (state.reading_ns or 0):
            state.ageing = ageing.resume(state.ageing, batch.start_ns)
        state.reading_ns = batch.end_ns
        if readings.impossible:
            state.impossible = state.impossible | readings.impossible
        if state.failed_ns is not None:
            return
        state.signal, windows = stream.advance(
            config.signal, state.signal, time_ns, readings.channels
        )
        first = 0
        for seen in windows:
            last = max(int(np.searchsorted(time_ns, seen.time_ns, "right")), first)
            self._watch_samples(time_ns, readings, slice(first, last))
            self._observe(seen)
            first = last
        self._watch_samples(time_ns, readings, slice(first, rows), whole=not first)

    def flush(self) -> None:
        state = self.state
        if state.clock.held_ns:
            self._follow_clock(Batch("", np.empty(0, np.int64), {}), may_hold=False)
        if state.ageing and state.failed_ns is None:
            state.signal, windows = stream.flush(self.config.signal, state.signal)
            for seen in windows:
                self._observe(seen)

    def apply(self, event: JointEvent) -> None:
        self.flush()
        config, state, time_ns = self.config, self.state, event.time_ns
        state.time_ns = time_ns
        state.ageing = state.ageing or ageing.start(config, time_ns)
        values: dict[str, float] = {}
        if event.kind == "failed":
            state.failed_ns = state.failed_ns or time_ns
        elif event.kind == "repaired":
            state.rules, changes = resolve_all(state.rules, time_ns)
            self.changes += changes
            state.ageing = ageing.repair(config, state.ageing, time_ns)
            state.signal = stream.restart(config.signal, state.signal)
            state.peaks, state.outlook, state.failed_ns = _NO_PEAKS, Outlook(), None
            state.swings = swings.Swings()
        elif event.kind != "inspection":
            channel, replaced = event_channel(config.spec, event), event.kind == "gauge_replaced"
            state.signal = stream.rebaseline(
                config.signal, state.signal, channel, replaced=replaced
            )
            others = tuple(name for name in state.peaks.distrusted if name != channel)
            state.peaks = replace(state.peaks, distrusted=others)
            state.swings = state.swings.without(channel) if replaced else state.swings
            slips = slip.rezeroed(state.ageing.trends.slips, channel)
            state.ageing = replace(state.ageing, trends=replace(state.ageing.trends, slips=slips))
            latest = state.signal.latest
            if state.ageing.possible_fracture and not (latest and latest.possible_fracture):
                state.ageing = replace(state.ageing, possible_fracture=False)
                self._forecast(state.ageing, None)
        elif state.failed_ns is None:
            values = self._take_finding(ageing.inspect(config, state.ageing, event), time_ns)
        self._record(time_ns, None, values)

    def _take_finding(self, aged: Ageing, time_ns: int) -> dict[str, float]:
        assert self.state.ageing
        unchanged, self.state.ageing = aged.bond is self.state.ageing.bond, aged
        if unchanged:
            return {}
        prediction = self._forecast(aged, None)
        values = metrics.bond_metrics(self.config, aged)
        values |= metrics.forecast_metrics(aged, self.state.outlook)
        # What an inspector measured needs no second reading to confirm it.
        rules = [replace(rule, persistence=1) for rule in self.config.rules]
        self._evaluate(rules, time_ns, values, None, prediction)
        return values

    def _observe(self, seen: Observation) -> None:
        config, state = self.config, self.state
        assert state.ageing
        # A rewind to a reading must take back whatever was concluded after that reading.
        time_ns = seen.time_ns + seen.closed_later
        values = self._close_swings(state.ageing, seen) | self._close_peaks(seen)
        aged = state.ageing = self._with_trends(ageing.age(config, state.ageing, seen), seen)
        values |= metrics.window_metrics(config, aged, seen)
        prediction = None
        if due := outlook.is_due(state.outlook, aged, seen):
            prediction = self._forecast(aged, seen.stiffness_ratio)
            values |= metrics.forecast_metrics(aged, state.outlook)
        progress, reported = state.rules.progress, len(self.changes)
        rules = metrics.rules_in_force(config, state.outlook, values)
        self._evaluate(rules, time_ns, values, seen, prediction)
        alerted = len(self.changes) > reported
        if alerted and not due:
            # An alert quotes the forecast, which must be that of this moment.
            self._forecast(aged, seen.stiffness_ratio)
        if alerted or (due and state.rules.progress != progress):
            # A rule is on the move, so the next window confirms or denies it.
            state.outlook = replace(state.outlook, due_ns=0)
        if due or alerted or is_news(state, seen):
            self._record(time_ns, seen, values)

    def _with_trends(self, aged: Ageing, seen: Observation) -> Ageing:
        followed = trends.observe(self.config, aged.trends, seen, self.state.tails)
        if self.config.slip:
            # A gauge that falls silent must not be read again and again.
            gauges, tails = self.config.slip.gauges, self.state.tails
            self.state.tails = {name: tail for name, tail in tails.items() if name not in gauges}
        return aged if followed is aged.trends else replace(aged, trends=followed)

    def _forecast(self, aged: Ageing, stiffness_ratio: float | None) -> Prediction | None:
        prediction, state = predict(self.config, aged), self.state
        state.outlook = outlook.keep(
            prediction, aged, stiffness_ratio or state.outlook.stiffness_ratio
        )
        return prediction

    def _evaluate(
        self,
        rules: Sequence[ResolvedRule],
        time_ns: int,
        values: Mapping[str, float],
        seen: Observation | None = None,
        prediction: Prediction | None = None,
    ) -> None:
        state, within = self.state, prediction.failure_within if prediction else None
        if within is None and "life_left_fraction" in values:
            within = _no_failure
        details = metrics.gauge_details(without_local_gauges(self.config, seen)) if seen else None
        faults = {g.channel: g.fault for g in seen.gauges if g.fault} if seen else None
        state.rules, changes = evaluate(
            rules, state.rules, self.config.joint_id, time_ns, values, details, within, faults
        )
        self.changes += changes

    def _record(self, time_ns: int, seen: Observation | None, values: dict[str, float]) -> None:
        state = self.state
        status = status_of(state, seen or state.signal.latest)
        made = assessment_of(self.config, state, time_ns, status, seen, values)
        # History holds one assessment for each time.
        if self.assessments and self.assessments[-1].time_ns == time_ns:
            self.assessments.pop()
        self.assessments.append(made)
        state.recorded = Recorded(time_ns, made.cycles, status)

    def _watch_samples(
        self, time_ns: Times, readings: Readings, rows: slice, *, whole: bool = False
    ) -> None:
        if rows.start >= rows.stop:
            return
        if named := self.config.slip:
            self.state.tails = slip.follow(self.state.tails, named, readings.channels, rows)
        rules, found = self.config.rules, self._follow_swings(readings, rows)
        for watch in self.config.watches:
            peaks, quantity = self.state.peaks, watch.quantity
            watch = watch.without(peaks.distrusted) if peaks.distrusted else watch
            highest = watch.highest(readings.channels, rows, readings.sizes if whole else None)
            if highest <= peaks.window.get(quantity, 0.0):
                continue
            reported, armed = peaks.reported, trigger(watch, rules, peaks.usual_load)
            if highest >= armed.next_level(last := reported.get(quantity, 0.0)):
                for row, peak in records(watch, armed, readings.channels, rows, last):
                    values = {name: peak * unit for name, unit in armed.per_unit.items()}
                    found.append((row, values))
                    reported = reported | {quantity: peak}
            self.state.peaks = replace(
                peaks, window=peaks.window | {quantity: highest}, reported=reported
            )
        for row, values in sorted(found, key=itemgetter(0)) if found else ():
            self._evaluate(rules, int(time_ns[row]), values)

    def _follow_swings(self, readings: Readings, rows: slice) -> list[tuple[int, dict[str, float]]]:
        config, state = self.config, self.state
        if not config.swing_sources:
            return []
        sound = [each for each in config.swing_sources if each.name not in state.peaks.distrusted]
        state.swings, found = swings.follow(state.swings, sound, readings.channels, rows)
        waits = any(r.persistence > 1 and r.metric.startswith("swing_") for r in config.rules)
        return [] if waits else found

    def _close_swings(self, before: Ageing, seen: Observation) -> dict[str, float]:
        if not self.config.swing_sources:
            return {}
        self.state.swings, values = swings.close(
            self.state.swings, seen.time_ns, distrusted(seen.gauges), seen.cycles > before.cycles
        )
        return values

    def _close_peaks(self, seen: Observation) -> dict[str, float]:
        peaks, usual = self.state.peaks, self.state.peaks.usual_load
        values: dict[str, float] = {}
        for watch in self.config.watches:
            if seen.peak_load and seen.peak_load > watch.ceiling:
                values |= watch.metrics(seen.peak_load, usual)
            elif watch.quantity in peaks.window:
                values |= watch.metrics(peaks.window[watch.quantity], usual)
        if usual is None and self.config.spec.loading == "constant" and seen.stiffness_ratio:
            usual = seen.peak_load
        overloaded = any(alert.kind == "overload" for alert in self.state.rules.open.values())
        self.state.peaks = Peaks(
            {}, peaks.reported if overloaded else {}, usual, distrusted(seen.gauges)
        )
        return values
