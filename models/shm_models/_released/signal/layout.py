"""The records that the compiled kernels keep between samples.

Each is declared once, as a named tuple that the window logic reads, and gives the numpy record
type that the kernels write. They are stored as bytes, so any change to a field needs a new
`state.STATE_VERSION`. Times are nanoseconds since just before the first row, so that 0 means
never. An index of −1 means none.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Record = Any
Records = NDArray[np.void]

# Kinds of channel. Waveforms come first.
REFERENCE, GAUGE, STIFFNESS, CYCLIC, MEAN, TEMPERATURE, COUNTER = range(7)

# Why a window closed.
DUE, CHANGE, PEAK, BEFORE_ROW = range(1, 5)

RESIDUE_POINTS = 48
SPECTRUM_SLOTS = 48
BINS_PER_OCTAVE = 6
LOOP_POINTS = 64


class Track(NamedTuple):
    """One channel's running state."""

    # Set between windows.
    kind: int
    partner: int  # the channel that shows whether this one should have moved
    expected: float  # slope, range or value; a departure from it closes the window
    tolerance: float
    usual_range: float
    flat_limit: int
    to_load: float  # counted value = to_load · (reading − apparent · warming) + load_offset
    load_offset: float
    apparent: float
    # Sampling.
    time_ns: int
    seen: int
    interval: float
    odd_intervals: int
    # Screening.
    last: float
    held: int
    held_value: float
    held_count: int
    reach: float  # the largest recent step
    history: int  # samples in a row without a hole
    step1: float
    step2: float
    flat: int
    # Noise, in the block under way and averaged over recent blocks.
    block_n: int
    block_ss: float
    block_sd: float
    block_dd: float
    block_still: int
    block_largest: float
    second_largest: float
    third_largest: float
    mean_n: float
    mean_ss: float
    mean_sd: float
    mean_dd: float
    mean_still: float
    noise: float
    noise_limit: float
    gate: float
    # Turning points. `extreme` and `kept` are multiplied by `direction`.
    direction: float
    extreme: float
    extreme_ns: int
    at_extreme: int
    bulge: float
    kept: float
    first: float
    first_high: float
    first_low: float
    high_is_later: int
    turn: float
    turn_ns: int
    burst_turns: int
    strikes: int
    # Pairs of reference x and response y in the segment under way, about its first pair.
    paired_ns: int
    paired_reference_ns: int
    pair_history: int
    x1: float
    x2: float
    y1: float
    x0: float
    y0: float
    n: int
    x: float
    y: float
    z: float
    w: float
    xx: float
    xy: float
    yy: float
    xz: float
    yz: float
    ww: float
    xw: float
    yw: float
    segment_level: float


class Sums(NamedTuple):
    """One channel's sums over the open window."""

    samples: int
    spikes: int
    repeats: int
    smallest_step: float
    steps: float
    ss: float
    sd: float
    dd: float
    # How often each extreme was met, its longest plateau, and the partner's values there.
    high: float
    high_ties: float
    high_run: int
    high_partners: float
    high_partner: float
    high_partner2: float
    low: float
    low_ties: float
    low_run: int
    low_partners: float
    low_partner: float
    low_partner2: float
    turns: int
    ranges: float
    range1: float
    range2: float
    range3: float
    range_mean: float
    largest_range: float
    # Pairs, centred segment by segment. z and w are the sum and difference of x's neighbours.
    pairs: float
    x: float
    y: float
    xx: float
    xy: float
    yy: float
    xz: float
    yz: float
    ww: float
    xw: float
    yw: float
    stamp_offset: float
    misfits: float
    misfit1: float
    misfit2: float
    jumped: int
    # Temperature, weighted as the slope is and as the level is.
    slope_weight: float
    slope_heat: float
    level_weight: float
    level_heat: float


class Core(NamedTuple):
    """The joint's running state."""

    # Set once.
    waves: int
    counter: int
    exponent: float
    load_ratio: float
    ultimate_load: float
    fixed_gate: float
    duty: float
    fills_gaps: int
    has_measurements: int
    # Set between windows.
    reference: int
    driver: int  # the channel whose cycles are counted
    thermometer: int
    zero_is_known: int
    target: float  # cycles
    window_ns: int
    load_limit: float
    patience: int  # rows without a turning point that close the window
    segment_limit: int
    loop_channel: int
    loop_stride: int
    # Time.
    by_rows: int  # each row of reduced values is a cycle
    origin_ns: int
    time_ns: int
    measured_ns: int
    gap_ns: float
    longest_gap: float
    burst_start_ns: int
    burst_rows: int
    last_burst_rows: int
    # Counting.
    cycles: float
    estimated: float
    counter_value: float
    counter_held: float
    counter_ns: int
    counter_total: float
    counter_changes: int
    counter_trusted: int
    since_counter: float
    between_counts: float
    rate_turns: float
    rate_ns: float
    rate_spans: float
    rate_span_ns: float
    rate_bursts: float
    depth: int
    # The open window.
    opened_ns: int
    opened_cycles: float
    rows: int
    logged_ns: int
    seen: float
    counted: float  # cycles that went into the spectrum
    segment_rows: int
    segment_turns: int
    resting_rows: int
    tick_rows: int
    over_limit: float
    closing: int
    # The load since the last row of reduced values.
    row_loads: int
    row_high: float
    row_low: float
    row_range: float
    row_mean: float
    temperature: float
    temperature_ns: int
    first_temperature: float
    opened_temperature: float
    loop_skip: int
    loop_count: int


def _fields(record: type) -> list[tuple[Any, ...]]:
    kinds = record.__annotations__
    return [(name, "<i8" if kind is int else "<f8") for name, kind in kinds.items()]


TRACK = np.dtype(_fields(Track), align=True)
SUMS = np.dtype(_fields(Sums), align=True)
CORE = np.dtype(
    [
        *_fields(Core),
        ("residue", "<f8", (RESIDUE_POINTS,)),
        # Columns: bin, count, and count times range, mean and (peak / bin edge)^m.
        ("slots", "<f8", (SPECTRUM_SLOTS, 5)),
        ("loop", "<f4", (LOOP_POINTS, 2)),
    ],
    align=True,
)

EMPTY_SUMS = np.zeros(1, SUMS)
EMPTY_SUMS["high"], EMPTY_SUMS["low"], EMPTY_SUMS["smallest_step"] = -np.inf, np.inf, np.inf
