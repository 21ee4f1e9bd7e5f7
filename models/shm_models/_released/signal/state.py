"""Everything the signal processor remembers about one joint."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shm_models._released.signal import layout
from shm_models._released.signal.compliance import Compliance
from shm_models._released.signal.layout import CORE, SUMS, TRACK, Records
from shm_models.signal.config import Channel, SignalConfig
from shm_models.signal.gauges.health import Health
from shm_models.signal.gauges.zero import Level
from shm_models.signal.kernels.spectrum import Usage
from shm_models.signal.observation import Loop, Observation

STATE_VERSION = 1
SHORTEST_WINDOW = 3.0

# In order of precedence: the first reference leads, and the first gauge gives the units.
_KINDS = {
    "load": layout.REFERENCE,
    "reference_strain": layout.REFERENCE,
    "displacement": layout.GAUGE,
    "strain": layout.GAUGE,
    "stiffness": layout.STIFFNESS,
    "cyclic_strain": layout.CYCLIC,
    "mean_strain": layout.MEAN,
    "temperature": layout.TEMPERATURE,
    "cycle_count": layout.COUNTER,
}


@dataclass(slots=True)
class Gauge:
    """What is known of one channel. `mapping` is its last fit to the reference: gain, x̄, ȳ."""

    health: Health = field(default_factory=Health)
    compliance: Compliance = field(default_factory=Compliance)
    level: Level = field(default_factory=Level)
    mapping: tuple[float, float, float] | None = None
    jumped: int = 0


@dataclass(slots=True)
class Memory:
    """What changes only when a window closes. `anchors` names the gauge that gave each unit."""

    gauges: tuple[Gauge, ...]
    usage: Usage = field(default_factory=Usage)
    anchors: dict[str, int] = field(default_factory=dict)
    recent_peak: float = 0.0
    rows_per_cycle: float = 0.0
    late_start: float = 0.0
    stiffness_ratio: float | None = None
    latest: Observation | None = None
    baseline_loop: Loop | None = None
    latest_loop: Loop | None = None


@dataclass(frozen=True)
class SignalState:
    """`records` are the kernels' bytes. The counts are right at any moment."""

    records: bytes
    memory: Memory
    cycles: float = 0.0
    estimated_cycles: float = 0.0
    version: int = STATE_VERSION

    @property
    def latest(self) -> Observation | None:
        return self.memory.latest

    @property
    def stiffness_ratio(self) -> float | None:
        """The last one known."""
        return self.memory.stiffness_ratio


class Workspace(NamedTuple):
    """A private copy of the records, and views of it for the kernels."""

    content: bytearray
    cores: Records
    tracks: Records
    sums: Records


@lru_cache(maxsize=256)
def ordered_channels(config: SignalConfig) -> tuple[Channel, ...]:
    roles = list(_KINDS)
    return tuple(sorted(config.channels, key=lambda c: (roles.index(c.role), c.name)))


def records_size(channels: int) -> int:
    return CORE.itemsize + channels * (TRACK.itemsize + SUMS.itemsize)


def open_records(records: bytes, channels: int) -> Workspace:
    content = bytearray(records)
    return Workspace(
        content,
        np.frombuffer(content, CORE, 1),
        np.frombuffer(content, TRACK, channels, CORE.itemsize),
        np.frombuffer(content, SUMS, channels, CORE.itemsize + channels * TRACK.itemsize),
    )


def new_records(config: SignalConfig) -> Workspace:
    channels = ordered_channels(config)
    kinds = [_KINDS[channel.role] for channel in channels]
    work = open_records(bytes(records_size(len(channels))), len(channels))
    work.sums[:] = layout.EMPTY_SUMS
    tracks, core = work.tracks, work.cores[0]
    tracks["kind"] = kinds
    tracks["flat_limit"] = -1
    tracks["to_load"] = [channel.load_per_unit or 1.0 for channel in channels]
    tracks["apparent"] = [channel.apparent_per_degc or 0.0 for channel in channels]
    for name in ("tolerance", "noise_limit"):
        tracks[name] = math.inf
    for name in ("first", "turn", "segment_level"):
        tracks[name] = math.nan
    waves = sum(kind <= layout.GAUGE for kind in kinds)
    reduced = any(layout.GAUGE < kind <= layout.MEAN for kind in kinds)
    core["thermometer"] = kinds.index(layout.TEMPERATURE) if layout.TEMPERATURE in kinds else -1
    if layout.GAUGE in kinds:
        tracks["partner"][: kinds.index(layout.GAUGE)] = kinds.index(layout.GAUGE)
    core["waves"], core["by_rows"], core["has_measurements"] = waves, reduced, waves or reduced
    core["counter"] = kinds.index(layout.COUNTER) if layout.COUNTER in kinds else -1
    core["exponent"], core["load_ratio"] = config.sn_exponent, config.load_ratio
    core["ultimate_load"] = config.ultimate_load or 0.0
    core["fixed_gate"] = -1.0 if config.noise_gate is None else config.noise_gate
    core["duty"] = config.burst_duty or 1.0
    core["fills_gaps"] = config.gaps == "loaded" and config.burst_duty is None
    core["window_ns"] = round(config.window_seconds * 1e9)
    core["reference"] = 0 if kinds[0] == layout.REFERENCE else -1
    core["zero_is_known"] = measures_load(channels[0])
    core["target"] = SHORTEST_WINDOW
    core["load_limit"] = core["gap_ns"] = math.inf
    core["patience"], core["segment_limit"] = -1, 512
    core["loop_channel"] = kinds.index(layout.GAUGE) if layout.GAUGE in kinds else -1
    for name in ("counter_value", "counter_held", "temperature", "opened_temperature"):
        core[name] = math.nan
    return work


def measures_load(channel: Channel) -> bool:
    return channel.role == "load" or channel.load_per_unit is not None
