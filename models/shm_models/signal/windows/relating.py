"""Keeping the relations between a joint's channels, and measuring its gauges by them."""

import math
import statistics
from collections.abc import Callable, Sequence

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.signal.change import baseline
from shm_models.signal.change import follower as following
from shm_models.signal.change.follower import Follower
from shm_models.signal.events import references
from shm_models.signal.events.fit import LEAST_EXPLAINED, Event, Fit
from shm_models.signal.events.references import Relations
from shm_models.signal.events.response import Response
from shm_models.signal.kernels.records import (
    FIRST_CHANNEL,
    GAUGE,
    ONE,
    RATE,
    TEMPERATURE,
    WHOLE,
)
from shm_models.signal.kernels.workspace import heating_column
from shm_models.signal.memory import MAIN, FirstEvent, Memory
from shm_models.signal.windows.closed_window import Window

# The share of events in which a channel is at odds is that of about the last 1 / this.
_AT_ODDS_RATE = 0.1
# A channel that is at odds more often than not has changed, and must not be learnt as usual.
_UNLEARNT = 0.5
FitOfSide = Callable[[int], Fit | None]


def forget(memory: Memory) -> None:
    """Learn the relations again. Each gauge carries on from the change confirmed so far."""
    memory.relations, memory.first_events, memory.attempts, memory.strangers = None, (), 0, 0
    for gauge in memory.gauges:
        if gauge.basis in ("references", "neighbours"):
            gauge.start_again()


def channel_of(window: Window, column: int) -> int:
    """The channel whose values, or whose rate, a column of the products holds."""
    if column == RATE:
        return window.memory.lead
    if column == heating_column(len(window.gauges)):
        return window.layout.of_kind(TEMPERATURE)[0]
    return column - FIRST_CHANNEL


def _usable_columns(window: Window, event: Event) -> list[int]:
    """The columns of the products that can be believed, and that moved."""
    plan, thermometers = window.core.plan, window.layout.of_kind(TEMPERATURE)
    columns = [FIRST_CHANNEL + index for index in range(window.core.rules.waves)]
    if plan.by_days:
        columns += [FIRST_CHANNEL + index for index in thermometers]
        # Heat takes hours to cross a structure, so one part moves with the rate of another.
        columns += [RATE] if plan.driver == window.memory.lead else []
        columns += (
            [heating_column(len(window.gauges))] if plan.thermometer in thermometers[:1] else []
        )
    return [
        column
        for column in columns
        if window.is_usable(channel_of(window, column))
        and 0 < event.products[WHOLE, column, column] < math.inf
    ]


def first_event(window: Window, event: Event) -> FirstEvent:
    noise = (0.0,) * FIRST_CHANNEL + tuple(seen.noise for seen in window.seen) + (0.0,)
    columns = tuple(_usable_columns(window, event))
    products, bout = event.products[WHOLE].copy(), event.bout
    return FirstEvent(products, window.occasion(bout), noise, bout.swings, columns)


def fit_gauges(window: Window, event: Event, gauges: Sequence[int]) -> dict[int, FitOfSide]:
    memory, now = window.memory, first_event(window, event)
    known = memory.relations
    if known is None:
        _gather(window, now, gauges)
        return {}
    memory.strangers = memory.strangers + 1 if set(now.columns) - set(known.columns) else 0
    if memory.strangers >= baseline.SERVICE_EVENTS:
        forget(memory)
        return {}
    standard = known.standard(now.products)
    places = [place for place, column in enumerate(known.columns) if column in now.columns]
    odd = references.at_odds(known, standard, places) if places else []
    for place in places:
        if 0 <= (index := known.columns[place] - FIRST_CHANNEL) < len(window.gauges):
            gauge = window.gauges[index]
            gauge.at_odds += _AT_ODDS_RATE * ((place in odd) - gauge.at_odds)
    if len(places) == len(known.columns) and not any(
        gauge.at_odds > _UNLEARNT or gauge.is_dead for gauge in window.gauges
    ):
        memory.relations = references.learn(known, standard)
    channels = [window.gauges[channel_of(window, column)] for column in known.columns]
    lost = {at for at, each in enumerate(channels) if each.is_at_odds or each.is_dead}
    lost |= set(range(len(channels))) - set(places)
    found = {}
    for index in gauges:
        every = _references_of(window, known, index, range(len(channels)))
        present = [place for place in every if place in places]
        others = [place for place in present if place not in odd and place not in lost] or present
        if others and FIRST_CHANNEL + index in known.columns:
            place, widened = known.columns.index(FIRST_CHANNEL + index), 0.0
            if not lost.isdisjoint(every):
                fewer, usual = (references.unexplained(known, place, k) for k in (others, every))
                widened = math.sqrt(max(fewer - usual, 0.0))
            mix = references.weights(known, place, others)
            if references.foreseen_share(known, standard, place, others, mix) < LEAST_EXPLAINED:
                window.unresponsive.add(index)
            else:
                found[index] = _fitter(known, event, now, place, mix, widened)
    return found


def _references_of(
    window: Window, known: Relations, index: int, places: Sequence[int]
) -> list[int]:
    gauges = window.layout.of_kind(GAUGE) if window.gauges[index].basis == "references" else [index]
    return [place for place in places if channel_of(window, known.columns[place]) not in gauges]


def _fitter(
    known: Relations,
    event: Event,
    now: FirstEvent,
    place: int,
    mix: FloatArray,
    widened: float,
) -> FitOfSide:
    noise = np.take(now.noise, known.columns) / known.scale

    def fit(side: int) -> Fit | None:
        products = event.products[side]
        if not (rows := products.item(ONE, ONE)):
            return None
        found = references.fit_mix(known.standard(products), place, mix, noise, rows, now.swings)
        scale = known.scale.item(place)
        return found and found._replace(
            load=scale * found.load, residual=scale * found.residual, widened=widened
        )

    return fit


def _gather(window: Window, now: FirstEvent, gauges: Sequence[int]) -> None:
    memory = window.memory
    earlier = [each.occasion for each in memory.first_events]
    kept = baseline.still_of_use(earlier, now.occasion, memory.attempts)
    events = (*(memory.first_events[at] for at in kept), now)[-baseline.SERVICE_EVENTS :]
    memory.first_events, memory.attempts = events, memory.attempts + 1
    columns = [column for column in now.columns if all(column in each.columns for each in events)]
    needed = baseline.events_needed([each.occasion for each in events])
    if len(events) < max(needed, baseline.MACHINE_EVENTS) or len(columns) < 2:
        return
    known = references.first_relations([each.products for each in events], columns)
    memory.relations, memory.first_events = known, ()
    for index in gauges:
        others = _references_of(window, known, index, range(len(columns)))
        if others and FIRST_CHANNEL + index in columns:
            _begin(window, known, events, index, others)


def rehearse(
    known: Relations, events: Sequence[FirstEvent], place: int, others: Sequence[int], unseen: bool
) -> list[Response]:
    """A gauge's response in the events that `known` was learnt from, each `unseen` or not."""
    responses = []
    for each in events:
        standard = known.standard(each.products)
        mix = references.weights(
            references.without(known, standard) if unseen else known, place, others
        )
        noise = np.take(each.noise, known.columns) / known.scale
        rows = each.products.item(ONE, ONE)
        fit = references.fit_mix(standard, place, mix, noise, rows, each.swings)
        if fit and fit.gain > 0 and fit.explained >= LEAST_EXPLAINED:
            responses.append(Response(math.log(fit.gain), fit.error, each.occasion))
    return responses


def _begin(
    window: Window, known: Relations, events: Sequence[FirstEvent], index: int, others: list[int]
) -> None:
    """The scatter is that of each event as the others foretell it: a fit flatters its own."""
    gauge, place = window.gauges[index], known.columns.index(FIRST_CHANNEL + index)
    fitted, unseen = (rehearse(known, events, place, others, each) for each in (False, True))
    gauge.sign = 1.0
    if 2 * min(len(fitted), len(unseen)) <= len(events):
        return
    error = statistics.median(response.error for response in unseen)
    follower = gauge.followers.setdefault(MAIN, Follower())
    follower.last_value = None
    following.begin(
        follower,
        [response._replace(error=error) for response in fitted],
        window.layout.channels[index].softening_per_degc,
        baseline.summarise(unseen).scatter,
    )
    window.fresh.add(index)
