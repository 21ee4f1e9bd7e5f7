"""How long an overload takes to reach a webhook while other work holds the service up.

    python -m benchmarks.busy_paging

It times simulated overloads on an idle service, while a type is uploaded again for 200 joints, and
after a day's temperatures have come behind their waveforms. Exits 1 if a busy page takes more than
five times the idle median and more than a second.
"""

import json
import statistics
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np

from shm_connectors.batch import Batch, merge
from tests.support.ageing_joint import SECOND, START_NS, ageing_joint
from tests.support.dashboard import NEVER_SILENT
from tests.support.receiver import Receiver
from tests.support.service import STRAIN_AND_LOAD, Served, checked

JOINTS, PAGES, HOUR = 200, 5, 3600 * SECOND
DAY = merge([ageing_joint("j", 120, 0, k, START_NS + k * HOUR) for k in range(24)])


def page_seconds(served, receiver, joint):
    peak = Batch(joint, np.array([DAY.end_ns + SECOND]), {"f": np.array([50.0])})
    began = time.monotonic()
    served.send(peak)
    while not any((n["joint"], n["kind"]) == (joint, "overload") for n in receiver.payloads()):
        assert time.monotonic() - began < 300, f"{joint} was never paged"
        time.sleep(0.005)
    return round(time.monotonic() - began, 2)


def measure(served, receiver):
    receiver.secret = checked(served.http.post("/v1/webhooks", json={"url": receiver.url}))[
        "secret"
    ]
    joint_type = served.get("/v1/joint-types/composite-double-lap")
    checked(served.http.put("/v1/joint-types/own", json=joint_type))
    names = [f"j{k}" for k in range(JOINTS)]
    channels = STRAIN_AND_LOAD | {"t": {"role": "temperature", "unit": "degC"}}
    for name in names:
        served.register(name, channels, "own", rules=NEVER_SILENT)
        served.send(replace(DAY, joint=name))
    for name in names:
        served.state(name)

    def pages():
        return [page_seconds(served, receiver, names.pop()) for _ in range(PAGES)]

    found = {"idle": pages()}
    for name in names[:20]:
        served.send(Batch(name, START_NS + np.arange(24) * HOUR + 1, {"t": np.full(24, 20.0)}))
    time.sleep(3)
    found["late_temperatures"] = pages()
    joint_type["fatigue"]["static_strength"] *= 1.01
    checked(served.http.put("/v1/joint-types/own", json=joint_type))
    found["new_type"] = pages()
    return found


def main():
    with tempfile.TemporaryDirectory() as folder, Served(folder) as served, Receiver() as receiver:
        found = measure(served, receiver)
    print(json.dumps(found))
    allowed = max(5 * statistics.median(found["idle"]), 1)
    sys.exit(max(found["late_temperatures"] + found["new_type"]) > allowed)


if __name__ == "__main__":
    main()
