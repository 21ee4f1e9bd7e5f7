"""Small files, each written to be as awkward as a real one."""

from pathlib import Path

import pytest

from shm_connectors.files.batches import read_batches
from shm_connectors.files.roles import ChannelMapping
from shm_connectors.files.survey import survey
from shm_connectors.files.table import ReadOptions
from shm_connectors.timestamps import format_time

CASES = Path(__file__).with_name("cases")
# Rows, seconds, and one channel's name, unit, least and greatest value, and role.
READINGS = {
    "stamp_whole_seconds_and_elapsed.csv": (81, 4, "C_1_Force", "kN", 1, 9, "load"),
    "tdms_settings_group.tdms": (9, 0.16, "Load", "N", 1, 9, "load"),
    "mts_numeric_channel_name.dat": (9, 4, "770412", "mm", 0.01, 0.09, "displacement"),
    "mts_space_separated.dat": (41, 20, "Axial Force", "N", 100.5, 904.5, "load"),
    "catman_export.xlsx": (41, 2, "Gauge", "µm/m", 100, 900, "strain"),
    "uff58_ascii.uff": (24, 0.23, "gauge 1", "um/m", -4, 4.5, "strain"),
    "rpc3.rsp": (256, 2.55, "Force", "kN", -9, 9, "load"),
    "polish_cp1250.csv": (9, 0.8, "Obciążenie", "N", 100, 900, "load"),
    "chinese_bluehill.csv": (9, 0.8, "压缩应变 (位移)", "%", 0.5, 4.5, "strain"),
    "odisi.tsv": (9, 8, "strain at 0.0800", "microstrain", 100, 900, "strain"),
    "sensorconnect.csv": (9, 8, "4021:ch1", "µε", 100, 900, "strain"),
    "arduino_label_value.txt": (9, None, "strain", "", 50, 450, "strain"),
}


@pytest.mark.parametrize("name", READINGS)
def test_rows_times_and_a_channel(name):
    found = survey(CASES / name, ReadOptions())
    (c,) = (each for each in found.channels if each.name == READINGS[name][2])
    assert (found.rows, found.duration_s, c.name, c.unit, c.min, c.max, c.role) == READINGS[name]
    assert ["--encoding" in text for text in found.warnings] == [True] * name.startswith("polish")


@pytest.mark.parametrize(
    ("name", "roles"),
    [
        ("odisi.tsv", ["strain"] * 4),
        ("mts_space_separated.dat", [None, "load", "displacement"]),
        ("chinese_bluehill.csv", [None, "displacement", "load", "strain", "load", "cycle_count"]),
    ],
)
def test_every_channel_has_its_role(name, roles):
    assert [channel.role for channel in survey(CASES / name, ReadOptions()).channels] == roles


def test_tdms_bursts_keep_their_own_starts():
    channels = {"sg": ChannelMapping("Strain", "strain", "ue")}
    (batch,) = read_batches(CASES / "tdms_bursts.tdms", "j", channels)
    starts = [format_time(time) for time in batch.time_ns[::9]]
    assert starts == ["2026-03-14T10:00:00Z", "2026-03-14T11:00:00Z"]
