"""Many joints on one embedded service, each sending 3 channels at 100 Hz once a second.

Reports the lag, the time of forecast queries and the time from a reading to its webhook. The load
generator shares the machine, so it writes HTTP straight to sockets.
"""

import argparse
import asyncio
import gc
import itertools
import json
import random
import sqlite3
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import msgspec
import numpy as np

from shm_connectors.batch import Batch
from shm_connectors.frame import FRAME_MEDIA_TYPE, encode_frame
from shm_connectors.timestamps import format_time, regular_times
from tests.support.ageing_joint import SECOND, START_NS
from tests.support.receiver import Receiver
from tests.support.service import STRAIN_AND_LOAD, Served, checked, children, worker_beside

CHANNELS = STRAIN_AND_LOAD | {"t": {"role": "temperature", "unit": "degC"}}
HISTORY_S = 600
ORIGINALS = 50
OVERLOADS = 100
CONNECTIONS = 250
BACKLOG = "SELECT sum(admitted - processed), sum(admitted - summarised) FROM streams"


def readings(joint, second, seconds, rng, overload=False):
    rows = 100 * seconds
    load = 1.1 - 0.9 * np.cos(2 * np.pi * (100 * second + np.arange(rows)) / 50.3)
    load = load * (1 + overload * np.sin(np.pi * np.arange(rows) / rows))
    noise = rng.normal(size=(3, rows))
    columns = {"sg1": 500 * load + noise[0], "f": load + 0.002 * noise[1], "t": 15 + noise[2] / 50}
    channels = {name: values.astype(np.float32) for name, values in columns.items()}
    return Batch(joint, regular_times(START_NS + second * SECOND, 100, rows), channels)


def json_body(batch):
    """As a logger would write it: a start, a rate and four decimals."""
    channels = {name: v.astype(float).round(4).tolist() for name, v in batch.channels.items()}
    body = {"start": format_time(batch.start_ns), "rate_hz": 100, "channels": channels}
    return msgspec.json.encode(body)


def request(method, path, body=b"", media_type=FRAME_MEDIA_TYPE):
    head = f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: {media_type}\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


async def play(port, schedule, began):
    """Send each request at its time, and return how long after that time its answer came."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    delays = []
    for due, message in schedule:
        await asyncio.sleep(began + due - time.time())
        writer.write(message)
        head = await reader.readuntil(b"\r\n\r\n")
        assert head.startswith(b"HTTP/1.1 200"), head
        await reader.readexactly(int(head.split(b"content-length: ")[1].split(b"\r\n")[0]))
        delays.append(time.time() - began - due)
    writer.close()
    return delays


async def watch_backlog(served, seconds):
    backlog = []
    with closing(sqlite3.connect(served.data / "shm.db")) as store:
        for _ in range(seconds):
            await asyncio.sleep(1)
            backlog.append(store.execute(BACKLOG).fetchone())
    return backlog


async def drive(served, posts, queries, seconds):
    began = time.time() + 1
    backlog, *delays = await asyncio.gather(
        watch_backlog(served, seconds),
        *(play(served.port, schedule, began) for schedule in [*queries, *posts]),
    )
    split = len(queries)
    return began, backlog, np.concatenate(delays[:split]), np.concatenate(delays[split:])


def percentiles(seconds):
    return {f"p{p}": round(1000 * float(np.percentile(seconds, p)), 1) for p in (50, 99)}


def resident_mb(pid):
    """Of a process and its children."""
    statuses = (Path(f"/proc/{each}/status").read_text() for each in (pid, *children(pid)))
    return sum(int(status.split("VmRSS:")[1].split()[0]) for status in statuses) / 1024


def draw_ages(count, rng):
    lengths = rng.integers(HISTORY_S, 2 * HISTORY_S, ORIGINALS).tolist()
    return {f"j{index}": lengths[index % ORIGINALS] for index in range(count)}


def age(served, ages, rng):
    """Give each joint a history of so many seconds.

    Only the first few are streamed. The rest are copies of them, which saves minutes.
    """
    joints = list(ages)
    originals = joints[:ORIGINALS]
    for joint in originals:
        served.register(joint, CHANNELS)
        served.send(readings(joint, 0, ages[joint] - 1, rng))
    for joint in originals:
        served.state(joint)
    copies = list(zip(joints[ORIGINALS:], itertools.cycle(originals)))
    with closing(sqlite3.connect(served.data / "shm.db", timeout=30)) as store, store:
        store.execute("UPDATE streams SET summarised = admitted")
        for table in ("joints", "streams", "joint_states", "joint_summaries"):
            key, *rest = (row[1] for row in store.execute(f"PRAGMA table_info({table})"))
            copy = f"INSERT INTO {table} SELECT ?, {', '.join(rest)} FROM {table} WHERE {key} = ?"
            store.executemany(copy, copies)
    for joint in joints:
        served.send(readings(joint, ages[joint] - 1, 1, rng))
    served.state(joints[-1])


def plan_posts(ages, seconds, overloaded, as_json, rng):
    """Each connection's requests with their times, and when each overload is sent."""
    encode = json_body if as_json else encode_frame
    media_type = "application/json" if as_json else FRAME_MEDIA_TYPE
    posts, overload_due = [[] for _ in range(min(CONNECTIONS, len(ages)))], {}
    for second in range(seconds):
        for index, (joint, age_s) in enumerate(ages.items()):
            due, overload = second + index / len(ages), overloaded.get(joint) == second
            body = encode(readings(joint, age_s + second, 1, rng, overload))
            message = request("POST", f"/v1/joints/{joint}/readings", body, media_type)
            posts[index % len(posts)].append((due, message))
            if overload:
                overload_due[joint] = due
    return posts, overload_due


def overloads_heard(receiver, count):
    """When each joint's overload first reached the webhook."""
    deadline, heard = time.monotonic() + 300, {}
    while len(heard) < count:
        assert time.monotonic() < deadline, f"{len(heard)} of {count} overloads were heard"
        time.sleep(1)
        for delivery in receiver.requests:
            if (payload := delivery.json)["kind"] == "overload":
                heard.setdefault(payload["joint"], delivery.arrived)
    return heard


def by_third(values):
    return [int(part.mean()) for part in np.array_split(values, 3)]


def measure(count=1000, seconds=60, own_worker=False, as_json=False):
    rng, pick = np.random.default_rng(0), random.Random(0)
    ages = draw_ages(count, rng)
    joints = list(ages)
    overloaded = {joint: pick.randrange(5, seconds) for joint in pick.sample(joints, OVERLOADS)}
    posts, overload_due = plan_posts(ages, seconds, overloaded, as_json, rng)
    asked = [
        (tick / 10, request("GET", f"/v1/joints/{pick.choice(joints)}/forecast"))
        for tick in range(10 * seconds)
    ]
    queries = [asked[first::10] for first in range(10)]
    # Walking the planned requests would pause the generator, and count against the service.
    gc.freeze()
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        served = stack.enter_context(Served(folder, {"SHM_WITH_WORKER": str(not own_worker)}))
        receiver = stack.enter_context(Receiver())
        processes = [served.process]
        if own_worker:
            processes.append(stack.enter_context(worker_beside(served)))
        age(served, ages, rng)
        checked(served.http.post("/v1/webhooks", json={"url": receiver.url}))
        began, backlog, forecasts, acks = asyncio.run(drive(served, posts, queries, seconds))
        heard = overloads_heard(receiver, len(overloaded))
        return {
            "joints": count,
            "backlog_batches_by_third": by_third(np.array(backlog)[:, 0]),
            "unsummarised_batches_by_third": by_third(np.array(backlog)[:, 1]),
            "acknowledged_ms": percentiles(acks),
            "forecast_ms": percentiles(forecasts),
            "reading_to_webhook_ms": percentiles(
                [heard[joint] - began - due for joint, due in overload_due.items()]
            ),
            "memory_mb": round(sum(resident_mb(process.pid) for process in processes)),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--joints", type=int, default=1000)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--own-worker", action="store_true", help="process in `shm worker`")
    parser.add_argument("--json-bodies", action="store_true", help="in place of binary frames")
    options = parser.parse_args()
    figures = measure(options.joints, options.seconds, options.own_worker, options.json_bodies)
    print(json.dumps(figures, indent=2))
