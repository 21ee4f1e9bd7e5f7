"""Batches as JSON."""

import json
import re
from collections import Counter
from dataclasses import replace
from itertools import islice

import msgspec
import numpy as np

from shm_connectors.batch import Batch, Times, Values
from shm_connectors.errors import InputError
from shm_connectors.timestamps import parse_times, regular_times


class _Body(msgspec.Struct, forbid_unknown_fields=True):
    # Channels are decoded one by one, so that an error can name its channel.
    channels: dict[str, msgspec.Raw]
    joint: str | None = None
    logger: str | None = None
    start: str | int | float | None = None
    rate_hz: float | None = None
    time: list[str | int | float] | None = None
    backfill: bool = False


_BODY = msgspec.json.Decoder(_Body)
_ROW = msgspec.json.Decoder(dict[str, str | int | float | bool | None])
_NUMERAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
# Far more than any logger's channels. Each costs an array, even if it is empty.
_MOST_KEYS = 20_000
_KEY_END = re.compile(rb'"\s*+:')
_VALUES = msgspec.json.Decoder(list[float | None])


def decode_json(body: bytes, joint: str | None = None) -> Batch:
    """Read a batch. `joint` is the joint it was addressed to; without it the body must name one.

    Rows given with their own times may come in any order. One row may come as a flat object.
    """
    body = body.removeprefix(b"\xef\xbb\xbf")
    if body.count(b":") > _MOST_KEYS and any(islice(_KEY_END.finditer(body), _MOST_KEYS, None)):
        raise InputError(f"has more than {_MOST_KEYS} keys", "body")
    try:
        document = _BODY.decode(body)
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        if b"[" not in body and b'"channels"' not in body and b'"time"' in body:
            return _one_row(body, joint)
        raise _explain(body, error) from None
    joint = _addressee(joint, document.joint or document.logger)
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


def _addressee(sent_to: str | None, named: str | None) -> str:
    if sent_to and named not in (None, sent_to):
        raise InputError(f"the body is for {named!r} but was sent to {sent_to!r}", "joint")
    if not (name := sent_to or named):
        raise InputError("the body must name its joint", "joint")
    return name


def _one_row(body: bytes, joint: str | None) -> Batch:
    """A flat object such as `{"time": 1767225600, "SG1": 1.0}`, as small devices send."""
    try:
        row = _ROW.decode(body)
    except (ValueError, msgspec.DecodeError) as error:
        raise _explain(body, error) from None
    _refuse_repeated_keys(body)
    stamp, backfill = row.pop("time", None), row.pop("backfill", False)
    named = row.pop("joint", None) or row.pop("logger", None)
    if stamp is None or isinstance(stamp, bool):
        raise InputError("must be a time with its zone, or an epoch time", "time")
    channels: dict[str, Values] = {}
    for name, value in row.items():
        if isinstance(value, str) and _NUMERAL.fullmatch(value.strip()):
            value = float(value)
        # Other text and flags, such as a device's status, are no readings.
        if not isinstance(value, str | bool):
            try:
                channels[name] = np.array([value], dtype=np.float64)
            except OverflowError:
                raise InputError("is too large", f"channels.{name}") from None
    name = _addressee(joint, None if named is None else str(named))
    batch = Batch(name, parse_times([stamp], "time"), channels, backfill is True)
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
