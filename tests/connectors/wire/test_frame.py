import contextlib
import struct
import zlib

import numpy as np
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from shm_connectors.batch import Batch
from shm_connectors.errors import InputError
from shm_connectors.frame import _CODECS, decode_frame, encode_frame
from shm_connectors.timestamps import regular_times

START = 1_767_225_600_123_456_789


def sealed(content):
    return content + struct.pack("<I", zlib.crc32(content))


def sample(time_ns):
    rng = np.random.default_rng(1)
    wide = rng.normal(size=len(time_ns))
    wide[::3] = np.nan
    return Batch('µ "j"', time_ns, {"a b": wide, "f": wide[::-1].astype(np.float32)}, True)


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize(
    "time_ns",
    [
        np.array([START]),
        regular_times(START, 100, 50),
        regular_times(START, 3, 50),
        START + np.cumsum(np.arange(1, 51) ** 5),
    ],
)
def test_a_frame_gives_back_exactly_what_went_in(time_ns, compress):
    sent = sample(time_ns)
    back = decode_frame(encode_frame(sent, compress=compress))
    assert (back.joint, back.backfill) == (sent.joint, True)
    np.testing.assert_array_equal(back.time_ns, time_ns)
    for name, values in sent.channels.items():
        np.testing.assert_array_equal(back.channels[name], values, strict=True)


def test_the_documented_layout_is_what_is_read():
    header = struct.pack("<4sBBHIqd", b"SHMF", 1, 0, 1, 3, START, 100.0)
    batch = decode_frame(sealed(header + b"\x02j1\x03sg1\x04" + struct.pack("<3f", 1, 2, 3)))
    assert batch.joint == "j1"
    assert (batch.time_ns - START).tolist() == [0, 10_000_000, 20_000_000]
    assert batch.channels["sg1"].tolist() == [1, 2, 3]


def test_every_cut_and_every_changed_byte_is_refused():
    frame = encode_frame(sample(regular_times(START, 100, 5)))
    for at in range(len(frame)):
        for damaged in (frame[:at], frame[:at] + bytes([frame[at] ^ 0x10]) + frame[at + 1 :]):
            with pytest.raises(InputError, match="frame"):
                decode_frame(damaged)


def test_a_later_version_is_refused_by_name():
    frame = encode_frame(sample(np.array([START])))
    with pytest.raises(InputError, match="version 2"):
        decode_frame(sealed(frame[:4] + b"\x02" + frame[5:-4]))


@pytest.mark.parametrize(("rows", "cause"), [(10, "not the 40 declared"), (2**31, "the limit")])
def test_a_compressed_payload_cannot_outgrow_its_header_or_the_limit(rows, cause):
    header = struct.pack("<4sBBHIqd", b"SHMF", 1, 2, 1, rows, START, 100.0)
    with pytest.raises(InputError, match=cause):
        decode_frame(sealed(header + b"\x01j\x01a\x04" + zstandard.compress(bytes(10**7))))


@settings(max_examples=1500, derandomize=True, deadline=None)
@given(
    st.booleans(),
    st.booleans(),
    st.lists(st.tuples(st.integers(4, 200), st.binary(max_size=8)), min_size=1, max_size=3),
)
def test_any_frame_with_a_good_checksum_is_sound_or_refused(compress, regular, changes):
    time_ns = regular_times(START, 100, 4) if regular else START + np.array([0, 1, 5, 7])
    content = bytearray(encode_frame(sample(time_ns), compress=compress)[:-4])
    for at, replacement in changes:
        content[at % len(content) : at % len(content) + len(replacement)] = replacement
    with contextlib.suppress(InputError):
        batch = decode_frame(sealed(bytes(content)), max_bytes=2**20)
        assert all(len(values) == len(batch) > 0 for values in batch.channels.values())
        assert (batch.time_ns[1:] > batch.time_ns[:-1]).all()


def test_a_large_frame_leaves_no_buffer_with_its_thread():
    rows = 1_000_000
    large = Batch("j", regular_times(START, 100, rows), {"f": np.zeros(rows)})
    stated = encode_frame(large, compress=True)
    # A streaming compressor states no size, so unpacking needs a buffer.
    streaming = zstandard.ZstdCompressor().compressobj()
    packed = streaming.compress(bytes(8 * rows)) + streaming.flush()
    frame = sealed(stated[: stated.index(zstandard.FRAME_HEADER)] + packed)
    before = _CODECS.decompressor.memory_size()
    assert len(decode_frame(frame)) == rows
    assert _CODECS.decompressor.memory_size() == before
