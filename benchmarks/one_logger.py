"""One simulated logger of 100 channels at 100 Hz, read by 40 joints with automatic references.

    python -m benchmarks.one_logger [--minutes 20]

A watcher sends its ten-minute CSV files to `shm serve`, for that long and for ten times as long.
The clock runs from the watcher's start until every joint is assessed. Exits 1 if an aim is missed.
"""

import argparse
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from tests.support.cli import SHM, shm_json
from tests.support.service import Served

RATE_HZ, FILE_MINUTES, GAUGES, JOINTS = 100, 10, 98, 40
START_S = 1_735_689_600
LEAST_SPEED, MOST_STORE_RATIO, MOST_WATCHER_MB, MOST_GROWTH = 100, 1.3, 400, 1.2


def write_file(folder, number):
    """A lorry every half minute or so, in one of two lanes, along a row of gauges."""
    random = np.random.default_rng(number)
    seconds = np.arange(FILE_MINUTES * 60 * RATE_HZ) / RATE_HZ
    lanes = np.zeros((len(seconds), 2))
    for middle in np.arange(15, seconds[-1], 30) + random.uniform(-8, 8, FILE_MINUTES * 2):
        axles = sum(np.exp(-(((seconds - middle - at) / 0.6) ** 2)) for at in (0, 0.9))
        lanes[:, random.integers(2)] += random.uniform(0.5, 1.5) * axles
    shares = np.random.default_rng(0).uniform(20, 90, (2, GAUGES))
    strains = lanes @ shares + random.normal(0, 0.4, (len(seconds), GAUGES))
    elapsed = seconds + number * FILE_MINUTES * 60
    columns = {"time (s)": (START_S + elapsed).round(2)}
    columns |= {f"G{k} (ue)": strains[:, k].round(2) for k in range(GAUGES)}
    columns["Load (kN)"] = (4 * lanes.sum(axis=1) + random.normal(0, 0.01, len(seconds))).round(3)
    degc = 12 + 5 * np.sin(elapsed / 13_750) + random.normal(0, 0.02, len(seconds))
    columns["T (degC)"] = degc.round(2)
    csv.write_csv(pa.table(columns), folder / f"{number:04}.csv")


def site_file():
    lines = ['structure = "benchmark"', "[loggers.deck]"]
    lines += [f'channels.G{k} = {{ unit = "ue" }}' for k in range(GAUGES)]
    lines += ['channels.Load = { unit = "kN" }', 'channels.T = { unit = "degC" }']
    for k in range(JOINTS):
        lines += [f"[joints.J{k}]", f'strain = ["deck.G{2 * k}"]', 'reference_strain = "auto"']
        lines += ['load = ["deck.Load"]', 'temperature = ["deck.T"]']
    return "\n".join(lines)


def watch(files, url):
    """The watcher's peak memory, in MB."""
    # A small go-between starts it, since a child's peak counts its parent's memory at the fork.
    code = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [*SHM, "watch", files, "--logger", "deck", "--once", "--settle", "0", "--url", url]
    done = subprocess.run(
        [sys.executable, "-c", code, *command], check=True, stdout=subprocess.PIPE
    )
    return round(int(done.stdout) * 1024 / 1e6)


def measure(folder, minutes):
    (files := folder / "files").mkdir(parents=True)
    for number in range(minutes // FILE_MINUTES):
        write_file(files, number)
    (folder / "site.toml").write_text(site_file())
    os.sync()
    with Served(folder) as served:
        shm_json("site", "apply", folder / "site.toml", "--url", served.url)
        began = time.monotonic()
        watcher_mb = watch(files, served.url)
        states = [served.state(f"J{k}", timeout=3600) for k in range(JOINTS)]
        seconds = time.monotonic() - began
        alerts = served.get("/v1/alerts")["total"]
    assert {state["samples"] for state in states} == {minutes * 60 * RATE_HZ}
    with closing(sqlite3.connect(served.data / "shm.db")) as store:
        (once,) = store.execute("SELECT sum(length(frame)) FROM blocks").fetchone()
    stored = sum(path.stat().st_size for path in served.data.iterdir())
    return {
        "minutes": minutes,
        "seconds": round(seconds, 1),
        "times_real_time": round(60 * minutes / seconds),
        "store_mb": round(stored / 1e6, 1),
        "store_over_values": round(stored / once, 2),
        "watcher_mb": watcher_mb,
        "alerts": alerts,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=20, help="A multiple of ten.")
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory(prefix="shm-site-") as folder:
        short, long = (measure(Path(folder) / str(n), n * minutes) for n in (1, 10))
    growth = round(long["seconds"] / short["seconds"] / 10, 2)
    print(
        json.dumps(
            {"short": short, "long": long, "cost_a_minute_long_over_short": growth}, indent=2
        )
    )
    met = growth <= MOST_GROWTH and all(
        run["times_real_time"] >= LEAST_SPEED
        and run["store_over_values"] <= MOST_STORE_RATIO
        and run["watcher_mb"] < MOST_WATCHER_MB
        for run in (short, long)
    )
    sys.exit(not met)


if __name__ == "__main__":
    main()
