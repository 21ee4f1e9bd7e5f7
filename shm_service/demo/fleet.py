"""The demo's simulated bridge, its site file, and the joint type that is calibrated for it."""

import tempfile
from dataclasses import replace
from pathlib import Path

from shm_connectors.simulator.bridge import GIRDER, THERMOMETER, Bridge, simulate_bridge
from shm_connectors.simulator.faults import Fault
from shm_connectors.simulator.field import REFERENCE_UE_PER_KN, Scenario, Simulation
from shm_connectors.simulator.laboratory import write_campaign
from shm_service.joints.toml_text import value
from shm_service.joints.type_file import JointType
from shm_service.lab.calibration import make_joint_type
from shm_service.lab.campaigns import load_campaign

STRUCTURE, LOGGER = "simulated-bridge", "deck"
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


def demo_bridge(end_ns: int) -> Bridge:
    """It has been in service for 300 days at `end_ns`."""
    girder = Scenario(
        seed=0,
        spectrum="trucks",
        days=_TRUTH_DAYS,
        start_ns=end_ns - DAYS * 86_400 * 10**9,
        burst_cycles=128,
        burst_every_s=BURST_EVERY_S,
        reference="reference_strain",
        ageing=False,
    )
    shifted = (Fault("zero_shift", day=215.0),)
    joints = {
        "girder-1": (13.9, ()),
        "girder-2": (12.4, ()),
        "girder-3": (11.6, ()),
        "cross-beam": (10.6, shifted),
        "bracket-north": (12.9, ()),
        "bracket-south": (11.0, ()),
    }
    scenarios = {
        name: replace(
            girder, seed=seed, peak_kn=kn, gauges=1 + len(faults), faults=faults, ageing=True
        )
        for seed, (name, (kn, faults)) in enumerate(joints.items())
    }
    return simulate_bridge(girder, scenarios)


def demo_joints(end_ns: int) -> dict[tuple[str, str], Simulation]:
    """By structure and joint."""
    return {(STRUCTURE, name): joint for name, joint in demo_bridge(end_ns).joints.items()}


def site_file(bridge: Bridge) -> str:
    gauges = [name for joint in bridge.joints for name in bridge.gauges(joint)]
    units = dict.fromkeys([*gauges, GIRDER], "ue") | {THERMOMETER: "degC"}
    lines = [
        f'structure = "{STRUCTURE}"',
        "# The readings end with the simulation, which is no outage.",
        'rules = [{ name = "silence", enabled = false }]',
        f"[loggers.{LOGGER}]",
        'description = "Simulated."',
        *(f'channels.{name} = {{ unit = "{unit}" }}' for name, unit in units.items()),
    ]
    for name, joint in bridge.joints.items():
        per_unit = bridge.share(name) / REFERENCE_UE_PER_KN
        lines += [
            f"[joints.{name}]",
            f'type = "{TYPE_ID}"',
            f'description = "Simulated: lorries load it with up to {joint.scenario.peak_kn:g} kN"',
            "simulated = true",
            f"strain = {value([f'{LOGGER}.{gauge}' for gauge in bridge.gauges(name)])}",
            f'reference_strain = [{{ source = "{LOGGER}.{GIRDER}", load_per_unit = {per_unit} }}]',
            f'temperature = ["{LOGGER}.{THERMOMETER}"]',
        ]
    return "\n".join(lines)
