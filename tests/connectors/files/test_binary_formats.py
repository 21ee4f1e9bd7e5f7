"""What is particular to each binary format, beyond the contract in `test_formats`."""

import io
import locale
import sys

import h5py
import numpy as np
import pytest

from shm_connectors.errors import InputError
from shm_connectors.files import series
from shm_connectors.files.reader import read_parts, read_table
from shm_connectors.files.survey import survey
from shm_connectors.files.table import ReadOptions
from tests.support import binary_files as files
from tests.support.binary_files import BINARY_FORMS
from tests.support.instrument_files import LOAD, SECONDS, STRAIN, TIMES

DATED = {"timezone": "UTC", "start": "2026-03-14T10:00:00Z"}


@pytest.mark.parametrize("form", BINARY_FORMS)
def test_a_file_cut_anywhere_never_gives_a_wrong_value(form, saved, untried):
    whole = BINARY_FORMS[form][0]()
    read = 0
    for size in range(len(whole) - 150, len(whole), 3):
        try:
            table = read_parts(saved(whole[:size]))[0]
        except InputError:
            continue
        read += 1
        for name, true in (("strain", STRAIN), ("load", LOAD)):
            values = column.values if (column := table.find(name)) else np.empty(0)
            values = values[~np.isnan(values)].tolist()
            assert values == true[: len(values)], size
            # Campbell's headers do not announce how many records follow.
            assert values == true or table.warnings or form.startswith("tob"), size
    assert read or form in ("matlab", "matlab 7.3", "hdf5")


@pytest.mark.parametrize("form", ["catman bin", "rpc3", "uff", "matlab", "hdf5"])
def test_the_length_of_the_runs_changes_nothing(form, readings, monkeypatch, untried):
    monkeypatch.setattr(series, "_CELLS_A_RUN", 7)
    options = {"timezone": "UTC"} if form in ("catman bin", "hdf5") else DATED
    batch, _ = readings(BINARY_FORMS[form][0](), strain=True, **options)
    assert batch.time_ns.tolist() == TIMES
    assert (batch.channels["sg"].tolist(), batch.channels["f"].tolist()) == (STRAIN, LOAD)


@pytest.mark.parametrize("storage", [1, 2])
def test_catman_may_store_fewer_bytes_and_its_clock_stays_exact(storage, readings):
    batch, _ = readings(files.catman_bin(storage=storage), timezone="UTC")
    assert batch.time_ns.tolist() == TIMES
    assert batch.channels["f"] == pytest.approx(LOAD, abs=2e-4)


def test_a_pause_in_catmans_time_channel_is_kept(readings):
    channels = (("Time", "s", [*SECONDS[:11], 60.0]), *files.CHANNELS)
    batch, _ = readings(files.catman_bin(channels, storage=1), timezone="UTC")
    assert batch.end_ns == TIMES[0] + 60 * 10**9


def test_the_amplifiers_own_clock_is_no_elapsed_time(readings):
    channels = (("hardware time", "s", [time / 1e9 for time in TIMES]), *files.CHANNELS)
    assert readings(files.catman_bin(channels), timezone="UTC")[0].time_ns.tolist() == TIMES


def test_a_real_catman_file_is_one_table_on_an_even_clock(public_data):
    table = read_table(public_data / "instruments" / "hbm_catman" / "two_byte.bin")
    assert table.elapsed_s == pytest.approx(np.arange(100) / 300)
    assert table.start.startswith("2022-04-12T13:32:09")


def test_a_card_that_has_wrapped_is_read_oldest_first(saved):
    table = read_table(saved(files.tob3(order=(4, 5, 0, 1, 2, 3))))
    assert (table.column("load").values.tolist(), table.warnings) == (LOAD, ())


def test_rpc3_in_either_byte_order(saved):
    assert read_table(saved(files.rpc3(big_endian=True))).column("load").values.tolist() == LOAD


def test_a_matlab_matrix_is_a_column_for_each_channel(saved):
    path = saved(files.matlab({"data": np.c_[STRAIN, LOAD], "Fs": 4, "title": "Joint 7"}))
    assert read_table(path).column("data(2)").values.tolist() == LOAD
    found = survey(path, ReadOptions())
    assert found.duration_s == 2.75
    assert "read as 4 Hz" in found.warnings[0]


def test_matlabs_day_numbers_are_dates(readings):
    days = 740_055 + (36_000 + np.array(SECONDS)) / 86_400
    batch, _ = readings(files.matlab({"time": days, "load": LOAD}), timezone="UTC")
    assert batch.time_ns.tolist() == TIMES


def test_hdf5_values_are_unpacked_and_each_group_keeps_its_clock(readings):
    with h5py.File(content := io.BytesIO(), "w") as root:
        root["fast/t"], root["slow/t"] = SECONDS[:4], SECONDS[:4:2]
        root["fast/strain"], root["slow/load"] = np.int16([2, 4, -999, 8]), [7.0, 8.0]
        root["fast/strain"].attrs.update(scale_factor=0.5, add_offset=10, _FillValue=-999)
    batch, _ = readings(content.getvalue(), strain=True, **DATED)
    assert batch.time_ns.tolist() == TIMES[:4]
    np.testing.assert_equal(batch.channels["sg"], [11, 12, np.nan, 14])
    np.testing.assert_equal(batch.channels["f"], [7, np.nan, 8, np.nan])


@pytest.mark.parametrize("write", [files.matlab, files.hdf5])
def test_formats_that_unpack_without_limit_cannot_be_uploaded(write, saved):
    with pytest.raises(InputError, match="cannot be uploaded; use shm import"):
        read_table(saved(write()), ReadOptions(max_bytes=10**6))


def test_a_file_that_crashes_its_library_is_refused(saved):
    content = bytearray(files.matlab())
    # The type of the first array's values, which SciPy looks up without a check.
    content[176] = 255
    with pytest.raises(InputError, match="the MATLAB file is damaged"):
        read_table(saved(bytes(content)))


def test_dewesoft_names_its_extra(saved, monkeypatch, untried):
    monkeypatch.setitem(sys.modules, "dwdatareader", None)
    with pytest.raises(InputError, match=r"shm-service\[dewesoft\]"):
        read_table(saved(b"MULTI_STREAM_FILE_VER02105" + bytes(100)))


@pytest.mark.parametrize(
    ("binary", "text"),
    [
        ("campbell_tob/TOB1_full9.dat", "campbell_tob/TOB1_full9_as_TOA5.dat"),
        ("campbell_tob/TOB3_long27.dat", "campbell_toa5/TOA5_TOB3_long27.dat"),
    ],
)
def test_real_campbell_tables_match_their_conversions(binary, text, public_data):
    ours, theirs = (read_table(public_data / "instruments" / name) for name in (binary, text))
    assert [(c.name, c.unit) for c in ours.columns] == [(c.name, c.unit) for c in theirs.columns]
    stamps = (np.array(table.columns[0].texts, "datetime64[ns]") for table in (ours, theirs))
    np.testing.assert_equal(*stamps)
    for column, converted in zip(ours.columns, theirs.columns, strict=True):
        # The converter reads IEEE8 in the wrong byte order, and gets numbers such as 4e-312.
        if not (converted.values[converted.values > 0] < 1e-300).any():
            np.testing.assert_allclose(column.values, converted.values, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "channel", "rows", "highest"),
    [
        ("hbm_catman/two_byte.bin", "poti5k", 100, 0.6760),
        ("uff/short_ascii.uff", "1x : m/s²", 13, -2.62207),
        ("uff/binary_58b.uff", "Mic 01.0Scalar", 79_292, 0.117481),
        ("hdf5/flexout.h5", "Axial force", 200, 83_493.7),
        ("dewesoft/drive.d7d", "GPSvel", 9580, 89.355),
    ],
)
def test_real_binary_files(name, channel, rows, highest, public_data):
    if name.startswith("dewesoft"):
        pytest.importorskip("dwdatareader")
    before = locale.setlocale(locale.LC_ALL)
    tables = read_parts(public_data / "instruments" / name)
    assert locale.setlocale(locale.LC_ALL) == before
    (values,) = (column.values for table in tables if (column := table.find(channel)))
    assert (len(values), values.max()) == (rows, pytest.approx(highest, rel=1e-4))
