"""Overloads in readings that cannot go through the step yet, judged by their peaks alone."""

from collections.abc import Set
from dataclasses import replace
from itertools import pairwise
from operator import itemgetter

import numpy as np

from shm_connectors.batch import Batch
from shm_service.processor import swings
from shm_service.processor.canonical import canonical
from shm_service.processor.config import JointConfig
from shm_service.processor.peaks import Peaks, records, trigger
from shm_service.processor.rule_evaluation import Episode, RuleState, evaluate
from shm_service.processor.state import JointState

# A swing is measured within this long a stretch, so that the day's warming is no part of it.
_SWING_NS = 600 * 10**9


def carried_over(
    config: JointConfig, fresh: JointState, former: JointState, unchanged: Set[str]
) -> JointState:
    """A state to screen with, while the joint is computed again for another set-up.

    What was learnt of a channel holds for as long as it is read in the same way.
    """
    loads = next((watch.channels for watch in config.watches if watch.quantity == "load"), {})
    peaks = Peaks(
        window={},
        reported={},
        usual_load=former.peaks.usual_load if loads.keys() <= unchanged else None,
        distrusted=tuple(name for name in former.peaks.distrusted if name in unchanged),
    )
    tracks = {
        source.name: former.swings.tracks[source.name]
        for source in config.swing_sources
        if source.name in former.swings.tracks
        and {source.name, source.low or source.name} <= unchanged
    }
    return replace(fresh, peaks=peaks, swings=swings.Swings(tracks))


def overloads_in(config: JointConfig, last: JointState, batch: Batch) -> list[Episode]:
    """`last` tells which channels are faulty, and what loads the joint is used to."""
    known = {name: values for name, values in batch.channels.items() if name in config.conversions}
    channels, rows = (
        canonical(config, replace(batch, channels=known)).channels,
        slice(0, len(batch)),
    )
    rules = [rule for rule in config.rules if rule.kind == "overload" and rule.persistence == 1]
    faulty, found = last.peaks.distrusted, []
    for watch in (each.without(faulty) for each in config.watches):
        if watch.channels.keys() & channels.keys():
            armed = trigger(watch, rules, last.peaks.usual_load)
            for row, peak in records(watch, armed, channels, rows, 0.0):
                found.append((row, {name: peak * unit for name, unit in armed.per_unit.items()}))
    tracks = {
        name: swings.Track(track.largest, bound=track.bound)
        for name, track in last.swings.tracks.items()
    }
    sound = [source for source in config.swing_sources if source.name not in faulty]
    stretches = np.flatnonzero(np.diff(batch.time_ns // _SWING_NS)) + 1
    for first, end in pairwise([0, *stretches.tolist(), len(batch)]) if sound else ():
        found += swings.follow(swings.Swings(tracks), sound, channels, slice(first, end))[1]
    state = RuleState()
    for row, values in sorted(found, key=itemgetter(0)):
        state, _ = evaluate(rules, state, config.joint_id, int(batch.time_ns[row]), values)
    return list(state.open.values())
