"""One small test, written as each supported format writes it."""

import gzip
import io
import zipfile
from datetime import datetime, timedelta

import numpy as np

START = datetime.fromisoformat("2026-03-14T10:00:00")
START_NS = 1_773_482_400 * 10**9
SECONDS = [step / 4 for step in range(12)]
TIMES = [START_NS + int(second * 1e9) for second in SECONDS]
STAMPS = [START + timedelta(seconds=second) for second in SECONDS]
STRAIN = [1200.5, -1210.25, 0.125, 900.0, -15.5, 2400.75, 3.0, 1100.0, -700.5, 64.0, 810.25, -2.5]
LOAD = [3.25, -4.0, 0.5, 2.5, 0.0, 6.75, 0.25, 3.0, -2.25, 0.75, 2.0, 1.125]


def rows(times, separator, mark="."):
    return [
        separator.join([time, *(str(value).replace(".", mark) for value in values)])
        for time, *values in zip(times, STRAIN, LOAD, strict=True)
    ]


def seconds(mark=".", offset=0):
    return [f"{second + offset:.3f}".replace(".", mark) for second in SECONDS]


def text(*lines, encoding="utf-8", end="\r\n"):
    return "".join(line + end for line in lines).encode(encoding)


def csv():
    stamps = [f"{stamp.isoformat()}Z" for stamp in STAMPS]
    return text("time,Strain (µm/m),Load (kN)", *rows(stamps, ","), end="\n")


def long_csv():
    return text(
        "timestamp,channel,value,unit",
        *(
            f"{stamp}Z,{name},{value},{unit}"
            for stamp, strain, load in zip(STAMPS, STRAIN, LOAD, strict=True)
            for name, value, unit in (("Strain", strain, "µm/m"), ("Load", load, "kN"))
        ),
    )


def toa5():
    stamps = [
        f'"{stamp}"'.replace('0000"', '"') if stamp.microsecond else f'"{stamp}"'
        for stamp in STAMPS
    ]
    return text(
        '"TOA5","Pier","CR1000X","1","CR1000X.Std.08","CPU:joint.cr1x","4","Fast"',
        '"TIMESTAMP","Strain","Load"',
        '"TS","µm/m","kN"',
        '"","Smp","Smp"',
        *rows(stamps, ","),
        encoding="cp1252",
    )


def catman():
    return text(
        *("HBM_CATMAN_DATAFILE_40", "", "14.03.2026", "10:05", "CHANNELS: 3", "SEPARATOR: 59"),
        *("MAXLINES: 12    ", ""),
        "Zeit  1 - Standardmessrate CH=1;Strain CH=2;Load CH=3",
        "s;µm/m;kN",
        ";;",
        ";".join(["T0 =14.03.26 10:00:00"] * 3),
        ";".join(["dt =250 ms"] * 3),
        "0  Zero;0,1 mV/V Zero;0 mV/V Zero",
        "",
        *rows(seconds(","), ";", ","),
        encoding="cp1252",
    )


def lvm(x_columns="One", separator="\t"):
    """Two segments, each with its own header."""
    lines = [
        *("LabVIEW Measurement|", "Writer_Version|2", "Reader_Version|2"),
        f"Separator|{'Tab' if separator == chr(9) else 'Comma'}",
        *("Decimal_Separator|.", "Multi_Headings|Yes", f"X_Columns|{x_columns}"),
        *("Date|2026/03/14", "Time|09:59:58.5", "***End_of_Header***|"),
    ]
    data = rows(seconds() if x_columns == "One" else [""] * 12, "|")
    for first in (0, 6):
        clock = STAMPS[first].strftime("%H:%M:%S.%f")
        lines += [
            *("|", "***Start_Special***", "1|2|3", "***End_Special***"),
            *("Channels|2||", "Samples|6|6|", "Date|2026/03/14|2026/03/14|"),
            *(f"Time|{clock}|{clock}|", "Y_Unit_Label|µm/m|kN|", "X_Dimension|Time|Time|"),
            f"X0|{SECONDS[first]:E}|{SECONDS[first]:E}|",
            *("Delta_X|0.250000|0.250000|", "***End_of_Header***|||"),
            "X_Value|Strain|Load|Comment",
            data[first] + "|first row",
            *data[first + 1 : first + 6],
        ]
    return text(*(line.replace("|", separator) for line in lines), encoding="cp1252")


def mts_793():
    data = rows(seconds(",", offset=5), "\t", ",")
    lines = ["MTS793|MPT|DEU|1|2|,|.|:|49|1|1|A", ""]
    lines += ["Bediener Information\t\t\tZeit:\t1,0\ts\t14.03.2026 09:59:56"]
    lines += ["Durchmesser\t98,6", "Bediener Information Ende"]
    for first in (0, 6):
        lines += ["", f"Datenerfassung\t\t\tZeit:\t{first + 7},0\ts\t14.03.2026 10:00:0{first + 2}"]
        lines += ["Zeit\tStrain\tLoad", "s\tµm/m\tkN", *data[first : first + 6]]
    return text(*lines, encoding="cp1252")


def mts_testsuite():
    return text(
        *('"File Path: C:\\Tests\\Run 1\\daq.txt"', '"Test: Fatigue 1"', '"Test Run: Test Run 1"'),
        *('"Date: 3/14/2026 10:00:00 AM"', "", ""),
        '"Running Time "\t"Strain "\t"Load "',
        '"sec"\t"µm/m"\t"kN"',
        *rows(seconds(), "\t"),
    )


def wavematrix():
    times = [
        f"{second};{second % 1:.2f};{int(second) + 1};{int(second) + 1};1" for second in SECONDS
    ]
    return text(
        '"Total Time (s)";"Cycle Elapsed Time (s)";"Total Cycles";"Elapsed Cycles";"Step";'
        '"Strain (µm/m)";"Load (kN)";',
        *(f"{row};" for row in rows([time.replace(".", ",") for time in times], ";", ",")),
    )


def catman_sheet():
    return text(
        "File name: test.bin",
        *("Time  1 - default sample rate;Strain;Load", "s;µm/m;kN", "CH 1;CH 2;CH 3"),
        ";".join(["250.00 ms (4 Hz)"] * 3),
        *("Serial no.;Serial no.;Serial no.", "1;2;2", "Zero;Zero;Zero"),
        *rows(seconds(), ";"),
    )


def sensorconnect():
    return text(
        *("FILE_INFO", "Version,2", "", "CHANNEL_INFO", "Channel,Type,Unit,UnitSymbol"),
        *("Strain,f,Microstrain,µm/m", "Load,f,Kilonewtons,kN", "", "DATA_START"),
        "Time,Strain,Load",
        *rows([str(time) for time in TIMES], ","),
    )


def labelled():
    return text(
        "Scale ready",
        *(
            f"time: {second} s, Strain: {strain} µm/m, Load: {load} kN"
            for second, strain, load in zip(SECONDS, STRAIN, LOAD, strict=True)
        ),
    )


def excel():
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Notes on the test"])
    sheet = book.create_sheet("Data")
    for row in (["Joint 7"], [], ["time", "Strain", "Load"], [None, "[µm/m]", "[kN]"]):
        sheet.append(row)
    for row in zip(STAMPS, STRAIN, LOAD, strict=True):
        sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def parquet():
    import pyarrow as pa
    import pyarrow.parquet

    time = pa.array(TIMES, pa.timestamp("ns", "Europe/Berlin"))
    table = pa.table({"time": time, "Strain [µm/m]": STRAIN, "Load [kN]": np.float32(LOAD)})
    pyarrow.parquet.write_table(table, file := io.BytesIO(), row_group_size=5)
    return file.getvalue()


def tdms():
    from nptdms import ChannelObject, TdmsWriter

    timing = {"wf_start_time": np.datetime64(START), "wf_increment": 0.25, "wf_start_offset": 0.0}
    with TdmsWriter(file := io.BytesIO()) as writer:
        for part in (slice(0, 6), slice(6, 12)):
            writer.write_segment(
                [
                    ChannelObject(
                        "Rig", name, np.array(values[part]), timing | {"unit_string": unit}
                    )
                    for name, values, unit in (("Strain", STRAIN, "µm/m"), ("Load", LOAD, "kN"))
                ]
            )
    return file.getvalue()


def zipped(content, name="export/data.bin"):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
        archive.writestr("__MACOSX/._data", "junk")
    return file.getvalue()


PACKINGS = {"plain": bytes, "gzip": gzip.compress, "zip": zipped}
# The writer of each form, and the name of its format.
FORMS = {
    "csv": (csv, "delimited"),
    "long": (long_csv, "delimited"),
    "toa5": (toa5, "toa5"),
    "catman": (catman, "catman"),
    "lvm": (lvm, "lvm"),
    "lvm without x": (lambda: lvm("No", ","), "lvm"),
    "mts": (mts_793, "mts-793"),
    "testsuite": (mts_testsuite, "mts-testsuite"),
    "wavematrix": (wavematrix, "wavematrix-tracking"),
    "catman sheet": (catman_sheet, "catman"),
    "sensorconnect": (sensorconnect, "sensorconnect"),
    "labelled": (labelled, "labelled"),
    "excel": (excel, "excel"),
    "parquet": (parquet, "parquet"),
    "tdms": (tdms, "tdms"),
}
