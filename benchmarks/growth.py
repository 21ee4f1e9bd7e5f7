"""What grows with the fleet and with history: memory, time for a batch, state size and charts."""

import json
import sqlite3
import statistics
import subprocess
import tempfile
import time
from contextlib import closing

import numpy as np

from benchmarks.live_fleet import CHANNELS, age, draw_ages, readings, resident_mb
from shm_service.answers.queries import current
from shm_service.joints.registration import JointSpec
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.state import encode_state
from shm_service.settings import Settings
from shm_service.store.extremes import chart, summarise_pending
from shm_service.store.streams import BEGINNING_NS, END_NS
from tests.support.cli import SHM
from tests.support.service import Served

FLEET = 10_000


def median_ms(work, repeats):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(1000 * (time.perf_counter() - began))
    return round(statistics.median(times), 2)


def large_fleet(rng):
    with tempfile.TemporaryDirectory() as folder, Served(folder) as served:
        age(served, draw_ages(FLEET, rng), rng)
        return {
            "joints": FLEET,
            "memory_mb": round(resident_mb(served.process.pid)),
            "ranking_ms": median_ms(lambda: served.get("/v1/joints"), 9),
        }


def long_history(rng):
    """One joint that logs a minute in each hour, at 36.5 days and at a year."""
    with tempfile.TemporaryDirectory() as folder:
        service = Runtime.open(Settings(data=folder))
        spec = JointSpec(structure="s", type="composite-double-lap", channels=CHANNELS)
        service.registry.put_joint("j", spec)
        hours = iter(range(-8760, 0))

        def take_an_hour():
            service.ingest.submit(readings("j", 3600 * next(hours), 60, rng)).result()
            service.worker.process_pending()

        figures = {}
        for name, count in (("tenth_of_a_year", 876), ("year", 7884)):
            median_ms(take_an_hour, count - 300)
            batch_ms = median_ms(take_an_hour, 300)
            while summarise_pending(service.database):
                pass
            figures[name] = {
                "batch_ms": batch_ms,
                "state_bytes": len(encode_state(current(service, "j").state)),
                "chart_ms": median_ms(
                    lambda: chart(service.series, "j", BEGINNING_NS, END_NS, 2000), 5
                ),
            }
        figures["read_the_year_raw_ms"] = median_ms(
            lambda: sum(map(len, service.series.read("j"))), 1
        )
        service.stop()
        with closing(sqlite3.connect(f"{folder}/shm.db")) as store:
            query = "SELECT 1.0 * sum(length(frame)) / sum(samples) FROM blocks"
            figures["bytes_a_value"] = round(store.execute(query).fetchone()[0], 2)
        return figures


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    results = {
        "help_ms": median_ms(lambda: subprocess.run([*SHM, "--help"], capture_output=True), 9),
        "history": long_history(generator),
        "fleet": large_fleet(generator),
    }
    print(json.dumps(results, indent=2))
