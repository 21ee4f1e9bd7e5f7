import json

import numpy as np
import pytest

from shm_connectors.batch import Batch, merge
from shm_connectors.errors import InputError
from shm_connectors.wire_json import decode_json, encode_json

NEW_YEAR = 1_767_225_600 * 10**9
GOOD = {"start": "2026-01-01T00:00:00Z", "rate_hz": 4, "channels": {"a": [1, None, 2.5]}}


def decode(body):
    return decode_json(json.dumps(body).encode(), "j")


def test_start_and_rate_give_the_times_and_null_is_missing():
    batch = decode(GOOD)
    assert (batch.time_ns - NEW_YEAR).tolist() == [0, 250_000_000, 500_000_000]
    np.testing.assert_array_equal(batch.channels["a"], [1, np.nan, 2.5])


@pytest.mark.parametrize(
    ("stamp", "offset_ns"),
    [
        ("2026-01-01T00:00:00.123456789Z", 123_456_789),
        ("2025-12-31 19:00:00.0128-05:00", 12_800_000),
        ("2026-01-01T05:30+0530", 0),
        (1_767_225_600, 0),
        (1_767_225_600.01, 10_000_000),
        (1_767_225_600_001, 1_000_000),
        (1_767_225_600_000_001, 1_000),
        (1_767_225_600_123_456_789, 123_456_789),
    ],
)
def test_text_and_epoch_times_in_any_unit_are_read_rightly(stamp, offset_ns):
    assert decode({"time": [stamp], "channels": {"a": [1]}}).start_ns == NEW_YEAR + offset_ns


def test_rows_with_their_own_times_are_put_in_order():
    batch = decode({"time": [NEW_YEAR + 2, NEW_YEAR, NEW_YEAR + 1], "channels": {"a": [3, 1, 2]}})
    assert batch.channels["a"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("change", "field", "cause"),
    [
        ({"start": "2026-01-01T00:00:00"}, "start", "no time zone"),
        ({"start": "2026-02-30T00:00:00Z"}, "start", "not a time"),
        ({"start": "9999-01-01T00:00:00Z"}, "start", "future"),
        ({"start": 12.5}, "start", "not an epoch time"),
        ({"rate_hz": 0}, "rate_hz", "positive"),
        ({"rate_hz": None}, "rate_hz", "needed"),
        ({"rate_hz": float("inf")}, "rate_hz", "finite"),
        ({"time": [NEW_YEAR] * 3}, "time", "not both"),
        ({"start": None, "rate_hz": None, "time": [NEW_YEAR] * 3}, "time", "not later"),
        ({"start": None, "rate_hz": None, "time": [NEW_YEAR]}, "channels.a", "3 values for 1"),
        ({"channels": {"a": [1, 2], "b": [1]}}, "channels.b", "1 values for 2"),
        ({"channels": {"a": [1], "b": [-float("inf")]}}, "channels.b", "finite"),
        ({"channels": {"a": [float("nan")]}}, "channels.a", "send null"),
        ({"channels": {"a": [10**400]}}, "channels.a", "finite"),
        ({"channels": {"a": ["1"]}}, "channels.a", "numbers"),
        ({"channels": {"a": [True]}}, "channels.a", "numbers"),
        ({"channels": {}}, "channels", "at least one"),
        ({"joint": "other"}, "joint", "sent to"),
        ({"rate": 4}, "body", "`rate`"),
    ],
)
def test_bad_input_is_refused_by_field(change, field, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        decode(GOOD | change)
    assert refusal.value.field == field


def test_a_channel_given_twice_is_refused_and_not_overwritten():
    body = b'{"time": [1767225600], "channels": {"a": [1], "a": [2]}}'
    with pytest.raises(InputError, match="twice"):
        decode_json(body, "j")


@pytest.mark.parametrize("body", [b"", b"[", b"\xff", b'{"channels":{"a":' + b"[" * 100_000])
def test_what_is_not_json_is_refused(body):
    with pytest.raises(InputError):
        decode_json(body, "j")


def test_json_round_trip():
    back = decode_json(encode_json(decode(GOOD)))
    assert back.joint == "j"
    np.testing.assert_array_equal(back.time_ns, decode(GOOD).time_ns)
    np.testing.assert_array_equal(back.channels["a"], [1, np.nan, 2.5])


def test_merge_aligns_channels_by_time_and_keeps_the_first_value():
    first = Batch("j", np.array([1, 3]), {"a": np.array([10, np.nan])})
    second = Batch("j", np.array([1, 2, 3]), {"a": np.array([99.0, 20, 30]), "b": np.ones(3)})
    merged = merge([first, second])
    assert merged.time_ns.tolist() == [1, 2, 3]
    assert merged.channels["a"].tolist() == [10, 20, 30]
    assert merged.channels["b"].tolist() == [1, 1, 1]
