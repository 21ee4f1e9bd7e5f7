"""Throughput of one and two workers on real Kafka and PostgreSQL, and what each part costs.

    python -m benchmarks.fleet

Needs Linux and scripts/install-test-servers. Simulated joints send strain, load and temperature at
100 Hz. The workers are paused while a backlog is produced, and then timed as they drain it.
"""

import json
import os
import signal
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from timeit import repeat

import numpy as np
import sqlalchemy as sa

from shm_connectors.batch import Batch
from shm_service.joints.registration import JointSpec
from shm_service.pipeline.archive.exports import Sweep
from shm_service.pipeline.runtime import Runtime
from shm_service.settings import Settings
from tests.support.ageing_joint import pieces
from tests.support.fleet import Worker, as_env, influx_settings, kafka_settings
from tests.support.servers import ApacheKafka, Influx, Postgres, ZooKeeper, wait_until

MANY_JOINTS = 100_000
RATE_HZ = 100
CHANNELS = {
    "sg1": {"role": "strain", "unit": "ue"},
    "f": {"role": "load", "unit": "kN"},
    "t": {"role": "temperature", "unit": "degC"},
}
# Long enough for the baseline to be learnt, so that the timed part pays for forecasts.
WARM_UP_S = 60
# Joints, seconds in a batch, batches timed for each joint, workers, and whether InfluxDB is on.
# With fewer joints a worker would take several batches of one joint in one step, at less cost.
RUNS = [
    (1200, 1, 6, 1, False),
    (1200, 1, 6, 2, False),
    (240, 60, 2, 1, False),
    (240, 60, 2, 2, False),
    (60, 60, 2, 1, True),
]


def signal_of(joint, seconds):
    random = np.random.default_rng(joint)
    t = np.arange(seconds * RATE_HZ) / RATE_HZ
    load = 2 * (0.55 - 0.45 * np.cos(2 * np.pi * 2 * t))
    clean = {"sg1": (500 * load, 1), "f": (load, 0.001), "t": (np.full_like(t, 20), 0.01)}
    channels = {
        name: random.normal(values, noise).astype(np.float32)
        for name, (values, noise) in clean.items()
    }
    time_ns = 1_767_225_600 * 10**9 + np.arange(len(t)) * (10**9 // RATE_HZ)
    return Batch(f"joint-{joint}", time_ns, channels)


def cpu_s(pid):
    """The CPU time of a process and its children, living or not."""
    ticks = 0
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = stat.read_text().rpartition(")")[2].split()
        except OSError:
            continue
        if pid in (int(stat.parent.name), int(fields[1])):
            ticks += sum(map(int, fields[11:15]))
    return ticks / os.sysconf("SC_CLK_TCK")


def scalar(service, query):
    with service.database.read() as connection:
        return float(connection.scalar(sa.text(query)) or 0)


def append(service, batches):
    for appended in [service.log.append(batch) for batch in batches]:
        appended.result()


def drain(service, batches, follower):
    query = f"SELECT sum({follower}) FROM streams"
    wait_until(lambda: scalar(service, query) >= batches, "the backlog is drained", 1800)


def run(stack, folder, kafka, postgres, joints, batch_s, count, worker_count, archived):
    settings = kafka_settings(kafka) | {"kafka_session_timeout_s": 120}
    settings["state_url"] = postgres.new_database()
    servers = {"kafka": kafka, "postgresql": postgres}
    if archived:
        servers["influxdb"] = stack.enter_context(Influx())
        settings |= influx_settings(servers["influxdb"])
    service = Runtime.open(Settings(**settings))
    stack.callback(service.stop)
    log = Path(folder) / "worker.log"
    workers = [stack.enter_context(Worker(log, as_env(settings))) for _ in range(worker_count)]
    signals = [signal_of(joint, WARM_UP_S + batch_s * count) for joint in range(joints)]
    spec = JointSpec(structure="bench", type="composite-double-lap", channels=CHANNELS)
    for whole in signals:
        service.registry.put_joint(whole.joint, spec)
    share = 6 // worker_count
    wait_until(lambda: all(w.partitions() == share for w in workers), "they share the topic", 600)
    follower = "least(processed, archived)" if archived else "processed"
    append(service, [whole.rows(slice(WARM_UP_S * RATE_HZ)) for whole in signals])
    drain(service, joints, follower)

    for worker in workers:
        worker.process.send_signal(signal.SIGSTOP)
    timed = [pieces(s.rows(slice(WARM_UP_S * RATE_HZ, None)), batch_s * RATE_HZ) for s in signals]
    parts = {"workers": workers} | {name: [server] for name, server in servers.items()}

    def used():
        return {name: sum(cpu_s(one.process.pid) for one in some) for name, some in parts.items()}

    written = "SELECT pg_current_wal_lsn() - '0/0'"
    before, wal_before = used(), scalar(service, written)
    append(service, [batch for in_turn in zip(*timed, strict=True) for batch in in_turn])
    began = time.perf_counter()
    for worker in workers:
        worker.process.send_signal(signal.SIGCONT)
    batches = joints * count
    drain(service, joints + batches, follower)
    wall_s = time.perf_counter() - began
    pages = int(Path(f"/proc/{workers[0].process.pid}/statm").read_text().split()[1])
    return {
        "joints": joints,
        "batch_s": batch_s,
        "workers": worker_count,
        "influxdb": archived,
        "batches_per_s": round(batches / wall_s, 1),
        "values_per_s": round(batches * batch_s * RATE_HZ * len(CHANNELS) / wall_s),
        "cpu_ms_per_batch": {
            name: round(1000 * (now - before[name]) / batches, 2) for name, now in used().items()
        },
        "wal_bytes_per_batch": round((scalar(service, written) - wal_before) / batches),
        "frame_bytes": round(
            scalar(service, "SELECT avg(length(frame)) FROM blocks WHERE sequence > 1")
        ),
        "state_bytes": round(scalar(service, "SELECT avg(length(state)) FROM joint_states")),
        "worker_memory_mb": round(pages * os.sysconf("SC_PAGE_SIZE") / 1e6),
        "load_average": round(os.getloadavg()[0], 1),
    }


def polling(postgres):
    """Seconds for one look for work, in a store of many joints that have none."""
    service = Runtime.open(Settings(state_url=postgres.new_database()))
    joints = f"FROM generate_series(1, {MANY_JOINTS}) AS n"
    with service.database.write() as connection:
        for statement in (
            f"INSERT INTO streams (joint, version) SELECT n, 1 {joints}",
            f"INSERT INTO assessments SELECT n, t, '' {joints}, generate_series(1, 5) AS t",
            f"INSERT INTO exports SELECT n, 'influxdb', 5, 0, false, 0 {joints}",
            "ANALYZE",
        ):
            connection.exec_driver_sql(statement)
    looks = {
        "processor": service.worker.process_pending,
        "replay": service.worker.replay_pending,
        "archiver": lambda: Sweep(service.database, "influxdb", with_readings=True).lease(),
    }
    seconds = {name: round(min(repeat(look, number=1)), 3) for name, look in looks.items()}
    service.stop()
    return {"joints": MANY_JOINTS, "polling_s": seconds}


def main():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with (
        tempfile.TemporaryDirectory() as folder,
        ZooKeeper() as zookeeper,
        ApacheKafka(zookeeper) as kafka,
        Postgres() as postgres,
    ):
        for plan in RUNS:
            with ExitStack() as stack:
                print(json.dumps(run(stack, folder, kafka, postgres, *plan)), flush=True)
        print(json.dumps(polling(postgres)))


if __name__ == "__main__":
    main()
