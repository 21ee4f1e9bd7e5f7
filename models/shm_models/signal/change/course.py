"""What is known of a series of responses that has a baseline, and what that allows one to say."""

import math
from dataclasses import dataclass, field

from shm_models.arrays import FloatArray
from shm_models.signal.change import sequential, weather
from shm_models.signal.change.departure import OF_NOTE
from shm_models.signal.change.filter import LEVEL
from shm_models.signal.change.lanes import Lane
from shm_models.signal.change.weather import Weather
from shm_models.signal.events.response import Occasion

# The mix of traffic can change for months. Sending it all to the outermost of three lanes moves
# the mean response by up to this many standard deviations, which averaging cannot remove.
TRAFFIC_SIGMAS = 1.5
_LEVEL_SIGMAS = 3.0
# An event gives no evidence if the weather's part in it is in doubt by more than this,
LARGEST_WEATHER_DOUBT = 0.02
# or if the level is off by more than this and the test cannot yet say why.
NEGLIGIBLE = 0.03


def allowance_for(scatter: float, error: float) -> float:
    return math.hypot(TRAFFIC_SIGMAS * scatter, _LEVEL_SIGMAS * error)


@dataclass(slots=True)
class Course:
    """A series that has a baseline. `zero` is its value there, and `table` the filter's."""

    zero: float
    zero_events: int
    weather: Weather
    table: FloatArray
    scatter: float
    usual_error: float
    last: Occasion
    events: int
    lanes: tuple[Lane, ...] = ()
    zero_variance: float = 0.0
    step_odds: FloatArray = field(default_factory=sequential.no_odds)
    change_odds: FloatArray = field(default_factory=sequential.no_odds)
    departed: bool = False
    interval: float = 0.0
    last_miss: float = 0.0
    last_sigmas: float = 0.0
    stray: float = 0.0
    strays: int = 0
    stray_share: float = 0.0
    agility: float = 0.0
    weather_doubt: float = 0.0
    lasting_doubt: float = 0.0
    widened: float = 0.0
    outlying: bool = False
    surprised: bool = False
    lane_run: int = 0

    @property
    def level(self) -> float:
        return self.table.item(0, LEVEL)

    @property
    def _level_variance(self) -> float:
        return max(self.table.item(1 + LEVEL, LEVEL), 0.0)

    @property
    def error(self) -> float:
        return math.sqrt(self._level_variance + self.zero_variance)

    @property
    def spread(self) -> float:
        """The scatter of an event as the references now stand."""
        return math.hypot(self.scatter, self.widened)

    @property
    def allowance(self) -> float:
        """The departure from the baseline that need not be the joint's."""
        return self.allowing(math.sqrt(self._level_variance))

    def allowing(self, doubt: float) -> float:
        error = math.sqrt(self.zero_variance + self.lasting_doubt**2 + doubt**2)
        return allowance_for(self.spread, error)

    @property
    def change(self) -> float:
        """The level, and as much of a weather that nothing measured as may be the joint's too."""
        level, effect = self.level, weather.unmeasured_effect(self.weather, self.table, self.last)
        added = min(abs(effect), abs(level) - self.allowance) if effect * level > 0 else 0.0
        return level + math.copysign(max(added, 0.0), level)

    @property
    def has_changed(self) -> bool:
        return self.departed and abs(self.level) > self.allowance

    @property
    def is_in_doubt(self) -> bool:
        weathered = max(self.weather_doubt, self.lasting_doubt) > LARGEST_WEATHER_DOUBT
        largest = OF_NOTE if abs(self.level) > self.allowance else NEGLIGIBLE
        return not self.has_changed and (weathered or abs(self.level) > largest)
