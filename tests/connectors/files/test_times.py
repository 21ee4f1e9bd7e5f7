from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from shm_connectors.errors import InputError
from shm_connectors.files.table import Notes
from shm_connectors.files.zones import LocalClock
from tests.support.instrument_files import START_NS

BERLIN = ZoneInfo("Europe/Berlin")


def table(*stamps, heading="time"):
    return f"{heading};load\n" + "".join(f"{stamp};{row}\n" for row, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        ("2026-03-14T10:00:00Z", "2026-03-14T10:00:01.5Z", {}),
        ("2026-03-14 15:30:00+05:30", "2026-03-14 05:00:01.500-0500", {}),
        ("2026-03-14 11:00:00", "2026-03-14 11:00:01,5", {"timezone": "Europe/Berlin"}),
        ("14.03.2026 11:00", "14.03.26 11:00:01.5", {"timezone": "+01:00"}),
        ("3/14/2026 10:00:00 AM", "3/14/2026 10:00:01.5 AM", {"timezone": "UTC"}),
        ("3/13/2026 10:00:00 PM", "3/13/2026 10:00:01.5 pm", {"timezone": "-12:00"}),
        ("14/03/2026 10:00:00", "14/03/2026 10:00:01:500", {"timezone": "UTC"}),
        ("26/03/14 10:00:00", "26/03/14 10:00:01.5", {"timezone": "UTC", "date_order": "ymd"}),
        ("14 März 2026 10:00:00", "Mar 14, 2026 10:00:01.5", {"timezone": "UTC"}),
        ("20260314T100000Z", "20260314T100001.5Z", {}),
        ("2026-03-13 24:00:00", "2026-03-14 00:00:01.5", {"timezone": "-10:00"}),
        ("1773482400", "1773482401.5", {}),
        ("1773482400000", "1773482401500", {}),
        ("1773482400000000", "1773482401500000", {}),
        ("1773482400000000000", "1773482401500000000", {}),
        ("3856327200", "3856327201.5", {"time_unit": "labview"}),
        ("46095.4166666667", "46095.4166840278", {"timezone": "UTC"}),
        ("0", "1.5", {"start": "2026-03-14T10:00:00Z"}),
        ("500", "2000", {"start": "2026-03-14T09:59:59.5Z", "time_unit": "ms"}),
        ("10:00:00", "10:00:01.5", {"start": "2026-03-14", "timezone": "UTC"}),
        ("00:00:00", "00:00:01.5", {"start": "2026-03-14T10:00:00Z"}),
        ("2026-03-14T10:00:00Z", "2026-03-14T10:00:00Z", {"rate_hz": 2 / 3}),
    ],
)
def test_each_way_of_writing_the_time(first, second, options, readings):
    batch, _ = readings(table(first, second), **options)
    assert batch.time_ns.tolist() == [START_NS, START_NS + 1_500_000_000]


def test_separate_date_and_time_columns(readings):
    content = table("13.03.2026;23:59:59", "14.03.2026;10:00:00", heading="Datum;Uhrzeit")
    assert readings(content, timezone="UTC")[0].end_ns == START_NS


def test_one_fraction_among_whole_seconds_and_all_nine_digits(readings):
    content = table("2026-03-14 17:59:59", "2026-03-14 18:00:00.0128", "2026-03-14 18:00:01")
    assert np.diff(readings(content, timezone="UTC")[0].time_ns).tolist() == [1012800000, 987200000]
    for stamp in ("1773482400123456789", "2026-03-14T10:00:00.123456789Z"):
        assert readings(table(stamp))[0].start_ns == START_NS + 123_456_789


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (table("01/02/2026 10:00"), {"timezone": "UTC"}, "line 2.*day first.*--date-order"),
        (table("13/01/2026 10:00", "01/14/2026 10:00"), {"timezone": "UTC"}, "line 3.*order dmy"),
        (table("2026-03-14 10:00"), {}, "no time zone.*--timezone"),
        (table("2026-03-14 10:00"), {"timezone": "Mars/Base"}, "unknown time zone"),
        (table("2026-02-30T10:00Z"), {}, "line 2.*not a real date"),
        (table("2026-03-14T10:00Z", "soon", "2026-03-14T10:02Z"), {}, "line 3: 'soon'"),
        (table("1773482400", heading="time (ns)"), {}, "not a date in ns.*--time-unit s"),
        (table("1773482400", "0"), {}, "line 3: 0 .*not a date"),
        (table("1970-01-01T00:00:05Z"), {}, "clock was not set"),
        (table("0", "1"), {}, "--start"),
        (table("46095.5", "46095.75"), {"timezone": "UTC"}, "--time-unit excel"),
        (table("1773482400", "1773482400"), {}, "lines 2 and 3 have the same time.*--rate"),
        (table("2026-03-29 02:30"), {"timezone": "Europe/Berlin"}, "line 2.*does not exist"),
        (table("2026-10-25 02:30"), {"timezone": "Europe/Berlin"}, "happens twice"),
        ("load\n1\n2\n", {}, "no column tells the time"),
    ],
)
def test_a_doubtful_time_is_refused_by_name(content, options, cause, readings):
    with pytest.raises(InputError, match=cause):
        readings(content, **options)


def test_a_date_far_down_the_file_settles_the_order(readings):
    first = datetime(2026, 3, 1, tzinfo=UTC)
    stamps = [f"{first + timedelta(minutes=step):%m/%d/%Y %H:%M}" for step in range(19_000)]
    batch, _ = readings(table(*stamps), timezone="UTC")
    assert batch.start_ns == first.timestamp() * 1e9
    assert set(np.diff(batch.time_ns)) == {60 * 10**9}


@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize("day", ["2026-10-24", "2026-03-28"])
def test_daylight_saving_changes_wherever_the_file_is_cut(day, minutes):
    first = datetime.fromisoformat(f"{day}T21:00Z")
    utc = [first + timedelta(minutes=step) for step in range(0, 420, minutes)]
    local = np.array([t.astimezone(BERLIN).replace(tzinfo=None) for t in utc], "M8[ns]").astype(int)
    for cut in range(1, len(utc)):
        clock = LocalClock(BERLIN, Notes())
        found = [clock.to_utc(run, np.ones(len(run), int)) for run in np.split(local, [cut])]
        assert np.concatenate(found).tolist() == [int(t.timestamp()) * 10**9 for t in utc], cut


def test_rows_are_ordered_and_a_repeat_counts_once(readings):
    content = "time,load\n1773482402,3\n1773482400,1\n1773482401,2\n1773482400,1\n"
    batch, warnings = readings(content)
    assert batch.channels["f"].tolist() == [1, 2, 3]
    assert "line 3: the time goes back" in warnings
    assert "line 5 repeats a row" in warnings


def test_cycle_numbers_give_times_at_a_frequency(readings):
    content = "cycle,load\n0,1\n0,2\n1,1\n1,2\n10,1\n10,2\n"
    batch, _ = readings(content, start="2026-03-14T10:00:00Z", frequency_hz=2)
    assert ((batch.time_ns - START_NS) / 1e9).tolist() == [0, 0.25, 0.5, 0.75, 5, 5.25]


def test_a_clock_that_was_put_back_is_not_sorted_into_the_first_pass(readings):
    stamps = [1773482400 + second for second in (*range(20), *np.arange(5.5, 30))]
    with pytest.raises(InputError, match="from line 22 on, a period comes again"):
        readings(table(*stamps))
    batch, warnings = readings(table(*stamps), skip_bad=True)
    assert batch.channels["f"].tolist() == [*range(20), *range(34, 45)]
    assert "line 22 is for a time already covered and was left out (14 in all)" in warnings
    with pytest.raises(InputError, match="--rate"):
        readings(table(*np.repeat(stamps[:20:4], 10)), skip_bad=True)
