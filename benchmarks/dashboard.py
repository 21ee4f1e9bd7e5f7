"""How long the dashboard's pages take with 10,000 joints, a tenth of them with open alerts."""

import json
import os
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from shm_service.settings import Settings
from shm_service.store.alert_tables import alerts
from shm_service.store.database import open_database
from shm_service.store.tables import joint_summaries, joints, streams
from tests.support.dashboard import add, recent
from tests.support.servers import wait_until
from tests.support.service import Served

FLEET, STRUCTURES, REPEATS = 10_000, 100, 15
PAGES = {
    "fleet": "/",
    "search": "/?search=joint-77",
    "last_page": f"/?offset={FLEET - 50}",
    "alerts": "/alerts",
    "plan": "/plan",
    "joint": "/joints/worn",
}


def copy_joints(connection):
    """The pages read no raw readings, so the fleet is made by copying the rows of two joints."""
    for table in (joints, streams, joint_summaries, alerts):
        key = "id" if table is joints else "joint"
        originals = connection.execute(sa.select(table)).mappings().all()
        copies = [
            dict(row)
            | {"id": f"{row.get('id')}-{number}", "structure": f"site-{number % STRUCTURES}"}
            | {key: f"joint-{number}"}
            for number in range(FLEET - 2)
            for row in originals
            if row[key] == ("sound" if number >= FLEET // 10 else "worn")
        ]
        connection.execute(table.insert(), copies)


def cpu_ms(process):
    """Of all the service's threads, the idle background work included."""
    user, system = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return 1000 * (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def timed(served, path):
    times, cpu_before = [], cpu_ms(served.process)
    for _ in range(REPEATS):
        began = time.perf_counter()
        answer = served.http.get(path).raise_for_status()
        times.append(1000 * (time.perf_counter() - began))
    return {
        "median_ms": round(statistics.median(times)),
        "cpu_ms": round((cpu_ms(served.process) - cpu_before) / REPEATS),
        "kb": round(len(answer.content) / 1000),
    }


def measure():
    with tempfile.TemporaryDirectory() as folder, Served(Path(folder)) as served:
        add(served, recent("worn", growth=0.3))
        add(served, recent("sound", growth=0))
        database = open_database(Settings(data=served.data))
        with closing(database), database.write() as connection:
            copy_joints(connection)
        wait_until(lambda: served.get("/v1/inspections", limit=1)["total"] == FLEET, "the plan")
        assert f"of {FLEET:,} joints" in served.http.get("/").text
        return {name: timed(served, path) for name, path in PAGES.items()}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
