"""Keep what this version writes, as fixtures: `python -m tests.released.record FOLDER`."""

import json
import sys
import tempfile
from pathlib import Path

import zstandard

from shm_connectors.frame import encode_frame
from shm_service.store.database import Database, embedded_url
from shm_service.store.keys import create_key
from tests.support.ageing_joint import ageing_joint, pieces
from tests.support.campaigns import simulate_campaign, three_stage, write_campaign
from tests.support.cli import shm_json
from tests.support.service import Served, checked

ROOT = Path(__file__).parents[2]
JOINTS = ("worn", "own", "bonded")
# The last part of each joint's readings is left for the later version to take.
CYCLES, ROWS_KEPT = 400, 7000
KEPT_ANSWERS = [
    *(f"/v1/joints/{joint}{part}" for joint in JOINTS for part in ("", "/history", "/events")),
    "/v1/joints/worn/readings?points=10000",
    "/v1/joints/worn/reading-issues",
    "/v1/joint-types/own",
    "/v1/joint-types/bonded",
    "/v1/alerts",
]


def fill(served, folder, scratch):
    write_campaign(scratch / "campaign", simulate_campaign(three_stage, 0, (1.8, 2, 2.2, 2.4)))
    shm_json("calibrate", scratch / "campaign", "-o", folder / "type.json", "--static-strength", 5)
    shm_json("joint", ROOT / "docs/examples/double-lap.toml", "--into", scratch / "bonded.json")
    for name, path in (("own", folder / "type.json"), ("bonded", scratch / "bonded.json")):
        checked(served.http.put(f"/v1/joint-types/{name}", json=json.loads(path.read_text())))
        served.register(name, type=name)
    served.register("worn")
    event = {"kind": "inspection", "time": "2026-01-01T00:01:00Z", "detection_limit_mm": 3}
    checked(served.http.post("/v1/joints/bonded/events", json=event))
    for joint in JOINTS:
        for part in pieces(ageing_joint(joint, CYCLES).rows(slice(ROWS_KEPT)), 3500):
            served.send(part)
    served.send(ageing_joint("worn", CYCLES, seed=1).rows(slice(2)))


def record(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        with Served(scratch) as served:
            fill(served, folder, Path(scratch))
            kept = {"states": {joint: served.state(joint) for joint in JOINTS}}
            kept["answers"] = {path: checked(served.http.get(path)) for path in KEPT_ANSWERS}
            (folder / "openapi.json").write_text(json.dumps(served.get("/openapi.json")) + "\n")
        database = Database.open(embedded_url(served.data))
        kept["key"] = create_key(database, "test", ["admin"])[1]
        database.close()
        store = (served.data / "shm.db").read_bytes()
    (folder / "shm.db.zst").write_bytes(zstandard.compress(store, 19))
    (folder / "expected.json.zst").write_bytes(zstandard.compress(json.dumps(kept).encode(), 19))
    frame = encode_frame(ageing_joint("worn", CYCLES).rows(slice(100)))
    (folder / "frame.bin").write_bytes(frame)


if __name__ == "__main__":
    record(Path(__file__).with_name(sys.argv[1]))
