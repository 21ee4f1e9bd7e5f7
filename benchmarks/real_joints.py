"""When real bonded joints were warned of, and how well their raw files are read.

    python -m benchmarks.real_joints FOLDER

FOLDER is the campaign, with the test machine's files in `raw/`. Each goes through the service's
own step, with a type that is calibrated without that joint.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import shm_service as shm
from shm_connectors.batch import Batch
from shm_connectors.files.reader import read_table
from tests.support.rig import START_NS, Joint

_COLUMNS = {
    "Machine_Displacement": {"role": "displacement", "unit": "mm"},
    "Machine_Load": {"role": "load", "unit": "kN"},
    "Machine_N_cycles": {"role": "cycle_count"},
}
_PUBLISHED = {"stiffness": "stiffness", "mean_displacement": "disp_mean", "energy": "energy"}
_ROW_NS = 10**7


def monitored(path, joint_type):
    table = read_table(path)
    channels = {name: table.find(name).values for name in _COLUMNS}
    counter = channels["Machine_N_cycles"]
    # The files have no times. A row takes 10 ms here, and a cycle that was not logged 0.5 s.
    unlogged = np.maximum(np.diff(counter, prepend=counter[0]) - 1, 0).cumsum()
    time_ns = START_NS + (np.arange(len(counter)) + 50 * unlogged.astype(np.int64)) * _ROW_NS
    return Joint(_COLUMNS, joint_type).feed(Batch("j", time_ns, channels)), time_ns, counter


def difference(joint, history, indicator):
    """The median over the life, against the fit of each logged cycle on its own."""
    points = [each for each in joint.history if indicator in each.indicators]
    ours = np.array([each.indicators[indicator] for each in points])
    column = history.columns[_PUBLISHED[indicator]]
    theirs = np.interp([each.cycles for each in points], history.cycle, column)
    return np.median(np.abs(ours / theirs - 1))


def main(folder):
    campaign = shm.load_campaign(folder)
    print(
        "| Joint | Life | Counted | First alert at | Stiffness | Mean | Energy | First fault at |"
    )
    for specimen in campaign.specimens:
        if not (path := folder / "raw" / f"{specimen.name}.csv.gz").exists():
            continue
        others = tuple(each for each in campaign.specimens if each is not specimen)
        joint_type, _ = shm.make_joint_type(replace(campaign, specimens=others), scored=False)
        joint, time_ns, counter = monitored(path, joint_type)
        life, cells = specimen.cycles_to_failure, []
        for kinds in (("damage", "life"), ("sensor",)):
            starts = [alert.started_ns for alert in joint.fired(*kinds)]
            cells.append(
                f"{np.interp(min(starts), time_ns, counter) / life:.1%}" if starts else "–"
            )
        errors = (f"{difference(joint, specimen.history, name):.1%}" for name in _PUBLISHED)
        counts = f"{life:,.0f}", f"{joint.view().cycles:,.0f}"
        print(
            "|", " | ".join([specimen.name, *counts, cells[0], *errors, cells[1]]), "|", flush=True
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
