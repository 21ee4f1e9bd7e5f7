"""Batches as JSON."""

import json
from collections import Counter
from dataclasses import replace

import msgspec
import numpy as np

from shm_connectors.batch import Batch, Times, Values
from shm_connectors.errors import InputError
from shm_connectors.timestamps import parse_times, regular_times


class _Body(msgspec.Struct, forbid_unknown_fields=True):
    # Channels are decoded one by one, so that an error can name its channel.
    channels: dict[str, msgspec.Raw]
    joint: str | None = None
    start: str | int | float | None = None
    rate_hz: float | None = None
    time: list[str | int | float] | None = None
    backfill: bool = False


_BODY = msgspec.json.Decoder(_Body)
_VALUES = msgspec.json.Decoder(list[float | None])


def decode_json(body: bytes, joint: str | None = None) -> Batch:
    """Read a batch. `joint` is the joint it was addressed to; without it the body must name one.

    Rows given with their own times may come in any order.
    """
    try:
        document = _BODY.decode(body.removeprefix(b"\xef\xbb\xbf"))
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise _explain(body, error) from None
    if joint and document.joint not in (None, joint):
        raise InputError(f"the body is for {document.joint!r} but was sent to {joint!r}", "joint")
    if not (joint := joint or document.joint):
        raise InputError("the body must name its joint", "joint")
    channels = {name: _values(name, raw) for name, raw in document.channels.items()}
    # Values are lists of numbers, so any more lists than channels hid behind a repeated name.
    if body.count(b"[") > len(channels) + (document.time is not None):
        _refuse_repeated_keys(body)
    count = max(map(len, channels.values()), default=0)
    times = _times(document, count)
    batch = Batch(joint, times, channels, document.backfill)
    if document.time is not None and (times[1:] < times[:-1]).any():
        replace(batch, time_ns=np.arange(len(times))).check()
        batch = batch.rows(np.argsort(times, kind="stable"))
    batch.check()
    return batch


def encode_json(batch: Batch) -> bytes:
    channels = {name: values.tolist() for name, values in batch.channels.items()}
    batch.check()  # msgspec would write an infinity as null, like NaN
    return msgspec.json.encode(
        {
            "joint": batch.joint,
            "time": batch.time_ns.tolist(),
            "channels": channels,
            "backfill": batch.backfill,
        }
    )


def _values(name: str, raw: msgspec.Raw) -> Values:
    try:
        return np.array(_VALUES.decode(raw), dtype=np.float64)
    except (ValueError, msgspec.DecodeError) as error:
        raise InputError(
            f"must be a list of finite numbers and nulls ({error})", f"channels.{name}"
        ) from None


def _refuse_repeated_keys(body: bytes) -> None:
    names: list[list[str]] = []
    try:
        json.loads(body, object_pairs_hook=lambda pairs: names.append([key for key, _ in pairs]))
    except (ValueError, RecursionError) as error:
        raise _explain(body, error) from None
    for keys in names:
        if len(set(keys)) < len(keys):
            raise InputError(f"{Counter(keys).most_common(1)[0][0]!r} is given twice", "body")


def _times(document: _Body, count: int) -> Times:
    if document.time is not None:
        if document.start is not None or document.rate_hz is not None:
            raise InputError("give either time, or start with rate_hz, but not both", "time")
        return parse_times(document.time, "time")
    if document.start is None:
        raise InputError("give start with rate_hz, or time", "start")
    if document.rate_hz is None:
        raise InputError("is needed with start", "rate_hz")
    start_ns = int(parse_times([document.start], "start")[0])
    return regular_times(start_ns, document.rate_hz, count)


def _explain(body: bytes, error: Exception) -> InputError:
    """Many encoders write Infinity and NaN, which JSON lacks: say which field holds one."""
    for word in (b"Infinity", b"NaN"):
        before, found, _ = body.partition(word)
        if found and "malformed" in str(error):
            key = before.rsplit(b'"', 2)[-2:][0][:100].decode(errors="replace")
            field = key if key in _Body.__struct_fields__ else f"channels.{key}"
            return InputError(
                f"{word.decode()} is not a finite number; send null for a missing value", field
            )
    return InputError(f"not a batch of readings: {error}", "body")
