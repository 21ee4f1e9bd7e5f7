"""Binary HTTP ingest until durable and processed, beside InfluxDB merely storing the samples."""

import json
import tempfile
import time

import httpx
import numpy as np

from shm_connectors.batch import Batch
from shm_connectors.frame import FRAME_MEDIA_TYPE, encode_frame
from shm_connectors.timestamps import regular_times
from tests.support.ageing_joint import START_NS, pieces
from tests.support.servers import Influx
from tests.support.service import Served

ROWS = 10_000_000
PEER_ROWS = 1_000_000
FRAME_ROWS = 50_000
PEER_BATCH_ROWS = 5_000


def readings(joint, rows):
    """Strain and load at 100 Hz under a noisy 2 Hz load, as float32."""
    rng = np.random.default_rng(0)
    load = 1.1 - 0.9 * np.cos(2 * np.pi * np.arange(rows) / 50.3)
    channels = {
        "sg1": (500 * load + rng.normal(0, 1, rows)).astype(np.float32),
        "f": (load + rng.normal(0, 0.002, rows)).astype(np.float32),
    }
    return Batch(joint, regular_times(START_NS, 100, rows), channels)


def our_rate():
    frames = [encode_frame(part) for part in pieces(readings("j", ROWS), FRAME_ROWS)]
    with tempfile.TemporaryDirectory() as folder, Served(folder) as served:
        served.register("j")
        served.register("warm-up")
        served.send(readings("warm-up", FRAME_ROWS))
        served.state("warm-up")
        began = time.perf_counter()
        for frame in frames:
            served.http.post(
                "/v1/joints/j/readings", content=frame, headers={"Content-Type": FRAME_MEDIA_TYPE}
            ).raise_for_status()
        assert served.state("j")["samples"] == ROWS
        return 2 * ROWS / (time.perf_counter() - began)


def peer_rate():
    """Both channels share a line, which is InfluxDB's fastest layout."""
    bodies = [
        "\n".join(
            f"readings,joint=j sg1={strain:.7g},f={load:.7g} {time_ns}"
            for time_ns, strain, load in zip(
                part.time_ns.tolist(), *(v.tolist() for v in part.channels.values()), strict=True
            )
        ).encode()
        for part in pieces(readings("j", PEER_ROWS), PEER_BATCH_ROWS)
    ]
    with Influx() as influx, httpx.Client(base_url=influx.url, timeout=60) as http:
        influx.query("bench", "CREATE DATABASE bench")
        began = time.perf_counter()
        for body in bodies:
            http.post("/write", params={"db": "bench"}, content=body).raise_for_status()
        return 2 * PEER_ROWS / (time.perf_counter() - began)


def measure(rounds=3):
    """Each side's best, in turns. Both get bodies encoded beforehand, from one connection."""
    ours, peer = map(max, zip(*[(our_rate(), peer_rate()) for _ in range(rounds)], strict=True))
    return {"ingest": ours / peer, "ingest_values_per_s": ours, "influxdb_values_per_s": peer}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
