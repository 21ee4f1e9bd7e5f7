"""Readings downsampled to their least and greatest values, so that peaks survive."""

import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa

from shm_connectors.batch import Batch, Times, Values, merge
from shm_connectors.timestamps import SECOND_NS
from shm_service.joints.wiring import Wiring
from shm_service.store import feeds, streams, tables
from shm_service.store.blocks import blocks_after, overlapping
from shm_service.store.database import Database, insert_for
from shm_service.store.series import SeriesStore
from shm_service.store.streams import Stream
from shm_service.store.tables import blocks, extremes

_MINUTE_S, _HOUR_S = 60, 3600
_JOINTS_A_COMMIT = 20
# Past either of these a chart is drawn from the stored extremes.
_RAW_BLOCKS, _RAW_VALUES = 4_000, 20_000_000


@dataclass(frozen=True, eq=False)
class Envelope:
    """One channel: the start of each step that has a value, and the extremes within it."""

    time_ns: Times
    low: Values
    high: Values

    def coarsened(self, origin_ns: int, step_ns: int) -> "Envelope":
        starts = self.time_ns - (self.time_ns - origin_ns) % step_ns
        first = np.flatnonzero(np.diff(starts, prepend=starts[:1] - 1))
        low, high = np.minimum.reduceat(self.low, first), np.maximum.reduceat(self.high, first)
        return Envelope(starts[first], low, high)


@dataclass(frozen=True)
class Chart:
    """`step_ns` is None when the channels hold the samples themselves."""

    step_ns: int | None
    channels: dict[str, Envelope]


def chart(series: SeriesStore, joint: str, start_ns: int, end_ns: int, points: int) -> Chart:
    """A span of readings in about `points` steps or fewer, at a cost that its length cannot raise.

    A long span is drawn in whole minutes or hours, so its first and last steps can reach past it.
    """
    parts: list[tuple[str, Envelope]] = []
    with series.database.read() as connection:
        stream = streams.get(connection, joint)
        start_ns = max(start_ns, stream.oldest_ns or start_ns)
        end_ns = min(end_ns, stream.newest_ns or start_ns - 1)
        if end_ns < start_ns:
            return Chart(None, {})
        step_ns = (end_ns - start_ns) // points + 1
        wiring = feeds.wiring_of(stream)
        lead = streams.get(connection, wiring.lead) if wiring else stream
        if _is_long(connection, series, lead, start_ns, end_ns):
            width_s = _HOUR_S if step_ns >= _HOUR_S * SECOND_NS else _MINUTE_S
            width_ns = width_s * SECOND_NS
            start_ns, step_ns = start_ns - start_ns % width_ns, step_ns + -step_ns % width_ns
            steps = width_s, start_ns, end_ns, step_ns
            if wiring is None:
                return Chart(step_ns, _summed_up(connection, stream, *steps))
            raw = {
                name: _summed_up(connection, streams.get(connection, name), *steps, only)
                for name, only in wiring.columns.items()
            }
            return Chart(step_ns, dict(_as_measured(wiring, raw, step_ns)))

    samples: list[Batch] = []
    count = 0
    for batch in series.read_stream(stream, start_ns, end_ns):
        count += len(batch)
        samples = [*samples, batch] if count <= points else []
        parts += _coarse(batch, start_ns, step_ns)
    if samples:
        return Chart(None, dict(_coarse(merge(samples), 0, 1)))
    return Chart(step_ns, _joined(parts, start_ns, step_ns))


def _summed_up(
    connection: sa.Connection,
    stream: Stream,
    width_s: int,
    start_ns: int,
    end_ns: int,
    step_ns: int,
    only: Collection[str] | None = None,
) -> dict[str, Envelope]:
    parts = list(_stored(connection, stream.joint, width_s, start_ns, end_ns, only))
    while stream.summarised < stream.admitted:
        newer, stream.summarised = blocks_after(connection, stream, stream.summarised, only=only)
        parts += _coarse(merge(newer).between(start_ns, end_ns), start_ns, step_ns) if newer else []
    return _joined(parts, start_ns, step_ns)


def _as_measured(
    wiring: Wiring, raw: Mapping[str, Mapping[str, Envelope]], step_ns: int
) -> Iterator[tuple[str, Envelope]]:
    """A grating is compensated with the middle temperature of each step."""
    for name, tap in wiring.taps.items():
        if (own := raw[tap.logger].get(tap.channel)) is None:
            continue
        beside = {}
        if (thermometer := tap.scaling.temperature) and (t := raw[tap.logger].get(thermometer)):
            beside[thermometer] = np.interp(own.time_ns, t.time_ns, (t.low + t.high) / 2)
        low, high = (tap.read(beside | {tap.channel: side}) for side in (own.low, own.high))
        shown = np.ones(len(own.time_ns), dtype=bool)
        for first_ns, last_ns in wiring.hidden:
            shown &= (own.time_ns + step_ns <= first_ns) | (own.time_ns > last_ns)
        if low is not None and high is not None:
            low, high = np.minimum(low, high), np.maximum(low, high)
            yield name, Envelope(own.time_ns[shown], low[shown], high[shown])


def summarise_pending(database: Database, stop: threading.Event | None = None) -> bool:
    """Store the extremes of one slice of each joint's new blocks; say whether more are waiting."""
    waiting = _unsummarised(database)
    for _ in _summarise(database, waiting):
        if stop is not None and stop.is_set():
            return False
    return any(stream.summarised < stream.admitted for stream in waiting)


def summarising(database: Database) -> Iterator[None]:
    """Store the extremes of all blocks admitted so far, yielding between joints."""
    waiting = _unsummarised(database)
    while waiting := [stream for stream in waiting if stream.summarised < stream.admitted]:
        yield from _summarise(database, waiting)


def _unsummarised(database: Database) -> list[Stream]:
    row = tables.streams.c
    with database.read() as connection:
        query = sa.select(tables.streams).where(row.admitted > row.summarised)
        return [Stream(*columns) for columns in connection.execute(query)]


def _summarise(database: Database, waiting: list[Stream]) -> Iterator[None]:
    for first in range(0, len(waiting), _JOINTS_A_COMMIT):
        group, rows = waiting[first : first + _JOINTS_A_COMMIT], []
        for stream in group:
            with database.read() as connection:
                batches, stream.summarised = blocks_after(connection, stream, stream.summarised)
            rows += list(_rows(merge(batches))) if batches else []
            yield
        with database.write() as connection:
            # Taking a block twice changes no extreme, so two summarisers need no other guard.
            locked = streams.lock(connection, [stream.joint for stream in group])
            # What was withdrawn, renamed or purged meanwhile must not come back.
            intact = {
                stream.joint: stream
                for stream in group
                if locked[stream.joint].withdrawals == stream.withdrawals
                and locked[stream.joint].admitted >= stream.admitted
            }
            _widen(connection, [row for row in rows if row["joint"] in intact])
            streams.save(connection, intact.values(), ["summarised"])


def summarise_again(
    connection: sa.Connection, series: SeriesStore, stream: Stream, start_ns: int, end_ns: int
) -> None:
    """Make the stored extremes of a span agree with what is left in it."""
    hour_ns = _HOUR_S * SECOND_NS
    start_ns, end_ns = start_ns - start_ns % hour_ns, end_ns - end_ns % hour_ns + hour_ns - 1
    within = extremes.c.start_ns.between(start_ns, end_ns)
    connection.execute(extremes.delete().where(extremes.c.joint == stream.joint, within))
    for batch in series.read_stream(stream, start_ns, end_ns, connection=connection):
        _widen(connection, list(_rows(batch)))


def _rows(batch: Batch) -> Iterator[dict[str, object]]:
    for name, minutes in _coarse(batch, 0, _MINUTE_S * SECOND_NS):
        hours = minutes.coarsened(0, _HOUR_S * SECOND_NS)
        for width_s, part in ((_MINUTE_S, minutes), (_HOUR_S, hours)):
            key = {"joint": batch.joint, "width_s": width_s, "channel": name}
            columns = part.time_ns.tolist(), part.low.tolist(), part.high.tolist()
            for start_ns, low, high in zip(*columns, strict=True):
                yield key | {"start_ns": start_ns, "low": low, "high": high}


def _widen(connection: sa.Connection, rows: list[dict[str, object]]) -> None:
    insert = insert_for(connection, extremes)
    new, old = insert.excluded, extremes.c
    widened = {
        "low": sa.case((new.low < old.low, new.low), else_=old.low),
        "high": sa.case((new.high > old.high, new.high), else_=old.high),
    }
    if rows:
        keys = list(extremes.primary_key)
        connection.execute(insert.on_conflict_do_update(index_elements=keys, set_=widened), rows)


def _is_long(
    connection: sa.Connection, series: SeriesStore, stream: Stream, start_ns: int, end_ns: int
) -> bool:
    if stream.trimmed_ns is not None and start_ns <= stream.trimmed_ns:
        return series.archive is None or end_ns - start_ns > _HOUR_S * SECOND_NS
    if end_ns - start_ns <= 10 * _MINUTE_S * SECOND_NS:
        return False
    query = sa.select(blocks.c.samples).where(overlapping(stream, start_ns, end_ns))
    sizes = connection.scalars(query.limit(_RAW_BLOCKS)).all()
    return len(sizes) == _RAW_BLOCKS or sum(sizes) > _RAW_VALUES


def _stored(
    connection: sa.Connection,
    joint: str,
    width_s: int,
    start_ns: int,
    end_ns: int,
    only: Collection[str] | None,
) -> Iterator[tuple[str, Envelope]]:
    row = extremes.c
    query = sa.select(row.channel, row.start_ns, row.low, row.high).where(
        row.joint == joint, row.width_s == width_s, row.start_ns.between(start_ns, end_ns)
    )
    query = query if only is None else query.where(row.channel.in_(only))
    by_channel = defaultdict(list)
    for name, *values in connection.execute(query):
        by_channel[name].append(values)
    for name, rows in by_channel.items():
        yield name, Envelope(*map(np.array, zip(*rows, strict=True)))


def _coarse(batch: Batch, origin_ns: int, step_ns: int) -> Iterator[tuple[str, Envelope]]:
    for name, values in batch.channels.items():
        if (given := ~np.isnan(values)).any():
            samples = Envelope(batch.time_ns[given], values[given], values[given])
            yield name, samples.coarsened(origin_ns, step_ns)


def _joined(
    parts: Iterable[tuple[str, Envelope]], origin_ns: int, step_ns: int
) -> dict[str, Envelope]:
    by_channel = defaultdict(list)
    for name, part in parts:
        by_channel[name].append(part)
    joined = {}
    for name, pieces in by_channel.items():
        time_ns = np.concatenate([piece.time_ns for piece in pieces])
        low = np.concatenate([piece.low for piece in pieces])
        high = np.concatenate([piece.high for piece in pieces])
        order = np.argsort(time_ns, kind="stable")
        joined[name] = Envelope(time_ns[order], low[order], high[order]).coarsened(
            origin_ns, step_ns
        )
    return joined
