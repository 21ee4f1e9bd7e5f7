"""The demo's simulated joints, and the joint type that is calibrated for them."""

import tempfile
from pathlib import Path

from shm_connectors.simulator.faults import Fault
from shm_connectors.simulator.field import Scenario, Simulation, simulate
from shm_connectors.simulator.laboratory import write_campaign
from shm_service.joints.type_file import JointType
from shm_service.lab.calibration import make_joint_type
from shm_service.lab.campaigns import load_campaign

TYPE_ID = "simulated-double-lap"
DAYS = 300
# The truth runs on past the demo's end, so that the survivors' lives are known too.
_TRUTH_DAYS = 7300
BURST_EVERY_S = 9 * 3600.0


def simulated_type(seed: int) -> JointType:
    """Calibrate on a simulated laboratory campaign, as a user would on a real one."""
    with tempfile.TemporaryDirectory() as folder:
        write_campaign(Path(folder), seed)
        campaign = load_campaign(Path(folder))
    return make_joint_type(campaign, name="Simulated double-lap joint", scored=False)[0]


def demo_joints(end_ns: int) -> dict[tuple[str, str], Simulation]:
    """By structure and joint: each has been in service for 300 days at `end_ns`."""
    start_ns = end_ns - DAYS * 86_400 * 10**9
    bridge, facade = "simulated-bridge", "simulated-facade"
    shifted = (Fault("zero_shift", day=215.0),)
    joints = {
        (bridge, "girder-1"): ("traffic", 13.0, ()),
        (bridge, "girder-2"): ("traffic", 11.6, ()),
        (bridge, "girder-3"): ("traffic", 11.0, ()),
        (bridge, "cross-beam"): ("traffic", 10.0, shifted),
        (facade, "bracket-north"): ("wind", 13.0, ()),
        (facade, "bracket-south"): ("wind", 12.0, ()),
    }
    return {
        names: simulate(
            Scenario(
                seed,
                "wind" if spectrum == "wind" else "traffic",
                peak_kn,
                days=_TRUTH_DAYS,
                start_ns=start_ns,
                burst_every_s=BURST_EVERY_S,
                gauges=2 if faults else 1,
                faults=faults,
            )
        )
        for seed, (names, (spectrum, peak_kn, faults)) in enumerate(joints.items())
    }
