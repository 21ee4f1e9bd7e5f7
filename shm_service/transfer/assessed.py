"""What a running service has made of the readings that it was just sent."""

import time
from collections import defaultdict

from shm_connectors.client import Client, joint_path

# A long import is better followed on the dashboard than waited for.
_PATIENCE_S = 20.0
_STILL_AT_WORK = "still being assessed"


def statuses(client: Client, name: str, is_logger: bool) -> list[str]:
    """A line for each status that the joint, or the logger's joints, now have."""
    joints = [name]
    if is_logger:
        joints = next(row["joints"] for row in client.items("/v1/loggers") if row["id"] == name)
    deadline = time.monotonic() + _PATIENCE_S
    by_status = defaultdict(list)
    for joint in joints:
        by_status[_status(client, joint, deadline)].append(joint)
    return [
        f"{status.replace('_', ' ').capitalize()}: {', '.join(names)}"
        for status, names in sorted(by_status.items(), key=lambda item: len(item[1]))
    ]


def _status(client: Client, joint: str, deadline: float) -> str:
    while time.monotonic() < deadline:
        state = client.get(f"{joint_path(joint)}/state")
        if not (state["readings"]["pending_batches"] or state["readings"]["recomputing"]):
            return str(state["status"])
        time.sleep(0.1)
    return _STILL_AT_WORK
