"""Keep joint states caught in mid-stream: `python -m tests.released.record_states FOLDER`."""

import sys
from pathlib import Path

import msgspec
import zstandard

from shm_service.processor.state import encode_state
from tests.support import bridge
from tests.support.bridge import REFERENCE, STRAIN, THERMOMETER, step
from tests.support.rig import STRAIN_AND_LOAD, Joint, machine

_THERMAL = {"sg": STRAIN, "ref": REFERENCE, "t": THERMOMETER}
_ROWS = bridge.statistics_channels("cyclic_strain", "mean_strain", "load")


def cases():
    """Channels, further fields and readings. The response rises by a quarter, four fifths in."""
    return {
        "machine": (STRAIN_AND_LOAD, {}, machine(1000, compliance=step(800, 1.25))),
        "constant": (
            {"sg1": STRAIN},
            {"loading": "constant"},
            machine(1000, compliance=step(800, 1.25)),
        ),
        "crossings": (
            bridge.against("c"),
            {"gaps": "idle"},
            bridge.crossings(200, {"c": step(160, 1.25)}, lane=lambda k: k * 0),
        ),
        "thermal": (_THERMAL, {}, bridge.thermal_days(100, step(80, 1.25))),
        "statistics": (_ROWS, {}, bridge.ten_minute_rows(30, step(24, 1.25))),
    }


def halves(batch):
    """Cut in the middle of a cycle and of a window."""
    cut = 2 * len(batch) // 5 + 7
    return batch.rows(slice(cut)), batch.rows(slice(cut, None))


if __name__ == "__main__":
    states = {}
    for name, (channels, fields, batch) in cases().items():
        joint = Joint(channels, **fields).feed(halves(batch)[0])
        states[name] = [encode_state(joint.state), joint.view().model_dump(mode="json")]
    path = Path(__file__).with_name(sys.argv[1]) / "states.msgpack.zst"
    path.write_bytes(zstandard.compress(msgspec.msgpack.encode(states), 19))
