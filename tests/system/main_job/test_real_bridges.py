"""Real lorries on two sound bridges (bricks-research/strainGauges), sent to a served process.

The waveforms are real. Their order, their weights and the changes are made up.
"""

from dataclasses import replace

import pytest

from shm_connectors.batch import merge
from shm_connectors.timestamps import parse_time
from tests.support import real_bridges
from tests.support.bridge import STRAIN, against
from tests.support.dashboard import NEVER_SILENT, words
from tests.support.receiver import Receiver
from tests.support.service import Served, checked

CROSSINGS, CHANGED_AT = 250, 100


@pytest.fixture(scope="module")
def service(tmp_path_factory, public_data):
    with Served(tmp_path_factory.mktemp("bridges")) as served, Receiver() as receiver:
        webhook = checked(served.http.post("/v1/webhooks", json={"url": receiver.url}))
        receiver.secret = webhook["secret"]
        yield served, receiver


def monitor(served, joint, channels, batches):
    served.register(joint, channels, structure=joint, gaps="idle", rules=NEVER_SILENT)
    for first in range(0, len(batches), 30):
        served.send(replace(merge(batches[first : first + 30]), joint=joint))
    return served.state(joint), served.get("/v1/alerts", joint=joint)["items"]


@pytest.mark.parametrize("bridge", real_bridges.BRIDGES)
@pytest.mark.long
def test_a_sound_bridge_pages_nobody_and_a_changed_gauge_is_named(service, public_data, bridge):
    served, receiver = service
    runs = real_bridges.lorry_runs(public_data, bridge)
    gauges = list(runs[0][1])
    sound = real_bridges.traffic(runs, CROSSINGS, seed=0)
    everything = dict.fromkeys(gauges, STRAIN)

    for joint, batches in (("as-recorded", real_bridges.as_recorded(runs)), ("sound", sound)):
        state, alerts = monitor(served, f"{bridge}-{joint}", everything, batches)
        assert alerts == []
        assert state["stiffness_ratio"] == pytest.approx(1, abs=0.05)

    changed = real_bridges.changed(sound, gauges[0], 1.2, CHANGED_AT)
    state, _ = monitor(served, f"{bridge}-changed", everything, changed)
    (page, *_) = receiver.wait_for(
        where=lambda sent: (sent["joint"], sent["kind"]) == (f"{bridge}-changed", "damage")
    )
    assert f"the response of {gauges[0]} has risen" in page["message"]
    assert not any(gauge in page["message"] for gauge in gauges[1:])
    assert parse_time(page["started_at"], "time") > changed[CHANGED_AT].start_ns
    of_note = [each["channel"] for each in state["responses"] if each["confirmed_change"] > 0.05]
    assert of_note == gauges[:1]
    assert all(sent["joint"].endswith("-changed") for sent in receiver.payloads())


@pytest.mark.long
def test_with_a_joint_for_each_gauge_only_the_changed_one_alerts(service, public_data):
    served, _ = service
    runs = real_bridges.lorry_runs(public_data, "steel")
    gauges = list(runs[0][1])
    batches = real_bridges.changed(real_bridges.traffic(runs, 100, seed=1), gauges[1], 0.8, 60)
    for gauge in gauges[:4]:
        state, alerts = monitor(served, f"{gauge}-changed", against(gauge, gauges), batches)
        assert bool(alerts) == (gauge == gauges[1]), (gauge, alerts)
    least = f"A change of {100 * state['detectable_change']:.0f} %"
    assert least in words(served.http.get(f"/joints/{gauge}-changed").text)
