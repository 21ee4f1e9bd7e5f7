"""A signal state of version 1 as one of today's. No raw readings are needed.

Counts, spectra, faults, levels and the open window's cycles carry over as they are. A response is
now measured in another way, so each gauge learns a new baseline, which continues from the change
that it had shown.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from shm_models.errors import ModelInputError
from shm_models.signal.change.departure import OF_NOTE, Departure
from shm_models.signal.change.follower import Follower
from shm_models.signal.change.temperature import TemperatureFit
from shm_models.signal.gauges.fracture import Feeling
from shm_models.signal.gauges.health import Health
from shm_models.signal.gauges.zero import Level
from shm_models.signal.kernels import workspace
from shm_models.signal.kernels.records import GAUGE, MEAN, TABLES, TEMPERATURE, Core, Track
from shm_models.signal.kernels.spectrum import Usage
from shm_models.signal.memory import MAIN, Gauge, Memory, SignalState, Units
from shm_models.signal.observation import Loop, Observation
from shm_models.signal.windows.first_window import pair_statistics
from shm_models.signal.windows.next_window import SHORTEST_WINDOW

# The records of version 1, field by field, as the places of today's. Each took eight bytes.
# "i" and "f" stand for an integer and a float that are no longer kept.
_CORE = """
    rules.waves rules.counter rules.exponent rules.load_ratio rules.ultimate_load rules.fixed_gate
    rules.duty rules.fills_gaps rules.has_measurements
    plan.reference plan.driver plan.thermometer plan.zero_is_known f plan.window_ns
    plan.load_limit plan.patience i plan.loop_channel plan.loop_stride
    clock.by_rows clock.origin_ns clock.time_ns clock.measured_ns clock.gap_ns clock.longest_gap
    clock.burst_start_ns clock.burst_rows clock.last_burst_rows
    count.cycles count.estimated counter.value counter.held counter.time_ns counter.total
    counter.changes counter.trusted counter.since counter.between
    rate.turns rate.logged_ns rate.spans rate.span_ns rate.bursts count.depth
    open.time_ns open.cycles open.rows open.logged_ns open.seen open.counted i i
    clock.resting_rows clock.tick_rows open.over_limit open.closing
    row_load.samples row_load.high row_load.low row_load.range row_load.mean
    heat.degc heat.time_ns heat.first open.degc i i
"""
_TRACK = """
    duty.kind duty.partner f f duty.usual_range duty.flat_limit duty.to_load duty.load_offset
    duty.apparent pace.time_ns pace.seen pace.interval pace.odd_intervals
    recent.last recent.held recent.held_value recent.held_count recent.reach recent.history
    recent.step1 recent.step2 recent.flat i f f f i f f f
    lately.n lately.ss lately.sd lately.dd lately.still noise.level noise.limit noise.gate
    turns.direction turns.extreme turns.extreme_ns turns.at_extreme turns.bulge turns.kept
    turns.first turns.first_high turns.first_low turns.high_is_later turns.turn turns.turn_ns
    turns.in_burst i i i i f f f f f i f f f f f f f f f f f f f
"""
_SUMS = """
    tally.samples tally.spikes tally.repeats tally.smallest_step steps.n steps.ss steps.sd steps.dd
    high.value f i f f f low.value f i f f f
    tally.turns tally.ranges tally.range1 tally.range2 tally.range3 tally.range_mean
    tally.largest_range f f f f f f f f f f f f f f f i f f f f
"""
_FIELD_BYTES = 8
# Version 1 called a gauge drifting once its response was this far below the highest it had shown.
_DRIFTING_FALL = 0.12


@dataclass(frozen=True)
class _Baseline:
    gain: float
    load_range: float


@dataclass(frozen=True)
class _Compliance:
    softening: TemperatureFit | None = None
    baseline: _Baseline | None = None
    change: float = 0.0
    mark: float = 0.0
    gain: float = 0.0


@dataclass(frozen=True)
class _Gauge:
    health: Health
    compliance: _Compliance
    level: Level
    mapping: tuple[float, float, float] | None = None


@dataclass(frozen=True)
class _Memory:
    gauges: tuple[_Gauge, ...]
    usage: Usage
    anchors: dict[str, int] = field(default_factory=dict)
    recent_peak: float = 0.0
    rows_per_cycle: float = 0.0
    late_start: float = 0.0
    stiffness_ratio: float | None = None
    latest: Observation | None = None
    baseline_loop: Loop | None = None
    latest_loop: Loop | None = None


@dataclass(frozen=True)
class FirstState:
    """What is still needed of a state of version 1."""

    records: bytes
    memory: _Memory
    cycles: float = 0.0
    estimated_cycles: float = 0.0


def upgrade(old: FirstState) -> SignalState:
    kept = {name: getattr(old.memory, name) for name in _Memory.__annotations__}
    kept["gauges"] = tuple(map(_gauge, old.memory.gauges))
    memory = Memory(**kept)
    return SignalState(_records(old.records, memory), memory, old.cycles, old.estimated_cycles)


def _gauge(old: _Gauge) -> Gauge:
    health, known = old.health, old.compliance
    gauge = Gauge(health, level=old.level, mapping=old.mapping, gain=known.gain)
    if known.baseline is None:
        return gauge
    change = known.mark - _DRIFTING_FALL if health.fault == "drifting" else known.change
    furthest = max(change, known.mark, key=abs)
    departure = Departure(change, change, furthest if abs(furthest) >= OF_NOTE else 0.0)
    comparable = known.gain and known.softening is None and not health.fault
    last_value = math.log(abs(known.gain)) if comparable else None
    gauge.followers[MAIN] = Follower(departure=departure, last_value=last_value)
    gauge.succeeds, gauge.inherited = True, departure.furthest != 0
    gauge.units = Units(known.baseline.gain, known.baseline.load_range)
    gauge.feeling = Feeling(lost=health.fault == "detached" and health.fracture)
    return gauge


def _records(content: bytes, memory: Memory) -> bytes:
    core, tracks = Core(), [Track() for _ in memory.gauges]
    fields = len(_CORE.split()) + len(tracks) * (len(_TRACK.split()) + len(_SUMS.split()))
    if len(content) != _FIELD_BYTES * fields + TABLES.itemsize:
        raise ModelInputError("its signal records have the wrong length")
    at = _fill(core, _CORE, content, 0)
    tables, at = content[at : at + TABLES.itemsize], at + TABLES.itemsize
    for places in (_TRACK, _SUMS):
        for track in tracks:
            at = _fill(track, places, content, at)
    for track in tracks:
        track.duty.kind += track.duty.kind > MEAN
        if track.duty.kind == TEMPERATURE:
            track.pace.sound_ns, track.pace.changed_ns = track.turns.extreme_ns, track.turns.turn_ns
        elif track.duty.kind > GAUGE:
            track.tally.turns = 0
    pair_statistics(tracks)
    core.plan.target, core.swing.start_ns = SHORTEST_WINDOW, core.clock.time_ns
    core.row_load.peak = math.copysign(core.row_load.range / 2, core.row_load.mean)
    core.row_load.peak += core.row_load.mean
    work = workspace.open_records(workspace.as_bytes(core, tracks), len(tracks))
    work.tables[:] = np.frombuffer(tables, TABLES)
    return bytes(work.content)


def _fill(record: Core | Track, places: str, content: bytes, at: int) -> int:
    for place in places.split():
        name, _, inner = place.partition(".")
        if inner:
            part = getattr(record, name)
            kind = "<i8" if type(part).__annotations__[inner] is int else "<f8"
            setattr(part, inner, np.frombuffer(content, kind, 1, at).item())
        at += _FIELD_BYTES
    return at
