"""Import a large simulated CSV with `shm import --data`, and report the peak memory.

    python benchmarks/large_import.py [--megabytes 1000]

Exits 1 if the import takes 500 MB or more, or if any row is not stored and processed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

LIMIT_MB = 500
RATE_HZ = 100
SHM = [sys.executable, "-m", "shm_service"]


def write_file(path: Path, megabytes: int) -> int:
    """Two gauges, a load and a temperature. Six minutes of values repeat under new stamps."""
    noise = np.random.default_rng(0).normal(size=(3600 * RATE_HZ // 10, 4))
    load = 3.3 - 2.7 * np.cos(2 * np.pi * 5 * np.arange(len(noise)) / RATE_HZ)
    columns = np.c_[300 * load, 240 * load, load, np.full(len(load), 20)] + noise * [
        1,
        1,
        0.005,
        0.05,
    ]
    cells = [",{:.3f},{:.3f},{:.4f},{:.2f}\n".format(*row) for row in columns.tolist()]
    clocks = [
        f"{row // (60 * RATE_HZ):02}:{row // RATE_HZ % 60:02}.{row % RATE_HZ:02}Z"
        for row in range(3600 * RATE_HZ)
    ]
    lines = [clock + cell for clock, cell in zip(clocks, cells * 10, strict=True)]
    hour, rows = np.datetime64("2025-01-01T00"), 0
    with path.open("w", encoding="utf-8") as file:
        file.write("time,sg1 (ue),sg2 (ue),load (kN),temperature (degC)\n")
        while file.tell() < megabytes * 10**6:
            file.write(f"{hour}:" + f"{hour}:".join(lines))
            hour, rows = hour + 1, rows + len(lines)
    return rows


def run_import(path: Path, data: Path) -> dict[str, float]:
    command = [*SHM, "import", str(path), "--data", str(data), "--joint", "j", "--json"]
    command += ["--type", "composite-double-lap", "--structure", "benchmark"]
    began = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        answer = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the import failed")
    return {
        "stored": json.loads(answer)["files"][0]["stored"],
        "seconds": round(time.monotonic() - began, 1),
        "cpu_seconds": round(usage.ru_utime + usage.ru_stime, 1),
        "peak_mb": round(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6),
    }


def processed_samples(data: Path) -> int:
    from shm_service.answers import queries
    from shm_service.transfer.destinations import open_store

    with open_store(data, None) as service:
        return queries.current(service, "j").state.samples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=1000)
    megabytes = parser.parse_args().megabytes
    with tempfile.TemporaryDirectory(prefix="shm-large-import-") as folder:
        path, data = Path(folder) / "large.csv", Path(folder) / "data"
        rows = write_file(path, megabytes)
        result = {"file_mb": round(path.stat().st_size / 1e6), "rows": rows}
        measured = run_import(path, data)
        processed = processed_samples(data)
    print(json.dumps(result | measured | {"processed": processed}, indent=2))
    sys.exit(not (measured["peak_mb"] < LIMIT_MB and measured["stored"] == processed == rows))


if __name__ == "__main__":
    main()
