"""The records that the kernels keep between samples.

Each class gives both the numpy record that compiled code sees and the object that Python sees.
They are stored as bytes, so a change to a field needs a new `memory.STATE_VERSION`. Times are
nanoseconds since just before the first row, so that 0 means never. An index of −1 means none.
"""

import math
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shm_models.arrays import FloatArray

Records = NDArray[np.void]

# Kinds of channel, in the order in which they are kept. Waveforms come first.
REFERENCE, GAUGE, STIFFNESS, CYCLIC, MEAN, LOAD_RANGE, TEMPERATURE, COUNTER = range(8)
# Why a window closed.
DUE, UNLIKE, PEAK, BEFORE_ROW = range(1, 5)
# Columns of the products: a constant, the row's number, the rate of the counted channel, and then
# each channel. Last of all comes the rate of the thermometer.
ONE, TIME, RATE, FIRST_CHANNEL = range(4)
# The rows of a cycle's products, and of an event's. Sides lie above and below the pivot.
WHOLE, BELOW, ABOVE = range(3)

# Rows between looks at the noise, the cycle under way and the window's length.
TICK_ROWS = 32
RESIDUE_POINTS = 48
SPECTRUM_SLOTS = 48
BINS_PER_OCTAVE = 6
LOOP_POINTS = 64


@dataclass(slots=True)
class Duty:
    """What one channel is, and what is expected of it. It is set between windows."""

    kind: int = 0
    partner: int = 0  # the channel that shows whether this one should have moved
    least_range: float = 0.0  # no smaller range is a load, whatever the noise
    usual_range: float = 0.0
    expected: float = 0.0  # gain, range or value; a departure from it closes the window
    tolerance: float = math.inf
    side: float = 1.0  # −1 if a mean strain falls as the load rises
    flat_limit: int = -1  # repeats of one value that close the window
    to_load: float = 1.0  # counted value = to_load · (reading − apparent · warming) + load_offset
    load_offset: float = 0.0
    apparent: float = 0.0


@dataclass(slots=True)
class Pace:
    """When one channel is sampled."""

    time_ns: int = 0
    seen: int = 0
    interval: float = 0.0
    odd_intervals: int = 0
    missed: int = 0  # rows of other channels since its last sample
    sound_ns: int = 0  # a thermometer's last possible value
    changed_ns: int = 0  # and its last change


@dataclass(slots=True)
class Recent:
    """The last accepted samples, and a wild one that waits for the next."""

    last: float = 0.0
    step1: float = 0.0
    step2: float = 0.0
    history: int = 0  # samples in a row without a hole
    flat: int = 0  # repeats of the last value
    reach: float = 0.0  # the largest recent step
    held: int = 0
    held_value: float = 0.0
    held_count: int = 0


@dataclass(slots=True)
class Steps:
    """Sums over three steps d₀, d₁, d₂ in a row, with s = d₀ + d₂ and d = d₁."""

    n: float = 0.0
    ss: float = 0.0
    sd: float = 0.0
    dd: float = 0.0
    still: float = 0.0  # steps far smaller than the noise


@dataclass(slots=True)
class Noise:
    """A channel's white noise, and the gate that keeps it out of the count."""

    level: float = 0.0
    limit: float = math.inf  # what a second channel leaves unexplained
    gate: float = 0.0
    largest: float = 0.0  # of the steps in the block under way
    second_largest: float = 0.0
    third_largest: float = 0.0


@dataclass(slots=True)
class Turns:
    """The search for turning points. `extreme` and `kept` are multiplied by `direction`."""

    direction: float = 0.0
    extreme: float = 0.0
    extreme_ns: int = 0
    at_extreme: int = 0
    bulge: float = 0.0  # by how much the true peak passes the highest sample
    kept: float = 0.0  # the extreme before a hole
    first: float = math.nan
    first_high: float = 0.0
    first_low: float = 0.0
    high_is_later: int = 0
    turn: float = math.nan
    turn_ns: int = 0
    in_burst: int = 0


@dataclass(slots=True)
class Watch:
    """What the tripwires remember."""

    level: float = math.nan  # of the last cycle, less what the load explains
    strikes: int = 0  # ranges in a row that departed, or repeats of a reduced value
    value: float = 0.0  # the last reduced value as it was sent
    load: float = 0.0  # and the mean load beside it
    absent: int = 0  # rows that went into the swing's products without it


@dataclass(slots=True)
class Tally:
    """One channel in the open window."""

    samples: int = 0
    spikes: int = 0
    repeats: int = 0
    absent: int = 0  # rows that went into the event's products without it
    smallest_step: float = math.inf
    jumped: int = 0
    turns: int = 0
    ranges: float = 0.0
    range1: float = 0.0  # sums of the ranges, their squares and their cubes
    range2: float = 0.0
    range3: float = 0.0
    range_mean: float = 0.0  # sum of range times middle
    largest_range: float = 0.0


@dataclass(slots=True)
class Extreme:
    """The window's highest or lowest value, the samples on it, and the partner's values there."""

    value: float
    ties: float = 0.0
    run: int = 0
    partners: float = 0.0
    partner_sum: float = 0.0
    partner_squares: float = 0.0


@dataclass(slots=True)
class Reduced:
    """Weighted sums of the window's values that a logger reduced on board."""

    weight: float = 0.0
    origin: float = 0.0
    total: float = 0.0
    squares: float = 0.0  # about `origin`
    load_mean: float = 0.0
    load_range: float = 0.0


@dataclass(slots=True)
class Peaks:
    """Sums of peak strain y, peak load f and temperature t over rows of statistics."""

    n: float = 0.0
    f: float = 0.0
    y: float = 0.0
    t: float = 0.0
    ff: float = 0.0
    fy: float = 0.0
    ft: float = 0.0
    yy: float = 0.0
    yt: float = 0.0
    tt: float = 0.0


@dataclass(slots=True)
class Track:
    """One channel. The parts from `tally` on start afresh with each window."""

    duty: Duty = field(default_factory=Duty)
    pace: Pace = field(default_factory=Pace)
    recent: Recent = field(default_factory=Recent)
    block: Steps = field(default_factory=Steps)
    lately: Steps = field(default_factory=Steps)
    noise: Noise = field(default_factory=Noise)
    turns: Turns = field(default_factory=Turns)
    watch: Watch = field(default_factory=Watch)
    tally: Tally = field(default_factory=Tally)
    steps: Steps = field(default_factory=Steps)
    high: Extreme = field(default_factory=lambda: Extreme(-math.inf))
    low: Extreme = field(default_factory=lambda: Extreme(math.inf))
    reduced: Reduced = field(default_factory=Reduced)
    peaks: Peaks = field(default_factory=Peaks)


@dataclass(slots=True)
class Rules:
    """How this joint is counted. It is set once."""

    waves: int = 0
    counter: int = -1
    exponent: float = 1.0
    load_ratio: float = 0.0
    ultimate_load: float = 0.0
    fixed_gate: float = -1.0
    duty: float = 1.0
    fills_gaps: int = 0
    has_measurements: int = 0


@dataclass(slots=True)
class Plan:
    """Whom to trust and when to close the window. It is set between windows."""

    reference: int = -1
    driver: int = 0  # the channel whose cycles are counted
    thermometer: int = -1
    zero_is_known: int = 0
    target: float = 0.0  # cycles
    window_ns: int = 0
    load_limit: float = math.inf
    patience: int = -1  # rows without a turning point that close the window
    rests: int = 0  # loads come singly, and all that lies between two rests is one event
    by_days: int = 0  # each day is a load event
    event_size: float = 0.0  # the usual range of the driver in an event
    pivot: float = 0.0  # the driver's value between tension and compression
    loop_channel: int = -1
    loop_stride: int = 0


@dataclass(slots=True)
class Clock:
    by_rows: int = 0  # each row of reduced values is a cycle
    origin_ns: int = 0
    time_ns: int = 0
    measured_ns: int = 0
    gap_ns: float = math.inf
    longest_gap: float = 0.0
    burst_start_ns: int = 0
    burst_rows: int = 0
    last_burst_rows: int = 0
    tick_rows: int = 0
    resting_rows: int = 0  # since the driver last turned


@dataclass(slots=True)
class Count:
    cycles: float = 0.0
    estimated: float = 0.0
    depth: int = 0  # of the residue


@dataclass(slots=True)
class Counter:
    """A channel that counts cycles."""

    value: float = math.nan
    held: float = math.nan
    time_ns: int = 0
    total: float = 0.0
    changes: int = 0
    trusted: int = 0
    since: float = 0.0  # cycles seen since it last moved
    between: float = 0.0  # and the most that are usual


@dataclass(slots=True)
class Rate:
    """How fast cycles came while the logger ran, which is what fills a gap."""

    turns: float = 0.0
    logged_ns: float = 0.0
    spans: float = 0.0
    span_ns: float = 0.0
    bursts: float = 0.0


@dataclass(slots=True)
class Heat:
    degc: float = math.nan
    time_ns: int = 0
    first: float = 0.0


@dataclass(slots=True)
class RowLoad:
    """The load since the last row of reduced values."""

    samples: int = 0
    high: float = 0.0
    low: float = 0.0
    peak: float = 0.0
    range: float = 0.0
    mean: float = 0.0


@dataclass(slots=True)
class Swing:
    """The driver's excursion under way: a crossing, a gust, a cycle or two, or a day."""

    rows: int = 0
    start_ns: int = 0
    start: float = 0.0
    low: float = math.inf
    high: float = -math.inf
    turns: int = 0  # those that are large for this swing
    calm_rows: int = 0
    calm_low: float = math.inf
    calm_high: float = -math.inf
    last_size: float = 0.0  # of the swing before, if this one follows straight on
    last_rows: int = 0
    buffered: int = 0
    paired_ns: int = 0
    stamp_offset: float = 0.0  # of the loop's gauge behind the driver, in rows
    loop_skip: int = 0
    loop_count: int = 0


@dataclass(slots=True)
class Open:
    """The open window."""

    time_ns: int = 0
    cycles: float = 0.0
    degc: float = math.nan
    rows: int = 0
    logged_ns: int = 0
    seen: float = 0.0
    counted: float = 0.0  # cycles that went into the spectrum
    over_limit: float = 0.0
    closing: int = 0


@dataclass(slots=True)
class Bout:
    """The swings of one event. Sums are weighted by the square of each one's size."""

    swings: int = 0
    cycling: int = 0  # swings that ended because the load went on cycling
    start_ns: int = 0  # when the first one ended
    largest: float = 0.0
    weight: float = 0.0
    size: float = 0.0
    middle: float = 0.0
    stamp_offset: float = 0.0
    heat_weight: float = 0.0
    heat: float = 0.0


@dataclass(slots=True)
class Core:
    """The joint. `alike` holds the window's like swings, and `unlike` the one that closed it."""

    rules: Rules = field(default_factory=Rules)
    plan: Plan = field(default_factory=Plan)
    clock: Clock = field(default_factory=Clock)
    count: Count = field(default_factory=Count)
    counter: Counter = field(default_factory=Counter)
    rate: Rate = field(default_factory=Rate)
    heat: Heat = field(default_factory=Heat)
    row_load: RowLoad = field(default_factory=RowLoad)
    swing: Swing = field(default_factory=Swing)
    open: Open = field(default_factory=Open)
    alike: Bout = field(default_factory=Bout)
    unlike: Bout = field(default_factory=Bout)


class Tables:
    """The joint's small arrays."""

    residue: FloatArray  # the turning points that have not closed a cycle
    slots: FloatArray  # bin, count, and count times range, mean and (peak / bin edge)^m
    loop: NDArray[np.float32]  # a ring of recent (reference, gauge) samples


def _record_type(record: Any) -> np.dtype[np.void]:
    def kind(annotation: Any) -> Any:
        if is_dataclass(annotation):
            return _record_type(annotation)
        return "<i8" if annotation is int else "<f8"

    return np.dtype([(part.name, kind(part.type)) for part in fields(record)], align=True)


CORE, TRACK = _record_type(Core), _record_type(Track)
TABLES = np.dtype(
    [
        ("residue", "<f8", (RESIDUE_POINTS,)),
        ("slots", "<f8", (SPECTRUM_SLOTS, 5)),
        ("loop", "<f4", (LOOP_POINTS, 2)),
    ],
    align=True,
)
