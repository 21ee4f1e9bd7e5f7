"""A simulated fatigue campaign, from which a type for the simulated joints is calibrated."""

import csv
from pathlib import Path

import numpy as np

from shm_connectors.simulator.joint import LOAD_RATIO, draw_joint, reference_cycles

_LOADS_KN = (6.0, 8.0, 11.0, 15.0)
_ROWS = 120


def write_campaign(folder: Path, seed: int, specimens_per_load: int = 4) -> None:
    """Run joints to failure at four constant loads and 20 degC, and write the campaign folder."""
    random = np.random.default_rng([seed, 2])
    (folder / "specimens").mkdir(parents=True, exist_ok=True)
    index = [["specimen", "load_level", "load_unit", "R", "cycles_to_failure", "failed"]]
    for load in _LOADS_KN:
        for number in range(specimens_per_load):
            name = f"simulated-{load:g}kN-{number + 1}"
            joint = draw_joint(random)
            life = round(joint.life / float(reference_cycles(load, LOAD_RATIO * load)))
            cycles = np.unique(np.round(np.linspace(1, life, _ROWS)))
            per_kn = joint.strain_per_kn * joint.compliance(cycles / life)
            stiffness = random.normal(1.0, 0.002, len(cycles)) / per_kn
            mean_ue = per_kn * load * (1 + LOAD_RATIO) / 2 + joint.permanent_strain(cycles / life)
            mean_ue += random.normal(0.0, 1.5, len(cycles))
            np.savetxt(
                folder / "specimens" / f"{name}.csv",
                np.column_stack([cycles, stiffness, 1e-6 * mean_ue]),
                delimiter=",",
                header="cycle,stiffness,strain_mean",
                comments="",
            )
            index.append([name, str(load), "kN", str(LOAD_RATIO), str(life), "1"])
    with (folder / "index.csv").open("w", newline="") as file:
        csv.writer(file).writerows(index)
