"""One contract for every reader, and what is particular to each format."""

import gzip
import io
import random
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, TdmsWriter

from shm_connectors.errors import InputError
from shm_connectors.files.reader import read_parts, read_table
from shm_connectors.files.source import UnpackedSizeError
from shm_connectors.files.survey import column_runs, survey
from shm_connectors.files.table import Notes, ReadOptions
from tests.support import instrument_files as files
from tests.support.binary_files import BINARY_FORMS
from tests.support.instrument_files import LOAD, PACKINGS, STRAIN, TIMES

pytestmark = pytest.mark.usefixtures("untried")

FORMS = files.FORMS | BINARY_FORMS
UNDATED = ("testsuite", "wavematrix", "catman sheet", "labelled", "rpc3", "uff", "uff binary")
UNDATED += ("matlab", "matlab 7.3")


def options_for(form):
    return {"timezone": "UTC", "start": "2026-03-14T10:00:00Z" if form in UNDATED else None}


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_readings(form, packing, saved, readings):
    write, name = FORMS[form]
    content = PACKINGS[packing](write())
    batch, _ = readings(content, strain=True, **options_for(form))
    assert batch.time_ns.tolist() == TIMES
    assert (batch.channels["sg"].tolist(), batch.channels["f"].tolist()) == (STRAIN, LOAD)
    found = survey(saved(content), ReadOptions())
    assert (found.format, found.rows) == (name, 12)
    described = {c.role: (c.unit, c.min, c.max) for c in found.channels}
    assert described["strain"] == ("µm/m", -1210.25, 2400.75)
    assert described["load"] == ("kN", -4.0, 6.75)


@pytest.mark.parametrize("form", FORMS)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(form, saved, readings):
    whole = FORMS[form][0]()
    chance = random.Random(form)
    pieces = [b"", b"\n", b'"', b",", b";", b"\t", b"\0", b"-", b"9" * 30, b"e999", b"\xff", b"NAN"]
    read = 0
    for _ in range(50):
        content = bytearray(whole)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(content))
            piece = chance.choice([*pieces, chance.randbytes(1), whole[at // 2 : at // 2 + 40]])
            content[at : at + chance.choice([0, 1, len(piece), 30])] = piece
        with suppress(InputError):
            read += survey(saved(bytes(content)), ReadOptions()).rows > 0
        with suppress(InputError):
            readings(bytes(content), **options_for(form))
    assert read or form in ("excel", "parquet")


@pytest.mark.parametrize("form", ["toa5", "catman", "lvm", "tdms"])
def test_a_file_cut_anywhere_gives_its_whole_rows(form, saved):
    whole = FORMS[form][0]()
    counts = []
    for size in range(len(whole) - 330, len(whole), 2):
        notes = Notes()
        try:
            runs = list(column_runs(saved(whole[:size]), "load", ReadOptions(), notes))
        except InputError:
            assert not counts, size
            continue
        values = np.concatenate([run.values for run in runs]).tolist()
        assert values[:-1] == LOAD[: len(values) - 1], size
        assert values[-1] == LOAD[len(values) - 1] or "may be cut off" in str(notes.warnings), size
        counts.append(len(values))
        if form == "tdms" and len(values) != 6:
            assert "cut off" in notes.warnings[0]
    assert counts[0] < 8 < counts[-1]


def test_a_gzip_cut_off_ends_on_a_whole_row(saved):
    values = np.random.default_rng(1).integers(10**8, 10**9, 30_000)
    packed = gzip.compress(("load\n" + "".join(f"{value}\n" for value in values)).encode())
    for size in (500, len(packed) // 2 + 1):
        table = read_table(saved(packed[:size]))
        assert table.column("load").values.tolist() == values[: table.rows].tolist()
        assert "cut off" in table.warnings[0]


@pytest.mark.parametrize("form", ["csv", "excel", "parquet"])
def test_the_size_limit_holds_after_unpacking(form, saved):
    import pyarrow as pa
    import pyarrow.parquet

    content = io.BytesIO()
    if form == "csv":
        content.write(files.zipped(gzip.compress(b"a,b\n" + b"1,2\n" * 100_000)))
    elif form == "parquet":
        pyarrow.parquet.write_table(pa.table({"a": np.zeros(100_000)}), content)
    else:
        book = openpyxl.Workbook()
        book.active["A1"], book.active["XFD1048576"] = "a", 1
        book.save(content)
    assert len(content.getvalue()) < 50_000
    with pytest.raises(UnpackedSizeError):
        read_parts(saved(content.getvalue()), ReadOptions(max_bytes=50_000))


def test_a_bad_cell_in_a_workbook_is_reported_by_its_row(saved):
    book = openpyxl.Workbook()
    for row, value in enumerate(["load", 1, "oops", 3], start=4):
        book.active.cell(row, 3, value)
    book.save(content := io.BytesIO())
    with pytest.raises(InputError, match="line 6: 'oops'"):
        read_table(saved(content.getvalue())).column("load")


def test_a_zip_of_several_files_asks_which(saved):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "x\n1\n")
        archive.writestr("b.csv", "x\n2\n")
    path = saved(content.getvalue())
    with pytest.raises(InputError, match=r"--part: 'a\.csv', 'b\.csv'"):
        read_table(path)
    assert read_table(path, ReadOptions(part="b.csv")).column("x").values.tolist() == [2]


def test_a_column_in_two_sheets_asks_which(saved):
    book = openpyxl.Workbook()
    for sheet, value in ((book.active, 1.234), (book.create_sheet("Second"), 5)):
        sheet.append(["load", "typed"])
        sheet.append([value, "1,5"])
    book.save(content := io.BytesIO())
    path = saved(content.getvalue())
    with pytest.raises(InputError, match="'Sheet', 'Second'; choose one with --part"):
        list(column_runs(path, "load", ReadOptions(), Notes()))
    table = read_table(path, ReadOptions(part="sheet"))
    assert [column.values[0] for column in table.columns] == [1.234, 1.5]


def test_tdms_channels_keep_their_own_rates(readings):
    start = {"wf_start_time": np.datetime64(files.START)}
    with TdmsWriter(content := io.BytesIO()) as writer:
        writer.write_segment(
            [
                ChannelObject("A", "strain", np.arange(4.0), start | {"wf_increment": 0.25}),
                ChannelObject("A", "load", np.array([7, 8]), start | {"wf_increment": 0.5}),
            ]
        )
    batch, _ = readings(content.getvalue(), strain=True)
    assert batch.time_ns.tolist() == TIMES[:4]
    np.testing.assert_equal(batch.channels["f"], [7, np.nan, 8, np.nan])


def test_catman_channels_keep_their_own_rates_and_a_rounded_clock_is_not_used(readings):
    content = files.text(
        *("HBM_CATMAN_DATAFILE_40", "CHANNELS: 3", "SEPARATOR: 9", ""),
        *("Time\tstrain\tload", "s\tµm/m\tkN", "\t".join(["T0 =14.03.26 10:00:00"] * 3)),
        *("dt =250 ms\tdt =250 ms\tdt =500 ms", ""),
        *("0\t1\t7", "0\t2\t8", "1\t-1000000\t", "1\t4\t"),
    )
    batch, _ = readings(content, strain=True, timezone="UTC")
    assert batch.time_ns.tolist() == TIMES[:4]
    np.testing.assert_equal(batch.channels["f"], [7, np.nan, 8, np.nan])
    np.testing.assert_equal(batch.channels["sg"], [1, 2, np.nan, 4])


def test_mts_sections_with_other_columns_stay_apart(saved):
    peaks = ("", "Spitzen\t\t\tZeit:\t9,0\ts\t14.03.2026 10:00:04", "Load\tZeit", "N\ts", "99\t5")
    first, second = read_parts(saved(files.mts_793() + files.text(*peaks)))
    assert first.column("load").values.tolist() == LOAD
    assert (second.part, second.column("load").unit, second.rows) == ("Spitzen", "N", 1)


def test_an_mts_cycle_number_may_stand_only_in_the_heading(saved):
    lines = ["MTS793|MPT|ENU|1|2|.|/|:|1|0|0|A"]
    for cycle in (100, 200):
        lines += ["", f"Cyclic Acquisition\t\tTime:\t{cycle}\tSec\t3/14/2026 10:00:00 AM"]
        lines += [f"Stored at:\t{cycle}\tcycle\t\tStored for:\t1\tcycles", "Points:\t2"]
        lines += ["Axial Force\tAxial Strain", "lbf\tin/in", "1.5\t0.001", "9.5\t0.002"]
    table = read_table(saved(files.text(*lines)))
    assert table.column("Stored at").values.tolist() == [100, 100, 200, 200]


def test_toa5_headers_may_repeat_and_stamps_may_be_absent(saved):
    assert read_table(saved(files.toa5() * 2)).column("load").values.tolist() == LOAD * 2
    bare = files.text('"TOA5","a"', '"load","T"', '"",""', '"Smp","Avg"', "-1.5,2", '"NAN",3')
    np.testing.assert_equal(read_table(saved(bare)).column("load").values, [-1.5, np.nan])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"time,load\n", "no rows of data"),
        (bytes(range(256)) * 8, "not a format that can be read"),
        (b'"TOB2","a"\r\n"x"\r\n', "convert it to TOA5"),
        (b"MDF     4.10    " + bytes(48), "ASAM MDF file .MDF3 or MDF4."),
        (b"|CF,2,1,1;|CK,1,3,1,1;", "imc FAMOS"),
        (b"PK\x03\x04 and no more", "zip is damaged"),
        (b"1" * 3_000_000, "million characters"),
    ],
    ids=range(8),
)
def test_what_is_no_table_is_refused_by_cause(content, cause, saved):
    with pytest.raises(InputError, match=f"file.dat: .*{cause}"):
        read_table(saved(content))


def catman_sheet_with(change):
    lines = files.catman_sheet().decode().splitlines()
    return files.text(*(change(number, line) for number, line in enumerate(lines)))


@pytest.mark.parametrize(
    "content",
    [
        catman_sheet_with(lambda n, line: line + {1: ";Remark", 12: ";paused"}.get(n, ";")),
        catman_sheet_with(lambda n, line: line.replace("-15.5", "OVFL")),
        b"sep=,\r\n" + files.sensorconnect(),
        BINARY_FORMS["uff"][0]().replace(b"\n", b"  \n"),
        BINARY_FORMS["uff"][0]().replace(b"\n", b"\r"),
        BINARY_FORMS["uff"][0]().decode().encode("utf-16"),
    ],
    ids=range(6),
)
def test_a_file_that_someone_has_saved_again_loses_no_row(content, saved):
    load = read_parts(saved(content))[0].column("load")
    assert (load.unit, load.values.tolist()) == ("kN", LOAD)


def test_a_stray_byte_does_not_spoil_the_units(saved):
    table = read_table(saved(b"Joint A\xbbb\n" + files.csv()))
    assert table.column("strain").unit == "µm/m"
