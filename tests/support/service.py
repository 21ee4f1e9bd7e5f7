"""A real `shm serve` process."""

import json
import os
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from shm_connectors.client import joint_path
from shm_connectors.frame import FRAME_MEDIA_TYPE, encode_frame
from tests.support.cli import SHM

STRAIN_AND_LOAD = {"sg1": {"role": "strain", "unit": "ue"}, "f": {"role": "load", "unit": "kN"}}


class Served:
    """Starts on a free port, and comes back on the same one after `kill` or `stop`."""

    def __init__(self, folder, env=None, command=SHM):
        self.data = Path(folder) / "data"
        self.log = Path(folder) / "serve.log"
        self.env = env or {}
        self.command = command
        self.port = 0
        self.process = None
        self.http = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self.http.close()

    def start(self):
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [*self.command, "serve", "--data", self.data, "--port", str(self.port), "--json"],
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=os.environ | self.env,
            )
        with self.process.stdout as announcement:
            text = "".join(announcement.readline() for _ in range(3))
        assert text, f"the service did not start:\n{self.log.read_text()}"
        self.url = json.loads(text)["url"]
        self.port = int(self.url.rpartition(":")[2])
        self.http = self.http or httpx.Client(base_url=self.url, timeout=120, trust_env=False)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def register(self, joint, channels=None, type="composite-double-lap", **more):
        spec = {"structure": "rig", "type": type, "channels": channels or STRAIN_AND_LOAD} | more
        return checked(self.http.put(joint_path(joint), json=spec))

    def send(self, batch):
        return checked(self.post_frame(batch))

    def post_frame(self, batch):
        return self.http.post(
            f"{joint_path(batch.joint)}/readings",
            content=encode_frame(batch),
            headers={"Content-Type": FRAME_MEDIA_TYPE},
        )

    def get(self, path, **params):
        return checked(self.http.get(path, params=params))

    def state(self, joint, timeout=240):
        """The joint's state once all that is stored has been processed.

        The plan's fields are left out, since the planner follows a moment later by the wall clock.
        """
        deadline = time.monotonic() + timeout
        while True:
            answer = self.http.get(f"{joint_path(joint)}/state")
            assert "failed, and" not in answer.text, self.log.read_text()[-4000:]
            if answer.status_code != 503:
                state = checked(answer)
                if not (state["readings"]["pending_batches"] or state["readings"]["recomputing"]):
                    del state["inspection_due"], state["inspection_overdue"]
                    return state
            assert time.monotonic() < deadline, f"{answer.text}\n{self.log.read_text()[-4000:]}"
            time.sleep(0.05)


@contextmanager
def worker_beside(served):
    """A `shm worker` process on the same data folder."""
    with served.log.open("a") as log:
        process = subprocess.Popen([*SHM, "worker", "--data", served.data], stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def children(pid):
    """The ids of a process's children, on Linux."""
    found = []
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            if f"\nPPid:\t{pid}\n" in status.read_text():
                found.append(int(status.parent.name))
    return found


def checked(answer):
    assert answer.is_success, f"{answer.status_code} {answer.text}"
    return answer.json() if answer.content else None
