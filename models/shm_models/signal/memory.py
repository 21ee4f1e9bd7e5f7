"""Everything the signal processor remembers about one joint."""

from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

from shm_models.arrays import FloatArray
from shm_models.signal.change.course import Course
from shm_models.signal.change.departure import OF_NOTE
from shm_models.signal.change.follower import Follower, carry_over
from shm_models.signal.events.ranges import Traffic
from shm_models.signal.events.references import Relations
from shm_models.signal.events.response import Occasion
from shm_models.signal.events.statistics import PeakModel
from shm_models.signal.gauges.fracture import Feeling
from shm_models.signal.gauges.health import Health
from shm_models.signal.gauges.zero import Level
from shm_models.signal.kernels.spectrum import Usage
from shm_models.signal.observation import Loop, Observation

STATE_VERSION = 2

# A gauge's series of responses: against whatever stands for the load; the difference between its
# tension and its compression; its peaks against the load's; and its ranges alone.
MAIN, SIDES, PEAKS, RANGES = "main", "sides", "peaks", "ranges"
# Shares of recent windows or events from which a load is not constant, and a channel is at odds.
_UNSTEADY, _AT_ODDS = 0.3, 0.7
# Windows are kept short for a baseline during this many events, and no longer.
_PATIENT_ATTEMPTS = 40
# A channel that misses the load for this many windows is not counted on, and is taken for dead.
_STILL_WINDOWS, _DEAD_WINDOWS = 2, 10


class Units(NamedTuple):
    """The baseline's response for each unit of load, and the load range of its cycles."""

    gain: float
    load_range: float


@dataclass(slots=True)
class Gauge:
    """What is known of one channel.

    basis: what its main series is measured against.
    sign, gain: of its response at the baseline, and the latest against the leading reference.
    mapping: its last sound fit to that reference: gain, x̄, ȳ.
    succeeds: its baseline is not the first.
    inherited: it carries a change of note from a state of version 1.
    unmoved: the windows in a row in which others were loaded and it was not.
    coasting: the change that other gauges have seen since this one last gave evidence.
    unsteady, at_odds: the recent shares of windows whose ranges were not constant, and of events
        in which the other channels contradicted it.
    """

    health: Health = field(default_factory=Health)
    followers: dict[str, Follower] = field(default_factory=dict)
    level: Level = field(default_factory=Level)
    basis: str = ""
    sign: float = 0.0
    gain: float = 0.0
    units: Units | None = None
    succeeds: bool = False
    inherited: bool = False
    mapping: tuple[float, float, float] | None = None
    jumped: int = 0
    unmoved: int = 0
    coasting: float = 0.0
    unsteady: float = 0.0
    at_odds: float = 0.0
    feeling: Feeling = field(default_factory=Feeling)
    traffic: Traffic | None = None
    peaks: PeakModel | None = None

    @property
    def leading(self) -> str:
        """The series that speaks for the gauge."""
        if self.peaks and not self.peaks.is_proportional:
            return PEAKS
        measured = MAIN in self.followers and self.is_steady
        return MAIN if measured or RANGES not in self.followers else RANGES

    @property
    def course(self) -> Course | None:
        follower = self.followers.get(self.leading)
        return follower.course if follower else None

    @property
    def is_learning(self) -> bool:
        """Its series is gathering its first events."""
        follower = self.followers.get(self.leading)
        young = follower.attempts < _PATIENT_ATTEMPTS if follower else self.leading == PEAKS
        return young and self.course is None and self.leading != RANGES

    @property
    def is_unsettled(self) -> bool:
        """Its last event was far from those before, and no change is confirmed yet."""
        missed = self.feeling.missed > 0 and not self.feeling.lost
        course = self.course
        return missed or (
            course is not None and course.surprised and abs(course.last_miss) > OF_NOTE
        )

    @property
    def is_steady(self) -> bool:
        return self.unsteady < _UNSTEADY

    @property
    def is_still(self) -> bool:
        return self.unmoved >= _STILL_WINDOWS

    @property
    def is_at_odds(self) -> bool:
        return self.at_odds > _AT_ODDS

    @property
    def is_dead(self) -> bool:
        return self.unmoved >= _DEAD_WINDOWS

    @property
    def is_dropped(self) -> bool:
        """A reference that the others have long contradicted."""
        return not self.basis and (self.is_at_odds or self.is_dead)

    @property
    def measured_change(self) -> float:
        """Its departure in the last event, confirmed or not."""
        if (course := self.course) is None:
            return 0.0
        jump = course.last_miss if course.surprised else 0.0
        return self.followers[self.leading].departure.carried + course.level + jump

    def start_again(self) -> None:
        """Learn new baselines, which continue from the changes confirmed so far."""
        self.followers = {name: carry_over(old) for name, old in self.followers.items()}
        self.succeeds, self.sign, self.traffic = self.units is not None, 0.0, None
        self.peaks = self.peaks and self.peaks.afresh(self.peaks.side)


class FirstEvent(NamedTuple):
    """An event that waits for the relations between the channels to be learnt."""

    products: FloatArray
    occasion: Occasion
    noise: tuple[float, ...]
    swings: int
    columns: tuple[int, ...]


@dataclass(slots=True)
class Memory:
    """What changes only when a window closes.

    `anchors` names the gauge that gave each indicator its unit, and `lead` is the channel that is
    counted while it is sound. `strangers` counts events with a sound channel that `relations`
    lacks.
    """

    gauges: tuple[Gauge, ...]
    usage: Usage = field(default_factory=Usage)
    anchors: dict[str, int] = field(default_factory=dict)
    lead: int = 0
    first_events: tuple[FirstEvent, ...] = ()
    attempts: int = 0
    relations: Relations | None = None
    strangers: int = 0
    recent_peak: float = 0.0
    rows_per_cycle: float = 0.0
    late_start: float = 0.0
    event_ns: int = 0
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


_Part = TypeVar("_Part", Health, Level, Course, Follower, Gauge)
_FIELDS: dict[type, Any] = {
    kind: attrgetter(*kind.__slots__) for kind in (Health, Level, Course, Follower, Gauge)
}


def _clone(part: _Part) -> _Part:
    return type(part)(*_FIELDS[type(part)](part))


def copy_of(memory: Memory) -> Memory:
    """A copy whose mutable parts are its own. Arrays are shared, and are never changed."""
    gauges = tuple(map(_clone, memory.gauges))
    for gauge in gauges:
        gauge.health, gauge.level = _clone(gauge.health), _clone(gauge.level)
        gauge.followers = {name: _clone(follower) for name, follower in gauge.followers.items()}
        for follower in gauge.followers.values():
            follower.course = follower.course and _clone(follower.course)
    return replace(memory, gauges=gauges, anchors=dict(memory.anchors))
