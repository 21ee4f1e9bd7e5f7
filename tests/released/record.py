"""Keep what this version writes, as fixtures: `python -m tests.released.record FOLDER`."""

import io
import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import zstandard
from PIL import Image

from shm_connectors.frame import FRAME_MEDIA_TYPE, encode_frame
from shm_connectors.timestamps import format_time
from shm_service.store.database import Database, embedded_url
from shm_service.store.keys import create_key
from tests.support.ageing_joint import ageing_joint, pieces
from tests.support.bridge import ROWS, crossings, step
from tests.support.campaigns import simulate_campaign, three_stage, write_campaign
from tests.support.cli import shm_json
from tests.support.service import Served, checked
from tests.support.sites import bridge_site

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
    # Alerts of other kinds come as the date moves on.
    "/v1/alerts?kind=damage",
    *(f"/v1/loggers/deck{part}" for part in ("", "/withdrawals", "/readings?channel=b")),
    *(f"/v1/joints/Kb{part}" for part in ("", "/history", "/events")),
    "/v1/joints/retired",
    "/v1/inspections?state=done",
    "/v1/audit?structure=bridge",
]
# The joint Kb has changed before the recording ends, and Kc changes after it.
TRAFFIC = replace(crossings(100, {"b": step(40, 1.2), "c": step(75, 1.2)}), joint="deck")
TRAFFIC_KEPT = 60 * ROWS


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


def fill_site(served):
    checked(served.http.post("/v1/sites", json={"text": bridge_site()}))
    send_to_logger(served, TRAFFIC.rows(slice(TRAFFIC_KEPT)))
    start, end = (format_time(int(TRAFFIC.time_ns[row])) for row in (20 * ROWS, 21 * ROWS - 1))
    checked(served.http.delete("/v1/loggers/deck/readings", params={"start": start, "end": end}))
    served.state("Kb")
    found = {"kind": "inspection", "time": format_time(int(TRAFFIC.time_ns[TRAFFIC_KEPT]) - 1)}
    item = checked(served.http.post("/v1/joints/Kb/events", json=found | {"debond_mm": 20}))
    Image.new("RGB", (8, 8)).save(photo := io.BytesIO(), "PNG")
    path = f"/v1/inspections/{item['inspection']}/photos"
    checked(served.http.post(path, content=photo.getvalue()))
    verdict = {"verdict": "restricted", "note": "Simulated"}
    checked(served.http.post("/v1/structures/bridge/sign-offs", json=verdict))
    served.register("retired")
    served.http.delete("/v1/joints/retired").raise_for_status()


def send_to_logger(served, batch):
    headers = {"Content-Type": FRAME_MEDIA_TYPE}
    path = f"/v1/loggers/{batch.joint}/readings"
    checked(served.http.post(path, content=encode_frame(batch), headers=headers))


def lasting(answer):
    """An alert's advice speaks of today."""
    for item in answer.get("items", ()):
        item.pop("advice", None)
    return answer


def record(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        with Served(scratch) as served:
            fill(served, folder, Path(scratch))
            fill_site(served)
            kept = {"states": {joint: served.state(joint) for joint in (*JOINTS, "Kb", "Kc")}}
            answers = {path: checked(served.http.get(path)) for path in KEPT_ANSWERS}
            kept["answers"] = {path: lasting(answer) for path, answer in answers.items()}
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
