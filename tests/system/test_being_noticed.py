"""A served process that can no longer watch its joints does not keep that to itself."""

import io
import socket
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import openpyxl
import pytest

from tests.support.dashboard import add, recent, words
from tests.support.receiver import Receiver
from tests.support.servers import LOOPBACK, wait_until
from tests.support.service import Served, checked


class Heartbeats(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.mark.long
def test_the_heartbeat_stops_and_a_person_is_paged_when_the_disk_is_full(tmp_path):
    outside = ThreadingHTTPServer((LOOPBACK, 0), Heartbeats)
    outside.paths = []
    Thread(target=outside.serve_forever, daemon=True).start()
    systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    systemd.bind(str(tmp_path / "notify"))
    systemd.settimeout(60)
    env = {"SHM_HEARTBEAT_URL": f"http://{LOOPBACK}:{outside.server_port}/secret"}
    env |= {"SHM_HEARTBEAT_INTERVAL_S": "0.1", "NOTIFY_SOCKET": str(tmp_path / "notify")}
    with outside, systemd, Receiver() as receiver, Served(tmp_path, env) as served:
        receiver.secret = checked(served.http.post("/v1/webhooks", json={"url": receiver.url}))[
            "secret"
        ]
        assert add(served, recent("sound", growth=0))["status"] == "healthy"
        assert systemd.recv(100) == b"READY=1\nWATCHDOG=1"
        wait_until(lambda: outside.paths.count("/secret") > 2, "heartbeats come")

        served.stop()
        served.env["SHM_MIN_FREE_BYTES"] = str(2**60)
        beats = len(outside.paths)
        served.start()
        (page,) = receiver.wait_for()
        assert (page["title"], page["severity"]) == (
            "The service's disk is nearly full",
            "critical",
        )
        ready = served.http.get("/readyz")
        assert (ready.status_code, ready.json()["checks"]["disk"]["ok"]) == (503, False)
        assert served.state("sound")["status"] == "uncertain"
        for path in ("/", "/alerts"):
            assert "disk is nearly full" in words(served.http.get(path).text)
        assert len(outside.paths) == beats
        assert "disk is not working" in served.log.read_text()
        outside.shutdown()


def sparse_workbook():
    """Its cells do not say where they are, and the last lies a million rows down and far right."""
    book, plain, packed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.save(plain)
    cell = "<c><v>1</v></c>"
    rows = f'<row r="1">{cell * 4000}</row><row r="1000000">{cell}</row>'
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f'<worksheet xmlns="{space}"><sheetData>{rows}</sheetData></worksheet>'
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, sheet if name.endswith("sheet1.xml") else old.read(name))
    return packed.getvalue()


@pytest.mark.long
def test_a_file_that_kills_its_reader_is_refused_and_the_service_goes_on(tmp_path):
    with Served(tmp_path) as served:
        served.register("j")
        for path in ("/v1/joints/j/files", "/v1/site-drafts/files"):
            assert served.http.post(path, content=sparse_workbook()).status_code in (413, 422)
        good = "time,sg1,f\n2026-01-01T00:00:00Z,1,2\n"
        assert checked(served.http.post("/v1/joints/j/files", content=good))["stored"] == 1
