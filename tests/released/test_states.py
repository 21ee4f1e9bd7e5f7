"""A released joint state carries on with no raw readings to go back to, as after trimming."""

from pathlib import Path

import msgspec
import pytest
import zstandard

from shm_service.processor.state import decode_state
from tests.released.record_states import cases, halves
from tests.support.rig import Joint

FIXTURES = sorted(Path(__file__).parent.glob("*/states.msgpack.zst"))
CASES = cases()


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.parent.name)
def test_it_opens_whole_and_then_sees_a_change(path, name):
    stored, shown = msgspec.msgpack.decode(zstandard.decompress(path.read_bytes()))[name]
    channels, fields, batch = CASES[name]
    joint = Joint(channels, **fields)
    joint.state = decode_state(stored)
    now = joint.view().model_dump(mode="json")
    for key in ("samples", "cycles", "estimated_cycles", "stiffness_ratio", "spectrum", "gauges"):
        assert now[key] == shown[key], key

    later = halves(batch)[1]
    split = len(later) * 2 // 3 - 10
    joint.feed(later.rows(slice(split)))
    assert not joint.fired("damage", "sensor")
    before = joint.view()
    # The first release was misled by two of these. Its verdict stands, and is marked as its own.
    released = shown["stiffness_ratio"] or 1
    misled = abs(released - 1) > 0.05
    assert any("an earlier release" in warning for warning in before.warnings) == misled
    assert before.stiffness_ratio == pytest.approx(released, abs=0.04)
    after = joint.feed(later.rows(slice(split, None))).view()
    assert len(joint.fired("damage")) == (not misled)
    rise = (1 + after.responses[0].change) / (1 + before.responses[0].change)
    assert rise == pytest.approx(1.25, abs=0.04)
    fresh = Joint(channels, **fields).feed(batch)
    assert joint.view().cycles - shown["cycles"] == pytest.approx(
        0.6 * fresh.view().cycles, rel=0.05
    )
