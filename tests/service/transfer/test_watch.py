import csv
import io
import os
import subprocess
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from shm_connectors.client import Client
from shm_connectors.files.table import ReadOptions
from shm_service.transfer.destinations import Remote
from shm_service.transfer.importing import ImportRequest
from shm_service.transfer.watching import Watcher
from tests.support.cli import SHM
from tests.support.servers import wait_until

HEADING = '"TOA5","a"\r\n"TIMESTAMP","f"\r\n"TS","kN"\r\n"","Smp"\r\n'
# The clocks in Berlin went back 120 minutes later.
FIRST = datetime(2025, 10, 25, 23, tzinfo=UTC)


def records(first, end, step_s=60):
    zone = ZoneInfo("Europe/Berlin")
    times = {row: FIRST + timedelta(seconds=row * step_s) for row in range(first, end)}
    return "".join(f'"{t.astimezone(zone):%Y-%m-%d %H:%M:%S}",{n}.25\r\n' for n, t in times.items())


def append(path, content):
    with path.open("ab") as file:
        file.write(content.encode())


@pytest.fixture
def site(served, tmp_path, request):
    class Site:
        joint = request.node.name

        def __init__(self):
            self.refusals = []

        def poll(self):
            """Look once, as a watcher that has just been started again."""
            wanted = ImportRequest(self.joint, ReadOptions(timezone="Europe/Berlin"))
            record = tmp_path / ".record"
            watcher = Watcher(tmp_path, "*", wanted, record, served.url, 600, self.refusals.append)
            with Client(served.url) as client:
                results = watcher.poll(Remote(client))
            assert not any(result.conflicts for result in results)
            return sum(result.samples for result in results)

        def values(self):
            answer = served.http.get(f"/v1/joints/{self.joint}/export")
            return [float(row[1]) for row in list(csv.reader(io.StringIO(answer.text)))[1:]]

    served.register(Site.joint, {"f": {"role": "load", "unit": "kN"}})
    return Site()


def test_appends_cut_in_mid_line_through_the_repeated_hour(site, served, tmp_path):
    content = HEADING + records(0, 240)
    for at in range(0, len(content), 499):
        append(tmp_path / "a.dat", content[at : at + 499])
        site.poll()
    assert site.values() == [row + 0.25 for row in range(240)]
    assert (served.state(site.joint)["samples"], site.refusals) == (240, [])


def test_rotation_sending_again_and_a_lost_record(site, served, tmp_path):
    live = tmp_path / "a.dat"
    append(live, HEADING + records(1000, 1010))
    assert (site.poll(), site.poll()) == (10, 0)
    append(live, records(1010, 1015))
    assert site.poll() == 5
    append(live, records(1015, 1020))
    live.rename(tmp_path / "z.dat.backup")
    append(live, HEADING + records(1020, 1050))
    site.poll()
    live.write_bytes((HEADING + records(1040, 1060)).encode())
    site.poll()
    (tmp_path / ".record").write_text("{")
    assert site.poll() == 40
    assert site.values() == [row + 0.25 for row in range(1000, 1060)]
    assert served.state(site.joint)["samples"] == 60


def test_a_long_file_is_taken_up_where_it_was_left(site, tmp_path):
    append(tmp_path / "a.dat", HEADING + records(100_000, 112_000, step_s=1))
    assert site.poll() == 12_000
    append(tmp_path / "a.dat", records(112_000, 112_003, step_s=1))
    assert site.poll() == 3


def test_a_last_line_without_its_end_waits_until_the_file_is_finished(site, tmp_path):
    append(path := tmp_path / "a.dat", HEADING + records(1000, 1003).rstrip())
    assert site.poll() == 2
    os.utime(path, (0, 0))
    site.poll()
    assert site.values() == [1000.25, 1001.25, 1002.25]


def test_a_bad_row_or_file_stops_nothing_else(site, tmp_path):
    append(
        tmp_path / "a.dat", HEADING + records(1000, 1005) + '"2025-10-\r\n' + records(1006, 1009)
    )
    append(tmp_path / "notes.txt", "call the site engineer\n")
    assert site.poll() == 8
    assert site.refusals == ["notes.txt: the file has no rows of data"]


def test_the_command_resumes_after_it_is_killed(site, served, tmp_path):
    command = [*SHM, "watch", tmp_path, "--joint", site.joint, "--url", served.url]
    command += ["--timezone", "Europe/Berlin", "--interval", "0.05"]
    append(tmp_path / "a.dat", HEADING)
    for end, stop in ((1010, "kill"), (1020, "terminate")):
        append(tmp_path / "a.dat", records(end - 10, end - 5))
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            try:
                wait_until(lambda n=end - 1005: len(site.values()) == n, "the first rows")
                append(tmp_path / "a.dat", records(end - 5, end))
                wait_until(lambda n=end - 1000: len(site.values()) == n, "the appended rows")
            finally:
                getattr(process, stop)()
    assert process.returncode == 0
    assert served.state(site.joint)["samples"] == 20
