"""The window that is closing: each channel's sums, its load events, and what is found in them."""

from dataclasses import dataclass, field

import numpy as np

from shm_models.signal.channels import Layout, layout_of
from shm_models.signal.config import SignalConfig
from shm_models.signal.events.fit import Event, Fit, fit_pair
from shm_models.signal.events.ranges import range_spread
from shm_models.signal.events.response import Occasion
from shm_models.signal.gauges.faults import Seen, see
from shm_models.signal.gauges.health import Finding
from shm_models.signal.kernels import workspace
from shm_models.signal.kernels.records import Bout, Core
from shm_models.signal.kernels.scan import take_unlike
from shm_models.signal.kernels.workspace import Workspace
from shm_models.signal.memory import Gauge, Memory

# An old temperature is taken to be off by a degree an hour, up to a season's worth.
_STALEST_DEGC, _HOUR_NS = 12.0, 3600e9
# A test machine holds its range within this share, noise included.
_EVEN_SPREAD = 0.05


@dataclass(slots=True)
class Window:
    """`fits` holds, for each event, each waveform against the leading reference.

    `findings` and `fresh`, the gauges with new evidence, grow as the window is examined.
    """

    config: SignalConfig
    layout: Layout
    memory: Memory
    core: Core
    seen: list[Seen]
    events: list[Event]
    fits: list[dict[int, Fit]]
    findings: dict[int, Finding] = field(default_factory=dict)
    fresh: set[int] = field(default_factory=set)
    unresponsive: set[int] = field(default_factory=set)

    @property
    def gauges(self) -> tuple[Gauge, ...]:
        return self.memory.gauges

    @property
    def seconds(self) -> float:
        return self.core.clock.time_ns / 1e9

    def is_sound(self, index: int) -> bool:
        return index not in self.findings and self.gauges[index].health.fault is None

    def is_usable(self, index: int) -> bool:
        """Sound, and present throughout."""
        tally = self.seen[index].track.tally
        return tally.samples > 0 and not tally.absent and self.is_sound(index)

    def fit(self, index: int) -> Fit | None:
        """In the window's last event."""
        return self.fits[-1].get(index) if self.fits else None

    def gain(self, index: int) -> float:
        """The channel's last sound gain against the leading reference, or 0."""
        mapping = self.gauges[index].mapping
        return mapping[0] if mapping else 0.0

    def temperature(self, bout: Bout) -> tuple[float | None, float]:
        """That of some swings, and how far off it may be for being old."""
        heat, thermometer = self.core.heat, self.core.plan.thermometer
        if self.core.plan.by_days and thermometer >= 0 and bout.heat_weight > 0:
            day = next(event for event in self.events if event.bout is bout)
            return day.mean(thermometer), 0.0
        if bout.heat_weight > 0:
            return bout.heat / bout.heat_weight, 0.0
        if not heat.time_ns:
            return None, 0.0
        return heat.degc, min((self.core.clock.time_ns - heat.time_ns) / _HOUR_NS, _STALEST_DEGC)

    def occasion(self, bout: Bout) -> Occasion:
        cycles = self.core.count.cycles - self.memory.late_start
        cycling = bout.cycling > 0 or not bout.swings
        counted = bool(self.core.counter.trusted and bout.swings)
        degc, stale = self.temperature(bout)
        tally = self.seen[self.core.plan.driver].track.tally
        even = tally.ranges >= 2 and range_spread(tally) < _EVEN_SPREAD
        even |= self.config.loading == "constant"
        kind = counted, even, bool(self.core.plan.zero_is_known)
        return Occasion(self.seconds, cycles, bout.largest, cycling, degc, stale, *kind)


def read_window(config: SignalConfig, memory: Memory, work: Workspace) -> Window:
    """Take the window's events out of `work`."""
    core, tracks = workspace.read(work)
    events = []
    if core.alike.swings:
        events.append(Event(work.event.copy(), core.alike))
        work.event.fill(0.0)
    if core.unlike.swings:
        events.append(Event(np.zeros_like(work.event), core.unlike))
        take_unlike(work.cores, work.tracks, work.buffer, work.swing, events[-1].products)
    waves, reference = core.rules.waves, core.plan.reference
    largest = max(events, key=lambda event: event.bout.weight, default=None)
    seen = [
        see(track, gauge.health, largest.rms(index) if largest and index < waves else 0.0)
        for index, (track, gauge) in enumerate(zip(tracks, memory.gauges, strict=True))
    ]
    paired = [k for k in range(waves) if k != reference >= 0 and seen[k].track.tally.samples]
    fits = [
        {
            k: fit
            for k in paired
            if (fit := fit_pair(event, reference, k, (seen[reference].noise, seen[k].noise)))
        }
        for event in events
    ]
    return Window(config, layout_of(config), memory, core, seen, events, fits)
