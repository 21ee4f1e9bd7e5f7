"""Real instruments' files, against a plain reading of rows and columns given here."""

import csv
import gzip
import re

import numpy as np
import pytest
from nptdms import TdmsFile

from shm_connectors.files.reader import read_table
from shm_connectors.files.survey import survey
from shm_connectors.files.table import ReadOptions

INSTRON_LOAD = "Load(8800 (0,1):Load):Maximum"
# Format, separator, rows, and one column's name, unit and position.
TEXT_FILES = {
    "campbell_toa5/promice_TableMem.dat": ("toa5", ",", 500, "AirPressure_Avg", "hPa", 3),
    "campbell_toa5/TOA5_TOB3_long27.dat": ("toa5", ",", 79, "temp(1)", "degC", 6),
    "hbm_catman/strain_load_stroke.asc": ("catman", "\t", 5000, "FTG8", "µm/m", 10),
    "instron_wavematrix/trends_15-7.csv": ("wavematrix-trends", ",", 826, INSTRON_LOAD, "kN", 7),
    "labview_lvm/multi_time_column.lvm": ("lvm", "\t", 3, "Acceleration", "g", 3),
    "labview_lvm/short.lvm": ("lvm", "\t", 10, "Excitation (Trigger)", "Newtons", 1),
    "labview_lvm/with_empty_fields.lvm": ("lvm", "\t", 7, "Dev0/Ai0 1", "", 7),
    "mts/mpt_cyclic_type1.dat": ("mts-793", "\t", 510, "Channel 1 Force", "kgf", 2),
    "../bridge/air_temperature_UniBw_2022-04-11_ref_load_01.csv": (
        ("delimited", ",", 719, "Air Temperature", "°C", 1)
    ),
    "../bridge/load_test_strain_force_100Hz.csv.gz": ("delimited", ",", 72_000, "FRC-01", "kN", 3),
    "../bridge/reference_strain_100Hz.csv.gz": ("delimited", ",", 60_000, "DMS_CN", "um\\m", 1),
}


def plain_column(path, separator, position):
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return [
        float(row[position].replace(",", "."))
        for row in csv.reader(content.decode("latin-1").splitlines(), delimiter=separator)
        if len(row) > position
        and re.fullmatch(r"[-\d.,: E]*", row[0])
        and re.fullmatch(r"[-\d.,eE+]+|NAN", row[position])
    ]


@pytest.mark.parametrize("name", TEXT_FILES)
def test_text_files(name, public_data):
    file_format, separator, rows, column, unit, position = TEXT_FILES[name]
    path = public_data / "instruments" / name
    table = read_table(path)
    assert (table.format, table.rows, table.column(column).unit) == (file_format, rows, unit)
    np.testing.assert_equal(table.column(column).values, plain_column(path, separator, position))


def test_raw_joint_files(public_data):
    paths = sorted((public_data / "bonded-joints" / "raw").iterdir())
    assert len(paths) == 12
    for path in paths:
        table = read_table(path)
        assert table.column("Machine_Load").values.tolist() == plain_column(path, ",", 3)
        assert not table.warnings


@pytest.mark.parametrize(
    ("name", "unit", "start"),
    [
        ("raw1.tdms", "Volts", "2016-12-15T22:35:21Z"),
        ("raw_timestamps.tdms", "", "2024-01-24T01:48:43.068614Z"),
    ],
)
def test_tdms_files(name, unit, start, public_data):
    path = public_data / "instruments" / "ni_tdms" / name
    (group,) = TdmsFile.read(path).groups()
    for column, channel in zip(read_table(path).columns, group.channels(), strict=True):
        assert (column.name, column.unit) == (channel.name, unit)
        np.testing.assert_equal(column.values, channel[:])
    assert survey(path, ReadOptions()).start == start
