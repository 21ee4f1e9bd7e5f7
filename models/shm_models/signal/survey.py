"""What a trial recording says of a layout of gauges: which channels best explain each one."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.change.baseline import LEAST_SCATTER, SERVICE_EVENTS
from shm_models.signal.change.detection import Detection, foreseen_detection
from shm_models.signal.events import references
from shm_models.signal.events.references import Relations
from shm_models.signal.kernels.records import FIRST_CHANNEL, GAUGE
from shm_models.signal.memory import FirstEvent
from shm_models.signal.windows import relating
from shm_models.signal.windows.closed_window import Window

# The first events are enough, and later ones may hold damage.
_MOST_EVENTS = 200
# A further reference must take this share off the scatter, and there must be this many events for
# each, or it is only fitting chance.
_LEAST_GAIN, _EVENTS_A_REFERENCE, _MOST_REFERENCES = 0.1, 5, 4
# A column is a candidate if it was sound in this share of the events.
_PRESENT_SHARE = 0.9


class Choice(NamedTuple):
    """The best references of a gauge, the most useful first, and how well they would serve."""

    references: tuple[str, ...]
    scatter: float
    detection: Detection


@dataclass
class Survey:
    """Give `take` to `stream.advance` and `stream.flush` as `on_window`."""

    events: list[FirstEvent] = field(default_factory=list)
    names: dict[int, str] = field(default_factory=dict)
    gauges: list[int] = field(default_factory=list)

    def take(self, window: Window) -> None:
        self.gauges = [FIRST_CHANNEL + index for index in window.layout.of_kind(GAUGE)]
        for event in window.events[: _MOST_EVENTS - len(self.events)]:
            self.events.append(first := relating.first_event(window, event))
            for column in first.columns:
                self.names[column] = window.layout.channels[
                    relating.channel_of(window, column)
                ].name

    def choices(self, limit: float) -> dict[str, Choice]:
        """By gauge. `limit` is the change, as a logarithm, from which an alert is raised."""
        present = {c: sum(c in event.columns for event in self.events) for c in self.names}
        columns = sorted(c for c in present if present[c] >= _PRESENT_SHARE * len(self.events))
        events = [event for event in self.events if set(columns) <= set(event.columns)]
        if len(events) < SERVICE_EVENTS or len(columns) < 2:
            return {}
        known = references.first_relations([event.products for event in events], columns)
        products = np.array([known.standard(event.products) for event in events])
        names, found = [self.names[column] for column in columns], {}
        for place in (columns.index(gauge) for gauge in self.gauges if gauge in columns):
            chosen = _choose(known, products, place, names)
            places = [at for at, name in enumerate(names) if name in chosen]
            unseen = relating.rehearse(known, events, place, places, unseen=True) if places else []
            if 2 * len(unseen) > len(events):
                scatter = max(statistics.stdev(each.value for each in unseen), LEAST_SCATTER)
                seconds = unseen[-1].occasion.seconds - unseen[0].occasion.seconds
                least = foreseen_detection(scatter, seconds / (len(unseen) - 1), limit)
                found[names[place]] = Choice(chosen, scatter, least)
        return found


def _choose(
    known: Relations, products: FloatArray, gauge: int, names: Sequence[str]
) -> tuple[str, ...]:
    """Add, one at a time, the channel that most steadies the gauge's response."""

    def scatter(chosen: Sequence[str]) -> float:
        mix = references.weights(known, gauge, [at for at, n in enumerate(names) if n in chosen])
        expected = (products @ mix) @ mix
        if not (expected > 0).all():
            return math.inf
        return float(np.log(products[:, gauge, gauge] / expected).std() / 2)

    chosen: tuple[str, ...] = ()
    least = math.inf
    while len(chosen) < min(_MOST_REFERENCES, len(products) // _EVENTS_A_REFERENCE):
        others = sorted(set(names) - {names[gauge], *chosen})
        best, name = min(((scatter((*chosen, n)), n) for n in others), default=(math.inf, ""))
        if not best < (1 - _LEAST_GAIN) * least:
            break
        chosen, least = (*chosen, name), best
    return chosen
