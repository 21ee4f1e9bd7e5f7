"""A batch takes its times and values as users hold them."""

from datetime import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from shm_connectors import Batch, InputError, decode_frame, encode_frame

TIMES = [1_773_482_400 * 10**9, 1_773_482_400_250_000_000]
ZONED = pd.Series(pd.to_datetime(TIMES, utc=True)).dt.tz_convert("Europe/Oslo")


@pytest.mark.parametrize(
    "times",
    [
        TIMES,
        pd.Series(TIMES, index=[7, 3]),
        np.array(["2026-03-14T10:00:00", "2026-03-14T10:00:00.25"], "datetime64[ms]"),
        ZONED,
        pd.DatetimeIndex(ZONED),
        pl.from_pandas(ZONED),
        [datetime.fromisoformat(f"2026-03-14T11:00:{s}+01:00") for s in ("00", "00.25")],
    ],
)
@pytest.mark.parametrize(
    "values",
    [
        [2, None],
        pd.Series([2, None], dtype="Int64", index=[7, 3]),
        pl.Series([2, None]),
        np.ma.masked_equal([2, -9999], -9999),
    ],
)
def test_series_and_dates_become_arrays(times, values):
    batch = decode_frame(encode_frame(Batch("j", times, {"f": values})))
    assert batch.time_ns.tolist() == TIMES
    np.testing.assert_equal(batch.channels["f"], [2, np.nan])


@pytest.mark.parametrize(
    ("times", "values", "cause"),
    [
        ([0.0, 0.25], [1, 2], "whole UTC nanoseconds"),
        (np.array(["2026-03-14", "NaT"], "datetime64[s]"), [1, 2], "time 1 is missing"),
        (pd.Series([ZONED[0], None]), [1, 2], "with their zone"),
        (TIMES, ["1", "high"], "channels.f: must hold numbers"),
    ],
)
def test_what_is_no_time_or_number_is_refused(times, values, cause):
    with pytest.raises(InputError, match=cause):
        Batch("j", times, {"f": values})
