import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from influxdb_client import Point

from shm_connectors.errors import InputError
from shm_connectors.line_protocol import Limits, parse_lines

T = 1_767_225_600_123_456_789
NOW = 1_800_000_000 * 10**9
LIMITS = Limits(channels=4, joints=3, values=1000)


def parse(text, precision="ns", limits=LIMITS):
    return parse_lines(text.encode() if isinstance(text, str) else text, precision, NOW, limits)


def points(lines):
    return {
        (batch.joint, name, int(time_ns)): float(value)
        for batch in lines.batches
        for name, values in batch.channels.items()
        for time_ns, value in zip(batch.time_ns, values, strict=True)
        if not np.isnan(value)
    }


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"m,joint=j a=1,b=-2.5e3 {T}", {("j", "a", T): 1, ("j", "b", T): -2500}),
        (f"girder,host=gw a=3i,b=4u {T}", {("girder", "a", T): 3, ("girder", "b", T): 4}),
        (f"m,channel=sg1,joint=j value=.5 {T}", {("j", "sg1", T): 0.5}),
        (rf"m,joint=a\ b\,c\=d x\ y=1. {T}", {("a b,c=d", "x y", T): 1}),
        (rf'm,joint=a"b\c note="x=1, \"y\" 7",on=true,a=1 {T}', {('a"b\\c', "a", T): 1}),
        (f"# comment\r\n\r\n  m a=1   {T} \r\n", {("m", "a", T): 1}),
        ("m a=1", {("m", "a", NOW): 1}),
        (f"m a=1 {T}\nm a=1 {T}", {("m", "a", T): 1}),
        (f'm a=1,note="x\n\n# y\r\nm a=5 {T}\\\n",b=2 {T}\r', {("m", "a", T): 1, ("m", "b", T): 2}),
        (f"m a=NaN,b=1,c=-nan {T}\nm a=nan {T + 1}", {("m", "b", T): 1}),
        (f'm note="only text" {T}', {}),
    ],
)
def test_a_line_becomes_readings(line, expected):
    lines = parse(line)
    assert (points(lines), lines.fault_count) == (expected, 0)


def test_lines_in_any_order_share_one_time_axis():
    (batch,) = parse(f"m a=3 {T + 2}\nm b=1 {T}\nm a=2,b=5 {T + 1}").batches
    assert batch.time_ns.tolist() == [T, T + 1, T + 2]
    np.testing.assert_array_equal(batch.channels["a"], [np.nan, 2, 3])
    np.testing.assert_array_equal(batch.channels["b"], [1, 5, np.nan])


@pytest.mark.parametrize(
    ("precision", "unit_ns"),
    [("n", 1), ("u", 10**3), ("us", 10**3), ("ms", 10**6), ("s", 10**9), ("h", 3600 * 10**9)],
)
def test_each_precision(precision, unit_ns):
    assert points(parse(f"m a=1 {T // unit_ns}", precision)) == {("m", "a", T - T % unit_ns): 1}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("m a=1 1767225600", "before 1980; set `precision`"),
        (f"m a=1 {T // 1000}", "before 1980; set `precision`"),
        ("m a=1 9999999999999999999", "after 2200"),
        (f"m b=1,a=NaNa {T}", "field a is not a number"),
        (f"m a=1_0 {T}", "not a number"),
        (f"m a=1e999 {T}", "infinite"),
        (f"m a=9007199254740993i {T}", "too large"),
        (f"m b=1,a=8 {T}", "second, different value"),
        (f"m b=1,b=2 {T}", "second, different value"),
        (f"m b=1,c=1,d=1,e=1 {T}", "more than 4 channels"),
        (f"m,joint= a=1 {T}", "not of the form"),
        (f'm a="open {T}', "not of the form"),
        ("m", "not of the form"),
        ("m a=\udcff", "UTF-8"),
    ],
)
def test_a_bad_line_is_named_and_leaves_nothing_but_the_good_ones(line, cause):
    lines = parse(f"m a=7 {T}\n{line}\nm a=9 {T + 1}".encode(errors="surrogateescape"))
    (fault,) = lines.first_faults
    assert fault.field == "line 2" and cause in fault.message
    assert points(lines) == {("m", "a", T): 7, ("m", "a", T + 1): 9}


def test_an_infinite_field_is_named_and_the_rest_of_its_line_is_kept():
    lines = parse(f"m a=+Inf,b=1 {T}")
    assert points(lines) == {("m", "b", T): 1} and "a is infinite" in str(lines.first_faults[0])


def test_lines_keep_their_numbers_after_a_line_break_and_an_open_quote_takes_none():
    text = f'm a=1,s="x\ny" {T}\nm s="open {T}\nm a=2 {T + 1}\nm a=3,s="z" {T + 2}'
    lines = parse(text)
    assert list(points(lines).values()) == [1, 2, 3]
    assert [fault.field for fault in lines.first_faults] == ["line 3"]


def test_limits_and_precision_are_named():
    assert "3 joints" in str(parse("\n".join(f"j{n} a=1" for n in range(4))).first_faults[0])
    with pytest.raises(InputError, match="limit is 1000"):
        parse("\n".join(f"m {'abcd'[n % 4]}=1 {T + n}" for n in range(251)))
    with pytest.raises(InputError, match="precision"):
        parse("m a=1", "days")


NAMES = st.text('ab ,="\\é#', min_size=1, max_size=6).filter(lambda name: name[-1] != "\\")


@settings(max_examples=200, derandomize=True, deadline=None)
@given(NAMES, NAMES, st.floats(allow_nan=False, allow_infinity=False))
def test_what_the_stock_client_writes_is_read_back(joint, channel, value):
    line = Point("m").tag("joint", joint).field(channel, value).time(T).to_line_protocol()
    assert points(parse(line)) == {(joint, channel, T): value}


def test_mutated_bodies_give_sound_batches_or_named_faults():
    random = np.random.default_rng(5)
    seed = f'm,joint=a\\ b,channel=c value=1.5e3,n=2i,s="x \\"y",t=T {T}\nk a=-1 {T + 1}\n'.encode()
    pieces = [bytes([byte]) for byte in b' ,="\\\n\r#-.eiu09\x00\xff\xc3'] + [b"9" * 5000, b""]
    stored = refused = 0
    for _ in range(10_000):
        body = bytearray(seed)
        for _ in range(random.integers(1, 5)):
            at = random.integers(len(body) + 1)
            body[at : at + random.integers(3)] = pieces[random.integers(len(pieces))]
        lines = parse(bytes(body))
        for batch in lines.batches:
            batch.check()
        assert all(fault.field.startswith("line ") for fault in lines.first_faults)
        assert all(len(str(fault)) < 300 for fault in lines.first_faults)
        stored, refused = stored + len(lines.batches), refused + lines.fault_count
    assert stored > 5000 and refused > 5000


@pytest.mark.parametrize("piece", ["\\", "\\ ", "a=1,", '"', ",a=b", "1", " "])
def test_a_long_line_does_not_make_the_parser_backtrack(piece):
    # With a quadratic match these would run into the suite's time-out.
    for start in ("", "m", "m a=", 'm a="'):
        assert parse(start + piece * 200_000 + '="').fault_count <= 1


@pytest.mark.parametrize("line", ['m a="', 'm a=",b="x",c="', 'm a=\\",b="'])
def test_many_open_quotes_do_not_make_the_parser_search_again(line):
    assert parse(f"{line}\n" * 50_000).batches == []
