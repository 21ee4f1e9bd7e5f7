import pytest

from shm_service.processor.assessment import Dates, MoreThan, Quantiles
from shm_service.web.dashboard import rounding

START = "2026-01-01T00:00:00Z"


@pytest.mark.parametrize(
    ("cycles", "shown"),
    [
        (Quantiles(44_321, 356_789, 1_523_456), ("44,000", "360,000", "1.5 million")),
        (Quantiles(10_120, 10_449, 10_930), ("10,100", "10,400", "10,900")),
        (Quantiles(0.3, 999_999, None), ("0", "1 million", "beyond the horizon")),
    ],
)
def test_cycles_have_as_many_figures_as_their_interval_supports(cycles, shown):
    assert rounding.cycle_range(cycles) == shown


@pytest.mark.parametrize(
    ("dates", "shown"),
    [
        (
            ("2026-01-01T02:10:30Z", "2026-01-01T05:00:00Z", "2026-01-02T01:00:00Z"),
            ("1 Jan 2026, 02:10 UTC", "1 Jan 2026, 05:00 UTC", "2 Jan 2026, 01:00 UTC"),
        ),
        (
            ("2027-03-02T00:00:00Z", "2027-03-20T00:00:00Z", "2027-04-30T00:00:00Z"),
            ("2 Mar 2027", "20 Mar 2027", "30 Apr 2027"),
        ),
        (
            ("2026-01-20T00:00:00Z", "2027-06-09T00:00:00Z", "2043-04-30T00:00:00Z"),
            ("20 Jan 2026", "Jun 2027", "2043"),
        ),
        (("2060-01-20T00:00:00Z", None, None), ("2060", *["beyond the horizon"] * 2)),
    ],
)
def test_dates_are_as_coarse_as_their_interval_but_a_near_one_keeps_its_day(dates, shown):
    assert rounding.date_range(Dates(*dates), START) == shown


def test_a_life_is_never_rounded_up():
    dates = Dates("2028-12-01T00:00:00Z", "2029-12-01T00:00:00Z", "2034-12-01T00:00:00Z")
    assert rounding.duration_range(dates, START) == ("2", "3 years", "8 years")


def test_a_lower_bound_that_has_passed_is_zero():
    dates = Dates("2025-12-30T00:00:00Z", "2026-01-01T05:00:00Z", None)
    assert rounding.duration_range(dates, START) == ("0", "5 hours", "beyond the horizon")


@pytest.mark.parametrize(
    ("probability", "shown"),
    [(0, "under 1 %"), (0.0099, "under 1 %"), (0.123, "12 %"), (1, "over 99 %"), (None, "unknown")],
)
def test_no_probability_is_shown_as_certain(probability, shown):
    assert rounding.chance(probability).split() == shown.split()


def test_a_time_is_shown_in_utc_whatever_its_zone():
    assert rounding.moment("2026-01-01T00:30:00.123456789+01:00") == "31 Dec 2025, 23:30 UTC"


def test_a_reading_from_the_future_does_not_pass_for_fresh():
    now = rounding.seconds(START)
    assert rounding.age("2026-01-01T05:00:00Z", now) == "in 5 hours"
    assert rounding.age("2025-12-31T23:59:30Z", now) == "just now"
    assert rounding.age(None, now) == "never"


def test_a_life_beyond_the_horizon_is_more_than_that():
    more, dates = MoreThan(2e8, "2057-03-01T00:00:00Z"), Dates("2036-06-01T00:00:00Z")
    assert rounding.cycle_range(Quantiles(6e7), more)[:2] == ("60 million", "more than 200 million")
    assert rounding.duration_range(dates, START, more)[:2] == ("10 years", "more than 31 years")
    assert rounding.date_range(dates, START, more)[:2] == ("2036", "after 2057")
