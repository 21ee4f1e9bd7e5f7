"""Text as people save it."""

import random

import numpy as np
import pytest

from shm_connectors.errors import InputError
from shm_connectors.files import text
from shm_connectors.files.reader import read_table
from shm_connectors.files.table import ReadOptions
from tests.support.instrument_files import LOAD, STRAIN, TIMES, csv

CLEAN = csv().decode()
HEADING, _, BODY = CLEAN.partition("\n")
SEMICOLONS = CLEAN.replace(",", ";")
COMMAS = SEMICOLONS.replace(".", ",")
SAVED_FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "latin-1": CLEAN.encode("latin-1"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "padded with NUL": CLEAN + "\0" * 500,
    "semicolons": SEMICOLONS,
    "decimal commas": COMMAS,
    "quoted decimal commas": '"' + COMMAS.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands points": COMMAS.replace("1200,", "1.200,").replace("2400,", "2.400,"),
    "thousands spaces": COMMAS.replace("1200,", "1\xa0200,"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "spaces": CLEAN.replace(",", "   "),
    "spaces in stamps": HEADING.replace(",", " ") + "\n" + BODY.replace(",", " ").replace("T", " "),
    "separator line": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles": "Test 7,,\n2026-03-14,,\nRate,4,Hz\n,,\n" + CLEAN,
    "comments": "# a, b, c\n# " + CLEAN + "# the end\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "group names": "When,Values,\n" + CLEAN,
    "units row": "time,Strain,Load\n-,[µm/m],[kN]\n" + BODY,
    "units after a slash": "time,Strain / µm/m,Load in kN\n" + BODY,
    "upper case": CLEAN.upper(),
    "repeated heading": CLEAN.replace(
        "\n2026-03-14T10:00:01Z", f"\n\n{HEADING}\n2026-03-14T10:00:01Z"
    ),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "empty rows": CLEAN.replace("\n", "\n,,\n  \n"),
    "totals": CLEAN + "Total,4536.125,13.875\nMean,378,1.2\n",
    "typographic minus": CLEAN.replace(",-", ",−"),
    "accountants' minus": CLEAN.replace("-4.0", "(4.0)").replace("-15.5", "15.5-"),
    "typed units": CLEAN.replace("\n", " kN\n").replace(" (kN) kN", ""),
    "a note with a line break": CLEAN.replace("kN)", "kN),note").replace("3.25", '3.25,"a\nb, c"'),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_saved_form_reads_as_the_clean_file(form, readings):
    batch, _ = readings(SAVED_FORMS[form], strain=True)
    assert batch.time_ns.tolist() == TIMES
    assert (batch.channels["sg"].tolist(), batch.channels["f"].tolist()) == (STRAIN, LOAD)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("load\n-2\n1\n-3\n", {"load": [-2, 1, -3]}),
        ("Axial load (kN)\n1,5\n-2,25\n", {"Axial load": [1.5, -2.25]}),
        ("Axial load\n1.5\n2\n", {"Axial load": [1.5, 2]}),
        ("a,b\n1,5\n2,25\n", {"a": [1, 2], "b": [5, 25]}),
        ("t,F\n0,5\n", {"t": [0], "F": [5]}),
        ("0.5 1\n0.6 2\n", {"column 1": [0.5, 0.6], "column 2": [1, 2]}),
        ("time,1,2\n0,5,6\n1,7,8\n", {"time": [0, 1], "1": [5, 7], "2": [6, 8]}),
        ("a;b\n0.5;1,5\n0.75;2\n", {"a": [0.5, 0.75], "b": [1.5, 2]}),
        ("cycle;k\n10.000;0,95\n", {"cycle": [10_000], "k": [0.95]}),
        ("F (N),F (kN)\n1000,1\n", {"F (N)": [1000], "F (kN)": [1]}),
        ("x,y\nNAN,nan\n1,2\n", {"x": [np.nan, 1], "y": [np.nan, 2]}),
        ("x,y\n#N/A,1\n-INF,2\n3,\n", {"x": [np.nan, np.nan, 3], "y": [1, 2, np.nan]}),
        ("t,a\n0,1\nlogger restarted\n2,3\n3,4\n", {"t": [0, 2, 3], "a": [1, 3, 4]}),
        ("Rate,100\nGain,2\nRange,5\nt,a\n0,1\n", {"t": [0], "a": [1]}),
        ("t,a\ns,Vx10^-5\nRate,100\n0,1\n1,2\n", {"t": [0, 1], "a": [1, 2]}),
        ("No,Peak\n1,500\n\nTime,Load\n0,1\n1,2\n", {"Time": [0, 1], "Load": [1, 2]}),
        ("Time (s)  Axial Force (kN)\n0  1.5D+02\n", {"Time": [0], "Axial Force": [150]}),
        ("x\n2000\n7999\n-2100\n-7999\n", {"x": [2000, np.nan, -2100, np.nan]}),
        ("x\n12\n-9999\n15\n9.9e37\n", {"x": [12, np.nan, 15, np.nan]}),
        ("x\n-10000\n-9999\n15\n", {"x": [-10_000, -9999, 15]}),
        ("Время;Нагрузка\n0;1,5\n".encode("cp1251"), {"Время": [0], "Нагрузка": [1.5]}),
    ],
)
def test_small_tables(content, expected, saved):
    table = read_table(saved(content))
    np.testing.assert_equal({column.name: column.values for column in table.columns}, expected)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("t,load\n0,1\n1,abc\n2,3\n", "line 3: 'abc' in 'load' is not a number.*--skip-bad"),
        ("t,load\n0,1\n1,1_0\n2,3\n", "line 3: '1_0'"),
        ("t,load\n0,1.5\n1\n2,3.5\n", "line 3 has 1 values for 2 columns"),
        ("t,load\n0,1.5\n1,2,5\n2,3.5\n", "line 3 has 3 values for 2 columns"),
        ("t,load\n0,5,1,5\n1,5,2,5\n", "decimal commas are not also separators"),
        ("t;load\n0;1,5\n1;2.5\n2;3,5\n", "line 3: '2.5'.*decimal mark"),
        ("t,load\n0,1 kN\n1,2 N\n2,3 kN\n", "line 3: '2 N'"),
        ("t\tload\n0\t1,234\n1\t2,345\n", "line 2: '1,234'.*--decimal"),
        ("t;load\n0;1.234\n1;987\n", "line 2: '1.234'.*--decimal"),
        ('{"load": [1, 2, 3]}', "is JSON"),
        ("t,load,x\n0,1,2\nt,x,load\n1,2,1\n", "line 3: the headings or units change"),
        ("t,load\ns,kN\n0,1\nt,load\ns,N\n1,2\n", "line 5: the headings or units change"),
        ("t,load (kN)\ns,N\n0,1\n", "disagree"),
        ("t,channel,value,unit\n0,load,1,kN\n1,load,1,N\n", "line 3: the unit of 'load' changes"),
        ("1,5\n2,5\n", "--separator comma or --decimal"),
    ],
)
def test_a_doubt_stops_with_its_line_and_cause(content, cause, saved):
    with pytest.raises(InputError, match=cause):
        read_table(saved(content)).column("load")


def test_a_bad_cell_stops_only_those_who_use_its_column(saved):
    path = saved("a,b\n1,2\n3,x\n5,6\n7\n9,10\n")
    table = read_table(path, ReadOptions(skip_bad=True))
    np.testing.assert_equal(table.column("b").values, [2, np.nan, 6, 10])
    assert [warning[:6] for warning in table.warnings] == ["line 5", "line 3"]
    assert read_table(saved("a,b\n1,2\n3,x\n5,6\n")).column("a").values.tolist() == [1, 3, 5]


def test_a_last_line_cut_anywhere_is_left_out_with_a_warning(saved):
    whole = "t,load\n" + "".join(f"{step / 10:.1f},{100 + step * 1.25:.3f}\n" for step in range(20))
    for cut in range(2, len("1.9,123.750") + 1):
        table = read_table(saved(whole[:-cut]))
        assert table.column("load").values[-1] == 122.5
        assert table.warnings == ("line 21 is cut off and was left out",)
    assert read_table(saved(whole[:-1])).rows == 20


@pytest.mark.parametrize("seed", range(6))
def test_large_files_read_alike_wherever_blocks_fall(seed, saved, monkeypatch):
    """Regular blocks take the quick way, and those with an oddity the careful one."""
    chance = random.Random(seed)
    monkeypatch.setattr(text, "BLOCK_CHARS", chance.randrange(140_000, 200_000))
    separator, mark = chance.choice([",.", ";,", "\t."])
    lines, expected, numbers = [f"time{separator}load{separator}n"], [], []
    oddities = dict(zip(chance.sample(range(20_000), 3), ("", "# note", lines[0]), strict=True))
    for row in range(20_000):
        if row in oddities:
            lines.append(oddities[row])
        expected.append(np.nan if chance.random() < 0.01 else chance.uniform(-50, 50))
        cells = ("2026-01-01 00:00:00", str(expected[-1]).replace(".", mark), str(row))
        lines.append(separator.join(cells))
        numbers.append(len(lines))
    table = read_table(saved("\n".join(lines) + "\n"))
    np.testing.assert_equal(table.column("load").values, expected)
    assert table.lines.tolist() == numbers
    assert table.column("n").values.tolist() == list(range(20_000))


@pytest.mark.parametrize(
    "option", ["encoding", "separator", "part", "time_column", "time_unit", "timezone", "start"]
)
def test_an_unusable_option_is_refused(option, readings):
    for value in ("no such", "a\0", "../x", "hex", "punycode", "9" * 300):
        with pytest.raises(InputError):
            readings("time,load\n0,1\n", **{"start": "2026-01-01T00:00Z", option: value})
