"""The unit in which readings travel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shm_connectors.errors import InputError

Times = NDArray[np.int64]
Values = NDArray[np.floating]


@dataclass(frozen=True, eq=False)
class Batch:
    """One joint's channels, in their declared units, on one time axis.

    Times are UTC nanoseconds and rise strictly. Values are float32 or float64, and NaN is a
    missing value. `backfill` marks old data whose past alerts should page nobody.

    Lists, masked arrays and the Series of pandas or polars are turned into such arrays. A
    `datetime64` with no time zone is UTC.
    """

    joint: str
    time_ns: Times
    channels: Mapping[str, Values]
    backfill: bool = False

    def __post_init__(self) -> None:
        if type(self.time_ns) is not np.ndarray or self.time_ns.dtype.kind != "i":
            object.__setattr__(self, "time_ns", _as_times(self.time_ns))
        if type(self.channels) is not dict or not all(map(_is_plain, self.channels.values())):
            channels = {name: _as_values(name, values) for name, values in self.channels.items()}
            object.__setattr__(self, "channels", channels)

    def __len__(self) -> int:
        return len(self.time_ns)

    @property
    def start_ns(self) -> int:
        return int(self.time_ns[0])

    @property
    def end_ns(self) -> int:
        return int(self.time_ns[-1])

    def rows(self, which: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Batch":
        channels = {name: values[which] for name, values in self.channels.items()}
        return replace(self, time_ns=self.time_ns[which], channels=channels)

    def between(self, start_ns: int, end_ns: int) -> "Batch":
        """The rows from `start_ns` to `end_ns`, both included."""
        first = np.searchsorted(self.time_ns, start_ns, side="left")
        last = np.searchsorted(self.time_ns, end_ns, side="right")
        return self.rows(slice(first, last))

    def check(self) -> None:
        """Refuse, by field, a batch that is empty, ragged, unordered or holds an infinity."""
        if not self.channels:
            raise InputError("a batch needs at least one channel", "channels")
        if not (rows := len(self.time_ns)):
            raise InputError("a batch needs at least one sample", "channels")
        for name, values in self.channels.items():
            field = f"channels.{name}"
            if len(values) != rows:
                raise InputError(f"has {len(values)} values for {rows} time steps", field)
            # On a small batch, counting is several times faster than `any`.
            if np.count_nonzero(infinite := np.isinf(values)):
                raise InputError(
                    f"value {infinite.argmax()} is infinite; send null for a missing value", field
                )
        if np.count_nonzero(unordered := self.time_ns[1:] <= self.time_ns[:-1]):
            raise InputError(
                f"time {unordered.argmax() + 1} is not later than the one before it", "time"
            )


def _is_plain(values: object) -> bool:
    return type(values) is np.ndarray and values.dtype.kind == "f"


def _as_times(given: Any) -> Times:
    times = np.asarray(given)
    if times.dtype == object and all(getattr(time, "tzinfo", None) for time in times.ravel()):
        # numpy has no time zones. A Timestamp of pandas holds its nanoseconds as `value`.
        times = np.array([getattr(t, "value", None) or _nanoseconds(t) for t in times], np.int64)
    if times.dtype.kind == "M":
        if (unknown := np.isnat(times)).any():
            raise InputError(f"time {unknown.argmax()} is missing", "time")
        times = times.astype("datetime64[ns]")
    elif times.size and (times.dtype.kind not in "iuf" or (times % 1 != 0).any()):
        raise InputError(
            "must be whole UTC nanoseconds, datetime64, or datetimes with their zone", "time"
        )
    return times.astype(np.int64)


def _nanoseconds(time: datetime) -> int:
    return (time - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 1000


def _as_values(name: str, given: Any) -> Values:
    try:
        if isinstance(given, np.ma.MaskedArray):
            return np.ma.filled(given.astype(np.float64), np.nan)
        values = np.asarray(given)
        return values if _is_plain(values) else np.asarray(given, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"must hold numbers: {error}", f"channels.{name}") from error


def merge(batches: Sequence[Batch]) -> Batch:
    """Align one joint's batches on one time axis. Where two give a value, the first one wins."""
    if len(batches) == 1:
        return batches[0]
    time_ns = np.concatenate([batch.time_ns for batch in batches])
    in_order = bool((time_ns[1:] > time_ns[:-1]).all())
    names = dict.fromkeys(name for batch in batches for name in batch.channels)
    channels: dict[str, Values] = {}
    if in_order:
        for name in names:
            channels[name] = np.concatenate([_column(batch, name) for batch in batches])
    else:
        time_ns = np.unique(time_ns)
        channels = {name: np.full(len(time_ns), np.nan) for name in names}
        for batch in reversed(batches):
            rows = np.searchsorted(time_ns, batch.time_ns)
            for name, values in batch.channels.items():
                given = ~np.isnan(values)
                channels[name][rows[given]] = values[given]
    return Batch(batches[0].joint, time_ns, channels, batches[-1].backfill)


def _column(batch: Batch, name: str) -> Values:
    if name in batch.channels:
        return batch.channels[name]
    return np.full(len(batch), np.nan, dtype=np.float32)
